"""The policy adaptive in crowded bands, on the world of crowded_worlds.py, and what it says."""

import dataclasses
import json
import re

import numpy as np
import pytest
from crowded_worlds import NAMED, Pu, World, broke_limit, random_world, run, run_in_engine, usual
from gnuradio import lat
from gnuradio.lat.cli.monitor import _rows
from gnuradio.lat.experiments.diagnosis import what_was_missed
from gnuradio.lat.radio.control import parse_request

MOST_WASTE = {"long 0 dB": 0.06, "long 20 dB": 0.06, "carrier": 0.05, "wide": 0.1, "gain": 0.05}
MOST_WASTE |= {"wander 1 dB 100": 0.12, "wander 1 dB 20000": 0.12, "impulses": 0.08}


@pytest.mark.parametrize("name", MOST_WASTE)
def test_each_pu_keeps_its_limit(name):
    outcome = run(NAMED[name], seed=101)
    assert outcome.worst <= 0.11 and outcome.waste <= MOST_WASTE[name]
    assert outcome.estimate.collision_ratio <= 0.1


@pytest.mark.parametrize("name", ["long 0 dB", "carrier", "wide"])
def test_so_it_does_in_the_engine(name):
    """With this seed the floor drifts down unheard, while the microphone is on."""
    outcome = run_in_engine(NAMED[name], "slots", seed=0)
    assert outcome.worst <= 0.11 and outcome.waste <= MOST_WASTE[name]


def test_a_neighbour_that_often_bursts_invents_no_pu_here():
    """Channel 0 has only the wide PU, which is heard at once: one slot in ten is hit."""
    world = World(
        [Pu(120, 10, 28, (0, 1)), Pu(25, 8, 22, (1,))], {"channels": 2, "max_collision": 0.15}
    )
    outcome = run(dataclasses.replace(world, slots=300_000), seed=101)
    assert outcome.estimate.collision_ratio < outcome.worst + 0.02 and not outcome.warnings


def test_nor_does_real_wi_fi(real_data):
    """Its first channel is idle for 91% of the time, and the others add a little."""
    log = {"pu_trace": real_data / "traffic/waca_4ch.csv", "samp_rate": 120e6, "channels": 4}
    result = lat.simulate(policy="adaptive", rsi_db=0, slots=600_000, **log)
    assert result.collision_ratio <= 0.1 and result.clean_airtime > 0.907


@pytest.mark.parametrize("take_turns", [False, True])
def test_a_rare_weak_pu_has_a_limit_of_its_own(take_turns):
    outcome = run(dataclasses.replace(NAMED["rare"], take_turns=take_turns), seed=101)
    (strong, _), (weak, _) = outcome.ratios
    assert strong <= 0.11 and weak <= 0.15
    assert outcome.waste <= 0.15 or take_turns


@pytest.mark.parametrize("seed", range(1000, 1004))
def test_a_random_world_keeps_its_limit(seed):
    world = random_world(seed, slots=200_000)
    assert not broke_limit(world, run(world, seed))


def test_a_pu_may_be_far_over_the_strongest_cell():
    result = lat.simulate(policy="adaptive", snr_db=80, max_collision=0.01, slots=600_000)
    assert result.collision_ci[0] <= 0.01 and result.waste_ratio <= 0.05


def test_an_occupied_channel_is_named():
    outcome = run(dataclasses.replace(NAMED["carrier"], slots=20_000))
    assert outcome.estimate.doubts["occupied"].startswith("channel 0 ")
    assert any("taken for occupied" in text for text in outcome.warnings)


@pytest.mark.parametrize("snr_db", [-7, 10])
def test_a_pu_that_is_on_at_the_start_is_no_noise(snr_db):
    """Another PU comes and goes on top of it, as if it were the floor. It ends within the run."""
    world = World([Pu(1e12, 30_000, snr_db, starts_on=True), usual(30)], slots=200_000)
    outcome = run(world, seed=1)
    assert outcome.ratios[0][0] == 0 and outcome.waste < 0.05 and not outcome.estimate.doubts
    assert sum("over the noise floor" in text for text in outcome.warnings) == 1


def test_a_pu_within_the_stated_error_of_the_noise_voids_the_estimate():
    pus, unsure = [Pu(1e12, 30_000, 3, starts_on=True), usual(30)], {"noise_uncertainty_db": 6}
    outcome = run(World(pus, unsure, slots=200_000), seed=1)
    assert outcome.worst > 0.11 and outcome.estimate.collision_ratio is None
    assert "fallen by 4.8 dB" in outcome.estimate.doubts["floor_fell"]


def test_short_bursts_do_not_live_on_the_credit_of_long_ones_of_their_strength():
    pus = [Pu(6000, 3000, 20), Pu(300, 12, 20)]
    outcome = run(World(pus, {"delay_slots": 4}, slots=300_000), seed=101)
    assert outcome.worst <= 0.11 and outcome.waste < 0.8 and not outcome.warnings


def test_a_new_class_does_not_live_on_the_credit_of_the_one_that_it_was_part_of():
    """About 30 bursts of the strong PU, of which the loop delay alone would hit 45%."""
    pus = [Pu(2500, 1200, -5), Pu(12_000, 13, 28)]
    world = World(pus, {"delay_slots": 8}, slots=400_000)
    assert not broke_limit(world, run(world, seed=101))


