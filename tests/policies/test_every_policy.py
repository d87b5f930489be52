"""The rules that every policy must keep. They run over the registry, so a new one is covered."""

import dataclasses

import numpy as np
import pytest
from conftest import agrees, noise, qpsk
from gnuradio import lat
from gnuradio.lat import records
from gnuradio.lat.node.detector import Detector
from gnuradio.lat.planning.node_settings import node_settings
from gnuradio.lat.sensing.calibration import Floor
from gnuradio.lat.sensing.channel_view import ChannelView
from gnuradio.lat.simulation.metrics import Tally
from gnuradio.lat.simulation.slot_engine import SlotLoop
from gnuradio.lat.support import registry
from scipy import stats

EVERY = list(registry.POLICIES)
DESIGNED = [name for name in EVERY if not registry.learns(name)]
HOLDING = [name for name in EVERY if name != "paper"]  # which is as published
WITH_MARGIN = [name for name in HOLDING if name != "exact"]  # which spends the limit by definition
QUICK = {"arrival": 0.01, "departure": 0.02}  # many bursts, so that tuning and runs are short


def holds(result, limit):
    """Whether a run is under the limit, or over it by less than four standard errors."""
    return result.collision_ratio - limit <= np.ptp(result.collision_ci)


@pytest.mark.parametrize("limit", [0.1, 0.01, 0.001])
@pytest.mark.parametrize("policy", HOLDING)
def test_the_limit_holds_with_the_predicted_waste(policy, limit):
    run = lat.simulate(policy=policy, max_collision=limit, snr_db=0, slots=4e6, seed=3, **QUICK)
    assert holds(run, limit) and np.ptp(run.collision_ci) < 0.25 * limit
    if policy in DESIGNED:
        assert run.design.collision_ratio <= limit
        assert agrees(run.waste_ratio, run.waste_ci, run.design.waste_ratio, 0.002)


def settled_detector(policy, **parameters):
    """One that has heard enough of an idle band to grant slots."""
    detector = Detector(node_settings(lat.design(policy=policy, **QUICK | parameters)))
    detector.process(noise(300 * 3000, 5))
    return detector


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("where", ["rx", "own"])
@pytest.mark.parametrize("policy", EVERY)
def test_a_slot_with_a_bad_sample_grants_nothing(policy, where, bad):
    inputs = {"rx": noise(300 * 4100), "own": np.zeros(300 * 4100, np.complex64)}
    spoilt = np.arange(40, 4000, 41)  # at every place in a frame
    inputs[where][300 * (spoilt + 1) - 1] = bad
    slots = settled_detector(policy).process(**inputs)[0]
    assert not slots[spoilt, records.GRANT].any() and slots[spoilt, records.BUSY].all()
    assert (slots[spoilt - 1, records.GRANT] > 0).mean() > 0.7


@pytest.mark.parametrize("limit", [0.1, 0.01])
@pytest.mark.parametrize("policy", [name for name in HOLDING if name in DESIGNED])
def test_a_noise_margin_holds_the_limit_at_the_low_end(policy, limit):
    world = {"actual": {"noise_db": -0.4}, "slots": 2e6, "policy": policy, "max_collision": limit}
    assert not holds(lat.simulate(**world, **QUICK), limit)
    guarded = lat.simulate(**world, **QUICK, noise_uncertainty_db=0.4)
    assert agrees(guarded.collision_ratio, guarded.collision_ci, limit, 0.06 * limit)


@pytest.mark.parametrize("policy", [name for name in HOLDING if name in DESIGNED])
def test_a_short_calibration_holds_the_limit_for_floors_two_standard_errors_lower(policy):
    samples, spreads = 2500, ((300, 1.0),)
    low = 1 / (1 + 2 / samples**0.5)
    floors = {"silent": Floor(1.0, spreads, samples), "talking": Floor(2.0, spreads, samples)}
    plan = lat.design(policy=policy, calibration=lat.Calibration(**floors), **QUICK)
    truth = dataclasses.replace(plan._receiver, noise=low, residual=low)
    loop, tally = (
        SlotLoop(node_settings(plan), ChannelView(plan.scenario, truth), 1),
        Tally(plan.scenario, 1.0),
    )
    while tally.slots < 2e6:
        tally.add(loop.run())
    assert holds(tally.measurement(), 0.1)


