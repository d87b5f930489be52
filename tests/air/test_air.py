"""The commands air, calibrate, radio and monitor together. Nothing here depends on the host."""

import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from conftest import ROOT, Program, ask, free_port, wait_for
from gnuradio import lat
from gnuradio.lat.simulation.noise import waveform
from scipy.signal import spectrogram

PERIODIC = "--traffic", "periodic", "--snr-db", 0, "--mean-idle", 0.15, "--mean-busy", 0.1


class Air(Program):
    """An air that runs as fast as it can, and a calibration of each of its radios."""

    def __init__(self, folder, started, words, band, nodes):
        self.folder, self.started, self.band = folder, started, band
        self.address = f"ipc://{folder}/air"
        words = *words, *band, "--nodes", nodes, "--listen", self.address, "--fast", "--json"
        super().__init__(folder, "air", *words)
        started.append(self)
        for node in range(nodes):
            device = "--device", f"air={self.address}", "--node-id", node, "--out", f"{node}.json"
            words = "calibrate", *device, *band, "--transmit", "--duration", 1, "--json"
            self.calibration = self.start(*words).finish()

    def start(self, *words, **how):
        self.started.append(Program(self.folder, *words, **how))
        return self.started[-1]

    def radio(self, *words, node=0):
        return self.start("radio", "--calibration", f"{node}.json", "--json", *self.band, *words)

    def end(self):
        return self.finish(stop=signal.SIGINT).json


@pytest.fixture
def air(tmp_path):
    started = []
    yield lambda *words, band=(), nodes=1: Air(tmp_path, started, words, band, nodes)
    for each in started:
        each.process.kill()
        each.process.communicate()


def watched(band, cli, *words, node=0):
    """A radio that has been on the air for a while, and a function that gives its slots so far."""
    address = f"ipc://{band.folder}/telemetry{node}"
    radio = band.radio("--transmit", "--telemetry", address, *words, node=node)

    def slots():
        return cli("monitor", address, "--json", "--timeout", 90).json["slots"]

    wait_for(lambda: slots() > 100)
    return radio, slots


WITHOUT_BLOCKS = """
import sys
from gnuradio import gr
from gnuradio.lat.cli.main import main
gr.basic_block.__init__ = None
sys.exit(main())
"""


def test_a_radio_that_needs_no_flowgraph_builds_no_block(air):
    band = air()
    words = "radio", "--device", f"air={band.address}", "--duration", 0.3, "--json"
    radio = band.start(*words, program=[sys.executable, "-c", WITHOUT_BLOCKS])
    assert radio.finish().json["slots"] == 1000


def test_a_first_run_holds_the_limit_though_the_host_stalls(air, cli):
    band = air()
    found = band.calibration.json
    assert found["heard_share"] == 1 and "warning" not in band.calibration.err
    assert (found["profile"], found["delay_samples"], found["delay_slots"]) == ("air", 20, 5)
    assert [found["noise_dbfs"], found["rsi_dbfs"]] == pytest.approx([-55, -55], abs=0.1)
    radio, _ = watched(band, cli, "--policy", "adaptive", "--duration", 12)
    radio.process.send_signal(signal.SIGSTOP)
    with pytest.raises(subprocess.TimeoutExpired):
        radio.process.wait(0.5)
    radio.process.send_signal(signal.SIGCONT)
    node, truth = radio.finish().json, band.end()
    assert truth["collision_ratio"] <= 0.1 and truth["waste_ratio"] <= 0.1 and truth["bursts"] > 40
    assert node["estimated_collision_ratio"] == pytest.approx(truth["collision_ratio"], abs=0.02)
    assert node["late_slots"] == node["stalls"] == node["underflows"] == node["lost_slots"] == 0
    assert node["slots"] == 40_000 and node["transmitted_slots"] == node["granted_slots"]
    sent = (truth["states"]["su_only"] + truth["states"]["collision"]) * truth["slots"]
    # The node leaves with up to d slots still to send, and the air's slots are not the node's.
    assert sent == pytest.approx(node["transmitted_slots"], abs=7) and "warning" not in band.err


