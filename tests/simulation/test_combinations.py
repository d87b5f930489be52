"""Features work together: channels, leakage, recordings, calibrations and fixed thresholds."""

import itertools

import numpy as np
import pytest
from conftest import agrees, noise, qpsk, wait_for
from gnuradio import blocks, gr, lat
from gnuradio.lat import records
from gnuradio.lat.drivers.timed_input import RX_TIME, tick_of, time_value
from gnuradio.lat.sensing.calibration import Floor

BUSY = {"arrival": 0.02, "departure": 0.02, "policy": "optimal"}


@pytest.mark.parametrize(("policy", "kurtosis"), [("optimal", 1), ("belief", 2), ("adaptive", 2)])
def test_a_canceller_leaves_several_channels_what_they_have_without_leakage(policy, kurtosis):
    world = BUSY | {"channels": 3, "policy": policy, "tx_kurtosis": kurtosis, "delay_slots": 2}
    plain = lat.simulate(slots=12_000, engine="flowgraph", **world)
    run = lat.simulate(slots=12_000, engine="flowgraph", leakage=lat.Leakage(45), **world)
    assert run.collision_ci[0] < 0.1 and run.hops > 50
    listening = 1024 / 12_000 * (policy == "adaptive")  # which a calibration spares it
    assert agrees(run.clean_airtime, run.clean_airtime_ci, plain.clean_airtime / (1 - listening))


def test_the_separate_blocks_cancel_on_several_channels_as_the_loopback_does():
    world = BUSY | {"channels": 4, "slots": 400, "leakage": lat.Leakage(40), "snr_db": 5}
    one, other = (lat.simulate(engine=name, **world) for name in ("flowgraph", "blocks"))
    assert one.hops == other.hops > 5
    for name, column in one.first_slots.items():
        assert column == pytest.approx(other.first_slots[name], rel=1e-3)


def recording(channels, on):
    """Noise, with a PU 20 dB over it wherever ``on``, [slot, channel], says."""
    count = len(on) * 300 * channels
    place = (np.fft.fftfreq(count) + 0.5) * channels
    samples = noise(count).astype(complex)
    for c in range(channels):
        inside = (np.abs(place - c - 0.5) < 0.42) | (channels == 1)
        pu = np.fft.ifft(np.fft.fft(noise(count, c + 1)) * inside)
        samples += 10 * pu * on[:, c].repeat(300 * channels)
    return samples.astype(np.complex64)


@pytest.mark.parametrize("engine", ["slots", "flowgraph", "blocks"])
@pytest.mark.parametrize("channels", [1, 3])
def test_a_recording_is_each_channels_pu_in_every_engine(channels, engine):
    on = np.zeros((200, channels), bool)
    on[40:70, 0] = on[120:130, 0] = on[60:110, -1] = True
    world = {"channels": channels, "snr_db": 10, "rsi_db": "-inf", "policy": "optimal"}
    run = lat.simulate(pu_recording=recording(channels, on), engine=engine, slots=400, **world)
    shares, energies = (
        run.first_slots[x].reshape(400, channels) for x in ("pu_fraction", "energy")
    )
    on = np.tile(on, (2, 1))  # it repeats
    assert np.abs(shares - on).sum() < 0.05 * on.sum() and not shares[:, 1:-1].any()
    # The sensor leaves out a channel's edges, where this PU is not, so it reads up to 1/0.84 more.
    assert 10 * 0.95 < energies[on].mean() - 1 < 10 / (0.84 if channels > 1 else 1) * 1.05
    assert np.median(energies[~on]) == pytest.approx(1, abs=0.03)


def test_the_engine_slots_follows_a_recordings_envelope():
    on = np.zeros((200, 1), bool)
    on[40:120] = True
    samples = recording(1, on)
    samples[80 * 300 : 120 * 300] *= 3
    world = {"pu_recording": samples, "snr_db": 10, "rsi_db": "-inf", "slots": 200}
    for engine in ("slots", "flowgraph"):
        energies = lat.simulate(engine=engine, **world).first_slots["energy"]
        assert [energies[41:79].mean(), energies[81:119].mean()] == pytest.approx([3, 19], rel=0.06)


