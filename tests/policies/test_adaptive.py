"""The policy adaptive holds the limit in worlds that it is told nothing of."""

import json
from pathlib import Path

import numpy as np
import pytest
from conftest import noise
from gnuradio import lat
from unknown_worlds import REAL, SIMULATED, run_through


@pytest.mark.parametrize(
    "name",
    [
        "PU 3 dB weaker, rsi -5",
        "noise drifting by 1 dB, rsi 0",
        "lognormal times, rsi 0",
        "bursts half as long, rsi 10",
        "27.5 slots in 60 at -5 dB, d 12, rsi -10",
    ],
)
def test_simulated_worlds(name):
    assert SIMULATED[name].misses(*SIMULATED[name].run(0)) == []


@pytest.mark.parametrize(
    "name", ["meyer_heavy, d 8", "ble_connections, d 1", "dot11n_26mbps.cs16, rsi -10"]
)
def test_real_worlds(real_data, name):
    assert REAL[name].misses(*REAL[name].run(0)) == []


def closed_loop(node, powers, floor, residual, samples, delay=1):
    """A simulator that owes nothing to gr-lat: the PU switches only between slots."""
    draws = np.random.default_rng(0).gamma(samples, 1 / samples, len(powers))
    talks = [False] * delay
    for k, (power, draw) in enumerate(zip(powers.tolist(), draws.tolist(), strict=True)):
        talks.append(not node.decide(draw * (floor + power + residual * talks[k]), talks[k]))
    talked, on = np.array(talks[: len(powers)]), powers > 0
    return talked[on].mean(), 1 - talked[~on].mean()


def pareto_bursts(count, snr_db, spread_db):
    rng = np.random.default_rng(1)
    lengths = np.ceil(rng.pareto(2.5, (count, 2)) * [250, 60]).astype(int).ravel()
    levels = 10 ** (rng.normal(snr_db, spread_db, (count, 2)) / 10) * [0, 1]
    return np.repeat(levels.ravel(), lengths)


@pytest.mark.parametrize(
    ("floor", "residual", "samples", "snr_db", "delay"),
    [(1, 30, 300, -4, 1), (8, 3, 300, 6, 5), (0.2, 200, 300, 0, 1), (1, 2, 60, 2, 3)],
)
def test_through_the_controller_with_heavy_tails_and_every_guess_wrong(
    floor, residual, samples, snr_db, delay
):
    """With 60 samples for 300, slot energy varies five times as much as the textbook says."""
    node = lat.Controller(policy="adaptive", delay_slots=delay, noise_uncertainty_db=10)
    powers = pareto_bursts(1500, snr_db, 2)
    collision, waste = closed_loop(node, powers, floor, residual, samples, delay)
    learnt = node.estimate()
    # What it cannot know of 1,500 bursts is about as large as their collisions, burst by burst.
    assert collision < 0.1 * (1 + 4 / 1500**0.5) and waste < 0.45
    assert learnt.collision_ratio > collision - 0.02
    # In such noise it allows for weak PUs that are not there, and runs high (docs/adaptive.md).
    assert samples < 300 or learnt.collision_ratio < collision + 0.02
    assert learnt.noise_db == pytest.approx(10 * np.log10(floor), abs=0.2)
    assert learnt.rsi_db == pytest.approx(10 * np.log10(residual) - 10, abs=0.5)
    assert learnt.snr_db == pytest.approx(snr_db, abs=1.5)


@pytest.mark.parametrize("rsi_db", [-5, 0, 10])
def test_after_the_pu_falls_by_12_db(rsi_db):
    told = lat.Scenario(policy="adaptive", rsi_db=rsi_db)
    worlds = [told.replace(snr_db=5)] * 30 + [told.replace(snr_db=-7)] * 36
    runs = [run_through(told, worlds, seed, skip=30)[0] for seed in range(6)]
    assert np.mean([run.bursts for run in runs]) == pytest.approx(500, rel=0.15)
    assert np.mean([run.collision_ratio for run in runs]) <= 0.13


