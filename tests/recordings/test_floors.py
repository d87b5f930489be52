"""A floor that is hidden, or that moves: sense gets it right, or says what it saw."""

import re
import warnings

import numpy as np
import pytest
from conftest import noise, qpsk
from gnuradio import lat
from gnuradio.lat.recordings.reader import Recording
from gnuradio.lat.recordings.replay import RecordedPrimary
from scipy import signal
from test_readers import sigmf_pair

N = np.arange(600_000)
BURSTS = np.array([(at, at + 6000) for at in range(21_000, 600_000, 30_000)])
ON = (N % 30_000 >= 21_000) & (N % 30_000 < 27_000)
BAND = noise(len(N), 0, 1e-4) + noise(len(N), 1, 1e-3) * ON


def sensed(samples, **options):
    """The result, and all that was said."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = lat.sense(samples, **options)
    return found, "\n".join(str(each.message) for each in said)


@pytest.mark.parametrize(
    ("lengths", "slot"),
    [((1700, 320, 2500), 300), ((1700, 320, 2500), 3000), ((30_000, 200, 9000), 300)],
)
def test_the_floor_of_a_nearly_full_band_is_in_its_gaps(tmp_path, lengths, slot):
    level = np.tile(np.repeat([-29, -75, -40], lengths), 20)
    samples = noise(len(level)) * 10 ** (level / 20) + 0.01
    found, said = sensed(samples, slot_samples=slot, trace=tmp_path / "t.csv")
    assert "nearly full" in said and len(found.bursts) == 21
    assert found.noise_dbfs == pytest.approx(-75, abs=0.35)  # four standard errors at the least
    assert found.occupancy == pytest.approx(np.mean(level > -75), abs=2e-3)
    assert len((tmp_path / "t.csv").read_text().splitlines()) == len(level) // slot + 1


def test_a_change_of_stations_in_a_full_band_is_no_step_of_the_floor():
    level = np.concatenate(
        [np.tile(np.repeat([-20, -75, weak], [900, 320, 2500]), 40) for weak in (-40, -33)]
    )
    found, said = sensed(noise(len(level)) * 10 ** (level / 20))
    assert found.noise_dbfs == pytest.approx(-75, abs=0.2) and "steps" not in said


def test_a_brief_warm_up_is_no_gap():
    found, said = sensed(np.tile(BAND, 8) * np.where(np.arange(8 * len(N)) < 100_000, 0.1, 1))
    assert found.noise_dbfs == pytest.approx(-40, abs=0.1) and "under the floor" in said


SIGNALS = {
    "fsk": np.exp(0.3j * np.repeat(qpsk(len(N) // 20).real.round(), 20).cumsum()),
    "ofdm": noise(len(N), 5),
}


@pytest.mark.parametrize("kind", SIGNALS)
@pytest.mark.parametrize(
    ("zeros", "quiet"), [(20_000, 6000), (0, 1500), (333, 15_000), (550_000, 900)]
)
@pytest.mark.parametrize("fade_db", [0, 3])
def test_one_short_stretch_of_noise_gives_the_floor(kind, zeros, quiet, fade_db):
    """One burst, 26 dB over it, fills the rest."""
    gain = 0.2 * 10 ** (fade_db * np.sin(N / 40_000) / 20) * (zeros + quiet <= N)
    found, said = sensed((noise(len(N), 1, 1e-4) + gain * SIGNALS[kind]) * (zeros <= N))
    assert found.noise_dbfs == pytest.approx(-40, abs=4 * 4.34 / quiet**0.5)
    assert np.array(found.bursts) == pytest.approx(np.array([[zeros + quiet, len(N)]]), abs=5)
    snr_db = 10 * np.log10(np.mean(gain[zeros + quiet :] ** 2) / 1e-4)
    assert "nearly full" in said and found.snr_db == pytest.approx(snr_db, abs=0.8)


@pytest.mark.parametrize("quiet", [1000, 3000])
def test_so_does_one_of_impulsive_noise(quiet):
    hiss = noise(len(N), 1, 1e-4) * np.where(N // 40 % 3, 0.4, 1.64)
    found, _ = sensed((hiss + 0.2 * SIGNALS["fsk"] * (5000 + quiet <= N)) * (N >= 5000))
    assert found.noise_dbfs == pytest.approx(-40, abs=1.5) and len(found.bursts) == 1
    assert found.bursts[0][0] == pytest.approx(5000 + quiet, abs=70)


@pytest.mark.parametrize(("quiet", "bursts"), [(1000, 3), (1000, 12), (3000, 12)])
def test_and_one_of_a_real_receiver(real_data, quiet, bursts):
    samples = lat.open_recording(real_data / "off-air/rtlsdr_868.950M_1M6_samples2.cu8").read()
    parts = np.zeros(5000), samples[382_880 - quiet : 382_880], *[samples[383_100:393_300]] * bursts
    found, _ = sensed(np.concatenate(parts))
    assert found.noise_dbfs == pytest.approx(-20.1, abs=1.5) and len(found.bursts) == 1


def test_that_noise_is_not_replayed_as_a_pu():
    samples = (noise(len(N), 1, 1e-4) + 0.2 * SIGNALS["fsk"] * (N >= 26_000)) * (N >= 20_000)
    primary = RecordedPrimary(samples.astype("c8"), 300)
    assert primary.traffic["arrival"] == pytest.approx(300 / 26_000, rel=0.02)


def test_a_signal_that_is_always_on_has_no_floor_however_it_fades(cli):
    samples = noise(len(N), 1, 1e-4) + SIGNALS["fsk"] * 0.1 * 10 ** (np.sin(N / 40_000) / 10)
    found, said = sensed(samples)
    assert found.occupancy > 0.999 and found.noise_dbfs is found.snr_db is None
    assert "a signal fills it" in said
    samples.astype("c8").tofile("on.cf32")
    assert "scenario" not in cli("sense", "on.cf32").out
    assert (
        "'gr-lat sense --noise" in cli("simulate", "--pu-recording", "on.cf32", "--slots", 50).err
    )


@pytest.mark.parametrize(
    "offset",
    [
        0.05 * np.exp(-N / 150_000),
        0.3j * np.exp(-N / 4000) + 0.02,
        0.02 * np.exp(1j * N / 100_000),
        0.05 * N / len(N),
    ],
    ids=["slow", "fast", "turning", "ramp"],
)
def test_a_dc_offset_that_drifts_is_no_burst(offset):
    found, said = sensed(BAND + offset)
    assert np.array(found.bursts) == pytest.approx(BURSTS, abs=20) and "DC offset" in said
    assert (found.noise_dbfs, found.snr_db) == pytest.approx((-40, 10), abs=0.1)


@pytest.mark.parametrize("on", [ON, N < 100_000, N % 200_000 > 90_000])
def test_a_carrier_at_0_hz_is_no_drift(on):
    found, said = sensed(noise(len(N), 0, 1e-4) + 0.05 * on)
    assert found.occupancy == pytest.approx(on.mean(), abs=0.002) and "DC offset" not in said


@pytest.mark.parametrize(
    "steps",
    [
        {300_000: 1},
        {220_000: -1},
        {400_000: 0.5},
        {30_000: 20},  # a quiet warm-up
        {100_000: -10},
        {160_000: 3, 430_000: -3},
        {160_000: 2, 310_000: 2, 460_000: 2},
    ],
)
def test_steps_of_gain_are_followed(steps):
    gain_db = sum(step * (at <= N) for at, step in steps.items())
    found, said = sensed((BAND + 0.02) * 10 ** (gain_db / 20))
    assert said.count("\n") == 0 and "not steady" in said
    sizes = re.findall(r"[+-]\d+\.\d", said)
    assert list(map(float, sizes)) == pytest.approx(list(steps.values()), abs=0.25)
    long = [burst for burst in found.bursts if burst[1] - burst[0] > 300]  # not the step itself
    assert np.array(long) == pytest.approx(BURSTS, abs=20)
    assert found.snr_db == pytest.approx(10, abs=0.15)


def test_a_rise_that_cannot_be_told_from_a_pu_is_mentioned():
    assert "end is not seen" in sensed(noise(len(N)) * np.where(N < 300_000, 1, 1.12))[1]
    assert "steps at sample" in sensed(BAND * np.where(N < 300_000, 1, 1.12), noise=(0, 20_000))[1]


@pytest.mark.parametrize("samples", [100, 1000, 10_000])
def test_automatic_gain_control_is_named(samples):
    power = signal.lfilter([1 / samples], [1, 1 / samples - 1], abs(BAND) ** 2 - 1e-4) + 1e-4
    found, said = sensed(0.1 * BAND / power**0.5)
    assert "AGC" in said and found.snr_db is None


@pytest.mark.parametrize("dwell", [299_950, 10_010])
def test_each_frequency_of_a_scan_has_its_own_floor(cli, dwell):
    hop = N // dwell % 2
    samples = np.where(hop, 2**0.5 * BAND + 0.03j, BAND - 0.02)
    captures = [
        {"core:sample_start": int(at), "core:frequency": 1e9 + 1e6 * hop[at]} for at in N[::dwell]
    ]
    sigmf_pair("scan", samples.astype("c8").tobytes(), "cf32_le", captures)
    found, said = sensed("scan")
    assert said.count("retuned") == 1 and f"{dwell:,}" in said and found.frequency == 1e9
    assert np.array(found.bursts) == pytest.approx(BURSTS, abs=60)
    assert "retuned" in sensed("scan", noise=(0, 9000))[1]


@pytest.mark.parametrize(("length", "period", "snr"), [(60, 5000, 1.6), (100, 290, 10)])
def test_the_suggested_slot_finds_the_short_packets(length, period, snr):
    samples = noise(len(N)) + noise(len(N), 1, snr) * (N % period < length)
    found, said = sensed(samples)
    assert len(found.bursts) < len(N) / period / 4
    found, said = sensed(samples, slot_samples=int(re.search(r"--slot-samples (\d+)", said)[1]))
    assert 0.75 * len(N) / period < len(found.bursts) <= len(N) / period + 1


def test_ordinary_recordings_draw_no_warning():
    coloured = signal.lfilter([1], [1, -0.95], noise(len(N), 2, 1e-5))
    weak = noise(len(N), 3, 3e-5) * (N % 170_000 > 100_000)
    for samples in (BAND, BAND + coloured, BAND + weak, np.round(BAND * 60) / 128):
        assert sensed(samples)[1] == ""


def test_many_bursts_take_no_more_reads_than_few(monkeypatch):
    reads, read = [], Recording.read
    monkeypatch.setattr(Recording, "read", lambda *given: reads.append(1) or read(*given))
    counts = []
    for period in (30_000, 300):
        samples = noise(len(N)) * np.where(N % period < period / 3, 10, 1)
        assert len(lat.sense(samples, slot_samples=30).bursts) == len(N) // period
        counts.append(len(reads) - sum(counts))
    assert counts[1] < 1.1 * counts[0]


def test_real_wifi_and_real_short_packets(real_data):
    folder = real_data / "off-air"
    found, said = sensed(folder / "dot11n_26mbps.cs16")
    assert found.noise_dbfs == pytest.approx(-75, abs=0.5) and found.occupancy > 0.9
    assert "--slot-samples 32" in sensed(folder / "adsb_offair_2m")[1]
    for name in ("dmr_call_48k", "elektromaten.complex16s", "rtlsdr_868.950M_1M6_samples2.cu8"):
        said = sensed(folder / name)[1]
        assert "floor" not in said and "--slot-samples" not in said


def test_a_real_carrier_that_never_stops_and_a_real_receiver_that_is_compressed(real_data):
    found = sensed(real_data / "off-air/dmr_capacity_plus_48k")[0]
    assert found.occupancy > 0.999 and found.noise_dbfs is found.snr_db is None
    file = real_data / "off-air/g002_433.92M_250k.cu8"
    found = sensed(file, channels=5, slot_samples=64)[0]
    quiet = (
        np.fromfile(file, np.uint8, 100_000).astype(float).view(complex) - 127.5 - 127.5j
    ) / 128
    at, density = signal.welch(quiet, nperseg=500, return_onesided=False)
    floor = density[abs(at - 0.4) < 0.076].mean() / 5  # the part of the channel that is sensed
    assert found.channels[4].noise_dbfs == pytest.approx(10 * np.log10(floor), abs=0.25)
    assert not found.channels[4].bursts


def filtered(samples, response):
    return np.fft.ifft(np.fft.fft(samples) * response(np.fft.fftfreq(len(samples))))


def in_channel(channel, seed, on=ON):
    """At 34 dB over white noise of power 1, in one of 8 channels."""
    return 60 * on * filtered(noise(len(N), seed), lambda f: abs(f - (channel - 3.5) / 8) < 0.04)


def occupancies(samples):
    found, said = sensed(samples / 1000, channels=8)
    return [round(each.occupancy, 1) for each in found.channels], said, found


@pytest.mark.parametrize("edge_db", [-6, -11, -40])
def test_band_edges_that_roll_off_make_no_channel_busy(edge_db):
    band = noise(len(N)) + in_channel(5, 1)
    seen, said, _ = occupancies(filtered(band, lambda f: 10 ** (edge_db / 20 * (abs(f) > 0.375))))
    assert seen == [0, 0, 0, 0, 0, 0.2, 0, 0] and ("filter" in said) == (edge_db < -10)


def test_a_dip_under_a_strong_burst_elsewhere_is_no_floor():
    """A clipping receiver loses gain for as long as the burst lasts."""
    on = N % 60_000 > 58_000
    found = occupancies((noise(len(N)) + 3 * in_channel(5, 1, on)) * np.where(on, 0.15, 1))[2]
    assert found.channels[1].noise_dbfs == pytest.approx(-69.03, abs=0.1)
    assert not found.channels[1].bursts


@pytest.mark.parametrize(("gain", "skew"), [(0.03, 0), (0.1j, 0), (0.01, 0.03)])
def test_the_image_of_a_burst_is_no_second_pu(gain, skew):
    """With a ``skew`` between I and Q, in samples, the image's gain depends on the frequency."""
    band = in_channel(5, 1) + in_channel(0, 2, N % 50_000 < 5000)
    image = filtered(band.conj(), lambda f: gain + 1j * np.pi * skew * f)
    seen, said, _ = occupancies(noise(len(N)) + band + image)
    assert seen == [0.1, 0, 0, 0, 0, 0.2, 0, 0] and "channel 2 mirrors channel 5" in said


