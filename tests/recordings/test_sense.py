"""gr-lat sense, on recordings whose truth is known because they are made here."""

import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sigmf
from conftest import agrees, noise, qpsk
from gnuradio import lat
from scipy import signal, stats


def recording(bursts, length, snr=10.0, seed=0):
    samples = noise(length, seed, 1e-4) + np.complex64(0.1 - 0.05j)
    for start, end in bursts:
        samples[start:end] += qpsk(end - start, seed) * (1e-4 * snr) ** 0.5
    return samples


def false_alarms(samples, path, **options):
    half = len(samples) // 2
    lat.sense(samples, noise=(0, half), trace=path, **options)
    return np.genfromtxt(path, delimiter=",", names=True)["busy"][half // 300 :]


def test_bursts_rates_annotations_and_plot(cli):
    bursts = [(start + 17, start + 9017) for start in range(30_000, 600_000, 60_000)]
    recording(bursts, 600_000).tofile("$x_433M_250k.cf32")
    run = cli("sense", "$x_433M_250k.cf32", "--annotate", "marks", "--plot", "p.png", "--json")
    found = run.json
    assert (
        run.err.count("warning") == run.err.count("from the name") == 1 and Path("p.png").exists()
    )
    assert np.array(found["bursts"]) == pytest.approx(np.array(bursts), abs=4)
    assert found["noise_dbfs"] == pytest.approx(-40, abs=0.05)
    assert found["snr_db"] == pytest.approx(10, abs=0.1)
    assert found["occupancy"] == pytest.approx(0.15, abs=1e-3)
    assert found["departure"] == pytest.approx(1 - np.exp(-1 / 30), rel=0.01)
    assert found["arrival"] == pytest.approx(1 - np.exp(-1 / 170), rel=0.01)
    marked = sigmf.sigmffile.fromfile("marks.sigmf-meta")
    marked.validate()
    assert [mark["core:sample_start"] for mark in marked.get_annotations()] == [
        b[0] for b in found["bursts"]
    ]
    assert cli("sense", "marks", "--json").json == found
    assert cli("sense", "marks", "--annotate", "marks.sigmf-meta").refused("input")
    Path("s.toml").write_text(cli("sense", "marks").out.partition("# for a scenario file")[2])
    assert lat.Scenario.load("s.toml").snr_db == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("snr", [0.5, 100])
def test_a_band_that_is_busy_from_the_start_and_nine_tenths_of_the_time(snr):
    bursts = [(start, start + 54_000) for start in range(0, 900_000, 60_000)]
    found = lat.sense(recording(bursts, 900_000, snr))
    assert found.noise_dbfs == pytest.approx(-40, abs=0.1)
    assert len(found.bursts) == 15


def test_a_weak_pu_is_not_split_by_its_misses_nor_invented_by_false_alarms():
    bursts = [(start, start + 60_000) for start in range(90_000, 3_000_000, 150_000)]
    assert len(lat.sense(recording(bursts, 3_000_000, 10**-0.5)).bursts) == len(bursts)
    with pytest.warns(lat.LatWarning, match="one level"):
        assert lat.sense(recording([], 3_000_000)).bursts == []


def test_no_quiet_part():
    with pytest.warns(lat.LatWarning, match="no quiet part"):
        found = lat.sense(recording([(0, 90_000)], 90_000))
    assert (found.noise_dbfs, found.occupancy) == (None, 1)
    with pytest.warns(lat.LatWarning, match="no quiet part"):
        assert lat.sense(np.zeros(9000, complex)).bursts == []


def test_zeros_are_not_noise_and_drift_is_not_a_burst():
    drifting = noise(3_000_000, power=1e-4) * np.linspace(1, 1.4, 3_000_000, dtype="f4")
    drifting[1_500_000:1_530_000] *= 2
    found = lat.sense(np.pad(drifting, (0, 600_000)))
    assert np.array(found.bursts) == pytest.approx(np.array([[1_500_000, 1_530_000]]), abs=30)
    assert found.noise_dbfs == pytest.approx(-38.4, abs=0.2)


def test_min_gap_joins_keyed_pieces():
    pieces = [(at + k, at + k + 900) for at in (30_000, 90_000) for k in range(0, 12_000, 3000)]
    samples = recording(pieces, 150_000)
    assert [len(lat.sense(samples, min_gap=gap).bursts) for gap in (0, 2500)] == [8, 2]


def test_false_alarms_in_white_coloured_and_impulsive_noise(tmp_path):
    white = noise(3_000_000)
    coloured = signal.lfilter([1], [1, -0.9], white).astype("c8")
    impulsive = white * (1 + 9 * (np.random.default_rng(1).random(len(white)) < 2e-3)).astype("f4")
    for samples in (white, coloured, impulsive):
        alarms = false_alarms(samples, tmp_path / "t.csv")
        # The threshold is a quantile of as many slots as are then counted: twice the variance.
        assert alarms.mean() == pytest.approx(0.01, abs=4 * (2 * 0.01 / len(alarms)) ** 0.5)
    white_threshold = stats.gamma.isf(0.01, 300) / 300 * np.mean(np.abs(coloured) ** 2)
    assert np.mean((np.abs(coloured) ** 2).reshape(-1, 300).mean(axis=1) > white_threshold) > 0.1


def test_memory_does_not_follow_the_file(tmp_path):
    block = (recording([(9000, 50_000)], 2**20).view("f4") * 700).astype("i1").tobytes()
    (tmp_path / "big.cs8").write_bytes(block * 24)
    lat.sense(noise(9000))
    tracemalloc.start()
    found = lat.sense(tmp_path / "big.cs8")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(found.bursts) == 24 and peak < 8 * found.samples / 5


def test_a_recording_as_the_pu(cli):
    bursts = [(start, start + 30_000) for start in range(50_000, 600_000, 150_000)]
    samples = recording(bursts, 600_000, 1000)
    samples[50_000:80_000] += qpsk(30_000)  # one burst is far stronger than the rest
    samples.tofile("pu.cf32")
    found = cli("simulate", "--pu-recording", "pu.cf32", "--slots", 60_000, "--json").json
    assert found["bursts"] == 120
    assert found["states"]["pu_only"] + found["states"]["collision"] == pytest.approx(0.2, abs=1e-3)
    assert agrees(found["collision_ratio"], found["collision_ci"], 0.1)
    noise(9000).tofile("quiet.cf32")
    assert cli("simulate", "--pu-recording", "quiet.cf32").refused("no burst")


@pytest.mark.parametrize(
    ("name", "options", "count"),
    [
        ("dmr_call_48k.sigmf-data", {"slot_samples": 100}, 26),
        ("elektromaten.complex16s", {"min_gap": 6000}, 11),
        ("rtlsdr_868.950M_1M6_samples2.cu8", {}, 2),
        ("adsb_offair_2m.sigmf-data", {}, None),
    ],
)
def test_off_air(real_data, tmp_path, name, options, count):
    labels = json.loads((real_data / "off-air/labels.json").read_text())[name]  # model-labelled
    real = lat.open_recording(real_data / "off-air" / name)
    found = lat.sense(real, **options)
    assert found.noise_dbfs == pytest.approx(labels["noise_dbfs"], abs=1.5)
    assert count in (None, len(found.bursts))
    quiet = np.concatenate([real.read(a, (b - a) // 300 * 300) for a, b in labels["quiet"]])
    assert false_alarms(quiet, tmp_path / "t.csv").mean() <= 0.035


def test_other_peoples_formats(real_data, cli):
    folder = real_data / "formats"
    assert len(lat.open_recording(folder / "20200813T065220Z_77500_pa0rdt_iq.wav")) == 356_352
    with pytest.warns(lat.LatWarning, match="past the end"):
        assert len(lat.open_recording(folder / "0x1")) == 400
    assert cli("sense", folder / "sigmf_logo.sigmf-meta").refused("not IQ")
    assert cli("sense", folder / "minimal.sigmf-meta").refused("minimal.sigmf-data")
