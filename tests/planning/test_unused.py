"""No setting is ignored in silence, and none that acts is warned of."""

import warnings
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from gnuradio import lat

LOG = "--pu-trace log.csv --samp-rate 1e6"
CALIBRATED = f"--calibration {ROOT / 'tests/stored/calibration-1.json'}"
DYNAMIC = "--policy adaptive"


@pytest.mark.parametrize(
    ("setting", "where_unused", "where_used"),
    [
        ("--actual departure=0.1", LOG, ""),
        ("--actual mean-idle=0.1", LOG, "--samp-rate 1e6"),
        ("--actual samp-rate=10e6", "--samp-rate 1e6", "--actual mean-idle=0.1"),
        ("--actual samp-rate=2e6", "", LOG),
        ("--hangover-slots 3", "", DYNAMIC),
        ("--min-snr-db -7", "", DYNAMIC),
        ("--shield", DYNAMIC, ""),
        ("--noise-uncertainty-db 0.1", "--policy paper", "--policy optimal"),
        ("--max-vacate-slots 9", "--policy paper", ""),
        ("--track-db 3", DYNAMIC, ""),
        ("--leakage-drift 0.1", "", "--engine flowgraph --leakage-db 30"),
        ("--leakage-delay 5", "", "--engine flowgraph --leakage-db 30"),
        ("--aclr-db 20", "", "--channels 2"),
        ("--actual aclr-db=20", "", "--channels 2"),
        ("--min-dwell-slots 9", "", "--channels 2"),
        ("--min-gap 100", "", "--pu-recording pu.cf32"),
        ("--format cf32", "", "--pu-recording pu.cf32"),
        ("--rsi-db 0", CALIBRATED, ""),
        ("--tx-kurtosis 2", CALIBRATED, ""),
    ],
)
def test_a_flag_that_cannot_act_is_named(cli, setting, where_unused, where_used):
    Path("log.csv").write_text("start_s,duration_s\n0.1,0.1\n0.5,0.1\n")
    on = np.arange(90_000) % 30_000 > 20_000
    (np.random.default_rng(0).normal(size=(90_000, 2)).T * (1 + 3 * on)).T.astype("f4").tofile(
        "pu.cf32"
    )
    name = (
        setting.removeprefix("--actual ").lstrip("-").replace("=", " ").split()[0].replace("-", "_")
    )
    for others, warned in (where_unused, 1), (where_used, 0):
        run = cli("simulate", "--engine=slots", "--slots=50", *f"{setting} {others}".split())
        lines = [line for line in run.err.splitlines() if "has no effect" in line]
        assert run.status == 0 and [f" {name} = " in line for line in lines] == [True] * warned


def said_by(make):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make()
    return [str(each.message).split()[0] for each in caught if "no effect" in str(each.message)]


def test_python_and_the_blocks_go_by_the_same_rule():
    assert said_by(lambda: lat.design(traffic="periodic", aclr_db=9)) == ["aclr_db", "traffic"]
    assert said_by(lambda: lat.design(lat.Scenario(traffic="periodic"))) == []
    assert said_by(lambda: lat.Controller(policy="adaptive", track_db=2)) == ["track_db"]
    assert said_by(lambda: lat.simulate(policy="adaptive", audit=False, slots=9)) == ["audit"]
    fixed = {"eps0": 2, "eps1": 3, "policy": "belief", "track_db": 2}
    assert said_by(lambda: lat.energy_detector(**fixed)) == ["policy", "track_db"]
    loop = lat.loopback()
    assert said_by(lambda: loop.update(hangover_slots=2)) == ["hangover_slots"]


def test_a_policy_of_ones_own_may_read_any_field():
    class Mine(lat.Policy):
        def decide(self, energy, transmitting):
            return True

    assert said_by(lambda: lat.design(policy=Mine, hangover_slots=3, noise_uncertainty_db=1)) == []


def test_a_sweep_names_the_points_at_which_a_setting_cannot_act():
    rows = lat.sweep({"channels": [1, 2]}, aclr_db=20, policy="optimal", slots=0, jobs=1)
    assert ["aclr_db" in (row["warning"] or "") for row in rows] == [True, False]


@pytest.mark.parametrize("engine", ["slots", "flowgraph", "blocks"])
def test_the_actual_snr_shifts_the_powers_of_a_log(tmp_path, engine):
    """Their median moves to it, and they stay 10 dB apart."""
    rows = "".join(f"{0.003 * k},0.003,{db}\n" for k, db in ((1, 10), (3, 20), (5, 30)))
    (log := tmp_path / "log.csv").write_text("start_s,duration_s,power_db\n" + rows)
    world = {"pu_trace": log, "samp_rate": 1e6, "rsi_db": "-inf", "slots": 60, "engine": engine}
    for actual, powers in ({}, [10, 100, 1000]), ({"snr_db": 10}, [1, 10, 100]):
        energies = lat.simulate(actual=actual, **world).first_slots["energy"].reshape(6, 10)
        expected = 1 + np.array(powers)
        assert energies[1::2].mean(axis=1) == pytest.approx(expected, rel=4 / 3000**0.5)
