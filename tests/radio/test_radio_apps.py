"""The radio flowgraphs in apps/ are compiled by grcc, and run on the emulated radio."""

import signal
import subprocess
import sys

import pytest
from conftest import ROOT
from emulation import RATE, Run, calibration


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("apps")
    files = [p for p in (ROOT / "apps").glob("*.grc") if "samp_rate" in p.read_text("utf-8")]
    subprocess.run(["grcc", "-o", folder, *files], check=True, capture_output=True)
    return folder


def on_the_emulator(built, tmp_path, app, *words):
    driver = "soapy" if app == "soapy" else "uhd"
    return Run(
        tmp_path,
        driver,
        ["--samp-rate", RATE, *words],
        program=[sys.executable, built / f"{app}.py"],
    )


@pytest.mark.parametrize("app", ["usrp", "soapy", "usrp_separate_blocks", "ofdm_tx_usrp"])
def test_nodes_send_timed_bursts(built, tmp_path, app):
    run = on_the_emulator(
        built, tmp_path, app, "--calibration", calibration("soapy")[0], "--transmit", 1
    )
    run.more_bursts(100)
    run.process.send_signal(signal.SIGINT)
    assert not run.finish().events("untimed") and "gr-lat: error" not in run.err


def test_the_pu_emulator_sends(built, tmp_path):
    run = on_the_emulator(built, tmp_path, "pu_emulator", "--transmit", 1)
    run.until(lambda: run.events("stream"))
    run.process.kill()
    assert run.finish(-9).events("stream") == [[0, 0]]


def test_su2_does_not_write_a_file_that_never_came(built, tmp_path):
    run = on_the_emulator(built, tmp_path, "ofdm_rx_usrp", "--receive", "out")
    run.until(lambda: run.events("start"))
    run.process.send_signal(signal.SIGINT)
    assert "no whole file" in run.finish().err and not (tmp_path / "out").exists()
