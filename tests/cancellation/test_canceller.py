"""Cancellation and calibration, on a leakage path that is written here."""

import json
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT, agrees, noise, qpsk
from gnuradio import blocks, gr, lat
from gnuradio.lat.cancellation.canceller import Canceller
from gnuradio.lat.cancellation.echo import BASES, Echo
from scipy import signal

NOISE = 1e-6


def leak(tx, delay=40, turn=0.0):
    """Some 47 dB over the noise: image, amplifier, three near paths and a far one, and DC."""
    mixed = tx + 0.02j * tx.conj()
    amplified = mixed * (1 - (0.02 + 0.01j) * np.abs(mixed) ** 2)
    paths = np.zeros(310, complex)
    paths[[0, 1, 4, 300]] = 0.2, 0.1j, -0.03, 0.004
    echo = signal.fftconvolve(amplified, paths)[: len(tx)] * np.exp(1j * turn * np.arange(len(tx)))
    return (np.roll(echo, delay) + 0.01 + noise(len(tx), 9, NOISE)).astype("c8")


def power(samples):
    return np.mean(np.abs(samples) ** 2)


@pytest.mark.parametrize("delay", [0, 5000, -700])
def test_cancel_finds_the_delay_and_spares_another_signal(cli, delay):
    tx = noise(60_000)
    other = qpsk(60_000, 3) * 0.005 * (np.arange(60_000) > 56_000)
    tx.tofile("tx.cf32")
    (leak(tx, delay) + other).astype("c8").tofile("rx.cf32")
    found = cli("cancel", "--tx", "tx.cf32", "--rx", "rx.cf32", "--out", "e.cf32", "--json").json
    left = np.fromfile("e.cf32", "c8")
    assert found["delay_samples"] == delay and len(left) == 60_000
    assert found["cancellation_db"] > found["linear_db"] + 3
    assert power((left - other)[54_000:59_000]) < 1.1 * NOISE


def test_cancel_refuses_what_it_cannot_do(cli):
    for seed, name in enumerate(("tx.cf32", "rx.cf32")):
        noise(20_000, seed).tofile(name)
    pair = "--tx", "tx.cf32", "--rx", "rx.cf32"
    assert cli("cancel", *pair).refused("no trace")
    assert cli("cancel", *pair, "--out", "rx.cf32").refused("input")
    assert cli("cancel", *pair, "--train", 0.001).refused("too little")


def test_the_testbed_capture(real_data, cli):
    file = real_data / "full-duplex/fdTestbedData20MHz10dBm.mat"
    found = cli(
        "cancel", "--tx", f"{file}:txSamples", "--rx", f"{file}:analogResidual", "--json"
    ).json
    assert found["delay_samples"] == 11
    assert found["linear_db"] == pytest.approx(37.9, abs=0.1)
    assert 45.3 <= found["cancellation_db"] < 48.1


def test_the_block_trains_itself_and_follows_a_drift():
    tx = noise(400_000)
    rx, left = leak(tx, turn=1e-7), {}
    for adapt in (True, False):
        graph, sink = gr.top_block(), blocks.vector_sink_c()
        canceller = lat.si_canceller(adapt=adapt, max_delay=500)
        graph.connect(blocks.vector_source_c(rx), canceller, sink)
        graph.connect(blocks.vector_source_c(tx), (canceller, 1))
        lat.run_flowgraph(graph)
        left[adapt] = power(np.array(sink.data())[-50_000:]) / NOISE
        assert canceller.status()["delay_samples"] == 40
    assert left[True] < 1.3 and left[False] > 30


@pytest.fixture(scope="module")
def bench():
    tx = noise(400_000) * (np.arange(400_000) > 150_000)
    return tx, leak(tx), lat.calibrate(tx, leak(tx), max_delay=500)


def test_it_holds_for_the_pu_and_recovers_from_a_jump(bench):
    tx, core = noise(1024 * 150, 5), Canceller(bench[2].echo)
    rx = leak(tx)
    core.process(rx[:51_200], tx[:51_200])
    before, pu = core.coefficients.copy(), qpsk(51_200) * np.float32(NOISE**0.5)
    left = core.process(rx[51_200:102_400] + pu, tx[51_200:102_400])[0]
    assert core.holding and (core.coefficients == before).all()
    assert power(left - pu) < 1.1 * NOISE
    jumped = (rx[102_400:] - 0.01) * np.complex64(np.exp(0.1j)) + np.complex64(0.01)
    assert power(core.process(jumped, tx[102_400:])[0][-10_000:]) < 1.3 * NOISE


def hopping(channels, stay, hops):
    """Gaussian data in the middle 80% of one channel at a time, with soft edges."""
    taps, rng = signal.firwin(32 * channels + 1, 0.8 / channels), np.random.default_rng(channels)
    stays = []
    for seed, channel in enumerate(rng.integers(channels, size=hops)):
        turns = ((channel + 0.5) / channels - 0.5) * np.arange(stay + len(taps) - 1)
        stays.append(signal.fftconvolve(noise(stay, seed), taps) * np.exp(2j * np.pi * turns))
    return (np.concatenate(stays) / np.sum(taps**2) ** 0.5).astype("c8")


