"""Tags, events and commands."""

import threading
import warnings

import numpy as np
import pmt
import pytest
from conftest import qpsk, wait_for
from gnuradio import blocks, gr, lat
from gnuradio.lat import records
from rig import BUSY, loop, records_in, run, tagged, tags_in, tap

PLACES = (0, 1, 299, 300, 5000, 19_999)
RAMP = (1 + np.arange(20_000) / 1e5) * qpsk(20_000)  # each sample is unlike all others


def assert_on_their_samples(sink, gain, every=True):
    found, samples = tags_in(sink), np.array(sink.data())
    assert {value for _, value in found} == set(PLACES) or (found and not every)
    for offset, value in found:
        assert samples[offset] / gain == pytest.approx(RAMP[value], abs=3e-6)


@pytest.mark.parametrize("mode", ["pause", "drop", "tagged"])
@pytest.mark.parametrize("policy", ["exact", "lbt"])
def test_the_tags_of_the_data_stay_on_their_samples(mode, policy):
    knobs = {"policy": policy, "rsi_db": -5, "link_gain_db": 100, "tx_power_db": 30}
    for fused in (False, True):
        source = tagged(RAMP, *PLACES)
        packets = blocks.stream_to_tagged_stream(8, 1, 400, "packet_len")
        if fused:
            graph, end = gr.top_block(), lat.loopback(mode=mode, **BUSY | knobs)
            graph.connect(packets, end)
        else:
            rig = loop(data=packets, mac={"mode": mode}, **knobs)
            graph, end = rig.graph, rig.channel
        graph.connect(source, packets)
        rx, su2 = tap(graph, end), tap(graph, (end, 1))
        graph.set_max_noutput_items(777)
        run(graph)
        assert_on_their_samples(su2, 10**6.5, every=mode != "drop")
        assert tags_in(rx) == tags_in(su2)
        assert tags_in(rx, "packet_len") and not tags_in(su2, "packet_len")


def test_the_mac_marks_its_bursts():
    graph, mac = gr.top_block(), lat.mac_controller(slot_samples=4)
    graph.connect(blocks.vector_source_f([0, 1, 1, 0, 0.5, 1, 0]), mac)
    graph.connect(blocks.vector_source_c([1], True), (mac, 1))
    sink = tap(graph, mac)
    graph.run(3)
    edges = [(4, True), (12, False), (16, True), (18, False), (20, True), (24, False)]
    assert tags_in(sink, "burst") == edges


def test_the_detector_passes_tags_and_publishes_events():
    graph, detector = gr.top_block(), lat.energy_detector(slot_samples=10, eps0=2, eps1=2)
    events = blocks.message_debug()
    graph.connect(tagged(np.repeat([1, 1, 2, 2, 2, 1], 10), 0, 19, 20, 59), detector)
    graph.msg_connect(detector, "events", events, "store")
    grants = tap(graph, detector, 1)
    graph.run(7)
    assert tags_in(grants) == [(0, 0), (1, 19), (2, 20), (5, 59)]
    assert [pmt.to_python(events.get_message(k)) for k in range(events.num_messages())] == [
        {"busy": False, "slot": 0, "sample": 0},
        {"busy": True, "slot": 2, "sample": 20},
        {"busy": False, "slot": 5, "sample": 50},
    ]


def test_the_events_of_the_loopback_match_its_records():
    graph, block, events = gr.top_block(), lat.loopback(slots=900, **BUSY), blocks.message_debug()
    graph.connect(blocks.vector_source_c(qpsk(100), True), block)
    graph.msg_connect(block, "events", events, "store")
    sink = tap(graph, (block, 2), 16)
    run(graph)
    changes = np.flatnonzero(np.diff(records_in(sink)[:, records.BUSY], prepend=-1))
    told = [pmt.to_python(events.get_message(k))["slot"] for k in range(events.num_messages())]
    assert told == changes.tolist() and len(told) > 10


def test_commands_change_settings_and_bad_ones_do_not(tmp_path):
    graph, block = gr.top_block(), lat.loopback(policy="optimal")
    graph.connect(blocks.vector_source_c(qpsk(100), True), blocks.throttle(8, 1e6), block)
    script = tmp_path / "policy.py"
    script.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    messages = [
        pmt.to_pmt({"policy": f"{script}:Mine"}),
        pmt.from_long(3),
        pmt.to_pmt({"rsi_db": 99.0, "snr_db": -4.0}),
        pmt.cons(pmt.intern("max_collision"), pmt.from_double(0.2)),
    ]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        graph.start()
        for message in messages:
            block._post(pmt.intern("cmd"), message)
        wait_for(lambda: block.design.scenario.max_collision == 0.2 and not block._serving)
        graph.stop()
        graph.wait()
    assert (block.scenario.rsi_db, block.scenario.snr_db, block.error) == (-10, -4, None)
    assert len(caught) == 3 and not (tmp_path / "ran").exists()


def test_a_dragged_slider_does_not_wait_and_keeps_the_latest(monkeypatch):
    block, release, designed = lat.loopback(), threading.Event(), []
    prepare = block._prepare

    def slow_prepare():
        designed.append(block.scenario.rsi_db)
        release.wait(60)
        return prepare()

    monkeypatch.setattr(block, "_prepare", slow_prepare, raising=False)
    block.request(rsi_db=-9)
    wait_for(lambda: designed)
    for value in (-8, 99, -6):
        block.request(rsi_db=value)
    release.set()
    wait_for(lambda: not block._serving)
    assert designed == [-9, -6] and block.design.scenario.rsi_db == -6
    with pytest.raises(lat.InputError):
        block.update(rsi_db=99)


def test_each_block_takes_its_part_of_a_whole_scenario():
    mac = lat.mac_controller()
    mac.update(lat.Scenario(tx_power_db=3, rsi_db=0))
    assert (mac.scenario.tx_power_db, mac.scenario.rsi_db) == (3, -10)
    with pytest.raises(lat.InputError, match="slot_samples"):
        mac.update(lat.Scenario(slot_samples=10))