@pytest.mark.parametrize("seed", [0, 9])
def test_a_rare_pu_under_the_residual_keeps_the_limit_from_its_first_hundreds_of_bursts(seed):
    rare = {"arrival": 2e-5, "departure": 0.1}
    result = lat.simulate(policy="adaptive", rsi_db=10, actual=rare, slots=15e6, seed=seed)
    assert result.collision_ratio <= 0.15 and result.bursts > 250 and result.waste_ratio < 0.5


def test_two_strangers_do_not_send_in_each_others_pauses():
    """Each would then be deaf to a PU under its residual, also while it is silent."""
    node = {"nodes": 2, "rsi_db": 10, "delay_slots": 8, "slot_samples": 100}
    world = World([Pu(226, 29, 6)], node, peer_db=12, modem=False, slots=400_000)
    assert run(world, seed=1).worst <= 0.11


def test_weak_bursts_of_a_few_slots_keep_the_limit():
    """Hindsight misses many of them."""
    weak = {"snr_db": -9, "departure": 0.3}
    result = lat.simulate(policy="adaptive", rsi_db=10, actual=weak, slots=1.5e6, seed=101)
    assert result.collision_ratio <= 0.105 and result.clean_airtime > 0.2


def listen(node, gain, slots, seed=0):
    """The share of the slots that a Controller talks in, with a PU that bursts."""
    talks, luck = [False], np.random.default_rng(seed).gamma(300, 1 / 300, slots) * gain
    for k in range(slots):
        talks.append(not node.decide((1 + talks[-1] + 30 * (k % 600 > 500)) * luck[k], talks[-1]))
    return np.mean(talks)


def test_a_level_that_rises_is_a_pu_however_long_it_lasts():
    node = lat.Controller(policy="adaptive")
    assert listen(node, 1, 10_000) > 0.7 and not node.estimate().doubts
    with pytest.warns(lat.LatWarning, match=r"been 3\.0 dB over .* noise_db"):
        assert listen(node, 2, 60_000) < 0.001
    status = json.loads(json.dumps(node.estimate().to_dict()))
    assert ["in doubt", "level rose"] in _rows(status)
    assert listen(node, 1, 10_000) > 0.8 and not node.estimate().doubts


def test_a_confirmed_floor_comes_back_after_a_dip():
    node = lat.Controller(policy="adaptive")
    listen(node, 1, 10_000), listen(node, 0.5, 300), listen(node, 1, 5000)
    assert listen(node, 1, 10_000) > 0.8 and not node.estimate().doubts


def test_a_node_that_is_told_of_the_new_noise_talks_again():
    block = lat.loopback(policy="adaptive", snr_db=5)
    data, (rx, su2) = np.ones(3_000_000, "c8"), np.empty((2, 3_000_000), "c8")

    def talks():
        block._room(0, 0)
        return block._loop.run(data, rx, su2)[2][:, 2].mean()

    assert talks() > 0.6
    block.update(actual={"noise_db": 3})
    assert talks() + talks() < 0.01 and "level_rose" in block.estimate().doubts
    block.update(**parse_request([b'{"noise_db": 3}']))
    assert talks() > 0.6 and not block.estimate().doubts


def test_a_result_has_its_doubts():
    with pytest.warns(lat.LatWarning, match="over the noise floor"):
        result = lat.simulate(policy="adaptive", snr_db=15, actual={"noise_db": 10}, slots=50_000)
    assert list(result.to_dict()["doubts"]) == ["level_rose"] and result.clean_airtime == 0


@pytest.mark.parametrize(("power_db", "blamed"), [(20, False), (-15, True)])
def test_min_snr_db_is_blamed_only_for_bursts_under_it(tmp_path, power_db, blamed):
    log = tmp_path / "log.csv"
    log.write_text(f"start_s,duration_s,power_db\n0,0.1,{power_db}\n0.5,0.1,20\n")
    result = lat.simulate(policy="adaptive", pu_trace=log, samp_rate=3e5, slots=40_000)
    over = dataclasses.replace(result, collision_ratio=0.4, collision_ci=(0.35, 0.45))
    said = what_was_missed(over, result.design, result.actual)
    assert ("50% of the PU's airtime is under min_snr_db" in said) == blamed
    assert ("min_snr_db" in said) == blamed


def test_half_duplex_runs_for_a_microphone():
    """It is on for 60 s and off for 300 s, at slots of 1 ms."""
    world = {"samp_rate": 3e5, "mean_busy": 60, "mean_idle": 300}
    result = lat.simulate(policy="half_duplex", slots=30_000_000, **world)
    assert result.collision_ci[0] <= 0.1 and result.waste_ratio < 0.01


def test_strangers_use_most_of_the_band_if_the_pus_bursts_outlast_their_turns():
    world = World([Pu(700, 300, 0)], {"nodes": 2}, peer_db=-4, modem=False, slots=200_000)
    outcome = run(world, seed=200)
    assert re.search(r"cannot tell its peers from the PU.* uses \d+%", " ".join(outcome.warnings))
    assert outcome.worst <= 0.1 and outcome.waste < 0.3 and outcome.estimate.collision_ratio is None
