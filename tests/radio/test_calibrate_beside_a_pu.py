"""The command calibrate through both drivers and on the simulated air, by their own counts."""

import signal
import sys

import pytest
from conftest import Program
from emulation import CALIBRATE, RATE, SLOT, Run

# On the simulated air a radio that calibrates gets a band of its own. This one joins the PU's.
IN_THE_BAND = """
import contextlib, sys
from gnuradio.lat.cli.main import main
from gnuradio.lat.radio import air_calibration
air_calibration.on_the_bench = contextlib.nullcontext
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize(("radio", "driver"), [("n2xx", "soapy"), ("b2xx", "uhd")])
def test_it_sends_only_in_the_gaps(tmp_path, radio, driver):
    pu = {"snr_db": 0, "mean_idle": 0.7, "mean_busy": 0.6, "periodic": 1}
    words = *CALIBRATE, "--max-collision", 0.1, "--samp-rate", 1e6, "--duration", 1
    run = Run(tmp_path, driver, words, profile=radio, **pu).finish()
    _, busy, _, collided = map(sum, zip(*run.events("count"), strict=True))
    assert busy and collided < 0.03 * busy and "warning" not in run.err
    assert run.json["noise_dbfs"] == pytest.approx(-55, abs=0.1) and run.json["rsi_dbfs"] < -70
    # On any host: the last try listens 0.16 s ahead of its probes, and of the radio's buffers.
    starts = [first for first, *_ in run.events("air")]
    assert not any(on + 180_000 < at < off for on, off in run.events("pu") for at in starts)


@pytest.mark.parametrize("driver", ["soapy", "uhd"])
def test_a_busy_band_gets_no_sample_and_the_file_stays(tmp_path, driver):
    (tmp_path / "calibration.json").write_text("the last one")
    words = *CALIBRATE, "--samp-rate", 1e6, "--duration", 0.1
    run = Run(tmp_path, driver, words, mean_idle=1e-6, mean_busy=1e3, snr_db=3).finish(1)
    assert "band is busy" in run.err.splitlines()[-1] and not run.sent()
    assert (tmp_path / "calibration.json").read_text() == "the last one"


def test_beside_the_default_pu_of_the_simulated_air(tmp_path):
    address = f"ipc://{tmp_path}/air"
    air = Program(tmp_path, "air", "--listen", address, "--fast", "--json")
    try:
        words = "calibrate", "--device", f"air={address}", "--transmit", "--json"
        found = Program(tmp_path, *words, program=[sys.executable, "-c", IN_THE_BAND]).finish().json
        truth = air.finish(stop=signal.SIGINT).json
    finally:
        air.process.kill()
    assert [found["noise_dbfs"], found["rsi_dbfs"]] == pytest.approx([-55, -55], abs=0.15)
    assert truth["collision_ratio"] < 0.05 and truth["bursts"] > 10


def test_radio_takes_the_delay_that_calibrate_names_where_the_limit_shortens_it(tmp_path):
    """With such long buffers, any host needs more than a PU with bursts of 50 ms affords."""
    band = "--mean-busy", 0.05, "--slot-samples", SLOT, "--duration", 0.1, "--json"
    words = "calibrate", "--freq", 1e9, "--samp-rate", RATE, "--buffer-samples", 16384, *band
    named = Run(tmp_path, "soapy", words).finish().json["delay_slots"]
    run = Run(tmp_path, "soapy", ["radio", "--calibration", "calibration.json", *band]).finish()
    assert run.json["delay_slots"] == named and "that this host needs" in run.err
