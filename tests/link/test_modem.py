"""The link's modem: against the standard, real frames, and channels that are written here."""

import numpy as np
import pytest
import recognition
from conftest import noise
from gnuradio import lat
from gnuradio.lat.experiments.figures.modem import PATHS, goodput
from gnuradio.lat.link.filter_banks import Analysis
from gnuradio.lat.link.modem import coding
from gnuradio.lat.link.modem.demodulator import Demodulator
from gnuradio.lat.link.modem.modulator import modulate
from gnuradio.lat.link.modem.waveform import KURTOSIS, LONGEST, OWN, RATES, STANDARD, Header
from gnuradio.lat.simulation.peers import HEADER_CURVE, PREAMBLE_CURVE, recognition_chance
from hypothesis import given
from hypothesis import strategies as st
from recognition import turned
from scipy.signal import resample


def bits(text):
    return [int(x) for x in text.replace(" ", "")]


def test_the_standards_own_figures():
    """From its worked example, of 100 bytes at 36 Mbit/s, and its scrambler's first bits."""
    assert list(coding.SEQUENCE[:32]) == bits("00001110 11110010 11001001 00000010")
    signal = np.append(STANDARD.write_header(Header(5, 0, 0, 96)), [0] * 6).astype(np.uint8)
    assert list(signal) == bits("1011 0 001001100000 0 000000")
    coded = coding.encode(signal)
    assert list(coded) == bits("11010001 10100001 00000010 00111110 01110000 00000000")
    interleaved = bits("10010100 11010000 00010100 10000011 00100100 10010100")
    assert list(coded[coding.places(1, "1/2").ravel()]) == interleaved
    preamble = STANDARD.preamble[[1, 2, 160, 161, 192]] * 52**0.5 / 64
    assert preamble == pytest.approx(
        [-0.132 + 0.002j, -0.013 - 0.079j, -0.156, 0.012 - 0.098j, 0.156], abs=1e-3
    )


@pytest.mark.parametrize(
    ("name", "frames"),
    [
        ("wifi-frames/dot11a_6mbps.cs16", 20),
        ("wifi-frames/dot11a_18mbps.cs16", 18),
        ("wifi-frames/dot11a_48mbps.cs16", 17),
        ("off-air/dot11n_26mbps.cs16", 10),
    ],
)
def test_real_frames_are_read_and_are_no_peers(real_data, name, frames):
    samples = np.fromfile(real_data / name, "<i2").astype(np.float32).view(np.complex64)
    payloads = lat.Modem(standard=True).demodulate(samples)
    assert len(payloads) >= frames and any(each[0] == 0xD4 for each in payloads)  # an ACK
    receiver = Demodulator()
    assert not receiver.hear(samples) and not receiver.peer


def burst(rate, count, length=1000, format=OWN):
    """The payloads and the samples of frames that follow one another."""
    payloads = [np.random.default_rng(i).bytes(length) for i in range(count)]
    frames = [modulate(Header(rate, 0, 1 * (format is OWN), length), x, format) for x in payloads]
    return payloads, np.concatenate(frames)


def heard(samples, snr_db, slot=1000, own=None):
    """The frames that a node gets, and in which slots it finds a peer."""
    ends = slot, 2 * slot - len(samples) % slot + 1000 // slot * slot
    samples, own = np.pad(samples, ends), np.pad(0 * samples if own is None else own, ends)
    samples = samples + noise(len(samples), 1, 10 ** (-snr_db / 10))
    receiver, frames, peer = Demodulator(), [], []
    for each in zip(
        *(x.astype(np.complex64).reshape(-1, slot) for x in (samples, own)), strict=True
    ):
        frames += receiver.hear(*each)
        peer.append(receiver.peer)
    return frames, np.array(peer[1:])


@pytest.mark.parametrize("rate", range(len(RATES)))
def test_each_rate_works_from_its_snr_and_not_far_under_it(rate):
    payloads, samples = burst(rate, 40)
    assert np.mean(abs(samples) ** 2) == pytest.approx(1, 1e-4)
    assert np.mean(abs(samples) ** 4) == pytest.approx(KURTOSIS, rel=0.05)
    snr_db = RATES[rate].least_snr_db
    good, bad = (heard(turned(samples, 0.003), each)[0] for each in (snr_db, snr_db - 3))
    assert sum(frame.payload in payloads for frame in good) >= 31  # 36, less 2.6 deviations
    assert sum(frame.payload in payloads for frame in bad) <= 4
    assert np.mean([frame.snr_db for frame in good]) == pytest.approx(snr_db, abs=0.5)


PLAIN_RECEIVER = [  # bits in a sample, for each of PATHS, of a plain 802.11a receiver
    [0.41, 0.77, 1.00, 1.36, 1.89, 1.89, 1.89],
    [0.36, 0.54, 1.00, 1.36, 1.84, 1.89, 1.89],
    [0.27, 0.54, 0.85, 1.26, 1.79, 1.89, 1.89],
    [0.26, 0.51, 0.80, 1.16, 1.49, 1.89, 1.89],
]