@pytest.mark.parametrize("engine", ["flowgraph", "blocks"])
@pytest.mark.parametrize("channels", [1, 2])
def test_a_calibration_gives_the_sample_engines_its_floors_and_its_spread(channels, engine):
    silent, talking = Floor(1e-6, ((16, 3.0),), 10**9), Floor(4e-6, ((16, 5.0),), 10**9)
    measured = lat.Calibration(silent=silent, talking=talking, tx_power=0.01, tx_kurtosis=2)
    world = BUSY | {"calibration": measured, "channels": channels, "snr_db": 3}
    run, quick = (
        lat.simulate(engine=engine, slots=3000, **world),
        lat.simulate(slots=10**6, **world),
    )
    assert (run.design.eps0, run.design.eps1) == (quick.design.eps0, quick.design.eps1)
    assert agrees(run.collision_ratio, run.collision_ci, quick.collision_ratio)
    assert agrees(run.waste_ratio, run.waste_ci, quick.waste_ratio)
    trace, samples = run.first_slots, run.design.settings.get("sensed_samples", 300)
    for floor, sent in (
        (silent, trace["sent_fraction"] == 0),
        (talking, trace["sent_fraction"] == 1),
    ):
        energies = trace["energy"][sent & (trace["pu_fraction"] == 0)].astype(float)
        if len(energies) > 50:  # on one channel the node is seldom silent without a PU
            assert energies.mean() == pytest.approx(floor.power / channels, rel=0.05)
            # While it talks, its own power adds the variance of the residual once more.
            spread = floor.spread(300) + (floor is talking) * 0.75**2
            found = samples * energies.var() / energies.mean() ** 2
            assert found == pytest.approx(spread, rel=4 * (2 / len(energies)) ** 0.5)


FEATURES = {
    "channels": {"channels": 2},
    "nodes": {"nodes": 2},
    "leakage": {"leakage": lat.Leakage(40)},
    "adaptive": {"policy": "adaptive"},
    "shield": {"shield": True},
    "delay": {"delay_slots": 3},
    "fading": {"fading": "slot"},
    "recording": {},
    "other world": {"actual": {"snr_db": 12}},
    "calibration": {},
}
CLASHES = {"adaptive", "shield"}, {"leakage", "calibration"}
COVER = {  # between them, these hold each two features that can go together
    "all": "channels,nodes,leakage,adaptive,delay,fading,recording,other world",
    "others": "channels,nodes,calibration,shield,delay,fading,recording,other world",
    "shielded echo": "leakage,shield",
    "calibrated learner": "calibration,adaptive",
}


def test_the_runs_cover_every_pair_of_features():
    runs = [set(names.split(",")) for names in COVER.values()]
    for pair in map(set, itertools.combinations(FEATURES, 2)):
        assert pair in CLASHES or any(pair <= run for run in runs), pair


@pytest.mark.parametrize("name", COVER)
def test_features_together_avoid_a_strong_pu_and_use_the_idle_time(name):
    names = COVER[name].split(",")
    world = {"policy": "optimal", "snr_db": 15, "arrival": 0.005, "departure": 0.005}
    for each in names:
        world |= FEATURES[each]
    if "calibration" in names:
        floors = (Floor(power, ((16, 1.0),), 10**9) for power in (1e-6, 2e-6))
        world["calibration"] = lat.Calibration(silent=next(floors), talking=next(floors))
    if "recording" in names:
        on = np.zeros((600, 2), bool)
        on[100:300, 0] = on[200:450, 1] = True
        world["pu_recording"] = recording(2, on)
    run = lat.simulate(engine="flowgraph", slots=12_000, **world)
    assert run.bursts > 20 and run.collision_ratio < 0.1 and run.waste_ratio < 0.5
    assert len(run.node_airtimes) == world.get("nodes", 1) and min(run.node_airtimes) > 0.1


def test_a_calibration_and_leakage_are_refused_together():
    measured = lat.Calibration(silent=Floor(1.0, ((16, 1.0),), 10**9))
    with pytest.raises(lat.InputError, match="what a canceller leaves"):
        lat.simulate(engine="flowgraph", calibration=measured, leakage=lat.Leakage())


def test_fixed_thresholds_judge_each_channel():
    on = np.zeros((120, 3), bool)
    on[:80, 0] = on[40:, 1] = on[60:70, 2] = True
    graph, detector = gr.top_block(), lat.energy_detector(channels=3, eps0=3, eps1=9)
    grants, slots = blocks.vector_sink_f(), blocks.vector_sink_f(16)
    graph.connect(blocks.vector_source_c(recording(3, on) * 3**0.5), detector, grants)
    graph.connect((detector, 1), slots)
    lat.run_flowgraph(graph)
    found, granted = np.reshape(slots.data(), (120, 3, 16)), np.array(grants.data(), int)
    assert (found[..., records.BUSY] == on).all() and (found[..., records.THRESHOLD] == 3).all()
    assert ((granted == 0) == on.all(axis=1)).all()
    assert not on[granted > 0, granted[granted > 0] - 1].any()