def test_the_count_is_that_of_the_loop_delay_and_the_recordings_are_whole(air, cli):
    """A PU that cannot be missed is hit from its start until d slots after the one it starts in."""
    band = air(*PERIODIC, "--snr-db", 30, "--mean-idle", 0.15037)
    waveform = np.exp(2j * np.pi * np.random.default_rng(0).random(77_777)).astype(np.complex64)
    waveform.tofile("w.cf32")
    words = "--snr-db", 20, "--mean-busy", 0.1, "--slot-samples", 1000, "--delay-slots", 6
    words += "--policy", "optimal", "--waveform", "w.cf32", "--record", "r", "--trace", "t.csv"
    radio = band.radio(*words, "--transmit", "--duration", 5).finish()
    node = radio.json
    assert band.end()["collision_ratio"] == pytest.approx(
        5.5 / 100, abs=4 * (12 * 20) ** -0.5 / 100
    )
    sent = lat.open_recording("r-tx").read()
    assert np.allclose(
        sent[sent != 0][:200_000] / 0.1**0.5, np.resize(waveform, 200_000), atol=1e-3
    )
    assert radio.json["bursts_heard"] in (18, 19)  # of 20; hindsight lags
    assert len(np.loadtxt("t.csv", str, delimiter=",")) == 1 + node["slots"] == 5001
    pair = "--tx", "r-tx.sigmf-meta", "--rx", "r-rx", "--max-delay", 500, "--json"
    assert cli("cancel", *pair, "--out", "left.cf32").json["delay_samples"] == 20
    again = cli("calibrate", *pair)
    assert again.json["noise_dbfs"] == pytest.approx(-55, abs=0.2)
    assert cli("sense", "r-rx", "--json").json["samp_rate"] == 1e6


def test_a_node_that_was_designed_for_another_pu_warns_as_it_runs(air):
    band = air(*PERIODIC)
    told = "--policy", "optimal", "--snr-db", 0, "--mean-idle", 5, "--mean-busy", 2
    words = "--slot-samples", 2000, "--delay-slots", 20, "--transmit", "--duration", 10
    radio, ratio = band.radio(*told, *words, "--no-shield").finish(), band.end()["collision_ratio"]
    assert ratio > 0.3 and "over the limit" in radio.err and "adaptive" in radio.err
    assert radio.json["estimated_collision_ratio"] == pytest.approx(ratio, abs=0.03)
    assert radio.json["learnt"]["snr_db"] == pytest.approx(0, abs=0.5)


SHORT = "--snr-db", 10, "--mean-busy", 0.005, "--mean-idle", 0.05


@pytest.mark.parametrize(
    ("world", "policy"), [(SHORT, ()), (("--snr-db", -8), ()), (SHORT, ("--policy", "exact"))]
)
def test_a_radio_holds_the_limit_for_a_pu_that_it_was_not_told_of(air, world, policy):
    band = air(*world)
    radio = band.radio("--transmit", "--duration", 30, *policy).finish()
    truth = band.end()
    assert truth["collision_ci"][0] <= 0.1 and truth["waste_ratio"] < 0.75
    assert "warning" not in radio.err and (radio.json["vetoes"] is None) == (not policy)


def test_two_radios_that_send_no_frames_hold_the_limit_together(air):
    world = "--snr-db", 10, "--mean-busy", 0.002, "--mean-idle", 0.1
    band = air(*world, band=("--slot-samples", 1000), nodes=2)
    radios = [band.radio("--transmit", "--duration", 30, node=node) for node in (0, 1)]
    assert not any("strangers" in radio.finish().json["doubts"] for radio in radios)
    truth = band.end()
    assert truth["collision_ci"][0] <= 0.1 and truth["waste_ratio"] < 0.97


def test_such_radios_know_each_other_by_their_markers_and_share_the_band(air):
    world = "--snr-db", 10, "--mean-busy", 0.1, "--mean-idle", 0.4, "--peer-snr-db", 0
    band = air(*world, band=("--slot-samples", 1000), nodes=2)
    radios = [band.radio("--transmit", "--duration", 30, node=node) for node in (0, 1)]
    assert not any("strangers" in radio.finish().json["doubts"] for radio in radios)
    truth = band.end()
    assert truth["collision_ci"][0] <= 0.1 and truth["waste_ratio"] < 0.3
    assert truth["overlap"] < 0.05 and truth["fairness"] > 0.95


