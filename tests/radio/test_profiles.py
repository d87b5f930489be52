"""Calibration and faults on each emulated radio. docs/emulator.md has the long runs."""

import json
import math
import sys

import pytest
from emulation import CALIBRATE, ECHO, FILTER, PAIRS, RATE, SLOT, Run, calibration, storm
from gnuradio import lat
from gnuradio.lat.cancellation.echo import BASES
from gnuradio.lat.node.profiles import PROFILES, as_profile, recognise


@pytest.mark.parametrize(("radio", "driver"), [PAIRS[1], PAIRS[2], *PAIRS[-2:]])
def test_calibrate_finds_what_the_emulator_does(radio, driver):
    file, run = calibration(radio, driver)
    found, stored = run.json, lat.Calibration.load(file)
    assert found["profile"] == stored.profile["name"] == radio and found["heard_share"] == 1
    assert found["noise_dbfs"] == pytest.approx(-55, abs=0.1)
    assert found["delay_samples"] == ECHO + FILTER.get(radio, 0) and found["rsi_dbfs"] < -65
    lead = stored.radio["lead_seconds"] * RATE + found["delay_samples"]
    assert found["delay_slots"] == 1 + math.ceil(lead / SLOT)
    # The default serves OFDM: the canceller has seen the amplifier's curve.
    assert stored.tx_kurtosis == pytest.approx(2, abs=0.05)
    assert BASES.index("x|x|^2") in stored.echo.terms[:, 0]
    assert (
        lead > as_profile(stored.profile).transit_samples + stored.radio["decision_seconds"] * RATE
    )
    assert found["latency_ms"] >= 1e3 * (stored.profile["buffer_samples"] - 1) / RATE
    assert [stored.radio[key] for key in ("rx_gain", "samp_rate")] == [0, RATE]
    assert ("is not off between bursts" in run.err) == (radio in ("lime", "bladerf"))
    checks = json.loads(file.with_name("report.json").read_text())["attempts"][-1]["checks"]
    assert len(checks) == 8 and all(each["passed"] for each in checks.values())


@pytest.mark.parametrize(("radio", "driver"), [("n2xx", "uhd"), ("bladerf", "soapy")])
def test_seeded_faults_put_nothing_ungranted_on_the_air(tmp_path, radio, driver):
    run, struck, wrong = storm(tmp_path, radio, driver, calibration(radio, driver)[0], 20, 14, 3)
    assert wrong == [] and len(struck) >= 4 and run.events("pu")


def test_a_node_says_that_its_echo_has_moved_and_goes_on(tmp_path):
    words = "radio", "--calibration", calibration("bladerf", "soapy")[0], "--transmit", "--json"
    words += "--slot-samples", SLOT, "--delay-slots", 20, "--snr-db", 0, "--mean-busy", 3
    device = {"profile": "bladerf", "lowest_rate": RATE, "message": 2048, "move_at": 0.5}
    run = Run(tmp_path, "soapy", [*words, "--duration", 3], **device).finish()
    assert f"the delay is now {ECHO + 8}" in run.err and run.json["echo_moves"] == 1
    assert run.json["unheard_slots"] <= 50 + run.json["late_slots"]


@pytest.mark.parametrize("driver", ["uhd", "soapy"])
def test_calibrate_survives_its_retries(tmp_path, driver):
    faults = {"late_at": 0.3, "overflow_at": 0.9, "profile": "b2xx"}
    words = *CALIBRATE, "--duration", 0.7, "--report", "r.json"
    run = Run(tmp_path, driver, words, **faults).finish()
    attempts = json.loads((tmp_path / "r.json").read_text())["attempts"]
    assert run.events("lost") and run.events("late") and run.json["heard_share"] == 1
    assert len(attempts) > 1 and not attempts[0]["checks"]["kept_up"]["passed"]


def test_calibrate_names_a_gap_that_is_too_short_and_the_flag_mends_it(tmp_path):
    words, device = (*CALIBRATE, "--duration", 0.7), {"profile": "n2xx", "rearm": 1500}
    short = Run(tmp_path, "soapy", [*words, "--report", "r.json"], **device).finish(1)
    checks = json.loads((tmp_path / "r.json").read_text())["attempts"][-1]["checks"]
    dropped = 363 * len(short.events("late"))  # at most: the last packet of a write is shorter
    assert 0.7 < (1 - checks["heard_share"]["value"]) * (short.sent() + dropped) / dropped < 1.15
    assert "Raise --min-gap-samples from 64" in short.err
    assert not (tmp_path / "calibration.json").exists()
    mended = Run(tmp_path, "soapy", [*words, "--min-gap-samples", 1500], **device).finish()
    assert mended.json["heard_share"] == 1 and not mended.events("late")
    assert lat.Calibration.load(tmp_path / "calibration.json").profile["min_gap_samples"] == 1500


def test_a_report_is_written_after_a_failure_and_holds_nothing_private(tmp_path):
    device = {"profile": "lime", "serial": "1D40EC49F23932", "tx_error_at": 0, "name": "Other"}
    run = Run(tmp_path, "soapy", [*CALIBRATE, "--report", "r.json"], **device).finish(1)
    text = (tmp_path / "r.json").read_text()
    report = json.loads(text)
    assert report["version"] == 1 and report["error"] in run.err and report["result"] is None
    assert report["answers"]["info"] == {"firmwareVersion": "5"}
    assert report["profile"]["name"] == "unknown" and "does not know" in report["warnings"][0]
    assert report["versions"]["python"] == sys.version.split()[0]
    assert "1D40EC49F23932" not in text and tmp_path.name not in text


def test_an_error_that_quotes_the_device_is_scrubbed(tmp_path):
    words = *CALIBRATE, "--report", "r.json"
    run = Run(tmp_path, "soapy", words, serial="1D40EC49F23932", duplex=0).finish(2)
    error = json.loads((tmp_path / "r.json").read_text())["error"]
    assert "1D40EC49F23932" in run.err and error.startswith("driver=latemu is half-duplex")


def test_a_rate_that_a_bladerf_lacks_is_refused(tmp_path):
    assert "520,834" in Run(tmp_path, "soapy", CALIBRATE, profile="bladerf").finish(2).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--profile", "blade"], "bladerf"),
        (["--tail-samples", 0], "tail_samples"),
        (["--buffer-samples", "many"], "buffer_samples"),
        (["--report", "calibration.json"], "another output"),
    ],
)
def test_bad_flags_are_refused_before_a_device_is_opened(cli, words, cause):
    assert cli("calibrate", "--device", "driver=latemu", "--freq", 1e9, *words).refused(cause)


def test_profiles_go_by_the_names_that_drivers_report():
    names = {"b2xx": "B200 B210 B205mini b200", "n2xx": "N210r4 N200 X310 x300 usrp2 N320"}
    names |= {"lime": "LimeSDR-USB LimeSDR-Mini_v2 LimeNET-Micro", "bladerf": "bladerf2 bladeRF"}
    for name, reported in (names | {"unknown": "E310 PlutoSDR FT601"}).items():
        assert {recognise(each).name for each in reported.split()} == {name}
    changed = as_profile({"buffer_samples": 8192, "tail_samples": "100"}, PROFILES["bladerf"])
    assert list(changed.to_dict().values()) == ["bladerf", 8192, 8192, 100]