@pytest.mark.parametrize("fill", [0.1, 0.3, 0.6])
@pytest.mark.parametrize("policy", DESIGNED)
def test_a_partly_filled_slot_misses_the_pu_no_more_often_than_a_full_one(policy, fill):
    def misses(share):
        """In how many of 40 bursts of 40 slots the last slot is still taken for idle."""
        own = qpsk(300 * 80 * 40, 1) * np.tile(np.arange(300) >= 300 * (1 - share), 3200) * 10**0.5
        on = np.repeat(np.arange(3200) % 80 >= 40, 300)
        own = (own * on).astype("c8")
        rx = (noise(len(own), 2) * np.sqrt(1 + 10**-0.5 * on + np.abs(own) ** 2)).astype("c8")
        slots = settled_detector(policy, rsi_db=0).process(rx, own)[0]
        return int((slots[79::80, records.BUSY] == 0).sum())

    as_designed = (misses(1.0) + 2) / 44
    assert stats.binomtest(misses(fill), 40, as_designed, "greater").pvalue > 1e-3


@pytest.mark.parametrize("policy", WITH_MARGIN)
def test_the_limit_is_a_ceiling_and_not_a_target(policy):
    for snr_db in (19.5, 5):
        assert holds(lat.simulate(policy=policy, snr_db=20, actual={"snr_db": snr_db}), 0.1)


@pytest.mark.parametrize("policy", ["optimal", "belief"])
def test_that_margin_costs_a_trace_of_airtime(policy):
    least = lat.Scenario().arrival / 2  # no node can return before a burst's last slot has ended
    assert lat.design(policy=policy, snr_db=20).waste_ratio < least + 0.005
    assert lat.design(policy=policy, rsi_db=0).settings["snr_margin_db"] == 0


@pytest.mark.parametrize("policy", ["paper", "exact"])
def test_thresholds_with_no_margin_say_so(cli, policy):
    assert "1 dB weaker" in cli("design", "--policy", policy, "--snr-db", 20).err
    assert "1 dB weaker" not in cli("design", "--policy", policy, "--fading", "burst").err


@pytest.mark.parametrize("echo", [100, 700])
@pytest.mark.parametrize("policy", EVERY)
def test_any_echo_delay(policy, echo):
    setting = {"policy": policy, "rsi_db": 0, "leakage": lat.Leakage(45, echo), **QUICK}
    run = lat.simulate(engine="flowgraph", slots=25_000, **setting)
    assert run.design.scenario.delay_slots == {100: 2, 700: 4}[echo]
    assert holds(run, max(0.1, run.design.collision_ratio or 0))
    if policy in DESIGNED:
        assert agrees(run.waste_ratio, run.waste_ci, run.design.waste_ratio)
        reach = 4 / run.bursts**0.5 + 0.1  # the predicted time is approximate for d > 1
        assert run.mean_vacate_slots == pytest.approx(run.design.mean_vacate_slots, rel=reach)
    apart = lat.simulate(engine="blocks", slots=300, **setting).first_slots
    for name, column in apart.items():
        np.testing.assert_array_equal(column, run.first_slots[name][:300])


@pytest.mark.parametrize("policy", [name for name in EVERY if name != "lbt"])
def test_the_controller_decides_as_the_engine_does(policy):
    scenario = lat.Scenario(policy=policy, rsi_db=0, delay_slots=3, **QUICK)
    trace, node = lat.simulate(scenario, slots=6000).first_slots, lat.Controller(scenario)
    said = list(map(node.decide, trace["energy"], trace["transmitting"]))
    assert said == trace["busy"].astype(bool).tolist() and 0.1 < np.mean(said) < 0.9
    assert node.decide(np.nan, False) is True
