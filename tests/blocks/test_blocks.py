"""The blocks in real flowgraphs."""

import threading

import numpy as np
import pmt
import pytest
from conftest import agrees, noise, qpsk, wait_for
from gnuradio import blocks, gr, lat
from gnuradio.lat import records
from gnuradio.lat.planning.world import World

FAST_PU = {
    "arrival": 0.03,
    "departure": 0.08,
    "max_collision": 0.3,
    "slot_samples": 50,
    "snr_db": 3,
}


def collect(graph, port, size=0):
    sink = blocks.vector_sink_f(size) if size else blocks.vector_sink_c()
    graph.connect(port, sink)
    return lambda: np.reshape(sink.data(), (-1, size)) if size else np.array(sink.data(), "c8")


def fused(data, repeat=False, **parameters):
    graph, loop = gr.top_block(), lat.loopback(**parameters)
    graph.connect(blocks.vector_source_c(data, repeat), loop)
    return graph, loop, [collect(graph, (loop, k), size) for k, size in enumerate((0, 0, 16))]


def separate(data, repeat=False, mode="pause", seed=0, **parameters):
    graph, scenario = gr.top_block(), lat.Scenario(**parameters)
    pu, air = lat.pu_source(scenario, seed=seed), lat.feedback_source(scenario)
    channel, detector = lat.channel_model(scenario, seed=seed), lat.energy_detector(scenario)
    mac, meter = lat.mac_controller(scenario, mode=mode), lat.meter(scenario)
    graph.connect(blocks.vector_source_c(data, repeat), (mac, 1))
    graph.connect(pu, channel, detector, mac, lat.feedback_sink())
    for target in (channel, detector, meter):
        graph.connect(air, (target, 1))
    graph.connect((pu, 1), meter)
    graph.connect((detector, 1), (meter, 2))
    taps = [collect(graph, (channel, 0)), collect(graph, (channel, 1)), collect(graph, meter, 16)]
    return graph, meter, taps


@pytest.mark.parametrize(
    ("changes", "most_items"),
    [
        ({}, 37),
        ({"fading": "slot", "delay_slots": 5, "mode": "drop"}, 10**6),
        ({"fading": "burst", "delay_slots": 2, "policy": "optimal"}, 1013),
        ({"policy": "lbt", "delay_slots": 3}, 50),
        ({"policy": "belief", "tx_kurtosis": 2}, 777),
    ],
)
def test_both_wirings_agree_whatever_the_buffers(changes, most_items):
    results = []
    for build, items in ((fused, 10**6), (fused, most_items), (separate, most_items)):
        data = noise(15_000) if "tx_kurtosis" in changes else qpsk(15_000)
        graph, _, taps = build(data, seed=7, **FAST_PU | changes)
        graph.run(items)  # the data is finite, so this ends by itself
        results.append(
            [tap()[:count] for tap, count in zip(taps, (15_000, 15_000, 290), strict=True)]
        )
    assert results[0][2].shape == (290, 16) and 0 < results[0][2][:, records.BUSY].mean() < 1
    for other in results[1:]:
        for ours, theirs in zip(results[0], other, strict=True):
            np.testing.assert_array_equal(ours, theirs)


def test_the_engines_write_one_trace(cli):
    for engine in ("flowgraph", "blocks"):
        cli("simulate", "--engine", engine, "--slots", 600, "--delay-slots", 3, "--trace", engine)
    traces = [np.genfromtxt(name, delimiter=",", names=True) for name in ("flowgraph", "blocks")]
    assert len(traces[0]) == 600 and (traces[0] == traces[1]).all()
    assert not traces[0]["transmitting"][:3].any()
    assert (traces[0]["transmitting"][3:] == 1 - traces[0]["busy"][:-3]).all()
    assert (traces[0]["busy"] == (traces[0]["energy"] >= traces[0]["threshold"])).all()


def test_slot_energies_are_those_of_table_one():
    run = lat.simulate(engine="flowgraph", slots=20_000, arrival=0.01, max_collision=0.4)
    trace, snr = run.first_slots, 10**-0.5
    for busy, talking in ((0, 0), (1, 0), (0, 1), (1, 1)):
        energy = trace["energy"][
            (trace["pu_fraction"] == busy) & (trace["transmitting"] == talking)
        ]
        mean = 1 + snr * busy + talking
        assert len(energy) > 50
        assert energy.mean() == pytest.approx(mean, rel=4 / (300 * len(energy)) ** 0.5)
        assert energy.var() == pytest.approx(mean**2 / 300, rel=4 * (2 / len(energy)) ** 0.5)