@pytest.mark.parametrize(("path", "plain"), list(zip(PATHS, PLAIN_RECEIVER, strict=True)))
def test_goodput_is_that_of_a_plain_receiver_and_more_at_30_db(path, plain):
    ours = [goodput(PATHS[path], snr_db, 60, seed=7) for snr_db in (3, 6, 10, 15, 20, 25, 30)]
    assert min(np.divide(ours, plain)) >= 0.9 and ours[-1] > 1.1 * plain[-1]


def test_the_longest_frames_carry_three_and_a_half_bits_in_a_sample_at_30_db():
    payloads, samples = burst(len(RATES) - 1, 10, RATES[-1].bytes_in(LONGEST))
    assert [frame.payload for frame in heard(samples, 30)[0]] == payloads
    assert 8 * len(b"".join(payloads)) / len(samples) > 3.5


def with_image(samples, gain_db, degrees):
    angle = np.radians(degrees)
    quadrature = samples.imag * np.cos(angle) + samples.real * np.sin(angle)
    return samples.real + 1j * 10 ** (gain_db / 20) * quadrature


FAULTS = {
    "carrier 2% up": lambda x: turned(x, 0.02),
    "carrier 2% down": lambda x: turned(x, -0.02),
    "clock 100 ppm fast": lambda x: resample(x, len(x) + len(x) // 10_000),
    "clock 100 ppm slow": lambda x: resample(x, len(x) - len(x) // 10_000),
    "DC over the signal, on a carrier": lambda x: turned(x, 1 / 64) + 3 - 1j,
    "IQ imbalance": lambda x: with_image(turned(x, 0.011), 1, 6),
    "clipping at 7 dB": lambda x: x / np.maximum(abs(x) / 10 ** (7 / 20), 1),
    "an echo at the prefix's end": lambda x: x + 0.5j * np.roll(x, 15),
    "an early, weaker path": lambda x: x + 0.5 * np.roll(x, -12),
    "a level of 1e-15": lambda x: x * 1e-15,
    "a level of 1e15": lambda x: x * 1e15,
}


@pytest.mark.parametrize("standard", [False, True])
@pytest.mark.parametrize("fault", FAULTS)
def test_64_qam_survives_a_real_radio(fault, standard):
    payloads, samples = burst(6, 10, 2500, STANDARD if standard else OWN)
    samples = np.pad(samples, (500, 100_000 - 500 - len(samples))) + noise(100_000, 1, 1e-3)
    assert lat.Modem(standard).demodulate(FAULTS[fault](samples)) == payloads


def test_a_carrier_under_a_spur_is_given_little_weight():
    payloads, samples = burst(6, 10)
    spur = turned(np.full(len(samples), 0.1), 11 / 64)
    assert [frame.payload for frame in heard(samples + spur, 30)[0]] == payloads


def test_a_path_that_moves_within_a_frame_is_followed():
    payloads, samples = burst(5, 10, 2000)
    moving = samples + turned(0.5 * np.roll(samples, 2), 15e-6)  # by 0.9 radians in a frame
    assert [frame.payload for frame in heard(moving, 25)[0]] == payloads


def test_neither_kind_of_frame_is_read_as_the_other():
    own, standard = lat.Modem(), lat.Modem(standard=True)
    assert standard.rates == (6, 9, 12, 18, 24, 36, 48, 54) == own.rates[:8]
    samples = np.concatenate([own.modulate(b"own", 12), standard.modulate(b"", 54)])
    assert samples.dtype == np.complex64
    assert (own.demodulate(samples), standard.demodulate(samples)) == ([b"own"], [b""])


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda modem: modem.modulate("text", 6), "must be bytes"),
        (lambda modem: modem.modulate(bytes(4092), 6), "4,091"),
        (lambda modem: modem.modulate(b"", 7), "one of 6, 9"),
        (lambda modem: modem.demodulate(np.zeros((2, 2), complex)), "one dimension"),
        (lambda modem: modem.demodulate([1.0, 2.0]), "complex"),
    ],
)
def test_bad_input_is_named(call, said):
    with pytest.raises(lat.InputError, match=said):
        call(lat.Modem())


@pytest.mark.parametrize("snr_db", [-11, -9, -7, -4, -2, 1])
def test_the_engines_recognise_a_peer_as_often_as_the_modem_does(snr_db):
    shares = recognition.recognised(snr_db, spread=1, trials=300, seed=5)
    for share, curve in zip(shares, (PREAMBLE_CURVE, HEADER_CURVE), strict=True):
        chance = recognition_chance(curve, 10 ** (snr_db / 10))
        assert share == pytest.approx(chance, abs=3 * (chance * (1 - chance) / 300) ** 0.5 + 0.01)


