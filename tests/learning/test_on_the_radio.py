"""adaptive and the self-audit on the emulated radio, which counts the collisions itself."""

import pytest
from emulation import RATE, SLOT, Run, calibration

# Slots are of 5 ms, and the delay of 100 ms suits a busy machine. The PU is on for 30 slots in 80.
PU = {"profile": "lime", "lowest_rate": RATE}
PU |= {"mean_idle": 0.25, "mean_busy": 0.15, "periodic": 1, "snr_db": 0}


def radio(folder, policy, seconds):
    words = (
        "radio",
        "--calibration",
        calibration("lime", "soapy")[0],
        "--slot-samples",
        SLOT,
        "--transmit",
    )
    told = (
        "--policy",
        policy,
        "--delay-slots",
        20,
        "--snr-db",
        0,
        "--mean-idle",
        5,
        "--mean-busy",
        2,
    )
    return Run(folder, "soapy", [*words, *told, "--duration", seconds, "--json"], **PU).finish()


def test_a_node_that_was_designed_for_another_pu_warns_as_it_runs(tmp_path):
    run = radio(tmp_path, "optimal", 8)
    assert run.shares()[0] > 0.3 and "over the limit" in run.err and "adaptive" in run.err
    late = run.json["late_slots"] / run.json["granted_slots"]
    # The estimate ends 384 slots before the run does.
    assert run.json["estimated_collision_ratio"] == pytest.approx(run.shares()[0], abs=0.06 + late)
    assert run.json["learnt"]["snr_db"] == pytest.approx(0, abs=0.5)