def test_the_burst_timer_sends_each_slot_of_several_channels_at_its_time():
    grants, slot, delay = [2, 2, 0, 0, 3, 1, 0, 0], 400, 1000
    sizes = {"channels": 4, "slot_samples": 100, "tx_power_db": -20}
    graph, mac = gr.top_block(), lat.mac_controller(**sizes)
    timer = lat.burst_timer(
        samp_rate=1e3, transmit=True, delay_slots=delay, profile="n2xx", **sizes
    )
    tag = gr.python_to_tag(
        {"offset": 0, "key": RX_TIME, "value": time_value(7, 0), "srcid": RX_TIME}
    )
    made, bursts, sent = (blocks.vector_sink_c() for _ in range(3))
    graph.connect(blocks.vector_source_f(grants), mac)
    graph.connect(blocks.vector_source_c(qpsk(999)), (mac, 1))
    graph.connect(mac, made)
    lat.run_flowgraph(graph)
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(made.data(), True), timer, bursts)
    radio = blocks.vector_source_c(noise(200_000), tags=[tag])
    graph.connect(radio, blocks.throttle(8, 4000), (timer, 1))  # it must not end the run
    graph.connect((timer, 1), sent)
    graph.start()
    wait_for(lambda: min(len(each.data()) for each in (sent, bursts)) > 2 * len(made.data()))
    graph.stop()
    graph.wait()
    expected, samples = np.array(made.data()), np.array(bursts.data())
    assert sent.data()[: len(expected)] == made.data()
    times = {t.offset: tick_of(t.value, 1e3) for t in bursts.tags() if str(t.key) == "tx_time"}
    air = np.zeros(len(expected), complex)
    for (start, tick), end in zip(times.items(), list(times)[1:], strict=False):
        piece = air[tick - 7000 - delay * slot :][: end - start]
        piece[:] = samples[start : start + len(piece)]
    assert (air == expected).all() and np.count_nonzero(air) > 3 * slot


def test_the_best_power_for_several_channels_is_found_by_simulation():
    world = {"channels": 2, "policy": "optimal", "rsi_db": 0, "aclr_db": 10}
    plan = lat.best_power(20, **world)
    best = plan.scenario.tx_power_db

    def throughput(power_db):
        return lat.simulate(tx_power_db=power_db, slots=400_000, seed=3, **world)

    found = throughput(best)
    assert agrees(
        plan.settings["simulated_throughput"], found.throughput_ci, found.throughput, 0.05
    )
    for other in map(throughput, (0, 5, 10, 15, 20)):
        assert other.throughput_ci[0] < found.throughput_ci[1]


def test_the_interval_of_several_channels_covers_the_long_run_value():
    world = {"channels": 3, "arrival": 0.02, "departure": 0.01, "policy": "optimal"}
    truth = lat.simulate(slots=4_000_000, seed=999, **world).clean_airtime
    runs = [lat.simulate(slots=16_000, seed=seed, **world).clean_airtime_ci for seed in range(100)]
    covered = sum(low < truth < high for low, high in runs)
    assert 95 - 4 * (100 * 0.95 * 0.05) ** 0.5 < covered < 100


@pytest.mark.parametrize("engine", ["slots", "flowgraph"])
def test_a_weak_signal_that_touches_a_strong_packet_is_played_as_it_is_counted(engine):
    at = np.arange(120_000) % 40_000
    level = np.select([at < 5000, at < 15_000, at < 19_000], [0, 40, 1.8], 0)
    samples = (noise(len(at)) + level * np.exp(0.3j * at)).astype(np.complex64)
    world = {"pu_recording": samples, "snr_db": 10, "rsi_db": "-inf", "slots": 400}
    trace = lat.simulate(engine=engine, **world).first_slots
    energies = trace["energy"][trace["pu_fraction"] == 1]
    assert len(energies) == pytest.approx(3 * 14_000 / 300, abs=6)
    assert np.quantile(energies, [0.05, 0.95]) == pytest.approx([11, 11], rel=0.15)