@pytest.mark.parametrize(
    "changes",
    [
        {"fading": "slot", "delay_slots": 2},
        {"fading": "burst", "policy": "optimal"},
        {"policy": "lbt", "fading": "burst"},
        {"policy": "optimal", "tx_kurtosis": 2},
    ],
)
def test_samples_bear_out_the_predictions(changes):
    run = lat.simulate(engine="flowgraph", slots=200_000, **FAST_PU | {"departure": 0.04} | changes)
    assert agrees(run.collision_ratio, run.collision_ci, run.design.collision_ratio)
    assert agrees(run.waste_ratio, run.waste_ci, run.design.waste_ratio)
    assert sum(run.states.values()) == pytest.approx(1)


def test_su2_hears_the_data_without_loss():
    data = qpsk(30_000)
    graph, _, (_, su2, _) = fused(data, link_gain_db=50, **FAST_PU)
    lat.run_flowgraph(graph)
    heard = su2()[np.abs(su2()) > 100] / 1000
    assert len(su2()) > len(data) + 50  # it paused for more than the first slot
    assert heard == pytest.approx(data, abs=0.01)


def test_the_pu_switches_at_any_sample_with_exponential_times():
    graph, pu = (
        gr.top_block(),
        lat.pu_source(slot_samples=20, arrival=0.2, departure=0.4, psk_order=8),
    )
    head = blocks.head(4, 400_000)
    graph.connect((pu, 1), head)
    samples, state = collect(graph, pu), collect(graph, head, 1)
    graph.run()
    edges = np.flatnonzero(np.diff(state()[:, 0])) + 1
    bursts = np.diff(edges)[int(state()[0, 0]) :: 2]
    assert len(set(edges % 20)) == 20
    assert bursts.mean() == pytest.approx(-20 / np.log(0.6), rel=4 / len(bursts) ** 0.5)
    assert bursts.std() == pytest.approx(bursts.mean(), rel=8 / len(bursts) ** 0.5)
    assert np.abs(samples()[:300_000]) == pytest.approx(state()[:300_000, 0], abs=1e-6)
    assert len(np.unique(samples())) == 9


