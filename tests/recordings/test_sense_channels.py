"""gr-lat sense --channels, on recordings whose truth is known because they are made here."""

import json
import time
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
import sigmf
from conftest import noise
from gnuradio import lat
from scipy import fft, signal

NOISE, SLOT = 1e-6, 300


def pu(count, channels, channel, snr_db, seed=1, width=0.8):
    """Gaussian, and wholly within its channel for as long as it is not switched."""
    inside = np.abs((np.fft.fftfreq(count) + 0.5) * channels - channel - 0.5) < width / 2
    power = NOISE * 10 ** (snr_db / 10) / width
    return fft.ifft(fft.fft(noise(count, seed + channel, power)) * inside)


def band(count, channels, pus, seed=0):
    """``pus`` gives a channel its SNR and its bursts, which are switched abruptly."""
    samples = noise(count, seed, NOISE) + np.complex64(0.01 - 0.02j)
    for channel, (snr_db, bursts) in pus.items():
        on = pu(count, channels, channel, snr_db, seed + 1)
        for start, end in bursts:
            samples[start:end] += on[start:end]
    return samples


def spaced(count, period, length, first):
    return [(start, start + length) for start in range(first, count - length, period)]


def floor_db(channels):
    return 10 * np.log10(NOISE / channels)


def error_db(samples):
    """Four standard errors of a power; a channel's guard bands cost a fifth of its samples."""
    return 4 * 4.343 / (0.8 * samples) ** 0.5


