"""The flowgraphs in apps/ are compiled by grcc, and what it generates is run."""

import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
import yaml
from conftest import ROOT, noise
from gnuradio import lat


def sense_file(recording):
    """The example for recordings, after the steps that its note gives."""
    graph = yaml.safe_load((ROOT / "apps/sense_recording.grc").read_text())
    graph["options"]["parameters"]["id"] = "sense_file"
    for block in graph["blocks"]:
        if block["name"] in ("pu", "level", "noise", "add", "head"):
            block["states"]["state"] = "disabled"
        if block["name"] == "recording":
            block["states"]["state"], block["parameters"]["file"] = "enabled", str(recording)
    return yaml.safe_dump(graph)


def pdu_modes():
    """A flowgraph with the gates in the mode pdu, where their ports change."""
    graph = yaml.safe_load((ROOT / "apps/pu_emulator.grc").read_text())
    graph["options"]["parameters"]["id"] = "pdu_modes"
    chosen = {
        "loop": (
            "lat_loopback",
            {"mode": "pdu", "slots": "5", "physical": "False", "rsi_db": "-inf"},
        ),
        "detector": ("lat_energy_detector", {"eps0": "9", "eps1": "9"}),
        "mac": ("lat_mac_controller", {"mode": "pdu"}),
        "end": ("blocks_null_sink", {}),
    }
    states = graph["options"]["states"]
    graph["blocks"] = [
        {"name": n, "id": i, "parameters": p, "states": states} for n, (i, p) in chosen.items()
    ]
    wires = "loop 0 detector 0, detector 0 mac 0, mac 0 end 0"
    graph["connections"] = [wire.split() for wire in wires.split(",")]
    return yaml.safe_dump(graph)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("apps")
    (folder / "pdu_modes.grc").write_text(pdu_modes())
    (folder / "sense_file.grc").write_text(sense_file(folder / "recording.cf32"))
    files = [*sorted((ROOT / "apps").glob("*.grc")), *folder.glob("*.grc")]
    subprocess.run(["grcc", "-o", folder, *files], check=True, capture_output=True)
    assert sorted(path.stem for path in folder.glob("*.py")) == sorted(path.stem for path in files)
    return folder


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    files = sorted((ROOT / "tests/stored/flowgraphs-f185399").glob("*.grc"))
    subprocess.run(["grcc", "-o", folder, *files], check=True, capture_output=True)
    assert len(list(folder.glob("*.py"))) == len(files) > 0
    return folder


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    """Python that GRC wrote with the second release's blocks."""
    folder = tmp_path_factory.mktemp("generated") / "apps"
    return shutil.copytree(ROOT / "tests/stored/generated-d7a5c92", folder)


def output_of(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=200)
    assert done.returncode == 0 and "error" not in done.stderr.lower(), done.stderr
    return done.stdout


def test_block_files_are_up_to_date():
    tool = runpy.run_path(str(ROOT / "tools/make_grc.py"))
    written = {path.name: path.read_text("utf-8") for path in (ROOT / "grc").iterdir()}
    assert written == tool["files"]()
    assert sorted(tool["BLOCKS"]) == sorted(
        p.stem for p in (ROOT / "python/lat/blocks").glob("[a-z]*.py")
    )


@pytest.mark.parametrize("version", ["released", "generated"])
def test_separate_blocks_measure_what_simulate_does(request, version):
    folder = request.getfixturevalue(version)
    said = output_of(sys.executable, folder / "separate_blocks.py", "--slots", 1200)
    expected = lat.simulate(engine="flowgraph", slots=1200)
    assert said.startswith("1200 slots")
    assert float(said.split()[-1]) == pytest.approx(expected.waste_ratio)


def test_the_guides_flowgraph_ends_on_a_success(built):
    said = output_of(sys.executable, built / "separate_blocks.py", "--slots", 2500)
    assert (
        said == lat.simulate(engine="flowgraph", policy="adaptive", slots=2500).summary(0.1) + "\n"
    )
    whole = lat.simulate(engine="flowgraph", policy="adaptive", slots=20_000)
    shown = (ROOT / "docs/guides/flowgraph.md").read_text("utf-8")
    assert whole.collision_ci[1] < 0.1 and whole.summary(0.1)[:48] in shown


