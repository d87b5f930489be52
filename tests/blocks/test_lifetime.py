"""Starting, stopping and ending, as GNU Radio's users do it."""

import gc
import subprocess
import sys
import weakref

import numpy as np
import pmt
import pytest
from conftest import qpsk, wait_for
from gnuradio import blocks, gr, lat
from gnuradio.lat import records
from rig import loop, records_in, run, tap


def relock(graph):
    graph.lock()
    graph.unlock()


def restart(graph):
    graph.stop()
    graph.wait()
    graph.start()


@pytest.mark.parametrize("mode", ["pause", "tagged"])
@pytest.mark.parametrize("interrupt", [relock, restart])
def test_the_loop_resumes_with_its_slots_lined_up(interrupt, mode):
    data = blocks.vector_source_c(qpsk(700), True, 1, [length_tag(700)])
    rig = loop(
        data=data, delay_slots=3, max_collision=0.3, rsi_db=10, snr_db=10, mac={"mode": mode}
    )
    sink = tap(rig.graph, rig.meter, 16)
    rig.graph.start(211)
    for _ in range(4):
        goal = rig.meter.measurement().slots + 150
        wait_for(lambda goal=goal: rig.meter.measurement().slots > goal or rig.mac.error)
        interrupt(rig.graph)
    rig.graph.stop()
    rig.graph.wait()
    slots = records_in(sink)
    assert rig.mac.error is None and slots[-100:, records.SENT_FRACTION].any()
    # The residual is 20 dB over the noise, so a slot that is out of line shows in its energy.
    expected = 1 + 10 * slots[:, records.PU_FRACTION] + 100 * slots[:, records.SENT_FRACTION]
    assert slots[:, records.ENERGY] == pytest.approx(expected, rel=0.5)
    assert mode == "tagged" or set(slots[:, records.SENT_FRACTION]) == {0, 1}


def length_tag(samples):
    return gr.tag_utils.python_to_tag((0, pmt.intern("packet_len"), pmt.from_long(samples), None))


def in_a_process(script):
    header = "import gc\nfrom gnuradio import blocks, gr, lat\ngraph = gr.top_block()\n"
    return subprocess.run([sys.executable, "-c", header + script], capture_output=True, text=True)


def test_a_block_lives_as_long_as_its_graph_and_no_longer():
    graph, block = gr.top_block(), lat.energy_detector(eps0=1, eps1=1)
    graph.connect(blocks.vector_source_c([1] * 900), block, blocks.null_sink(4))
    block = weakref.ref(block)
    for graph_lives in (True, False):
        run(graph)
        graph = graph if graph_lives else None
        gc.collect()
        lat.feedback_sink()  # making a block is what lets old ones go
        gc.collect()
        assert (block() is not None) == graph_lives


def test_a_failure_that_nobody_asks_for_sets_the_exit_status():
    script = (
        "block = lat.feedback_source()\ngraph.connect(block, blocks.null_sink(8))\ngraph.run()\n"
    )
    ignored, handled = in_a_process(script), in_a_process(script + "assert block.error")
    assert (ignored.returncode, handled.returncode) == (1, 0)
    assert "no Feedback Sink" in ignored.stderr and "Traceback" not in ignored.stderr


@pytest.mark.parametrize("items", [64, 4096, 20_000])
def test_small_output_buffers(items):
    graph, block = gr.top_block(), lat.loopback(slots=200)
    block.set_max_output_buffer(items)
    graph.connect(blocks.vector_source_c(qpsk(100), True), block)
    sink = tap(graph, (block, 2), 16)
    run(graph)
    assert len(records_in(sink)) == 200


def test_a_message_strobe_does_not_keep_the_graph_running():
    graph, block = gr.top_block(), lat.loopback(mode="pdu", slots=500)
    packet = pmt.cons(pmt.make_dict(), pmt.init_c32vector(500, [1] * 500))
    graph.msg_connect(blocks.message_strobe(packet, 10), "strobe", block, "pdus")
    run(graph)
    assert block.measurement().slots == 500


@pytest.mark.parametrize("used", [(), (1,), (2,), (2, 0), (0, 1, 2)])
def test_any_output_of_the_loopback_may_stay_unconnected(used):
    graph, block = gr.top_block(), lat.loopback(slots=300)
    graph.connect(blocks.vector_source_c(qpsk(100), True), block)
    sinks = {port: tap(graph, (block, port), 16 * (port == 2)) for port in used}
    run(graph)
    assert block.measurement().slots == 300
    for port, sink in sinks.items():
        assert np.any(sink.data()) and len(sink.data()) == 300 * (16 if port == 2 else 300)


def test_a_loopback_can_be_taken_out_again():
    graph, block, data = gr.top_block(), lat.loopback(), blocks.vector_source_c([1] * 10)
    graph.connect(data, block)
    graph.disconnect(data, block)
    sink = tap(graph, data)
    run(graph)
    assert len(sink.data()) == 10
