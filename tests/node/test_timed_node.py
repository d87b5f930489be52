"""The radio's core against a scripted clock: what can only be left to chance on a device."""

import dataclasses
import itertools
import threading

import numpy as np
import pytest
from conftest import ROOT, noise, qpsk
from gnuradio import blocks, digital, gr, lat
from gnuradio.lat.drivers.timed_input import RX_TIME, time_value
from gnuradio.lat.experiments import ofdm
from gnuradio.lat.link.gate import Feed
from gnuradio.lat.node.bursts import BurstPlanner
from gnuradio.lat.node.node import Node
from gnuradio.lat.node.profiles import as_profile
from gnuradio.lat.node.timed_node import Step, TimedNode
from gnuradio.lat.node.timing import HostClock, delay_for, to_tick, to_time
from gnuradio.lat.planning.node_settings import node_settings
from gnuradio.lat.planning.radio_node import RadioNode
from gnuradio.lat.records import ENERGY
from gnuradio.lat.sensing.calibration import Floor
from gnuradio.lat.support import registry
from hypothesis import given
from hypothesis import strategies as st

SLOT, DELAY, DATA = 100, 5, qpsk(10_000)
QUICK = as_profile({"name": "n2xx", "tail_samples": 20, "min_gap_samples": 20})


def node(clock=None):
    plan = lat.design(slot_samples=SLOT, delay_slots=DELAY, snr_db=10, rsi_db="-inf")
    core = Node(node_settings(plan), Feed(wait=False))
    made = TimedNode(core, BurstPlanner(QUICK, clock), clips=False)
    made.muted = False
    return made