@pytest.mark.parametrize("step", [{"noise_db": -3}, {"rsi_db": 6}, {"rsi_db": -4}])
def test_it_follows_a_fall_of_the_noise_and_any_step_of_the_residual(step):
    told = lat.Scenario(policy="adaptive", rsi_db=0)
    run, learnt = run_through(told, [told] * 10 + [told.replace(**step)] * 30, 0, skip=10)
    assert run.collision_ci[0] < 0.1 and run.waste_ratio < 0.1
    assert {name: getattr(learnt, name) for name in step} == pytest.approx(step, abs=0.2)


def test_a_pu_that_comes_and_stays_is_not_taken_for_noise():
    node = lat.Controller(policy="adaptive")
    powers = np.concatenate([pareto_bursts(50, -5, 0), np.full(100_000, 10**-0.5)])
    assert closed_loop(node, powers, 1, 1, 300)[0] < 0.01


@pytest.mark.parametrize("seed", [0, 1])
def test_an_empty_band_is_used_and_no_ratio_is_made_up(seed):
    """Under a residual of 20 dB, the node listens for 3% of the time, in case of a rare PU."""
    told = {"policy": "adaptive", "rsi_db": 10, "seed": seed}
    run = lat.simulate(**told, actual={"arrival": 1e-9}, slots=1.5e6)
    assert 0.025 < run.waste_ratio < 0.04 and run.estimated_collision_ratio is None


def test_a_pu_that_is_described_is_protected_though_it_is_under_the_usual_weakest():
    run = lat.simulate(policy="adaptive", snr_db=-13, slot_samples=3000, slots=400_000)
    assert run.collision_ci[0] <= 0.1 and run.waste_ratio < 0.1


def test_it_listens_first_unless_it_is_calibrated():
    talks = lat.simulate(policy="adaptive", slots=2000).first_slots["transmitting"]
    assert not talks[:1024].any() and talks[1100:].mean() > 0.5
    stored = Path(__file__).parents[1] / "stored/calibration-1.json"
    assert lat.simulate(policy="adaptive", calibration=stored, slots=99).states["su_only"] > 0


@pytest.mark.parametrize("energy", [0.0, 1e-9, 1e30, np.inf])
def test_a_surprise_is_busy_and_spoils_nothing(energy):
    node = lat.Controller(policy="adaptive")
    closed_loop(node, pareto_bursts(60, -5, 0), 1, 1, 300)
    closed_loop(node, np.append(10**-0.5, np.zeros(50)), 1, 1, 300)
    assert node.decide(energy, False)
    collision, waste = closed_loop(node, pareto_bursts(200, -5, 0), 1, 1, 300)
    assert collision < 0.11 and waste < 0.03


@pytest.mark.parametrize(("rsi_db", "delay"), [(0, 1), (10, 1), (0, 3)])
def test_the_limit_on_vacating(rsi_db, delay):
    setting = {"rsi_db": rsi_db, "delay_slots": delay, "actual": {"snr_db": -7}, "slots": 6e5}
    run = lat.simulate(policy="adaptive", max_vacate_slots=3, **setting)
    assert 2.3 < run.mean_vacate_slots < 3 * (1 + 4 / run.bursts**0.5)


def keyed_packets(path, pause):
    """Packets of on-off keying at uneven strengths, with a pause of so many samples in each."""
    rng, parts = np.random.default_rng(2), []
    for _ in range(10):
        halves = [np.repeat(rng.random(150) < 0.5, 80) * rng.uniform(4, 12) for _ in range(2)]
        parts += [np.zeros(rng.integers(20_000, 40_000)), halves[0], np.zeros(pause), halves[1]]
    envelope = np.concatenate(parts)
    (envelope + noise(len(envelope))).astype("c8").tofile(path)


