"""The one step: its nodes, its gaps, and its silence on a dead input."""

import numpy as np
import pytest
from conftest import noise, qpsk
from gnuradio import blocks, gr, lat
from gnuradio.lat import records
from gnuradio.lat.access.access import Access
from gnuradio.lat.access.grant import from_port, silence, to_port
from gnuradio.lat.access.observation import Observation
from gnuradio.lat.access.step import step_through
from gnuradio.lat.planning.node_settings import node_settings
from gnuradio.lat.sensing.calibration import Floor


class Counting(lat.Policy):
    quiet = 0

    def decide(self, energy, transmitting):
        self.quiet = self.quiet + 1 if energy < 1.2 else 0
        return self.quiet < 3


def stepped(access, node, energies):
    seen, out = Observation.blank(*energies.shape), records.blank(*energies.shape)
    seen.values[:], grants = energies, silence(len(energies))
    step_through(access.rules, access.memory, node, seen, (0, len(out)), out, grants)
    return grants


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("policy", ["belief", Counting])
def test_each_node_has_a_memory_of_its_own(policy, channels):
    settings = node_settings(lat.design(policy=policy, channels=channels, delay_slots=2), 3)
    rng = np.random.default_rng(0)
    pus = (rng.random((3, 600, channels)) < 0.03).cumsum(axis=1) % 2
    energies = rng.gamma(300, 1 / 300, pus.shape) * (1 + 0.3 * pus)
    energies[1, 100:103] = 0  # only this node's receiver goes deaf
    together, grants = Access(settings, nodes=3), [[], [], []]
    for part in np.split(energies, 60, axis=1):
        for node in range(3):
            grants[node] += stepped(together, node, part[node]).tolist()
    assert grants == [stepped(Access(settings), 0, each).tolist() for each in energies]
    assert grants[0] != grants[2] and together.memory.nodes["deaf_slots"].tolist() == [0, 3, 0]


@pytest.mark.parametrize("channels", [1, 4])
def test_a_grant_survives_its_port(channels):
    floats = np.array([0, 1, 0.25] if channels == 1 else [0, 1, 4], np.float32)
    assert to_port(from_port(floats, channels), channels).tolist() == floats.tolist()


def test_what_was_known_of_the_pu_is_stale_after_a_gap():
    """An energy that is in doubt passes after a long silence, but not from the filter's prior."""
    settled, fresh = lat.Controller(policy="belief"), lat.Controller(policy="belief")
    doubtful = next(
        x for x in np.arange(1, 1.4, 0.005) if lat.Controller(policy="belief").decide(x, False)
    )

    def after(*energies):
        return [settled.decide(x, False) for x in [1.0] * 20 + [*energies]][-1]

    assert not after(doubtful) and after(np.nan, doubtful) and fresh.decide(doubtful, False)


def test_a_window_of_lbt_does_not_span_a_gap():
    graph, detector = gr.top_block(), lat.energy_detector(policy="lbt", snr_db=10)
    frame = detector.design.settings["frame_samples"]
    samples, grants = noise(3 * frame), blocks.vector_sink_f()
    samples[frame + 599] = np.nan  # at the end of the second slot that the first window has granted
    graph.connect(blocks.vector_source_c(samples), detector, grants)
    lat.run_flowgraph(graph)
    granted = np.array(grants.data())[frame // 300 :] > 0
    assert granted[0] and not granted[1 : frame // 300 - 1].any() and granted[frame // 300]


@pytest.mark.parametrize("level", [0, 1e-6, 0.1])
@pytest.mark.parametrize("channels", [1, 4])
@pytest.mark.parametrize("policy", ["exact", "belief", Counting])
def test_a_controller_falls_silent_on_a_dead_input_and_comes_back(policy, channels, level):
    node, draws = lat.Controller(policy=policy, channels=channels), np.ones((2000, channels))
    draws[100:130] *= level
    with pytest.warns(lat.LatWarning, match="stays silent .* Divide the energies") as said:
        granted = np.array([node.choose(energies, None) is not None for energies in draws])
    assert granted[10:100].all() and not granted[100:1000].any() and granted[1200:].all()
    assert len(said) == 1


def test_adaptive_is_deaf_only_under_a_floor_that_it_knows():
    floor = Floor(1.0, ((16, 1.0),), 10**6)
    draws = np.random.default_rng(0).gamma(300, 0.01 / 300, 3000)
    for calibration, talks in (None, True), (lat.Calibration(silent=floor), False):
        node = lat.Controller(policy="adaptive", calibration=calibration)
        assert (False in [node.decide(x, False) for x in draws]) == talks


def grants_of(samples, **settings):
    graph, grants = gr.top_block(), blocks.vector_sink_f()
    graph.connect(blocks.vector_source_c(samples), lat.energy_detector(**settings), grants)
    lat.run_flowgraph(graph)
    return np.array(grants.data())


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("rule", [{"policy": Counting}, {"eps0": 1.3, "eps1": 3}])
def test_a_detector_with_a_users_rule_falls_silent_on_a_dead_input(rule, channels):
    samples = noise(30_000 * channels, power=channels)
    assert (grants_of(samples, channels=channels, **rule) > 0).mean() > 0.9
    for gain in (0, 1e-3, 0.3):
        assert not grants_of(gain * samples, channels=channels, **rule).any()
    assert (grants_of(0 * samples, channels=channels, check_floor=False, **rule) > 0).mean() > 0.9


def test_thresholds_in_other_units_tell_a_weak_input_from_a_dead_one():
    samples = noise(30_000, power=1e-6)
    assert grants_of(samples, eps0=1e-4, eps1=1e-4).all()
    assert not grants_of(samples / 100, eps0=1e-4, eps1=1e-4).any()


@pytest.mark.parametrize("engine", ["slots", "flowgraph", "blocks"])
def test_a_simulated_node_is_as_deaf_as_a_real_one(engine):
    with pytest.warns(lat.LatWarning, match="stays silent"):
        run = lat.simulate(engine=engine, slots=300, actual={"noise_db": -10})
    assert run.states["su_only"] == run.states["collision"] == 0


def test_an_error_in_a_users_policy_leaves_the_loop_as_itself():
    class Interrupted(lat.Policy):
        def decide(self, energy, transmitting):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lat.simulate(policy=Interrupted, slots=10)


def test_a_transceiver_that_is_told_of_more_noise_as_it_runs_turns_deaf():
    floor = Floor(1e-3, ((16, 1.0),), 10**9)
    node = lat.transceiver(
        calibration=lat.Calibration(silent=floor, talking=floor, tx_power=0.01, tx_kurtosis=2),
        **{
            "samp_rate": 1e6,
            "slot_samples": 1000,
            "delay_slots": 4,
            "snr_db": 15,
            "policy": "exact",
        },
        **{"transmit": True, "real_time": False, "profile": "n2xx"},
    )

    def bursts(tick):
        return len(node.respond([(tick, noise(100_000, power=1e-3), "")], qpsk(200_000)).bursts)

    assert bursts(0) == 100
    node.update(noise_db=10)
    assert bursts(100_000) == 0
