"""Four channels on the emulated radio, which counts collisions and hops itself."""

import numpy as np
import pytest
from emulation import CALIBRATE, RATE, Run


@pytest.mark.parametrize(
    ("radio", "driver", "policy"), [("lime", "soapy", "adaptive"), ("b2xx", "uhd", "optimal")]
)
def test_each_limit_holds_behind_a_roll_off(tmp_path, radio, driver, policy):
    band = "--channels", 4, "--slot-samples", 250
    device = {"profile": radio, "lowest_rate": RATE, "rolloff_db": 4}
    Run(tmp_path, driver, [*CALIBRATE, *band], **device).finish()
    words = "radio", *band, "--calibration", "calibration.json", "--transmit", "--json"
    words += "--policy", policy, "--snr-db", 0, "--mean-idle", 2, "--mean-busy", 2
    words += "--delay-slots", 16, "--duration", 14, "--avoid-channels", 1, "--trace", "t.csv"
    pus = {"channels": 4, "periodic": 1, "mean_idle": 2, "mean_busy": 2}
    run = Run(tmp_path, driver, words, **pus, **device).finish()
    found, count = run.json, run.band()
    assert max(count.collision_ratios) <= 0.1 and count.airtimes[1] == 0
    assert count.clean_airtime > 0.8 * (1 - found["late_slots"] / found["slots"])
    assert found["hops"] == pytest.approx(count.hops, abs=found["stalls"]) and count.hops >= 4
    assert found["clipped_samples"] == 0
    trace = np.genfromtxt(tmp_path / "t.csv", delimiter=",", names=True)
    assert len(trace) == 4 * found["slots"] and "warning: the calibration" not in run.err
    if found["late_slots"]:
        pytest.skip("a late host cut a burst off, so what leaves the channel was not checked")
    assert count.outside_db < -40