@pytest.mark.parametrize(("pause", "flags"), [(0, []), (6000, ["--min-gap", 7000])])
def test_a_keyed_recording_of_which_it_is_told_nothing(cli, pause, flags):
    keyed_packets("pu.cf32", pause)
    words = "--pu-recording", "pu.cf32", "--policy", "adaptive", "--slots", 60_000, *flags
    found = cli("simulate", *words, "--json").json
    assert found["collision_ratio"] <= 0.11 and found["waste_ratio"] < 0.35
    assert found["design"]["scenario"]["arrival"] == lat.Scenario().arrival


def test_it_is_told_nothing_of_a_log(cli):
    Path("log.csv").write_text("start_s,duration_s,power_db\n0,0.1,3\n0.5,0.1,9\n")
    replay = "--pu-trace", "log.csv", "--samp-rate", 3e5
    said = cli("design", *replay, "--policy", "adaptive", "--json").json
    assert [said["scenario"][key] for key in ("snr_db", "arrival", "departure")] == [
        -5,
        0.002,
        0.012,
    ]
    assert (said["eps0"], said["collision_ratio"]) == (None, None)
    assert "no fixed thresholds" in cli("design", "--policy", "adaptive").out


def test_through_physical_leakage_with_ofdm():
    world = {
        "leakage": lat.Leakage(45),
        "tx_kurtosis": 2,
        "actual": {"snr_db": -8, "arrival": 0.01},
    }
    run = lat.simulate(policy="adaptive", engine="flowgraph", rsi_db=-5, slots=80_000, **world)
    assert run.collision_ratio < 0.1 * (1 + 4 / run.bursts**0.5) and run.waste_ratio < 0.15
    assert run.estimated_collision_ratio == pytest.approx(run.collision_ratio, abs=0.02)


def test_in_the_link(cli):
    found = json.loads(
        cli(
            "link",
            "--one-way",
            "--policy",
            "adaptive",
            "--packets",
            6000,
            "--arrival",
            0.01,
            "--json",
        ).out
    )
    assert found["delivered"] == 6000 and found["collision_ci"][0] < 0.1
    assert found["estimated_collision_ratio"] == pytest.approx(found["collision_ratio"], abs=0.02)


def test_a_level_too_faint_for_a_protected_pu_becomes_the_noise():
    node = lat.Controller(policy="adaptive")
    powers = np.concatenate([pareto_bursts(50, -5, 0), np.full(100_000, 0.055)])
    assert closed_loop(node, powers, 1, 1, 300)[0] > 0.8
    assert node.estimate().noise_db == pytest.approx(10 * np.log10(1.055), abs=0.1)


@pytest.mark.parametrize("residual", [1, 100])
def test_long_strong_bursts_do_not_hide_short_weak_ones(residual):
    """Under a residual of 100 the weak ones are heard only in pauses."""
    rng, count = np.random.default_rng(2), 4000
    weak = rng.random(count) < 0.7
    lengths = np.ceil(rng.exponential(size=(count, 2)) * [300, 1]).astype(int)
    lengths[:, 1] = np.ceil(rng.exponential(np.where(weak, 20, 150)))
    levels = np.column_stack([np.zeros(count), np.where(weak, 0.3, 300)])
    node = lat.Controller(policy="adaptive", rsi_db=10 * np.log10(residual) - 10)
    collision, waste = closed_loop(node, np.repeat(levels, lengths.ravel()), 1, residual, 300)
    assert collision < 0.1 * (1 + 4 / count**0.5) and waste < 0.25


def test_a_crowded_band_does_not_pass_its_weakest_station_off_as_noise():
    """Packets of two stations follow each other, with the noise alone in gaps of one slot."""
    rng = np.random.default_rng(3)
    levels = np.where(rng.random(20_000) < 0.6, 0.45, rng.uniform(0.04, 0.14, 20_000))
    lengths = np.column_stack([rng.integers(6, 14, 20_000), np.ones(20_000, int)])
    powers = np.repeat(np.column_stack([levels, 0 * levels]), lengths.ravel())
    assert closed_loop(lat.Controller(policy="adaptive"), powers, 1, 1, 300)[0] <= 0.11
