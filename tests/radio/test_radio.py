"""Both drivers against the emulated radio. What needs no driver is tested in tests/air.

The loop delay is 150 ms, and nothing is asserted of how soon the host acts, so that a busy
machine passes too. docs/radio.md gives the full-rate run.
"""

import signal

import numpy as np
import pytest
import sigmf
from conftest import GR_LAT, ask
from emulation import ECHO, FILTER, RATE, SLOT, Run, calibration
from gnuradio import lat

DELAY = 30
both_drivers = pytest.mark.parametrize("driver", ["soapy", "uhd"])
RADIOS = {"soapy": "lime", "uhd": "b2xx"}  # test_profiles.py has the others
OVERHANG = {driver: FILTER.get(name, 0) for driver, name in RADIOS.items()}


def radio(folder, driver, *words, **device):
    scenario = (
        "--slot-samples",
        SLOT,
        "--delay-slots",
        DELAY,
        "--snr-db",
        0,
        "--max-collision",
        0.25,
    )
    traffic = "--mean-idle", 1.5, "--mean-busy", 1
    file = calibration(RADIOS[driver], driver)[0]
    common = "radio", "--json", "--calibration", file, *scenario, *traffic
    run = Run(folder, driver, [*common, *words], profile=RADIOS[driver], **device)
    run.driver = driver
    return run


def only_granted_slots_went_out(run):
    overhang, air = OVERHANG[run.driver], run.events("air")
    assert air and run.ungranted(DELAY, ECHO + overhang, overhang) == []
    assert all(end - overhang - now <= DELAY * SLOT for _, end, _, now in air)


@both_drivers
def test_the_limit_holds_by_the_emulators_count(tmp_path, driver):
    """A late slot is silent, so none of this depends on the host."""
    pu = {"mean_idle": 1.5, "mean_busy": 1, "periodic": 1}
    run = radio(tmp_path, driver, "--transmit", "--duration", 4.9, phase=2, **pu).finish()
    assert run.json["slots"] == 980 and "150 ms" in run.err and run.json["device_errors"] == 0
    assert run.shares()[0] <= 0.25 and run.json["granted_slots"] > 0.5 * 980
    assert len(run.events("burst")) < 10 + run.json["late_slots"] + run.json["underflows"]
    only_granted_slots_went_out(run)


@pytest.fixture(scope="module", params=["soapy", "uhd"])
def stormy(request, tmp_path_factory):
    """An overflow, a silent gap, a stream error, a late burst, a stalled host, and then Ctrl-C."""
    faults = {"overflow_at": 0.6, "gap_at": 1.2, "error_at": 1.8, "late_at": 2.4}
    run = radio(
        tmp_path_factory.mktemp("storm"), request.param, "--transmit", "--record", "r", **faults
    )
    run.until(lambda: len(run.events("lost")) == 3 and run.events("late"))
    run.more_slots(80)
    run.stall(0.6)
    run.more_slots(100)
    run.process.send_signal(signal.SIGINT)
    return run.finish()


def test_each_fault_is_counted(stormy):
    found = stormy.json
    assert found["overflows"] == 3 and found["lost_slots"] >= 3 * 12
    assert found["stalls"] >= 1 and found["late_slots"] >= 0.4 * RATE / SLOT
    assert found["device_errors"] == (stormy.driver == "soapy")  # gr-uhd only logs them


def test_no_burst_follows_from_a_slot_that_was_not_heard(stormy):
    only_granted_slots_went_out(stormy)


def test_the_grid_is_rebuilt_and_the_backlog_is_not_sent(stormy):
    last = np.array(stormy.events("air")[-30:])
    share = (last[:, 1] - last[:, 0]).sum() / (last[-1, 1] - last[0, 0])
    assert share > 0.75  # it talks on, so it still cancels its echo
    assert len(stormy.events("late")) < stormy.json["late_slots"] / 2


def test_ctrl_c_leaves_valid_recordings(stormy):
    sizes = set()
    for side in ("rx", "tx"):
        recording = sigmf.fromfile(str(stormy.folder / f"r-{side}.sigmf-meta"))
        recording.validate()
        assert len(recording.get_captures()) == 4
        sizes.add(len(lat.open_recording(stormy.folder / f"r-{side}")))
    assert sizes == {stormy.json["slots"] * SLOT}