def test_a_change_takes_effect_at_a_slot_boundary():
    graph, loop, taps = fused(qpsk(1000), True, link_gain_db=60, slot_samples=301)
    graph.start(97)
    wait_for(lambda: loop.nitems_written(2) > 20)
    with pytest.raises(lat.InputError, match="rsi_db"):
        loop.update(rsi_db=99, tx_power_db=0)
    with pytest.raises(lat.InputError, match="slot_samples"):
        loop.update(slot_samples=10)
    loop.set_tx_power_db(20)
    changed = loop.nitems_written(2)
    # The sinks lag behind the block, and a stop drops what they have not taken.
    wait_for(lambda: min(len(taps[2]()), len(taps[1]()) // 301) > changed + 1000)
    graph.stop()
    graph.wait()
    slots = taps[2]()[: len(taps[1]()) // 301]
    level = np.round(np.abs(taps[1]()[: len(slots) * 301]).reshape(-1, 301) / 1000)
    assert (level.min(axis=1) == level.max(axis=1)).all()
    for amplitude, power_db in ((3, 10), (10, 20)):
        thresholds = slots[level[:, 0] == amplitude, records.THRESHOLD]
        expected = lat.design(slot_samples=301, tx_power_db=power_db).eps1
        assert len(thresholds) and thresholds == pytest.approx(expected)


def test_thresholds_given_directly():
    graph, detector = gr.top_block(), lat.energy_detector(slot_samples=2, eps0=2, eps1=5)
    graph.connect(blocks.vector_source_c([1, 1, 2, 2, 2, 2, 3, 3]), detector)
    graph.connect(blocks.vector_source_c([0, 0, 0, 0, 1, 0, 1, 1]), (detector, 1))
    grants = collect(graph, detector, 1)
    graph.run()
    assert grants().ravel().tolist() == [1, 0, 1, 0]
    with pytest.raises(lat.InputError, match="both"):
        lat.energy_detector(eps0=1)


def test_slots_longer_than_any_buffer():
    assert lat.simulate(engine="blocks", slot_samples=100_000, delay_slots=3, slots=8).slots == 8


@pytest.mark.parametrize("build", [fused, separate])
def test_an_endless_flowgraph_stops(build):
    graph, block, _ = build(qpsk(1000), repeat=True)
    stop = threading.Event()
    threading.Thread(
        target=lambda: wait_for(lambda: block.measurement().slots) and stop.set()
    ).start()
    lat.run_flowgraph(graph, stop)
    assert stop.is_set()


@pytest.mark.parametrize("engine", ["flowgraph", "blocks"])
def test_an_error_in_a_block_ends_the_run_with_it(engine):
    class Broken(lat.Policy):
        def decide(self, energy, transmitting):
            return 1 / (not transmitting) < 0

    with pytest.raises(lat.RunError, match="ZeroDivisionError"):
        lat.simulate(engine=engine, policy=Broken, slots=10**9)


def test_half_a_feedback_pair_is_an_error():
    graph = gr.top_block()
    graph.connect(lat.feedback_source(line="lonely"), blocks.null_sink(8))
    with pytest.raises(lat.RunError, match="no Feedback Sink"):
        lat.run_flowgraph(graph)


def test_tagged_bursts_are_sent_again_whole():
    graph, mac = gr.top_block(), lat.mac_controller(slot_samples=4, tx_power_db=0, mode="tagged")
    tagger = blocks.stream_to_tagged_stream(8, 1, 6, "packet_len")
    graph.connect(blocks.vector_source_c(range(1, 13)), tagger, (mac, 1))
    graph.connect(blocks.vector_source_f([1, 0, 1, 1, 1, 1, 1]), mac)
    sent = collect(graph, mac)
    lat.run_flowgraph(graph)
    assert sent().real.tolist() == [1, 2, 3, 4, 0, 0, 0, 0, *range(1, 13)]


def test_pdus_beyond_the_queue_go_back():
    queue = lat.Packets(queue_packets=2)
    mac = lat.mac_controller(slot_samples=4, tx_power_db=0, mode="pdu", packets=queue)
    graph, returned = gr.top_block(), blocks.message_debug()
    graph.connect(blocks.vector_source_f([1, 1, 1]), mac)
    graph.msg_connect(mac, "refused", returned, "store")
    sent = collect(graph, mac)
    for value in (1, 2, 3):
        mac._post(pmt.intern("pdus"), pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(3, [value] * 3)))
    lat.run_flowgraph(graph)
    assert sent().real.tolist() == [1, 1, 1, 2, 2, 2, 0, 0, 0, 0, 0, 0]
    assert pmt.c32vector_elements(pmt.cdr(returned.get_message(0))) == [3, 3, 3]


@pytest.mark.parametrize("wiring", ["self-training", "own not lined up"])
def test_the_detector_finds_the_echo_delay_in_other_wirings(wiring):
    """The residual is 10 dB over the noise, so a window that holds two own states is far off."""
    scenario = lat.Scenario(policy="optimal", rsi_db=0, arrival=0.01, departure=0.02, delay_slots=4)
    leakage, training = lat.Leakage(25, 1000, drift=0), wiring == "self-training"
    measured = None if training else World(scenario, None, 0, leakage).calibration
    graph, pu, air = gr.top_block(), lat.pu_source(scenario), lat.feedback_source(scenario)
    channel, meter = lat.channel_model(scenario, leakage=leakage), lat.meter(scenario)
    canceller = lat.si_canceller(calibration=measured, max_delay=2000)
    detector, mac = (
        lat.energy_detector(scenario, calibration=measured),
        lat.mac_controller(scenario),
    )
    graph.connect(pu, channel, canceller, detector, mac, lat.feedback_sink())
    graph.connect(blocks.vector_source_c(qpsk(1_800_000)), (mac, 1))
    for target in (channel, canceller, meter):
        graph.connect(air, (target, 1))
    graph.connect((canceller, 1) if training else air, (detector, 1))
    graph.connect((pu, 1), meter)
    graph.connect((detector, 1), (meter, 2))
    records_of = collect(graph, meter, 16)
    lat.run_flowgraph(graph)
    slots, run = records_of()[2000:], meter.measurement()
    assert detector.design.scenario.delay_slots == 5
    assert (slots[5:, records.SENT_FRACTION] == slots[:-5, records.GRANT]).all()
    assert (slots[slots[:, records.SENT_FRACTION] == 0, records.ENERGY] < 2).all()
    assert run.collision_ci[0] < 0.1