def quietly(samples, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", lat.LatWarning)
        return lat.sense(samples, **options).channels


def test_the_table_the_json_and_every_file(cli):
    count = 1_200_000
    pus = {0: (10, spaced(count, 100_003, 30_000, 7000)), 2: (20, spaced(count, 77_777, 9000, 500))}
    band(count, 4, pus).tofile("x.cf32")
    words = "sense", "x.cf32", "--channels", 4, "--samp-rate", 2e6, "--freq", 433e6
    files = "--annotate", "m", "--plot", "p.png", "--bursts-out", "b.csv", "--trace", "t.csv"
    run = cli(*words, *files, "--json")
    found = run.json["channels"]
    assert run.err == "" and Path("p.png").stat().st_size > 10_000
    assert [each["offset_hz"] for each in found] == [-750e3, -250e3, 250e3, 750e3]
    assert [each["frequency"] for each in found] == [432.25e6, 432.75e6, 433.25e6, 433.75e6]
    log = np.genfromtxt("b.csv", delimiter=",", names=True)
    marked = sigmf.sigmffile.fromfile("m.sigmf-meta")
    marked.validate()
    for channel, each in enumerate(found):
        snr_db, bursts = pus.get(channel, (None, []))
        assert each["channel"] == channel
        assert each["noise_dbfs"] == pytest.approx(floor_db(4), abs=error_db(0.6 * count / 4))
        assert np.ravel(each["bursts"]) == pytest.approx(np.ravel(bursts), abs=10 * 4)
        busy = sum(end - start for start, end in bursts)
        assert each["occupancy"] == pytest.approx(busy / count, abs=len(bursts) * 80 / count)
        if bursts:  # the bins that are summed, 89% of the channel, stand for all of it
            assert each["snr_db"] == pytest.approx(snr_db + 0.5, abs=error_db(busy / 4))
        rows = log[log["channel"] == channel]
        assert np.round(rows["start_s"] * 2e6).tolist() == [start for start, _ in each["bursts"]]
        assert [
            (mark["core:sample_start"], mark["core:freq_upper_edge"])
            for mark in marked.get_annotations()
            if mark["core:freq_lower_edge"] == 432e6 + channel * 500e3
        ] == [(start, 432.5e6 + channel * 500e3) for start, _ in each["bursts"]]
    trace = np.genfromtxt("t.csv", delimiter=",", names=True)
    assert len(trace) == count // SLOT
    # The threshold is fitted to these very slots, so their alarms vary less than a binomial.
    assert trace["busy"][trace["channel"] == 3].mean() <= 0.01 + 4 * (0.01 / 1000) ** 0.5
    assert "433.250000" in cli(*words).out
    assert cli("simulate", "--pu-trace", "b.csv", "--pu-channel", 2, "--samp-rate", 2e6).status == 0


def test_one_channel_is_the_whole_band(cli):
    band(100_000, 1, {0: (10, [(20_000, 50_000)])}).tofile("x.cf32")
    assert cli("sense", "x.cf32", "--channels", 1) == cli("sense", "x.cf32")


@pytest.mark.parametrize("channels", [2, 3, 8, 64])
def test_a_steady_pu_at_40_db_fills_its_own_channel_alone(channels):
    count = 100 * SLOT * channels
    samples = band(count, channels, {}) + pu(count, channels, 1, 40, width=1.0)
    with pytest.warns(lat.LatWarning, match="no quiet part in channel 1 "):
        found = lat.sense(samples, channels=channels).channels
    assert [each.occupancy for each in found] == [k == 1 for k in range(channels)]
    assert [each.own_floor for each in found] == [k != 1 for k in range(channels)]
    floors = [each.noise_dbfs for each in found]
    assert floors == pytest.approx([floor_db(channels)] * channels, abs=error_db(100 * SLOT))


@pytest.mark.parametrize(("channels", "slot"), [(2, 300), (4, 64), (5, 1000), (16, 300)])
def test_the_edges_of_strong_bursts_are_no_bursts_next_door(channels, slot):
    hop = slot * channels
    bursts = spaced(800 * hop, 13 * hop + 37, 5 * hop + 11, 3 * hop)
    samples = band(800 * hop, channels, {0: (40, bursts)})
    found = quietly(samples, channels=channels, slot_samples=slot)
    assert [len(each.bursts) for each in found] == [len(bursts)] + [0] * (channels - 1)
    assert np.array(found[0].bursts) == pytest.approx(np.array(bursts), abs=10 * channels)


def test_a_weak_pu_and_a_short_packet_are_found_next_to_strong_bursts():
    count, hop = 2_400_000, 4 * SLOT
    weak = spaced(count, 300_000, 100_000, 50_000)
    packets = spaced(count, 40 * hop, 160, 9 * hop - 80)  # each across two slots
    pus = {1: (40, spaced(count, 20 * hop, 4 * hop + 99, 500)), 2: (-3, weak), 0: (15, packets)}
    found = quietly(band(count, 4, pus), channels=4)
    assert np.array(found[2].bursts) == pytest.approx(np.array(weak), abs=2 * hop)
    assert np.array(found[0].bursts) == pytest.approx(np.array(packets), abs=10 * 4)


@pytest.mark.parametrize("channels", [7, 8])
def test_each_floor_follows_the_roll_off_and_a_dc_spike_is_no_burst(channels):
    count = 300 * SLOT * channels
    spike = 0.02 * np.exp(2j * np.pi * np.arange(count) / count / 100)
    found = quietly(signal.lfilter([0.75, 0.25], 1, band(count, 1, {})) + spike, channels=channels)
    sensed = (np.arange(channels)[:, None] + np.linspace(0.06, 0.94)) / channels - 0.5
    gains = 10 * np.log10(np.mean(1 - 0.75 * np.sin(np.pi * sensed) ** 2, axis=1))
    floors = [each.noise_dbfs for each in found]
    assert floors == pytest.approx(floor_db(channels) + gains, abs=error_db(300 * SLOT))
    assert not any(each.bursts for each in found)


def test_a_quiet_range_a_gap_to_join_and_a_change_of_gain():
    pieces = [(200_000, 300_000), (310_000, 900_000)]
    samples = band(900_000, 4, {3: (6, pieces)})
    found = quietly(samples, channels=4, noise="0:190000", min_gap=20_000)
    assert [len(each.bursts) for each in found] == [0, 0, 0, 1]
    assert found[3].bursts[0] == pytest.approx((200_000, 900_000), abs=30 * 4)
    bursts = spaced(900_000, 60_000, 9000, 20_000)
    samples = band(900_000, 2, {0: (10, bursts), 1: (10, bursts)})
    samples[480_000:] *= 2
    with pytest.warns(lat.LatWarning, match="steps, first at sample 480,000.*channel 1 too"):
        assert [len(each.bursts) for each in lat.sense(samples, channels=2).channels] == [15, 15]


@pytest.mark.parametrize("channels", [1, 2])
def test_a_change_of_gain_is_told_alike_for_any_number_of_channels(channels):
    bursts = spaced(900_000, 60_000, 9000, 20_000)
    samples = band(900_000, 2, {0: (10, bursts), 1: (10, bursts)}) - np.complex64(0.01 - 0.02j)
    samples[480_000:] *= 2
    with pytest.warns(lat.LatWarning, match=r"first at sample 480,000 by \+6\.0 dB"):
        lat.sense(samples, channels=channels)
    with pytest.warns(lat.LatWarning, match="steps at sample 480,000. With --noise"):
        lat.sense(samples, channels=channels, noise=(0, 19_000))


def test_a_narrow_signal_between_two_channels_is_pointed_out():
    times = np.arange(600_000)
    carrier = 0.003 * np.exp(2j * np.pi * 0.252 * times) * (times % 100_000 > 60_000)
    samples = band(len(times), 4, {}) + carrier
    with pytest.warns(lat.LatWarning, match="between channels 2 and 3"):
        lat.sense(samples, channels=4)
    assert [len(each.bursts) for each in quietly(samples, channels=5)] == [0, 0, 0, 6, 0]


@pytest.mark.filterwarnings("ignore:.*(clipping|from the name|usual channel)")
@pytest.mark.parametrize(
    ("name", "options", "counts"),
    [
        ("dmr_call_48k.sigmf-data", {"channels": 3, "slot_samples": 32}, {1: 26}),
        ("elektromaten.complex16s", {"channels": 3, "slot_samples": 100, "min_gap": 6000}, {1: 11}),
        ("rtlsdr_868.950M_1M6_samples2.cu8", {"channels": 7}, {3: 2}),
    ],
)
def test_off_air(real_data, name, options, counts):
    labels = json.loads((real_data / "off-air/labels.json").read_text())[name]  # model-labelled
    found = lat.sense(real_data / "off-air" / name, **options).channels
    assert {channel: len(found[channel].bursts) for channel in counts} == counts
    total = 10 * np.log10(sum(10 ** (each.noise_dbfs / 10) for each in found))
    assert total == pytest.approx(labels["noise_dbfs"], abs=1.5)


def test_a_retuned_recording(cli):
    samples = band(480_000, 4, {1: (10, [(50_000, 80_000), (350_000, 380_000)])})
    samples[240_000:] *= 2
    samples.tofile("x.sigmf-data")
    captures = [{"core:sample_start": k * 240_000, "core:frequency": (k + 1) * 1e8} for k in (0, 1)]
    head = {"core:datatype": "cf32_le", "core:sample_rate": 4e6, "core:version": "1.0.0"}
    Path("x.sigmf-meta").write_text(json.dumps({"global": head, "captures": captures}))
    run = cli("sense", "x.sigmf-meta", "--channels", 4, "--annotate", "m", "--json")
    assert "retuned" in run.err and run.json["channels"][1]["frequency"] is None
    marks = json.loads(Path("m.sigmf-meta").read_text())["annotations"]
    assert [mark["core:freq_lower_edge"] for mark in marks] == [99e6, 199e6]


def test_recordings_without_noise(tmp_path):
    keyed = pu(240_000, 4, 2, 40) * (np.arange(240_000) % 60_000 < 20_000)
    for samples, counts in ((keyed, [0, 0, 4, 0]), (keyed * 0, [0] * 4), (keyed * 0 + 1, [0] * 4)):
        with pytest.warns(lat.LatWarning, match="no quiet part with noise"):
            found = lat.sense(samples, channels=4, plot=tmp_path / "p.png").channels
        assert [len(each.bursts) for each in found] == counts
        assert [each.noise_dbfs for each in found] == [None] * 4


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--channels 0", "channels"),
        ("--channels 65", "64"),
        ("--channels 2.5", "whole"),
        ("--channels 64", "lower slot_samples or channels"),
        ("--channels 4 --slot-samples 8", "at least 16"),
        ("--channels 4 --noise 0:4000", "under 4 slots"),
        ("--channels 4 --annotate m", "--samp-rate"),
        ("--channels 4 --bursts-out b.csv", "--samp-rate"),
    ],
)
def test_refusals(cli, flags, reason):
    noise(50_000).tofile("x.cf32")
    assert cli("sense", "x.cf32", "--trace", "t.csv", *flags.split()).refused(reason)
    assert [path.name for path in Path().iterdir()] == ["x.cf32"]


def test_memory_does_not_follow_the_file_nor_the_cost_the_channels(tmp_path):
    block = band(2**20, 4, {1: (10, [(90_000, 400_000)])})
    (tmp_path / "big.cs8").write_bytes((block.view("f4") * 4000).astype("i1").tobytes() * 24)
    lat.sense(block, channels=4)
    seconds = {}
    for channels in (4, 64):
        began = time.process_time()
        found = lat.sense(tmp_path / "big.cs8", channels=channels)
        seconds[channels] = time.process_time() - began
    assert seconds[64] < 3 * seconds[4]
    tracemalloc.start()
    found = lat.sense(tmp_path / "big.cs8", channels=4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(found.channels[1].bursts) == 24 and peak < 8 * found.samples / 5
