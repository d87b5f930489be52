"""Every policy holds the limit that it is given, and does as well as promised."""

import numpy as np
import pytest
from conftest import ROOT, agrees
from gnuradio import lat
from gnuradio.lat.theory.chain import Chain


def check(result):
    plan = result.design
    assert agrees(result.collision_ratio, result.collision_ci, plan.collision_ratio)
    assert agrees(result.waste_ratio, result.waste_ci, plan.waste_ratio, 0.01 * plan.waste_ratio)


@pytest.mark.parametrize("fading", ["sample", "slot", "burst"])
@pytest.mark.parametrize(
    ("samples", "delay"), [(16, 1), (16, 64), (300, 7), (100_000, 1), (100_000, 64)]
)
def test_exact_holds_the_limit(samples, delay, fading):
    result = lat.simulate(slot_samples=samples, delay_slots=delay, fading=fading, slots=2e6, seed=1)
    assert result.design.collision_ratio == pytest.approx(0.1, rel=1e-4)
    check(result)


def test_exact_misses_equally_often():
    plan = lat.design(fading="slot")
    silent, talking = Chain(plan.scenario, plan._receiver).laws
    assert silent.below(plan.eps0, 1.0) == pytest.approx(talking.below(plan.eps1, 1.0), rel=1e-6)


@pytest.mark.parametrize(
    ("policy", "rsi_db", "most"),
    [
        *(("optimal", -5, 0.011), ("optimal", 0, 0.048), ("optimal", 10, 0.098)),
        *(("belief", -5, 0.004), ("belief", 0, 0.026), ("belief", 10, 0.060)),
        *(("lbt", 0, 0.082), ("half_duplex", 0, 0.060)),
    ],
)
def test_waste_targets(policy, rsi_db, most):
    result = lat.simulate(policy=policy, rsi_db=rsi_db, slots=8e6, seed=2)
    assert result.collision_ci[0] <= 0.1
    assert result.waste_ci[1] <= most
    assert (result.design.eps0 is None) == (policy != "optimal")
    check(result)
    # A vacation varies about as much as its mean, and there is one for nearly every burst.
    reach = 4 / result.bursts**0.5
    assert result.mean_vacate_slots == pytest.approx(result.design.mean_vacate_slots, rel=reach)


@pytest.mark.parametrize("policy", ["optimal", "belief", "lbt"])
def test_gains_carry_over(policy):
    scenario = lat.Scenario(
        slot_samples=128, snr_db=4, rsi_db=3, arrival=0.004, delay_slots=3, fading="burst"
    )
    result = lat.simulate(scenario, policy=policy, slots=2e6)
    assert result.design.collision_ratio <= 0.1
    assert result.waste_ci[1] < 0.7 * lat.design(scenario).waste_ratio
    check(result)


def test_no_neighbour_beats_the_optimal_pair():
    plan = lat.design(policy="optimal", rsi_db=0)
    chain = Chain(plan.scenario, plan._receiver)
    tried = [
        chain.predict(plan.eps0 * a, plan.eps1 * b)
        for a in np.linspace(0.9, 1.1, 11)
        for b in np.linspace(0.97, 1.03, 25)
    ]
    best = min(found.waste_ratio for found in tried if found.collision_ratio <= 0.1)
    assert plan.waste_ratio <= best * 1.002


@pytest.mark.parametrize("policy", ["optimal", "belief", "lbt"])
def test_the_limit_on_vacating(policy):
    result = lat.simulate(policy=policy, rsi_db=0, max_vacate_slots=3, slots=3e6)
    assert 2.5 < result.mean_vacate_slots < 3 * (1 + 4 / result.bursts**0.5)
    assert result.collision_ci[0] < 0.1


def test_impossible_designs_are_refused(cli):
    assert cli("design", "--max-vacate-slots", 2, "--delay-slots", 8).refused("7.5", "delay")
    assert cli("design", "--noise-uncertainty-db", 1).refused("SNR wall", "-3.33")
    rare = "--arrival", 1e-8, "--policy", "belief"
    assert cli("design", *rare).refused("too rarely")


@pytest.mark.parametrize(
    ("flags", "cause", "innocent"),
    [
        (["--delay-slots", 64], "loop delay", "too weak"),
        (["--slot-samples", 16], "too weak", "delay"),
        (["--fading", "burst", "--max-collision", 0.02], "burst fading", "delay"),
    ],
)
def test_hardly_transmitting_is_told_with_its_cause(cli, flags, cause, innocent):
    said = cli("design", *flags).err
    assert "hardly transmitting" in said and cause in said and innocent not in said
    assert cli("design", "--policy", "optimal").err == ""


def test_best_power_beats_a_grid(cli):
    found = cli("design", "--max-tx-power-db", 20, "--json").json
    grid = [lat.design(tx_power_db=power).throughput for power in np.arange(0, 20.1, 0.5)]
    assert max(grid) <= found["throughput"] + 1e-4
    assert found["best_tx_power_db"] == pytest.approx(np.argmax(grid) / 2, abs=0.5)
    assert lat.best_power(50).scenario.tx_power_db == 50


@pytest.mark.parametrize("engine", ["slots", "flowgraph"])
def test_a_policy_of_ones_own_runs_like_the_built_in_one(engine):
    plan = lat.design()

    class Same(lat.Policy):
        def decide(self, energy, transmitting):
            return energy >= (plan.eps1 if transmitting else plan.eps0)

    runs = [lat.simulate(policy=p, slots=1500, engine=engine).first_slots for p in (Same, "exact")]
    assert (runs[0]["busy"] == runs[1]["busy"]).all()
    assert 0.05 < runs[0]["busy"].mean() < 0.6


def test_a_policy_in_a_file(cli):
    example = f"{ROOT}/apps/two_in_a_row.py:TwoInARow"
    found = cli(
        "simulate", "--policy", example, "--engine", "slots", "--slots", 8000, "--json"
    ).json
    assert found["design"]["collision_ratio"] is None
    assert found["waste_ratio"] < 0.08
    assert cli("design", "--policy", "nowhere.py:X").refused("nowhere.py")


def test_belief_holds_a_tight_limit_where_the_delay_causes_every_collision():
    setting = {"snr_db": 20, "max_collision": 0.001}
    result = lat.simulate(policy="belief", slots=3e7, **setting)
    assert result.collision_ci[0] <= 0.001
    assert result.design.waste_ratio <= lat.design(policy="optimal", **setting).waste_ratio


def test_belief_finds_its_level_under_burst_fading():
    result = lat.simulate(policy="belief", fading="burst", snr_db=5, max_collision=0.01, slots=8e6)
    assert result.collision_ci[0] <= 0.01 and result.waste_ci[1] < 0.35


def test_half_duplex_is_deaf_while_it_talks():
    deaf, other = (lat.Controller(policy="half_duplex") for _ in range(2))
    said = [
        [node.decide(e, k > 0) for k, e in enumerate([1] + [x] * 40)]
        for node, x in ((deaf, 0), (other, 99))
    ]
    assert said[0] == said[1] and not said[0][5] and said[0][-1]
