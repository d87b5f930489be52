"""The flowgraphs in apps/ are compiled by grcc, and what it generates is run."""

import runpy
import subprocess
import sys

import numpy as np
import pytest
import yaml
from conftest import ROOT
from gnuradio import lat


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
        **{f"end{k}": ("blocks_null_sink", {}) for k in range(2)},
        "slots": ("blocks_null_sink", {"type": "float", "vlen": "16"}),
    }
    states = graph["options"]["states"]
    graph["blocks"] = [
        {"name": n, "id": i, "parameters": p, "states": states} for n, (i, p) in chosen.items()
    ]
    wires = "loop 0 detector 0, loop 1 end0 0, loop 2 slots 0, detector 0 mac 0, mac 0 end1 0"
    graph["connections"] = [wire.split() for wire in wires.split(",")]
    return yaml.safe_dump(graph)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("apps")
    (folder / "pdu_modes.grc").write_text(pdu_modes())
    files = [*sorted((ROOT / "apps").glob("*.grc")), folder / "pdu_modes.grc"]
    subprocess.run(["grcc", "-o", folder, *files], check=True, capture_output=True)
    assert sorted(path.stem for path in folder.glob("*.py")) == sorted(path.stem for path in files)
    return folder


def output_of(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=200)
    assert done.returncode == 0 and "error" not in done.stderr.lower(), done.stderr
    return done.stdout


def test_block_files_are_up_to_date():
    tool = runpy.run_path(str(ROOT / "tools/make_grc.py"))
    written = {path.name: path.read_text("utf-8") for path in (ROOT / "grc").iterdir()}
    assert written == {f"lat_{name}.block.yml": tool["describe"](name) for name in tool["BLOCKS"]}
    assert sorted(tool["BLOCKS"]) == sorted(
        p.stem for p in (ROOT / "python/lat/blocks").glob("[a-z]*.py")
    )


def test_separate_blocks_measure_what_simulate_does(built):
    said = output_of(sys.executable, built / "separate_blocks.py", "--slots", 1200)
    expected = lat.simulate(engine="flowgraph", slots=1200)
    assert said.startswith("1200 slots")
    assert float(said.split()[-1]) == pytest.approx(expected.waste_ratio)


def test_the_mode_pdu_in_grc(built):
    assert "mode='pdu'" in (built / "pdu_modes.py").read_text()
    assert output_of(sys.executable, built / "pdu_modes.py") == ""


DASHBOARD = """
import sys; sys.path.insert(0, sys.argv[1])
from PyQt5 import Qt
from dashboard import dashboard
app = Qt.QApplication([]); top = dashboard(); top.start(); top.show()
def run_on():
    until = top.loop.nitems_written(2) + 700
    while top.loop.nitems_written(2) < until: app.processEvents(); Qt.QThread.msleep(10)
    print(top.loop.design.eps1, top.loop.measurement().waste_ratio)
run_on(); top.set_rsi_db(0); top.set_tx_power_db(20); run_on(); top.stop(); top.wait()
"""


def test_the_dashboard_follows_its_sliders(built):
    said = output_of("xvfb-run", "-a", sys.executable, "-c", DASHBOARD, built)
    (before, low), (after, high) = (map(float, line.split()) for line in said.splitlines())
    assert [before, after] == [lat.design().eps1, lat.design(rsi_db=0, tx_power_db=20).eps1]
    assert low < 0.2 < 0.4 < high


def test_ofdm_link_moves_a_file(built, tmp_path):
    content = np.random.default_rng(0).bytes(20_000)
    (tmp_path / "in").write_bytes(content)
    said = output_of(
        sys.executable,
        built / "ofdm_link.py",
        "--send",
        tmp_path / "in",
        "--receive",
        tmp_path / "out",
    )
    assert "delivered 250" in said and (tmp_path / "out").read_bytes() == content