def test_the_mode_pdu_in_grc(built):
    assert "mode='pdu'" in (built / "pdu_modes.py").read_text()
    assert output_of(sys.executable, built / "pdu_modes.py") == ""


WINDOW = """
import sys; sys.path.insert(0, sys.argv[1])
from PyQt5 import Qt
import dashboard
app = Qt.QApplication([]); top = dashboard.dashboard()
getattr(dashboard, "snippets_main_after_init", id)(top)
top.start(); top.show()
def until(condition):
    while not condition(): app.processEvents(); Qt.QThread.msleep(10)
def after(change, slots):
    design = top.loop.design
    change(); until(lambda: top.loop.design is not design)
    top.loop.update()  # returns once the redesign is whole
    end = top.loop.nitems_written(2) + slots
    until(lambda: top.loop.nitems_written(2) > end)
    return top.loop.measurement()
"""


def in_window(folder, script, monkeypatch, name="dashboard"):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))  # where Qt keeps the last window size
    # GNU Radio 3.10.12 logs that a new folder has no preferences, by default to standard output.
    monkeypatch.setenv("GR_CONF_LOG_LOG_FILE", "stderr")
    screen = "xvfb-run", "-a", "-s", "-screen 0 1366x768x24"
    code = f"{WINDOW.replace('dashboard', name)}{script}\ntop.stop(); top.wait()"
    return output_of(*screen, sys.executable, "-c", code, folder).splitlines()


STORY = """
until(lambda: top.loop.nitems_written(2))
bars = top.top_scroll.horizontalScrollBar(), top.top_scroll.verticalScrollBar()
app.processEvents(); print(top.width(), top.height(), sum(bar.maximum() for bar in bars))
top.set_samp_rate(1e9)
print(after(lambda: top.set_true_snr_db(-8), 30_000).collision_ratio)
from gnuradio.lat.blocks._scope_traces import status_of
with top.loop._updating:  # as if the redesign took long
    top.set_policy("belief"); until(lambda: status_of(top.loop).preparing)
    print(*status_of(top.loop)[:2], sep="; ")
until(lambda: status_of(top.loop).running == "Running: belief")
print(after(lambda: top.set_policy("adaptive"), 100_000).collision_ratio)
print(*status_of(top.loop)[:3], *(text for _, text in top.scope._traces.marks()), sep="; ")
top.set_max_collision(7); top.set_burst_slots(0)  # neither is allowed
after(lambda: top.set_tx_power_db(30), 1000); top.grab()
print(top.loop.scenario.tx_power_db, top.loop.scenario.max_collision)
"""


def test_the_dashboard_fits_and_shows_exact_break_and_adaptive_recover(built, monkeypatch):
    size, exact, waiting, adaptive, status, settings = in_window(built, STORY, monkeypatch)
    assert waiting == "Running: exact; Preparing: policy belief"
    assert re.match(r"Running: adaptive; ; Learnt: .* PU -(8.[0-3]|7.[7-9]) dB", status)
    assert status.endswith("; true snr_db -8; policy belief; policy adaptive")
    width, height, hidden = map(int, size.split())
    assert width <= 1366 and height <= 700 and hidden == 0
    assert float(adaptive) < 0.15 and float(exact) > 0.4
    assert settings == "30.0 0.1"


def test_the_hopping_example_dodges_its_pus(built, monkeypatch):
    script = """
top.set_samp_rate(1e9); until(lambda: top.loop.measurement().slots > 2000)
top.set_rsi_db(0); until(lambda: top.loop.measurement().slots < 2000)
until(lambda: top.loop.measurement().slots > 3000); top.grab(); run = top.loop.measurement()
print(run.clean_airtime, run.collision_ratio, run.hops)"""
    clean, collisions, hops = map(
        float, in_window(built, script, monkeypatch, "hopping")[0].split()
    )
    assert clean > 0.9 and collisions < 0.1 and hops > 5


