"""The blocks with several channels, as users wire them."""

import numpy as np
import pmt
import pytest
from conftest import noise, qpsk, wait_for
from gnuradio import blocks, gr, lat
from gnuradio.lat import records
from gnuradio.lat.blocks._scope_traces import energies_db
from rig import loop, records_in, run, tagged, tags_in, tap


def rolled_off_band(slots):
    """Four channels near -50 dBFS with 6 dB less at the band's edges, a DC spike, and in channel 1
    a PU 20 dB over the noise that is on for 50 slots in each 200."""
    count = slots * 1200
    frequency = np.fft.fftfreq(count)
    own_band = (frequency > -0.24) & (frequency < -0.01)
    pu = np.fft.ifft(np.fft.fft(noise(count, 1)) * own_band) * (np.arange(count) // 60_000 % 4 == 3)
    heard = np.fft.ifft(np.fft.fft(noise(count) + 10 * pu) * (1 - 2 * frequency**2))
    return ((heard + 30) * 10**-2.5).astype(np.complex64)


@pytest.mark.parametrize(("policy", "floor"), [("optimal", "auto"), ("adaptive", -50)])
def test_each_channel_finds_its_own_floor(policy, floor):
    graph, log = gr.top_block(), blocks.message_debug()
    detector = lat.energy_detector(channels=4, policy=policy, snr_db=0, noise_dbfs=floor)
    graph.connect(blocks.vector_source_c(rolled_off_band(2000)), detector)
    grants, slots = tap(graph, (detector, 0), 1), tap(graph, (detector, 1), 16)
    graph.msg_connect(detector, "events", log, "store")
    run(graph)
    busy = records_in(slots)[:, records.BUSY].reshape(2000, 4)[1200:]
    on = np.arange(1200, 2000) // 50 % 4 == 3
    assert busy[on, 1].all() and busy[~on].mean() < 0.03 and busy[:, [0, 2, 3]].mean() < 0.03
    granted = np.array(grants.data())[1200:]
    assert set(granted) <= {1, 2, 3, 4} and 2 not in granted[on]
    events = [pmt.to_python(log.get_message(k)) for k in range(log.num_messages())]
    assert {"channel": 1, "slot": 1350, "sample": 1350 * 1200, "busy": True} in events


def test_a_narrow_pu_at_a_channels_edge_is_not_sent_over():
    """The other channels are to be avoided, so the node can only wait."""
    on = np.arange(3000) % 500 >= 400
    tone = np.exp(2j * np.pi * (0.97 / 4 - 0.5) * np.arange(3000 * 1200)) * on.repeat(1200)
    samples = (noise(len(tone), power=4) + 10**0.5 * tone).astype(np.complex64)
    graph, detector = gr.top_block(), lat.energy_detector(channels=4, avoid_channels="1,2,3")
    graph.connect(blocks.vector_source_c(samples), detector)
    grants = tap(graph, (detector, 0), 1)
    run(graph)
    granted = np.array(grants.data()) == 1
    assert granted[on].mean() < 0.02 and granted[~on].mean() > 0.9


@pytest.mark.parametrize("block", ["mac", "meter", "channel", "pu"])
def test_blocks_that_disagree_on_the_channels_are_refused(block):
    with pytest.raises(lat.InputError, match="has channels = "):
        run(loop(50, channels=4, **{block: {"channels": 2}}).graph)


def test_tags_stay_on_their_samples_through_the_filter():
    data, grants = qpsk(2000), [2, 2, 0, 1, 3, 3, 0]
    data[[100, 700, 900]] *= 5
    graph, mac = gr.top_block(), lat.mac_controller(channels=3)
    graph.connect(blocks.vector_source_f(grants), mac)
    graph.connect(tagged(data, 100, 700, 900), (mac, 1))
    sink = tap(graph, mac)
    run(graph)
    peaks = np.flatnonzero(np.abs(sink.data()[::3]) > 3 * 10**0.5) * 3
    assert tags_in(sink) == list(zip(peaks.tolist(), (100, 700, 900), strict=True))
    edges = [(at // 3, on) for at, on in tags_in(sink, "burst")]
    assert edges == [(12, 1), (588, 0), (912, 1), (1188, 0), (1212, 1), (1788, 0)]


def test_the_loop_resumes_after_a_lock_and_takes_new_settings():
    rig = loop(channels=3, snr_db=10)
    rig.graph.start()
    wait_for(lambda: rig.meter.measurement().slots > 100)
    rig.graph.lock()
    rig.graph.unlock()
    rig.detector.update(avoid_channels=[0, 1])
    sent = rig.mac.samples_sent
    wait_for(lambda: rig.mac.samples_sent > sent + 20 * 900)
    before = rig.meter.measurement()
    wait_for(lambda: rig.meter.measurement().slots > before.slots + 400)
    rig.graph.stop()
    rig.graph.wait()
    after = rig.meter.measurement()
    assert after.hops <= before.hops + 1 and after.collision_ratio < 0.3
    assert after.clean_airtime * after.slots > before.clean_airtime * before.slots + 100


def test_adaptive_goes_on_when_the_residual_and_its_leak_are_raised():
    graph, node = gr.top_block(), lat.loopback(channels=3, policy="adaptive", snr_db=0)
    graph.connect(blocks.vector_source_c(qpsk(4099), True), node)
    graph.connect((node, 2), blocks.null_sink(4 * records.WIDTH))
    graph.start()
    wait_for(lambda: node.measurement().slots > 2000)
    node.update(rsi_db=20)
    wait_for(lambda: node.measurement().slots < 2000)
    wait_for(lambda: node.measurement().slots > 1500)
    graph.stop()
    graph.wait()
    assert node.measurement().clean_airtime > 0.9
    assert node.estimate().noise_db == pytest.approx(0, abs=0.3)


def test_the_splitter_gives_each_channel_its_own_tone():
    times, graph, splitter = np.arange(50_000), gr.top_block(), lat.channel_splitter(5)
    tones = [(c + 1) * np.exp(2j * np.pi * ((c + 0.5 + 0.3) / 5 - 0.5) * times) for c in range(5)]
    graph.connect(blocks.vector_source_c(np.sum(tones, axis=0)), splitter)
    sinks = [tap(graph, (splitter, channel)) for channel in range(5)]
    run(graph)
    for channel, sink in enumerate(sinks):
        heard = np.array(sink.data())[100:]
        assert np.abs(heard) == pytest.approx(channel + 1, abs=0.03)
        assert np.angle(heard[1:] / heard[:-1]) == pytest.approx(2 * np.pi * 0.3, abs=0.03)


@pytest.mark.parametrize(("made", "shown"), [(3, 1), (1, 3), (3, 3)])
def test_a_scope_with_other_channels_warns_and_lets_the_run_end(made, shown):
    graph, node = gr.top_block(), lat.loopback(channels=made, slots=50, snr_db=10)
    graph.connect(blocks.vector_source_c(qpsk(4099), True), node)
    graph.connect((node, 2), lat.slot_scope(channels=shown))
    assert ("mixes up slots and channels" in run(graph, seconds=20)) == (made != shown)


def test_the_scope_does_not_show_the_slots_next_to_a_hop_as_silent():
    graph, node = gr.top_block(), lat.loopback(channels=3, slots=400, slot_samples=64, snr_db=0)
    graph.connect(blocks.vector_source_c(qpsk(4099), True), node)
    graph.connect((node, 2), scope := lat.slot_scope(channels=3))
    run(graph)
    slots = scope._traces.sweep()[1]
    shown_as_silent = np.isfinite(energies_db(slots, talking=False)[0])
    assert node.measurement().hops > 10
    assert (shown_as_silent == (slots[:, records.SENT_FRACTION] == 0)).all()