@pytest.mark.parametrize(("driver", "stop"), [("soapy", signal.SIGTERM), ("uhd", signal.SIGKILL)])
def test_a_kill_leaves_at_most_d_slots(tmp_path, driver, stop):
    run = radio(tmp_path, driver, "--transmit", "--record", "r")
    run.more_slots(100)
    run.process.send_signal(stop)
    run.finish(0 if stop == signal.SIGTERM else -stop)
    only_granted_slots_went_out(run)
    assert stop == signal.SIGKILL or run.events("end")[-1][0] > run.events("air")[-1][1]
    assert lat.open_recording(tmp_path / "r-tx").read().any()


@pytest.mark.parametrize(("driver", "fault"), [("uhd", "dead_at"), ("soapy", "tx_error_at")])
def test_a_device_that_fails_for_good_ends_the_run(tmp_path, driver, fault):
    run = radio(tmp_path, driver, "--transmit", **{fault: 0.5}).finish(1)
    assert run.json["device_errors"] and "device" in run.err.splitlines()[-1]
    assert run.events("air")[-1][0] < run.events("start")[-1][0] + 0.6 * RATE + DELAY * SLOT


@both_drivers
def test_a_full_disk_ends_the_run_and_its_burst(tmp_path, driver):
    limit = 'ulimit -f 1000; exec "$@"'
    run = radio(
        tmp_path, driver, "--transmit", "--record", "r", program=["sh", "-c", limit, "", *GR_LAT]
    )
    assert "too large" in run.finish(1).err
    only_granted_slots_went_out(run)
    assert driver == "uhd" or run.events("end")[-1][0] > run.events("air")[-1][1]


@pytest.mark.parametrize(
    ("driver", "device", "reason"),
    [
        ("uhd", {"duplex": 0}, "half-duplex"),
        ("soapy", {"clock": 0}, "timestamps"),
        ("soapy", {"clock": -1}, "cannot tell its time"),  # as a Pluto with timestamps
        ("uhd", {"stamps": 0}, "timestamps"),
    ],
)
def test_unfit_devices_are_refused(tmp_path, driver, device, reason):
    run = Run(tmp_path, driver, ["calibrate", "--freq", 1e9, "--transmit"], **device).finish(2)
    assert reason in run.err and not run.events("burst")
    assert not (tmp_path / "calibration.json").exists()


@both_drivers
def test_without_a_calibration_the_node_measures_the_host_and_listens(tmp_path, driver):
    words = "radio", "--freq", 1e9, "--samp-rate", RATE, "--slot-samples", SLOT, "--snr-db", 0
    words += "--mean-busy", 3, "--duration", 0.5, "--json"
    found = Run(tmp_path, driver, words, profile="n2xx").finish().json
    assert found["slots"] == 100 and found["granted_slots"] > 0 == found["transmitted_slots"]


def test_a_pu_that_spoils_the_calibration_is_noticed(tmp_path):
    words = "calibrate", "--freq", 1e9, "--samp-rate", RATE, "--duration", 0.5
    run = Run(tmp_path, "soapy", words, mean_idle=1e-6, mean_busy=1e3, snr_db=3).finish(1)
    assert "PU" in run.err.splitlines()[-1] and not (tmp_path / "calibration.json").exists()


def test_without_transmit_nothing_can_radiate(tmp_path):
    tuning = "--freq", 434e6, "--rx-gain", 0.3, "--rx-channel", 1, "--rx-antenna", "TX/RX"
    run = radio(
        tmp_path, "soapy", "--control", f"ipc://{tmp_path}/control", "--trace", "t.csv", *tuning
    )
    reply = run.until(lambda: run.events("start")) and ask(tmp_path, {"mute": False})
    run.until(lambda: any(path.stat().st_size > 8000 for path in tmp_path.glob(".part*")))
    run.process.send_signal(signal.SIGINT)
    run.finish()
    assert not reply["ok"] and "--transmit" in reply["error"]
    assert run.events("stream") == [[1, 1]] and run.events("antenna") == [[1, 1, "TX/RX"]]
    assert run.json["transmitted_slots"] == 0 < run.json["granted_slots"]
    assert "frequency" in run.err and "rx_gain is 0.25" in run.err
    assert "even when it only listens" in run.err
