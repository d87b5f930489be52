"""A floor that is hidden, or that moves: sense gets it right, or says what it saw."""

import re
import warnings

import numpy as np
import pytest
from conftest import noise
from gnuradio import lat
from gnuradio.lat.recordings.reader import Recording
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


def test_one_short_quiet_stretch_is_mentioned():
    samples = noise(len(N)) * np.where((N > 70_000) & (N < 76_000), 0.1, 1)
    assert "up to 20 dB under the floor" in sensed(samples)[1]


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
    assert "AGC" in sensed(0.1 * BAND / power**0.5)[1]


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