def test_four_channels(air):
    band = air("--snr-db", 0, band=("--channels", 4, "--slot-samples", 250))
    assert "give --channels 4" in band.radio("--channels", 1).finish(2).err
    words = "--policy", "adaptive", "--avoid-channels", 1, "--duration", 12, "--record", "r"
    node, truth = band.radio(*words, "--transmit").finish().json, band.end()
    assert max(truth["channel_collision_ratios"]) <= 0.1 and truth["clean_airtime"] > 0.88
    assert truth["hops"] == pytest.approx(node["hops"], rel=0.1) and node["hops"] > 10
    sent = lat.open_recording(band.folder / "r-tx").read()
    powers = spectrogram(
        sent, window="blackmanharris", nperseg=1024, return_onesided=False, detrend=False
    )[2]
    powers = np.fft.fftshift(powers, axes=0).reshape(4, 256, -1).sum(axis=1)
    assert powers[1].max() < 1e-4 * powers.sum(axis=0).mean()


def test_a_log_is_the_pu(air, tmp_path):
    (tmp_path / "log.csv").write_text("start_s,duration_s,power_db\n0,0.1,9\n0.4,0.1,3\n")
    band = air("--pu-trace", "log.csv", "--duration", 2)
    radio = band.radio("--snr-db", 0).finish(1)  # it listens until the air ends
    assert "has ended" in radio.err and radio.json["transmitted_slots"] == 0
    truth = band.finish().json
    assert truth["collision_ratio"] == 0 and truth["air_seconds"] == pytest.approx(2, abs=0.001)
    idle = radio.json["granted_slots"] / radio.json["slots"]
    assert idle == pytest.approx(truth["states"]["unused"], abs=0.02) and 0.5 < idle < 0.8


def test_radios_come_and_go_and_the_others_go_on(air, cli):
    band = air(nodes=2)
    first, slots = watched(band, cli)
    assert "on the air already" in band.radio().finish(2).err
    assert "--nodes 3" in band.radio("--node-id", 2).finish(2).err
    second, _ = watched(band, cli, node=1)
    second.finish(-signal.SIGKILL, stop=signal.SIGKILL)
    before = slots()
    wait_for(lambda: slots() > before + 3000)
    assert band.radio("--transmit", "--duration", 0.3, node=1).finish().json["slots"] == 1000
    found = first.finish(stop=signal.SIGINT).json
    assert found["late_slots"] == found["lost_slots"] == 0 and band.end()["slots"] > 4000
    assert band.err.count("is dropped") == 1 and "node 1 is dropped" in band.err


def test_a_radio_ends_when_the_air_dies(air, cli):
    band = air()
    radio, _ = watched(band, cli)
    band.finish(-signal.SIGKILL, stop=signal.SIGKILL)
    assert "has ended" in radio.finish(1).err and radio.json["device_errors"] == 1


def test_a_radio_waits_for_an_air_on_a_port_of_this_machine(tmp_path):
    port = free_port()
    radio = Program(tmp_path, "radio", "--device", f"air={port}", "--duration", 0.3, "--json")
    assert "waiting for the air at tcp://127.0.0.1" in wait_for(
        lambda: "waiting" in (line := radio.process.stderr.readline()) and line
    )
    band = Program(tmp_path, "air", "--listen", port)
    try:
        assert radio.finish().json["slots"] == 1000
    finally:
        band.finish(stop=signal.SIGINT)
    assert "The limit of 0.1 held" in band.out and "collision ratio" in band.err


@pytest.mark.parametrize("app", ["air", "usrp_separate_blocks"])
def test_flowgraphs(air, tmp_path, app):
    """The second has the air's blocks in place of the USRP's."""
    band = air(*PERIODIC, "--mean-idle", 0.7, "--mean-busy", 0.3, "--duration", 8)
    graph = yaml.safe_load((ROOT / f"apps/{app}.grc").read_text("utf-8"))
    for block in graph["blocks"]:
        if side := re.fullmatch("(?:uhd_usrp|lat_air)_(.*)", block["id"]):
            block |= {"id": f"lat_air_{side[1]}", "parameters": {"address": band.address}}
    graph["connections"] = [each for each in graph["connections"] if "command" not in each]
    (tmp_path / "app.grc").write_text(yaml.safe_dump(graph))
    subprocess.run(["grcc", "-o", tmp_path, tmp_path / "app.grc"], check=True, capture_output=True)
    words = "--calibration", "0.json", *["--transmit", 1] * (app != "air")
    node = band.start(*words, program=[sys.executable, f"{app}.py"])
    assert "has ended" in node.finish(1).err
    truth = band.finish().json
    assert 0 < truth["collision_ratio"] <= 0.1 and truth["waste_ratio"] < 0.1