def test_three_nodes_take_turns_around_the_pu(built, monkeypatch):
    script = """
top.pace.set_sample_rate(1e9); until(lambda: top.loop.measurement().slots > 30_000)
top.grab(); run = top.loop.measurement(); print(run.collision_ratio, *run.node_airtimes)"""
    said = in_window(built, script, monkeypatch, "three_nodes")
    collisions, *airtimes = map(float, said[0].split())
    assert collisions < 0.15 and len(airtimes) == 3 and min(airtimes) > 0.15


def test_the_generated_dashboard_follows_its_sliders(generated, monkeypatch):
    script = "print(after(lambda: top.set_rsi_db(10), 700).states['su_only'], top.loop.design.eps1)"
    sent, threshold = map(float, in_window(generated, script, monkeypatch)[0].split())
    assert sent > 0.1 and threshold == lat.design(rsi_db=10, departure=1 / 80).eps1


def test_the_released_dashboard_follows_its_sliders(released, monkeypatch):
    script = "print(after(lambda: top.set_rsi_db(10), 700).waste_ratio, top.loop.design.eps1)"
    waste, threshold = map(float, in_window(released, script, monkeypatch)[0].split())
    assert waste > 0.4 and threshold == lat.design(rsi_db=10).eps1


@pytest.mark.parametrize("path", sorted((ROOT / "apps").glob("*.grc")), ids=lambda path: path.stem)
def test_each_example_has_a_note(path):
    blocks = yaml.safe_load(path.read_text("utf-8"))["blocks"]
    assert any(each["id"] == "note" and each["parameters"]["comment"] for each in blocks)


@pytest.mark.parametrize("path", sorted((ROOT / "apps").glob("*.grc")), ids=lambda path: path.stem)
def test_a_node_on_a_radio_learns_and_asks_for_real_time_priority(path):
    graph = yaml.safe_load(path.read_text("utf-8"))
    blocks = {each["id"]: each["parameters"] for each in graph["blocks"]}
    node = blocks.get("lat_transceiver") or blocks.get("lat_energy_detector")
    on_a_radio = bool(node and {"uhd_usrp_sink", "lat_soapy_sink"} & set(blocks))
    assert (graph["options"]["parameters"]["realtime_scheduling"] == "1") == on_a_radio
    assert not on_a_radio or node["policy"] == "adaptive"


SPLASH = """
from gnuradio import lat
from gnuradio.lat.support.jit import jit
from PyQt5 import Qt
app, _ = Qt.QApplication(["", "-platform", "offscreen"]), lat.loopback
def shown(): return [each.text() for each in app.topLevelWidgets() if each.isVisible()]
print(shown())
jit()(lambda x: x + 1)(1)
print(shown())
Qt.QTimer.singleShot(50, app.quit); app.exec_()
print(shown())
"""


def test_a_window_tells_of_compiling_until_the_flowgraph_runs():
    before, during, after = output_of(sys.executable, "-c", SPLASH).splitlines()
    assert before == after == "[]" and "compiling" in during


@pytest.mark.parametrize("version", ["built", "released", "generated"])
def test_ofdm_link_moves_a_file(request, version, tmp_path):
    content = np.random.default_rng(0).bytes(20_000)
    (tmp_path / "in").write_bytes(content)
    said = output_of(
        sys.executable,
        request.getfixturevalue(version) / "ofdm_link.py",
        "--send",
        tmp_path / "in",
        "--receive",
        tmp_path / "out",
    )
    assert "delivered 250" in said and (tmp_path / "out").read_bytes() == content


def arrivals(said):
    """The samples at which the printed events turn busy."""
    events = [line for line in said.splitlines() if "(busy . #t)" in line]
    return [int(re.search(r"\(sample \. (\d+)\)", line)[1]) for line in events]


def test_sense_recording_finds_the_bursts_of_its_stand_in(built):
    found = arrivals(output_of(sys.executable, built / "sense_recording.py"))
    assert 8 <= len(found) <= 40  # 17 are expected in its 10,000 slots


def test_sense_recording_finds_the_bursts_in_a_file(built):
    samples, starts = noise(1_800_000, power=1e-7), [900_000, 1_500_000]
    for start in starts:
        samples[start : start + 30_000] *= 10
    samples.tofile(built / "recording.cf32")
    found = arrivals(output_of(sys.executable, built / "sense_file.py"))
    assert [sample for sample in found if sample] == starts  # it starts silent