def test_over_half_of_the_preambles_are_heard_9_db_under_the_noise():
    assert recognition.recognised(-9, spread=0, trials=300, seed=6)[0] > 0.7
    assert recognition.recognised(-9, spread=1, trials=2000, seed=6)[0] > 0.5


@pytest.mark.parametrize("name", list(recognition.OTHERS)[:-1])
def test_nothing_else_is_a_peer(name):
    assert recognition.false_peers(recognition.OTHERS[name], 2000, seed=3) == 0


@pytest.mark.parametrize("slot", [64, 300, 1000])
@pytest.mark.parametrize("late", [0, 150, 230])
def test_a_peer_is_named_in_each_slot_that_holds_a_preambles_fifth(slot, late):
    payloads, samples = burst(2, 3, 100)
    frames, peer = heard(np.pad(samples, (late, 0)), 15, slot)
    first, end = (late + 63) // slot, -(-(late + len(samples)) // slot)
    assert [frame.payload for frame in frames] == payloads
    assert peer[first:end].all() and not peer[: late // slot].any() and not peer[end + 1 :].any()


def test_the_nodes_own_echo_is_no_peer_but_a_frame_under_it_is():
    own = burst(2, 5)[1]
    frames, peer = heard(np.roll(own, 3), 10, own=own)
    assert not frames and not peer.any()
    assert heard(own + np.roll(own, 700), 10, own=own)[1].any()


@pytest.mark.parametrize("snr_db", [2, 15])
@pytest.mark.parametrize("gap", [0, 300, 3000])
def test_a_frame_that_is_cut_off_does_not_hide_the_next(gap, snr_db):
    payloads, samples = burst(0, 2, 300)
    first, second = np.split(samples, 2)
    frames, peer = heard(np.r_[first[:2000], np.zeros(gap), second], snr_db)
    assert [frame.payload for frame in frames] == payloads[1:] and peer[3] == (gap < 3000)


@given(st.booleans(), st.lists(st.integers(0, 1), min_size=42, max_size=42), st.data())
def test_a_header_is_read_as_it_was_written_or_not_at_all(standard, random_bits, data):
    format, count = (STANDARD, 18) if standard else (OWN, 42)
    node = st.integers(0, 0 if standard else 63)
    fields = st.integers(0, format.rates - 1), node, node, st.integers(0, 4091)
    header = Header(*map(data.draw, fields))
    written = format.write_header(header)
    assert format.read_header(written) == header
    written[data.draw(st.integers(0, count - 1))] ^= 1
    assert format.read_header(written) is None
    guess = format.read_header(np.array(random_bits[:count], np.uint8))
    assert guess is None or (guess.rate < format.rates and 0 <= guess.length <= 4091)


def forged(fields):
    """A good preamble and a header with any fields, over a payload that is none of theirs."""
    format = OWN._replace(write_header=lambda _header: OWN.write_header(Header(*fields)))
    return modulate(Header(0, 0, 0, 30), bytes(30), format)


PIECES = st.one_of(
    st.builds(noise, st.integers(1, 3000), st.integers(0, 9), st.sampled_from([0, 1e-30, 1, 1e30])),
    st.builds(
        lambda rate, a, b: burst(rate, 1, 200)[1][a:b],
        st.integers(0, 10),
        *[st.integers(0, 1500)] * 2,
    ),
    st.builds(lambda end: burst(3, 1, 200)[1][:end], st.integers(0, 2000)),
    st.builds(forged, st.tuples(*(st.integers(0, 2**bits - 1) for bits in (4, 6, 6, 12)))),
    st.builds(np.full, st.integers(1, 500), st.sampled_from([np.nan, np.inf, 3e38, 1])),
)


@pytest.mark.filterwarnings("error")
@given(st.lists(PIECES, max_size=8), st.sampled_from([17, 300, 5000]))
def test_after_anything_the_next_frame_is_read(pieces, slot):
    frame = np.pad(lat.Modem().modulate(b"next", 12), (1000, 600))
    samples = np.concatenate([*pieces, np.zeros(5000), frame]).astype(np.complex64)
    receiver, slots = Demodulator(), np.array_split(samples, len(samples) // slot)
    assert [each for part in slots for each in receiver.hear(part)][-1].payload == b"next"
    assert lat.Modem().demodulate(samples)[-1] == b"next"


@pytest.mark.parametrize("channels", [2, 3, 8])
def test_the_analysis_bank_puts_a_tone_in_its_channel_alone(channels):
    tone = np.exp(2j * np.pi * (1.5 / channels - 0.5 + 0.3 / channels) * np.arange(202 * channels))
    bank = Analysis(channels)
    each = np.hstack([bank.split(half.astype(np.complex64)) for half in np.split(tone, 2)])[:, 20:]
    assert each[1, 1:] / each[1, :-1] == pytest.approx(np.exp(0.6j * np.pi), abs=1e-4)
    assert abs(each[1]) == pytest.approx(1, abs=0.01) and abs(np.delete(each, 1, 0)).max() < 0.01
