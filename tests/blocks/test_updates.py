"""For every setting that can change in a run: to change it before the first slot is to construct
with it. A new setting fails here until it has a value below."""

import dataclasses

import numpy as np
import pytest
from conftest import noise, qpsk
from gnuradio import blocks, gr, lat
from gnuradio.lat.sensing.calibration import Floor

BASE = {"arrival": 0.02, "departure": 0.03, "snr_db": 0, "slot_samples": 100, "policy": "optimal"}
OTHER = {
    "snr_db": 3,
    "tx_power_db": 13,
    "rsi_db": -3,
    "link_gain_db": 0,
    "arrival": 0.3,
    "departure": 0.01,
    "max_collision": 0.03,
    "fading": "slot",
    "policy": "exact",
    "max_vacate_slots": 3,
    "noise_db": 7,
    "noise_uncertainty_db": 0.3,
    "tx_kurtosis": 2,
    "min_snr_db": -3,
    "hangover_slots": 5,
    "min_pu_slots": 4,
    "traffic": "periodic",
    "snr_spread_db": 4,
    "aclr_db": 10,
    "min_dwell_slots": 30,
    "avoid_channels": [0],
    "pu_at_receiver_db": 5,
    "track_db": 6,
    "actual": {"snr_db": -3, "departure": 0.2},
    "noise_dbfs": "auto",
    "eps0": 1.1,
    "eps1": 2.5,
    "tx_level_db": -3,
    "snr_margin_db": 6,
    "mute": True,
    "adapt": False,
    "peer_snr_db": 5,
    "peer_multipath": 0,
    "peer_doppler_hz": 5,
    "shield": True,
}
SLOTS, DATA = 1500, qpsk(4099)


def outputs(block, sources, sizes):
    """All that the block puts out. ``sizes`` are floats in an item; 0 is complex."""
    graph = gr.top_block()
    for port, source in enumerate(sources):
        kind = blocks.vector_source_c if np.iscomplexobj(source) else blocks.vector_source_f
        graph.connect(kind(source, source is DATA), (block, port))
    sinks = [blocks.vector_sink_f(size) if size else blocks.vector_sink_c() for size in sizes]
    for port, sink in enumerate(sinks):
        head = blocks.head(4 * sizes[port] or 8, 30_000)  # ends a source
        graph.connect((block, port), *[head] * (not sources), sink)
    lat.run_flowgraph(graph)
    return [np.array(sink.data(), np.complex64) for sink in sinks]


def band(channels):
    """Noise of power 1 in each channel, and a PU over all of them."""
    on = np.arange(SLOTS * 100 * channels) // (4000 * channels) % 3 == 2
    return (noise(len(on), power=channels) * np.sqrt(1 + on)).astype(np.complex64)


def loopback(block, channels):
    return [*outputs(block, [DATA], [0, 0, 16]), str((block.measurement(), block.estimate()))]


def detector(block, channels):
    return [*outputs(block, [band(channels), 0 * band(channels)], [1, 16]), str(block.estimate())]


def transceiver(block, channels):
    step = block.respond([(0, band(channels), "")], np.resize(DATA, 100 * SLOTS))
    sent = [tick for tick, _ in step.bursts], [samples for _, samples in step.bursts]
    return [*sent, np.concatenate(step.slots), str((block.counters(), block.estimate()))]


def meter(block, channels):
    tx = band(channels)
    return [*outputs(block, [(tx.real > 0) * 1.0, tx], [16]), str(block.measurement())]


def radio(channels):
    silent, talking = (Floor(power * channels, ((16, 1.0),), 10**9) for power in (1, 1.5))
    measured = lat.Calibration(silent=silent, talking=talking, tx_kurtosis=2)
    fixed = {"samp_rate": 1e6, "delay_slots": 2, "transmit": True, "real_time": False}
    return fixed | {"calibration": measured, "profile": "lime"}


@dataclasses.dataclass
class Case:
    kind: type
    run: object
    settings: object = lambda channels: {}


CASES = {
    "loopback": Case(lat.loopback, loopback, lambda _: {"slots": 200}),
    "learning loopback": Case(
        lat.loopback, loopback, lambda _: {"slots": SLOTS, "policy": "adaptive"}
    ),
    "detector": Case(lat.energy_detector, detector),
    "thresholds": Case(lat.energy_detector, detector, lambda _: {"eps0": 1.3, "eps1": 2}),
    "transceiver": Case(lat.transceiver, transceiver, radio),
    "pu_source": Case(lat.pu_source, lambda block, _: outputs(block, [], [0])),
    "channel_model": Case(
        lat.channel_model, lambda block, k: outputs(block, [band(k)] * 2, [0, 0])
    ),
    "mac": Case(lat.mac_controller, lambda block, _: outputs(block, [np.ones(9), DATA], [0])),
    "meter": Case(lat.meter, meter),
}


def same(first, second):
    try:
        np.testing.assert_equal(first, second)
    except AssertionError:
        return False
    return True


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("name", CASES)
def test_a_change_before_the_first_slot_equals_constructing_with_it(name, channels):
    case = CASES[name]
    base = BASE | {"channels": channels} | case.settings(channels)
    unchanged, acted = case.run(case.kind(**base), channels), []
    for setting in case.kind._LIVE:
        change, later = {setting: OTHER[setting]}, case.kind(**base)
        try:
            at_start = case.kind(**base | change)
        except lat.InputError:
            with pytest.raises(lat.InputError):
                later.update(**change)
            continue
        later.update(**change)
        expected = case.run(at_start, channels)
        assert same(case.run(later, channels), expected), setting
        acted += [setting] * (not same(expected, unchanged))
    assert len(acted) >= min(len(case.kind._LIVE) // 2, 3), acted


@pytest.mark.parametrize("change", [{"tx_kurtosis": 2}, {"max_collision": 0.2}])
def test_with_leakage_too(change):
    base = BASE | {"leakage": lat.Leakage(), "slots": 300}
    (later := lat.loopback(**base)).update(**change)
    assert same(loopback(later, 1), loopback(lat.loopback(**base | change), 1))


def test_a_policy_that_replaces_adaptive_is_told_of_the_log(tmp_path):
    (log := tmp_path / "log.csv").write_text(
        "start_s,duration_s,power_db\n0.1,0.1,12\n0.5,0.1,12\n"
    )
    later = lat.loopback(policy="adaptive", pu_trace=log, samp_rate=1e6)
    later.update(policy="optimal")
    assert later.scenario == lat.loopback(policy="optimal", pu_trace=log, samp_rate=1e6).scenario
    assert later.scenario.snr_db == 12


def test_the_canceller_has_no_other_setting():
    assert lat.si_canceller._LIVE == ("adapt",)
    tx = noise(60_000, 1)
    rx = (np.roll(tx, 5) * np.exp(1e-5j * np.arange(len(tx))) + noise(len(tx)) / 100).astype("c8")
    (later := lat.si_canceller()).update(adapt=False)
    found = [
        outputs(each, [rx, tx], [0])
        for each in (later, lat.si_canceller(adapt=False), lat.si_canceller())
    ]
    assert same(found[0], found[1]) and not same(found[0], found[2])