def sent_slots(core, tick, samples):
    step = Step()
    core.receive(tick, samples, DATA, step)
    return [start // SLOT for start, _ in step.bursts]


@given(st.lists(st.tuples(st.sampled_from([0, 0, 1, 99, 730]), st.integers(1, 900)), max_size=12))
def test_exactly_the_slots_heard_whole_grant_another(pieces):
    core, tick, heard, sent = node(), 12_345, np.zeros(40_000, bool), []
    for gap, count in pieces:
        tick += gap
        sent += sent_slots(core, tick, qpsk(count))
        heard[tick : tick + count] = True
        tick += count
    assert sent == (np.flatnonzero(heard.reshape(-1, SLOT).all(axis=1)) + DELAY).tolist()
    assert core.counters.overflows == sum(gap > 0 for gap, _ in pieces[1:])


def test_a_stalled_host_sends_only_what_is_still_in_time():
    now = 50.0
    core = node(clock := HostClock(1e5, 1e-4, lambda: now))  # slots of 1 ms
    clock.heard(SLOT)
    assert sent_slots(core, 0, noise(SLOT)) == [5]
    now += 10.0
    sent = [k for at in range(1, 10_001, 50) for k in sent_slots(core, at * SLOT, noise(50 * SLOT))]
    assert sent == [10_002, 10_003, 10_004, 10_005]
    assert (core.counters.stalls, core.counters.late_slots) == (1, 9996)


@pytest.mark.parametrize(
    ("channels", "mode", "profile", "first"),
    [(1, "pause", "n2xx", 61), (4, "drop", "n2xx", 61), (1, "drop", "lime", 62)],
)
def test_a_backlog_is_decided_at_once_as_it_would_be_slot_by_slot(channels, mode, profile, first):
    """The host wakes at sample 60,500. A LimeSDR needs each sample a buffer earlier."""
    heard, data, outcomes = noise(60_000, power=1e-3), qpsk(70_000), []
    heard[20_000:26_000] *= 3
    floor = Floor(1e-3, ((16, 1.0),), 10**9)
    measured = lat.Calibration(silent=floor, talking=floor, tx_power=0.01, tx_kurtosis=2)
    settings = {"channels": channels, "slot_samples": 1000 // channels, "snr_db": 0}
    settings["feed"] = Feed(wait=False, drop=mode == "drop")
    for backlog in ([heard[10_000:]], np.split(heard[10_000:], 50)):
        now, step = [0.0], Step()
        core = RadioNode(
            calibration=measured,
            samp_rate=1e6,
            transmit=True,
            profile=profile,
            delay_slots=12,
            max_collision=0.2,
            **settings,
        ).timed_node
        core.planner._clock = HostClock(1e6, 0, lambda now=now: now[0])
        core.planner.clock.heard(10_000)
        core._carrier.follow = lambda *_: None  # it takes a step in each call
        core.receive(0, heard[:10_000], data, step)
        now[0], tick, before = 0.0505, 10_000, len(step.slots)
        enough = (first - 11) * 1000 - tick
        assert core.is_late_after(enough - 1) and not core.is_late_after(enough)
        for samples in backlog:
            core.receive(tick, samples, data, step)
            tick += len(samples)
        sent = [(at, samples.tolist()) for at, samples in step.bursts]
        outcomes.append((len(step.slots) - before, core.counters, step.used, sent, step.slots))
    (calls, *at_once, records), (_, *one_by_one, expected) = outcomes
    assert calls == 1 and at_once == one_by_one
    np.testing.assert_array_equal(np.concatenate(records), np.concatenate(expected))
    assert [at // 1000 for at, _ in sent if at >= 22_000] == list(range(first, 72))


def test_a_deaf_receiver_keeps_the_node_silent():
    core = node()
    assert sent_slots(core, 0, np.zeros(1000, np.complex64)) == []
    assert core.counters.deaf_slots == 10


class Trusting(lat.Policy):
    def decide(self, energy, transmitting):
        return energy > 1.5e-3


def calibrated(residual=0.0, kind=RadioNode, **settings):
    """On a radio whose noise has the power 1e-3, with slots of 1,000 samples."""
    silent, talking = (Floor(1e-3 + more, ((16, 1.0),), 10**9) for more in (0, residual))
    measured = lat.Calibration(silent=silent, talking=talking, tx_power=0.01, tx_kurtosis=2)
    radio = {"samp_rate": 1e6, "profile": "n2xx", "delay_slots": 4, "real_time": False}
    slot = 1000 // settings.get("channels", 1)
    radio |= {"policy": settings.pop("policy", "exact")}
    return kind(calibration=measured, transmit=True, slot_samples=slot, **radio, **settings)


def heard(core, samples):
    core.receive(0, samples, qpsk(2 * len(samples)), step := Step())
    return step


@pytest.mark.parametrize(
    ("policy", "channels"),
    [*((name, 1) for name in registry.POLICIES), ("exact", 4), (Trusting, 1), (Trusting, 4)],
)
def test_a_pu_does_not_pass_for_noise_behind_a_gain_that_fell(policy, channels):
    samples = noise(200_000, power=1e-4)
    samples[50_000:150_000] *= 10**0.5  # a PU lifts it to the calibrated floor
    step = heard(core := calibrated(policy=policy, channels=channels).timed_node, samples)
    assert step.bursts == [] and core.counters.deaf_slots == pytest.approx(100, abs=1)
    energies = np.concatenate(step.slots)[:, ENERGY]  # still shown
    assert np.median(energies[: 40 * channels]) == pytest.approx(1e-4 / channels, rel=0.1)


def test_it_talks_again_once_the_receiver_is_back():
    samples = noise(200_000, power=1e-3)
    samples[10_000:12_000] = 0
    slots = [at // 1000 - 4 for at, _ in heard(calibrated(snr_db=10).timed_node, samples).bursts]
    assert slots == [*range(10), *range(10 + 2 * 32, 200)]


def test_lbt_does_not_take_a_deaf_window_for_an_idle_band():
    core = calibrated(policy="lbt", departure=0.001, arrival=0.0002).timed_node
    frame = core.node.detector.access.rules.policy.frame_slots
    samples = noise(3000 * frame, power=1e-2)
    samples[(2 * frame - 1) * 1000 : 2 * frame * 1000] = 0
    assert frame > 32 and heard(core, samples).bursts == []


def test_the_assumed_leak_does_not_hide_a_deaf_radio():
    core = calibrated(0.1, channels=4, aclr_db=20, snr_db=15).timed_node
    assert heard(core, noise(100_000, power=1e-9)).bursts == []
    assert core.counters.deaf_slots == 100


def test_a_mute_waits_for_no_redesign(monkeypatch):
    block = calibrated(snr_db=10, kind=lat.transceiver)
    go_on, ticks = threading.Event(), itertools.count(0, 1000)
    design = block._new_settings
    monkeypatch.setattr(block, "_new_settings", lambda: go_on.wait(60) and design())

    def talks():
        return bool(block.respond([(next(ticks), noise(1000, power=1e-3), "")], DATA).bursts)

    try:
        block.request(max_collision=0.05)
        assert talks()
        block.request(mute=True)
        assert not talks()
    finally:
        go_on.set()
    assert not any(talks() for _ in iter(lambda: block._serving, False)) and not talks()
    block.update(mute=False)
    assert talks()


def test_a_refused_update_leaves_the_design():
    for block in (calibrated(), lat.energy_detector(), lat.loopback()):
        with pytest.raises(lat.InputError, match="track_db"):
            block.update(max_collision=0.3, track_db=99)
        assert block.design.scenario.max_collision == 0.1


@given(st.integers(0, 2 * 10**9), st.integers(0, 10**6), st.sampled_from([1e6, 61.44e6, 1e8 / 3]))
def test_device_time_is_exact_up_to_a_date(seconds, extra, rate):
    tick = to_tick(seconds, 0.0, rate) + extra
    assert to_tick(*to_time(tick, rate), rate) == tick


def test_the_delay_covers_the_lead_and_the_echo():
    cases = (0, 1000, 0), (0.001, 1000, 0), (0.001, 1000, 37), (0.02, 300, 0)
    assert [delay_for(lead, 1e6, slot, echo) for lead, slot, echo in cases] == [2, 2, 3, 68]


def transceiver(radio, **settings):
    stored = lat.Calibration.load(ROOT / "tests/stored/calibration-1.json")
    measured = stored if radio is None else dataclasses.replace(stored, radio=radio)
    settings = {"slot_samples": 1000, "snr_db": 0, "departure": 1e-4, "profile": "n2xx"} | settings
    return lat.transceiver(calibration=measured, samp_rate=1e6, policy="exact", **settings)


@pytest.mark.filterwarnings("ignore:delay_slots")
@pytest.mark.parametrize(
    ("radio", "settings", "delay"),
    [
        ({"lead_seconds": 0.0015}, {"extra_lead_seconds": 0}, 3),
        ({"lead_seconds": 0.0045}, {"extra_lead_seconds": 0}, 6),
        ({"lead_seconds": 0.0015}, {}, 13),  # in a flowgraph that was not measured
        ({}, {}, 22),  # calibrated from recordings
        (None, {"extra_lead_seconds": 0}, 38),  # the first release's file has 36.8 ms
        (None, {"departure": 1 / 300}, 19),  # the limit affords no more
        ({"lead_seconds": 0.0045}, {"extra_lead_seconds": 0, "departure": 0.05}, 6),
    ],
)
def test_the_default_delay_follows_the_calibration(radio, settings, delay):
    assert transceiver(radio, **settings).scenario.delay_slots == delay


def test_a_read_ends_with_a_slot_and_takes_in_a_backlog():
    block = transceiver({"lead_seconds": 0.001}, delay_slots=3)
    core, now = block.timed_node, 0.0
    core.planner._clock = clock = HostClock(1e6, 0, lambda: now)
    clock.heard(5000)
    block.respond([(4000, noise(1000), "")], DATA)
    assert block.samples_wanted(core.samples_behind) == 37  # the echo's delay
    now += 0.0023  # the third slot's last packet may still be on its way
    assert block.samples_wanted(core.samples_behind) == 1037
    now += 0.0002
    assert block.samples_wanted(core.samples_behind) == 2037


def timed_source(samples, seconds_at):
    """A stand-in for a radio: ``seconds_at`` gives the device time of some of the samples."""
    tags = [
        gr.python_to_tag(
            {"offset": at, "key": RX_TIME, "value": time_value(7, s), "srcid": RX_TIME}
        )
        for at, s in seconds_at.items()
    ]
    return blocks.vector_source_c(samples, tags=tags)


def test_the_gap_filler_keeps_device_time_and_the_detector_calls_a_gap_busy():
    graph, filler, grants = gr.top_block(), lat.gap_filler(1e5), blocks.vector_sink_f()
    detector = lat.energy_detector(slot_samples=SLOT, eps0=2, eps1=2)
    graph.connect(
        timed_source(qpsk(450), {0: 0.0, 100: 0.001, 250: 0.004}), filler, detector, grants
    )
    lat.run_flowgraph(graph)
    assert (grants.data(), filler.gaps) == ([1, 1, 0, 0, 1, 1], 1)


def test_the_transceiver_sends_packets_that_gnu_radio_decodes():
    heard = noise(600_000)
    heard[np.arange(600_000) % 20_000 > 15_600] *= 3  # the PU
    floor = Floor(1.0, ((16, 1.0),), 10**9)
    node = lat.transceiver(
        calibration=lat.Calibration(silent=floor, talking=floor, tx_power=1e4, tx_kurtosis=2),
        samp_rate=1e5,
        transmit=True,
        real_time=False,
        snr_db=5,
        max_collision=0.5,
        mode="tagged",
        packets=ofdm.PACKETS,
    )
    graph, modem, packets = gr.top_block(), ofdm.settings(), blocks.vector_sink_c()
    graph.connect(lat.packet_source(packets=60, trailers=20), digital.ofdm_tx(**modem), packets)
    graph.run()  # beforehand, since this radio does not wait for data
    graph, sent = gr.top_block(), blocks.vector_sink_c()
    data = blocks.vector_source_c(
        np.array(packets.data()) * ofdm.unit_gain(80), tags=packets.tags()
    )
    graph.connect(timed_source(heard, {0: 0.0}), node, blocks.null_sink(8))
    graph.connect(data, (node, 1))
    for port, sink in enumerate([blocks.null_sink(64), blocks.null_sink(8), sent], 1):
        graph.connect((node, port), sink)
    lat.run_flowgraph(graph)
    graph, sink = gr.top_block(), lat.packet_sink(quiet=True)
    air = np.array(sent.data()) + noise(len(sent.data()), 1)
    graph.connect(blocks.vector_source_c(air), digital.ofdm_rx(**modem), sink)
    lat.run_flowgraph(graph)
    assert node.gate.queue.cut > 0
    assert sink.counters() == {"delivered": 60, "bytes": 4800, "duplicates": 0, "out_of_order": 0}
