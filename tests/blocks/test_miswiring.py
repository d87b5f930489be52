"""Blocks that disagree, data at another power, and stock blocks that hold samples back."""

import math
import re
import time

import numpy as np
import pytest
from conftest import noise, qpsk
from gnuradio import blocks, channels, gr, lat
from gnuradio import filter as filters
from gnuradio.lat.blocks import _stall_watch
from rig import loop, run, tap


def test_a_right_loop_gets_no_warning():
    assert run(loop(2500).graph) == ""


@pytest.mark.parametrize("wrong", ["mac", "detector", "meter"])
def test_other_slot_lengths_are_refused_at_start(wrong):
    rig = loop(**{wrong: {"slot_samples": 600}})
    with pytest.raises(lat.InputError, match="slot_samples") as refusal:
        run(rig.graph)
    assert all(getattr(rig, name).alias() in str(refusal.value) for name in (wrong, "detector"))


def test_a_subclass_of_a_block_is_checked_as_the_block_is():
    graph, mac = gr.top_block(), lat.mac_controller(slot_samples=300)
    detector = type("mine", (lat.energy_detector,), {})(slot_samples=100)
    graph.connect(blocks.vector_source_c(noise(3000)), detector, mac, blocks.null_sink(8))
    graph.connect(blocks.vector_source_c(qpsk(99), True), (mac, 1))
    with pytest.raises(lat.InputError, match="slot_samples"):
        run(graph)


@pytest.mark.parametrize(
    ("knobs", "other", "word"),
    [
        ({"air": {"delay_slots": 8}}, "air", "2,400"),
        ({"air": {"slot_samples": 1200}}, "air", "1,200"),
        ({"own": False}, "air", "own is not connected"),
        ({"mac": {"tx_power_db": 5}}, "mac", "tx_power_db"),
    ],
)
def test_a_disagreement_names_both_blocks(knobs, other, word):
    rig = loop(20, **knobs)
    said = run(rig.graph)
    assert word in said and rig.detector.alias() in said and getattr(rig, other).alias() in said


def test_the_detector_warns_when_its_own_estimate_is_over_the_limit():
    rig = loop(4200, slot_samples=50, snr_db=10, pu={"arrival": 0.1, "departure": 0.5})
    assert "own estimate" in run(rig.graph) and rig.meter.measurement().collision_ci[0] > 0.2


def test_two_pairs_on_one_line_must_not_be_in_doubt():
    graph, sinks = gr.top_block(), [lat.feedback_sink(), lat.feedback_sink()]
    for sink in sinks:
        graph.connect(blocks.null_source(8), sink)
        graph.connect(lat.feedback_source(), blocks.null_sink(8))
    with pytest.raises(lat.InputError, match="share the line"):
        run(graph)


def test_a_stray_feedback_end_harms_no_later_graph():
    strays = lat.feedback_sink(), lat.feedback_source(), lat.feedback_sink()
    for _ in strays:
        rig = loop(50)
        run(rig.graph)
        assert rig.meter.measurement().slots == 50


@pytest.mark.parametrize("mode", ["pause", "tagged"])
def test_data_of_another_power(mode):
    def loopback(amplitude, **more):
        graph, block = gr.top_block(), lat.loopback(slots=3000, mode=mode, policy="belief", **more)
        data = blocks.vector_source_c(amplitude * qpsk(4099), True)
        graph.connect(data, blocks.stream_to_tagged_stream(8, 1, 100, "packet_len"), block)
        return run(graph), block.measurement()

    said, nominal = loopback(1)
    assert said == ""
    said, halved = loopback(0.5)
    assert "power of 0.25" in said and "Multiply the data by 2," in said
    assert halved.throughput == pytest.approx((1 - halved.waste_ratio) * math.log2(1 + 25))
    said, normalised = loopback(7, normalise=True)
    assert said == "" and normalised.throughput == pytest.approx(nominal.throughput, rel=1e-3)


