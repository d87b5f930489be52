"""What a release's manual showed, and what was stored with it, still works."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from gnuradio import lat
from public_surface import surface
from seeded_traces import runs

STORED = ROOT / "tests/stored"


def test_nothing_that_a_release_promised_is_gone():
    lists = [path.read_text("utf-8").splitlines() for path in STORED.glob("surface-*.txt")]
    assert lists and sorted(set().union(*lists) - surface()) == []


@pytest.mark.parametrize(
    ("policy", "engine", "changes", "collision", "waste"),
    [
        ("paper", "slots", {}, 0.10195773135350834, 0.10346705747927465),
        ("exact", "slots", {"fading": "slot", "delay_slots": 4}, 0.100787854194, 0.523891959283),
        ("exact", "flowgraph", {}, 0.10671498470541707, 0.10163768723294075),
        (
            "paper",
            "flowgraph",
            {"fading": "burst", "rsi_db": 0, "tx_kurtosis": 2},
            0.326013694619,
            0.426282604835,
        ),
    ],
)
def test_a_seed_gives_what_it_gave_in_the_first_release(policy, engine, changes, collision, waste):
    slots = 200_000 if engine == "slots" else 20_000
    run = lat.simulate(policy=policy, engine=engine, slots=slots, seed=5, **changes)
    # Another processor may round one energy the other way, and so flip a decision.
    assert [run.collision_ratio, run.waste_ratio] == pytest.approx([collision, waste], rel=1e-3)


@pytest.mark.parametrize("name", [name for name in runs() if "adaptive" not in name])
def test_a_seed_gives_the_trace_of_the_last_release(name):
    """But for what the learner does."""
    stored = np.load(STORED / "traces-9dd9a0f.npz")
    for key, found in runs()[name]().items():
        closeness = 0 if key == "decisions" else 1e-4
        kept = slice(-1 if key == "figures" and "radio" not in name else None)  # the estimate
        expected = stored[f"{name}.{key}"][kept]
        np.testing.assert_allclose(found[kept], expected, rtol=closeness, err_msg=key)


def test_a_sweep_that_the_first_release_began_is_resumed(cli):
    shutil.copy(STORED / "sweep-1.csv.resume", "s.csv.resume")
    run = cli("sweep", "--vary", "rsi-db=-10,-5,0", "--slots", 9000, "--jobs", 1, "--out", "s.csv")
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert "2 of 3 points" in run.err and len(rows) == 3
    assert float(rows[1]["waste_ratio"]) == lat.simulate(rsi_db=-5, slots=9000).waste_ratio
