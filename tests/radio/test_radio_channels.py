"""Four channels on the emulated radio, which counts collisions and hops itself."""

import signal
import subprocess
import sys

import pytest
import yaml
from conftest import ROOT
from emulation import CALIBRATE, RATE, Run


@pytest.mark.parametrize(
    ("radio", "driver", "policy"), [("lime", "soapy", "adaptive"), ("b2xx", "uhd", "optimal")]
)
def test_each_limit_holds_behind_a_roll_off(tmp_path, radio, driver, policy):
    """The airtime and the spectrum depend on the host here, so tests/air has those."""
    band = "--channels", 4, "--slot-samples", 250
    device = {"profile": radio, "lowest_rate": RATE, "rolloff_db": 4}
    Run(tmp_path, driver, [*CALIBRATE, *band], **device).finish()
    words = "radio", *band, "--calibration", "calibration.json", "--transmit", "--json"
    words += "--policy", policy, "--snr-db", 0, "--mean-idle", 2, "--mean-busy", 2
    words += "--delay-slots", 16, "--duration", 14, "--avoid-channels", 1
    pus = {"channels": 4, "periodic": 1, "mean_idle": 2, "mean_busy": 2}
    run = Run(tmp_path, driver, words, **pus, **device).finish()
    found, count = run.json, run.band()
    assert max(count.collision_ratios) <= 0.1 and count.airtimes[1] == 0 < count.hops
    assert found["granted_slots"] > 0.5 * found["slots"] and found["clipped_samples"] == 0
    assert "warning: the calibration" not in run.err


def test_the_separate_blocks_hop_through_the_burst_timer(tmp_path):
    band, device = ("--channels", 4, "--slot-samples", 250), {"profile": "n2xx"}
    Run(tmp_path, "uhd", [*CALIBRATE, *band], **device).finish()
    graph = yaml.safe_load((ROOT / "apps/usrp_separate_blocks.grc").read_text("utf-8"))
    parameters = {block["name"]: block["parameters"] for block in graph["blocks"]}
    for name in ("air", "detector", "mac", "timer"):
        parameters[name] |= {"slot_samples": "250", "channels": "4"}
    parameters["canceller"]["channels"], parameters["mac"]["tx_power_db"] = "4", "-13"
    parameters["detector"] |= {"policy": "optimal", "snr_db": "0", "max_collision": "0.03"}
    parameters["detector"] |= {"arrival": "1/2000", "departure": "1/2000"}
    (tmp_path / "hop.grc").write_text(yaml.safe_dump(graph))
    subprocess.run(["grcc", "-o", tmp_path, tmp_path / "hop.grc"], check=True, capture_output=True)
    words = "--samp-rate", RATE, "--calibration", "calibration.json", "--transmit", 1
    pus = {"channels": 4, "periodic": 1, "mean_idle": 2, "mean_busy": 2}
    program = [sys.executable, tmp_path / "usrp_separate_blocks.py"]
    run = Run(tmp_path, "uhd", words, program, **pus, **device)
    run.until(lambda: len(run.events("pu")) >= 8 and run.sent() > 100_000)
    run.process.send_signal(signal.SIGINT)
    count = run.finish().band()
    assert max(count.collision_ratios) <= 0.1 and count.hops >= 1 and not run.events("untimed")