@pytest.mark.parametrize("gain", [0, 0.03])
def test_a_weak_pu_in_the_mirror_channel_stays_even_if_it_keeps_time(gain):
    strong = in_channel(5, 1)
    seen, said, found = occupancies(
        noise(len(N)) + strong + gain * strong.conj() + 0.03 * in_channel(2, 2)
    )
    assert seen == [0, 0, 0.2, 0, 0, 0.2, 0, 0] and ("mirrors" in said) == bool(gain)
    assert found.channels[2].snr_db == pytest.approx(found.channels[5].snr_db - 30.46, abs=0.3)


def cell(carriers, prefix, load):
    """OFDM that never stops: its symbols fill a third of the carriers, or with ``load`` all."""
    count, random = len(N) // (carriers + prefix) + 1, np.random.default_rng(carriers)
    is_loaded = np.repeat(random.random(count) < load, 14)[:count, None]
    used = (np.abs(np.fft.fftfreq(carriers)) < 0.3) & (is_loaded | (np.arange(carriers) % 3 == 0))
    symbols = np.fft.ifft(qpsk(count * carriers).reshape(count, -1) * used, norm="ortho")
    return np.hstack([symbols[:, -prefix:], symbols]).ravel()[: len(N)]


@pytest.mark.parametrize(("carriers", "prefix"), [(128, 9), (1280, 90), (64, 16)])
@pytest.mark.parametrize("load", [0.3, 1])
def test_a_cell_that_never_stops_is_a_signal_throughout(carriers, prefix, load):
    found, said = sensed(cell(carriers, prefix, load) + noise(len(N), 1, 0.01))
    assert (found.noise_dbfs, found.bursts) == (None, [(0, len(N))]) and "signal fills it" in said


def test_its_bursts_over_noise_with_spurs_are_bursts():
    spurs = sum(0.004 * np.exp(2j * np.pi * f * N) for f in (0.01, 0.11, 0.21, 0.31))
    found, _ = sensed(noise(len(N), 0, 1e-4) + spurs + 0.1 * cell(128, 9, 1) * ON)
    assert np.array(found.bursts) == pytest.approx(BURSTS, abs=20)