def test_a_calibration_of_a_radio_does_not_serve(air):
    band = air()
    content = json.loads((band.folder / "0.json").read_text())
    (band.folder / "0.json").write_text(json.dumps(content | {"profile": {"name": "b2xx"}}))
    assert "on this device" in band.radio("--transmit").finish(2).err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["air", "--nodes", 65], "nodes"),
        (["air", "--listen", "here"], "not an address"),
        (["air", "--max-ppm", -1], "max_ppm"),
        (["air", "--policy", "exact"], "--policy"),
        (["air", "--pu-recording", "none.cf32"], "none.cf32"),
        (["calibrate", "--device", "air=here"], "not an address"),
        (["calibrate", "--device", "air=5550,serial=1"], "air=ADDRESS"),
        (["calibrate", "--device", "air=5550", "--profile", "lime"], "profile air"),
        (["calibrate", "--device", "air=5550", "--tx-gain", 99, "--rx-gain", 99], "gain"),
    ],
)
def test_bad_input_is_refused_at_once(cli, words, cause):
    assert cli(*words).refused(cause)


def test_control_and_telemetry_of_a_running_node(air, tmp_path, cli):
    sockets = "--control", f"ipc://{tmp_path}/control", "--telemetry", f"ipc://{tmp_path}/telemetry"
    run = air().radio(
        "--transmit", "--record", "r", *sockets, "--policy", "exact", "--max-collision", 0.2
    )

    def state():
        return cli("monitor", f"ipc://{tmp_path}/telemetry", "--json", "--timeout", 90).json

    try:
        wait_for(lambda: state().get("transmitted_slots", 0) > 20)
        bad = [b"\xff{"], [b"x" * 2**21], [[1]], [{"mute": "no"}], [{"policy": "a.py:B"}], [{}, {}]
        bad += [{"mute": True, "max_collision": 7}], [{"tx_level_db": 0}], [{"transmit": True}]
        assert not any(ask(tmp_path, *frames)["ok"] for frames in bad)
        assert ask(tmp_path, {})["settings"]["mute"] is False
        assert ask(tmp_path, {"mute": True})["ok"]
        heard = state()["slots"]
        muted = wait_for(lambda: (now := state())["slots"] > heard + 40 and now)
        later = wait_for(lambda: (now := state())["slots"] > muted["slots"] + 40 and now)
        assert later["transmitted_slots"] == muted["transmitted_slots"]
        change = {"mute": False, "tx_level_db": -16, "policy": "lbt", "max_collision": 0.3}
        assert ask(tmp_path, change)["settings"] == change | {"transmit": True, "noise_db": 0}
        wait_for(lambda: state()["transmitted_slots"] > later["transmitted_slots"] + 20)
    finally:
        run.process.send_signal(signal.SIGINT)
    assert run.finish().json["design"]["scenario"]["policy"] == "lbt"
    sent = lat.open_recording(tmp_path / "r-tx").read()
    sent = sent[sent != 0]
    ends = (sent / np.resize(waveform(0, 2), len(sent)))[[0, -1]]
    assert 20 * np.log10(np.abs(ends)) == pytest.approx([-10, -16], abs=0.01)


def test_one_pu_on_all_channels_under_a_residual_that_the_calibration_spreads(air, tmp_path):
    """The calibration takes the residual to fill the band, so one channel's is 6 dB over that."""
    edges = np.random.default_rng(0).geometric([1 / 500, 1 / 83], (60, 2)).ravel().cumsum() * 0.0012
    rows = [f"{a},{b - a},-5,{c}" for a, b in edges.reshape(-1, 2) for c in range(4)]
    (tmp_path / "log.csv").write_text("\n".join(["start_s,duration_s,power_db,channel", *rows]))
    band = air("--pu-trace", "log.csv", "--rsi-db", 10, band=("--channels", 4))
    band.radio("--policy", "adaptive", "--transmit", "--duration", 30).finish()
    truth = band.end()
    assert truth["collision_ci"][0] <= 0.1 and truth["waste_ratio"] <= 0.1
