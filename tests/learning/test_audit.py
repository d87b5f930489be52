"""The self-audit, against the meter."""

import numpy as np
import pytest
from conftest import qpsk, wait_for
from gnuradio import blocks, gr, lat
from gnuradio.lat import records
from gnuradio.lat.access.alarm import LimitAlarm
from gnuradio.lat.learning.lowest_level import lowest_level
from gnuradio.lat.support import registry


@pytest.mark.parametrize("actual", [{}, {"snr_db": -8}, {"noise_db": -0.5}, {"noise_db": 0.5}])
@pytest.mark.parametrize("policy", list(registry.POLICIES))
def test_the_estimate_is_near_the_truth(policy, actual):
    """Far over the limit it is known to run some percent high (docs/adaptive.md)."""
    world = {"arrival": 0.01, "departure": 0.02, "rsi_db": 0, "actual": actual}
    run = lat.simulate(policy=policy, slots=200_000, audit=True, **world)
    error = run.estimated_collision_ratio - run.collision_ratio
    assert -0.02 < error < (0.02 if run.collision_ratio < 0.2 else 0.1 * run.collision_ratio)
    assert run.learnt["noise_db"] == pytest.approx(actual.get("noise_db", 0), abs=0.15)
    assert run.learnt["snr_db"] == pytest.approx(actual.get("snr_db", -5), abs=0.7)
    # The rates rest on the last 400 bursts or so.
    assert [run.learnt["arrival"], run.learnt["departure"]] == pytest.approx([0.01, 0.02], rel=0.25)


def test_the_audit_changes_no_decision_and_is_optional(cli):
    runs = [
        cli("simulate", "--slots", 9000, "--json", flag).json for flag in ("--audit", "--no-audit")
    ]
    assert runs[0]["states"] == runs[1]["states"] and runs[0]["estimated_collision_ratio"] > 0
    assert runs[1]["estimated_collision_ratio"] is None and set(runs[1]["learnt"].values()) == {
        None
    }
    assert lat.simulate(slots=9000).estimated_collision_ratio is None
    assert "as the node estimates it" in cli("simulate", "--slots", 9000).out


def test_the_controller_audits_a_policy_of_ones_own():
    class Blind(lat.Policy):
        slot = 0

        def decide(self, energy, transmitting):
            self.slot += 1
            return self.slot % 4 > 0

    trace, node = lat.simulate(policy=Blind, slots=20_000).first_slots, lat.Controller(policy=Blind)
    for slot in zip(trace["energy"], trace["transmitting"], strict=True):
        node.decide(*slot)
    assert node.estimate().collision_ratio == pytest.approx(0.25, abs=0.01)


def test_a_block_keeps_what_it_has_learnt_through_a_change():
    graph, slots = gr.top_block(), blocks.vector_sink_f(16)
    loop = lat.loopback(policy="adaptive", slot_samples=50, actual={"snr_db": 8, "noise_db": -3})
    graph.connect(blocks.vector_source_c(qpsk(1000), True), loop, blocks.null_sink(8))
    graph.connect((loop, 1), blocks.null_sink(8))
    graph.connect((loop, 2), slots)
    graph.start()
    wait_for(lambda: loop.estimate().bursts > 20)
    changed = loop.nitems_written(2)
    loop.update(max_collision=0.2, tx_power_db=13)
    wait_for(lambda: loop.nitems_written(2) > changed + 30_000)
    graph.stop()
    graph.wait()
    after = np.reshape(slots.data(), (-1, 16))[changed:]
    idle = after[:, records.PU_FRACTION] == 0
    assert after[idle, records.SENT_FRACTION].mean() > 0.97  # it did not listen anew
    assert loop.estimate().rsi_db == pytest.approx(-10, abs=0.3)
    ahead, found = loop.nitems_written(2) - changed - len(after), loop.estimate()
    assert after[-1, records.ESTIMATED_COLLISION_RATIO] == pytest.approx(
        found.collision_ratio, abs=(ahead + 1) / found.busy_slots
    )


@pytest.mark.parametrize(
    ("on", "off", "snr"), [(5, 5, 0.3), (900, 100, 0.15), (40, 200, 100), (0, 9, 0)]
)
def test_the_noise_is_found_under_any_duty(on, off, snr):
    powers = 3 * (1 + snr * (np.arange(1024) % (on + off) < on))
    energies = powers * np.random.default_rng(0).gamma(300, 1 / 300, 1024)
    level, relative, _, _ = lowest_level(energies, 1 / 300)
    assert level == pytest.approx(3, rel=0.025)
    assert 0.5 < 300 * relative < 2  # a first guess: the PU's edges add to it, and EM refines it


def test_the_alarm(recwarn):
    alarm, scenario = LimitAlarm(), lat.Scenario()
    for ratio, bursts in ((0.5, 3), (0.11, 300), (0.15, 10), (None, 0)):
        alarm.check(lat.Estimate(recent_collision_ratio=ratio, bursts=bursts), scenario)
    assert not recwarn
    for _ in range(2):
        alarm.check(lat.Estimate(recent_collision_ratio=0.15, bursts=300), scenario)
        alarm.check(
            lat.Estimate(recent_collision_ratio=0.15, bursts=300, slots_since_silent=10**5),
            scenario,
        )
    over, unpaused = (str(warning.message) for warning in recwarn)
    assert "0.15, over the limit" in over and "the policy adaptive" in over
    assert "without a pause" in unpaused