def test_normalise_follows_a_change_and_ignores_pauses():
    data = np.concatenate([0.1 * noise(200_000), np.zeros(50_000), 5 * noise(200_000, 1)])
    graph, mac = gr.top_block(), lat.mac_controller(tx_power_db=0, normalise=True)
    graph.connect(blocks.vector_source_f([1], True), mac)
    graph.connect(blocks.vector_source_c(data), (mac, 1))
    sink = tap(graph, mac)
    run(graph)
    power = np.abs(sink.data()) ** 2
    assert power[:100_000].mean() == pytest.approx(1, abs=0.05)
    assert power[250_000:260_000].mean() < 3  # not the 2,500 of the old gain
    assert power[350_000:].mean() == pytest.approx(1, abs=0.12)


def test_queued_packets_are_each_normalised_by_their_own_level():
    data = qpsk(60_000)
    data[30_000:] *= 20
    graph, mac = gr.top_block(), lat.mac_controller(tx_power_db=0, mode="tagged", normalise=True)
    graph.connect(blocks.vector_source_f([0] * 50 + [1] * 300), mac)
    packets = blocks.stream_to_tagged_stream(8, 1, 1000, "packet_len")
    graph.connect(blocks.vector_source_c(data), packets, (mac, 1))
    sink = tap(graph, mac)
    run(graph)
    sent = np.array(sink.data())
    assert np.abs(sent[sent != 0]) == pytest.approx(np.ones(60_000), rel=1e-5)


HOLDERS = {
    "channel model": lambda: {"before_detector": [channels.channel_model(0, 0, 1.0, [1])]},
    "FFT filter": lambda: {"before_detector": [filters.fft_filter_ccf(1, [1] + [0] * 600)]},
    "after the MAC": lambda: {"after_mac": [filters.fft_filter_ccf(1, [1] + [0] * 200)]},
}


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(_stall_watch, "_STILL_SECONDS", 0.2)


@pytest.mark.parametrize("holder", HOLDERS)
def test_a_stalled_loop_names_a_delay_that_works(holder, impatient):
    with pytest.raises(lat.RunError, match="has stalled") as stall:
        run(loop(**HOLDERS[holder]()).graph)
    needed = int(re.search(r"delay_slots = (\d+)", str(stall.value))[1])
    rig = loop(1500, delay_slots=needed, max_collision=0.6, **HOLDERS[holder]())
    run(rig.graph)
    assert rig.meter.measurement().slots >= 1500 - needed
    # An FFT filter of n taps works in blocks of 2·2^ceil(log2 n) − n + 1 samples.
    block = {"channel model": 16, "FFT filter": 1448, "after the MAC": 312}[holder]
    assert needed <= 2 + math.ceil(block / 300)


class Pause(gr.sync_block):
    """Passes its input on, but stops once: for a while, or ``until`` that says so."""

    def __init__(self, after, seconds, until=lambda: False):
        super().__init__("pause", [np.complex64], [np.complex64])
        self.after, self.seconds, self.until = after, seconds, until

    def work(self, inputs, outputs):
        left = self.after - self.nitems_read(0)
        end = time.monotonic() + self.seconds * (left == 0)
        while time.monotonic() < end and not self.until():
            time.sleep(0.02)
        count = min(left, len(outputs[0])) if left > 0 else len(outputs[0])
        outputs[0][:count] = inputs[0][:count]
        return count


def test_a_paused_pu_or_a_throttle_changes_nothing(impatient):
    results = []
    for stock in ([], [Pause(10_050, 1.0)], [blocks.throttle(8, 30_000)]):
        rig = loop(100, before_channel=stock)
        sent = tap(rig.graph, rig.air)
        run(rig.graph)
        results.append(sent.data()[:30_000])
    assert results[0] == results[1] == results[2] and len(results[0]) == 30_000


def test_a_pause_inside_the_loop_loses_no_data(impatient):
    data = qpsk(90_000)
    pause = Pause(10_050, 60, until=lambda: rig.air.queue.played > 35_000)
    rig = loop(data=blocks.vector_source_c(data), before_detector=[pause])
    sink = tap(rig.graph, rig.air)
    run(rig.graph)
    sent = np.array(sink.data())
    assert sent[sent != 0] == pytest.approx(data * 10**0.5, abs=1e-5)
    assert not sent[10_500:20_000].any()  # it was pushed