@pytest.mark.parametrize(("channels", "stay", "hops"), [(4, 300_000, 6), (64, 50_000, 20)])
def test_a_stay_on_one_channel_does_not_spoil_the_others(channels, stay, hops):
    """The model starts out exact. Its error lies in one channel, whose noise is 1/K of all."""
    tx, taps = hopping(channels, stay, hops), 0.2 * (0.5j) ** np.arange(8)
    echo = signal.lfilter(taps, 1, tx - 0.02 * tx * np.abs(tx) ** 2)
    terms = np.array([(BASES.index(name), lag) for name in ("x", "x|x|^2") for lag in range(8)])
    exact = Echo(0, 1.0, 0j, terms, np.append(taps, -0.02 * taps), NOISE)
    floor = noise(len(tx), 99, NOISE)
    error = Canceller(exact, hops=True).process(echo + floor, tx)[0] - floor
    slots = np.abs(error[: len(tx) // 4096 * 4096].reshape(-1, 4096)) ** 2
    scatter = NOISE / channels / (4096 / channels) ** 0.5  # of such a slot's energy in a channel
    assert slots.mean(axis=1).max() < scatter


def test_a_hopping_node_still_follows_a_drift(bench):
    tx = hopping(4, 20_000, 50)
    rx = leak(tx, turn=1e-7)
    left = [
        Canceller(bench[2].echo, adapt, True).process(rx, tx)[0][-200_000:]
        for adapt in (False, True)
    ]
    assert power(left[0]) > 100 * NOISE and power(left[1]) < 3 * NOISE


def test_the_result_does_not_depend_on_chunks(bench):
    tx, rx = bench[0][140_000:170_000], bench[1][140_000:170_000]
    core, cuts = Canceller(bench[2].echo), np.arange(7, 30_000, 613)
    parts = [
        core.process(*pair)[0] for pair in zip(np.split(rx, cuts), np.split(tx, cuts), strict=True)
    ]
    assert (np.concatenate(parts) == Canceller(bench[2].echo).process(rx, tx)[0]).all()


def test_calibration_measures_what_was_put_in(cli, bench):
    tx, rx, _ = bench
    coloured = signal.lfilter([1], [1, -0.8], noise(len(tx), 4, 1e-5 * 0.36))  # spread 4.56
    pu = qpsk(len(tx)) * 0.01 * (np.arange(len(tx)) % 200_000 > 170_000)
    residual = noise(len(tx), 5, 2e-5) * (np.roll(tx, 40) != 0)
    tx.tofile("tx.cf32")
    (rx + coloured + pu + residual).astype("c8").tofile("rx.cf32")
    run = cli("calibrate", "--tx", "tx.cf32", "--rx", "rx.cf32", "--out", "c.json", "--json")
    assert run.json["delay_samples"] == 40
    assert run.json["noise_dbfs"] == pytest.approx(10 * np.log10(1.1e-5), abs=0.1)
    assert run.json["rsi_dbfs"] == pytest.approx(10 * np.log10(2e-5), abs=0.15)
    assert run.json["spread_silent"] == pytest.approx((4.56 * 100 + 21) / 121, rel=0.25)
    assert lat.Calibration.load("c.json").dc == pytest.approx(0.01, abs=1e-4)
    for policy in ("paper", "exact", "optimal", "lbt"):
        found = cli(
            "simulate", "--calibration", "c.json", "--policy", policy, "--snr-db", 2, "--json"
        ).json
        assert agrees(
            found["collision_ratio"], found["collision_ci"], found["design"]["collision_ratio"]
        )
        assert policy == "paper" or found["design"]["collision_ratio"] <= 0.1
        assert policy == "lbt" or 0.9e-5 < found["design"]["eps0"] < 3e-5


def test_calibration_needs_silence_or_a_noise_recording():
    tx = noise(30_000)
    with pytest.raises(lat.InputError, match="--noise"):
        lat.calibrate(tx, leak(tx), max_delay=500)
    found = lat.calibrate(tx, leak(tx), noise=noise(30_000, 1, NOISE) + 0.01, max_delay=500)
    assert found.noise_dbfs == pytest.approx(-60, abs=0.1) and found.rsi_dbfs < -68


@pytest.mark.parametrize(
    "change",
    [{"version": 2}, {"silent": {}}, {"dc": "x"}, {"tx_power": -1}, {"echo": {"terms": [[]]}}],
)
def test_a_bad_calibration_file(cli, change):
    content = json.loads((ROOT / "tests/stored/calibration-1.json").read_text())
    Path("c.json").write_text(json.dumps(content | change))
    assert cli("design", "--calibration", "c.json").refused("c.json")


def test_files_of_format_one_still_open(tmp_path):
    stored = ROOT / "tests/stored/calibration-1.json"
    lat.Calibration.load(stored).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(stored.read_text())
    assert lat.Scenario.load(ROOT / "tests/stored/scenario-1.toml").rsi_db == -np.inf


def test_the_calibrated_node_holds_the_limit_through_45_db_of_leakage():
    setting = {"leakage": lat.Leakage(45), "tx_kurtosis": 2, "arrival": 0.01}
    run = lat.simulate(engine="flowgraph", slots=12_000, **setting)
    assert run.collision_ci[0] < 0.1 and run.collision_ci[1] < 0.12
    assert agrees(run.waste_ratio, run.waste_ci, run.design.waste_ratio)
    apart = lat.simulate(engine="blocks", slots=300, **setting).first_slots
    assert (apart["energy"] == run.first_slots["energy"][:300]).all()
