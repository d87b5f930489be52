"""The radio flowgraphs in apps/ are compiled by grcc, and run on the emulated radio."""

import json
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from conftest import ROOT
from emulation import RATE, SLOT, Run, calibration


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("apps")
    files = [p for p in (ROOT / "apps").glob("*.grc") if "samp_rate" in p.read_text("utf-8")]
    subprocess.run(["grcc", "-o", folder, *files], check=True, capture_output=True)
    return folder


def on_the_emulator(built, folder, app, *words, **device):
    radio, driver = ("lime", "soapy") if app == "soapy" else ("n2xx", "uhd")
    program = [sys.executable, built / f"{app}.py"]
    return Run(folder, driver, ["--samp-rate", RATE, *words], program, profile=radio, **device)


def sends_runs_of_slots(run):
    run.until(lambda: run.sent() > 100 * SLOT and run.sent() > 5 * SLOT * len(run.events("burst")))
    run.process.send_signal(signal.SIGINT)
    assert not run.finish().events("untimed") and "gr-lat: error" not in run.err
    assert not any(slip for _, _, slip, _ in run.events("air"))


@pytest.mark.parametrize("app", ["usrp", "soapy", "usrp_separate_blocks"])
def test_nodes_send_timed_bursts(built, tmp_path, app):
    file = calibration(*(("lime", "soapy") if app == "soapy" else ("n2xx", "uhd")))[0]
    run = on_the_emulator(built, tmp_path, app, "--calibration", file, "--transmit", 1)
    sends_runs_of_slots(run)
    assert run.events("tone") == [[0]] * (app == "soapy")  # the receiver was not yet running


def test_the_separate_blocks_come_back_after_a_long_overflow(built, tmp_path):
    """While the loop works through the gap, the source is blocked and gives the timer nothing."""
    words = "--calibration", calibration("n2xx", "uhd")[0], "--transmit", 1
    run = on_the_emulator(built, tmp_path, "usrp_separate_blocks", *words, buffer=0.5)
    run.more_slots(10)
    run.stall(8)
    run.more_slots(100)
    run.process.send_signal(signal.SIGINT)
    assert run.finish().events("lost") and "tx_power_db" not in run.err


def test_a_sink_with_a_length_tag_and_a_calibration_without_a_profile(built, tmp_path):
    """As in the flowgraphs of the first release."""
    code, count = re.subn(r'(?m)^( +)"",$', r'\1"burst_len",', (built / "usrp.py").read_text())
    (tmp_path / "usrp.py").write_text(code)
    content = json.loads(calibration("n2xx", "uhd")[0].read_text())
    del content["profile"]
    (tmp_path / "calibration.json").write_text(json.dumps(content))
    pu = {"mean_idle": 0.5, "mean_busy": 0.1, "periodic": 1, "snr_db": 10}
    run = on_the_emulator(tmp_path, tmp_path, "usrp", "--transmit", 1, **pu)
    run.until(lambda: len(run.events("end")) >= 3)
    sends_runs_of_slots(run)
    assert count == 1 and "tG" not in run.out + run.err


def test_a_listening_flowgraph_opens_no_transmit_stream(built, tmp_path):
    file = calibration("lime", "soapy")[0]
    run = on_the_emulator(built, tmp_path, "soapy", "--calibration", file)
    run.until(lambda: run.events("start"))
    run.process.send_signal(signal.SIGINT)
    assert run.finish().events("stream") == [[1, 0]]


def test_su1_delivers_a_file_to_su2(built, tmp_path):
    content, air = np.random.default_rng(1).bytes(16_000), tmp_path / "air"
    (tmp_path / "sent").write_bytes(content)
    (tmp_path / "su2").mkdir()
    su2 = on_the_emulator(built, tmp_path / "su2", "ofdm_rx_usrp", "--receive", "got", air=air)
    su2.until(lambda: su2.events("start"))
    # The flowgraph's own loop delay may be too short for a busy machine, and nothing is sent twice.
    code = (built / "ofdm_tx_usrp.py").read_text().replace("delay_slots=None", "delay_slots=30")
    (tmp_path / "ofdm_tx_usrp.py").write_text(
        code.replace("max_collision=0.1", "max_collision=0.3")
    )
    words = "--calibration", calibration("n2xx", "uhd")[0], "--transmit", 1, "--send", "sent"
    pu = {"mean_idle": 0.4, "mean_busy": 0.1, "periodic": 1, "snr_db": 10}
    su1 = on_the_emulator(tmp_path, tmp_path, "ofdm_tx_usrp", *words, air=air, **pu)
    try:
        su2.finish(patience=60)
    finally:
        su1.process.send_signal(signal.SIGINT)
    assert len(su1.finish().events("burst")) > 1  # the PU broke in
    assert (tmp_path / "su2/got").read_bytes() == content


def test_the_pu_emulator_sends(built, tmp_path):
    run = on_the_emulator(built, tmp_path, "pu_emulator", "--transmit", 1)
    run.until(lambda: run.events("stream"))
    run.process.kill()
    assert run.finish(-9).events("stream") == [[0, 0]]


def test_su2_does_not_write_a_file_that_never_came(built, tmp_path):
    run = on_the_emulator(built, tmp_path, "ofdm_rx_usrp", "--receive", "out")
    run.until(lambda: run.events("start"))
    run.process.send_signal(signal.SIGINT)
    assert "no whole file" in run.finish(1).err and not (tmp_path / "out").exists()


WHOLE_BURSTS = """
import sys, time, numpy as np, pmt
from gnuradio import blocks, gr, lat
sink = lat.soapy_sink(device=sys.argv[-1], samp_rate=2e5, freq=1e9)
first, tags = int(sink.channel.device.getHardwareTime() / 1e9) + 3, []
for index, start in enumerate([0, 1000, 2010, 50_000]):
    when = pmt.make_tuple(pmt.from_uint64(first), pmt.from_double(start / 2e5))
    for key, value in (("tx_time", when), ("burst_len", pmt.from_long(1000))):
        tag = {"offset": 1000 * index, "key": pmt.intern(key), "value": value, "srcid": pmt.PMT_F}
        tags.append(gr.python_to_tag(tag))
graph = gr.top_block()
graph.connect(blocks.vector_source_c([1.5] * 4000, tags=tags), sink)
lat.run_flowgraph(graph)
print(sink.clipped_samples)
"""


@pytest.mark.parametrize("radio", ["n2xx", "bladerf"])
def test_the_soapy_sink_joins_whole_bursts_that_come_back_to_back(tmp_path, radio):
    program = [sys.executable, "-c", WHOLE_BURSTS]
    run = Run(tmp_path, "soapy", [], program, profile=radio, lowest_rate=RATE).finish()
    air = run.events("air")
    assert run.sent() == int(run.out) == 4000 and air[-1][1] - air[0][0] == 51_000
    assert not run.events("late") and not run.events("over") and not any(x[2] for x in air)
