"""The closed forms, against published values and against second derivations."""

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat.theory import paper
from scipy import integrate, optimize


@pytest.mark.parametrize(
    ("rsi_db", "eps1", "pf1", "collision", "waste"),
    [
        (-20, 1.30858, 0.000511172, 0.110866, 0.00332117),
        (-10, 2.14017, 0.112386, 0.109661, 0.103488),
        (-5, 4.13810, 0.540074, 0.106668, 0.352423),
        (0, 10.4561, 0.804122, 0.105528, 0.447247),
    ],
)
def test_design_gives_the_reference_values(cli, rsi_db, eps1, pf1, collision, waste):
    found = cli("design", "--policy", "paper", "--rsi-db", rsi_db, "--json").json
    expected = {"pm": 0.094, "eps0": 1.21618, "pf0": 9.04173e-5, "eps1": eps1, "pf1": pf1}
    for name, value in (expected | {"collision_ratio": collision, "waste_ratio": waste}).items():
        assert found["closed_form"][name] == pytest.approx(value, rel=1e-5)
    assert found["eps1"] == pytest.approx(eps1, rel=1e-5)


def test_steady_state_is_the_eigenvector_with_unequal_misses():
    scenario, errors = lat.Scenario(arrival=0.03, departure=0.2), paper.Errors(0.02, 0.6, 0.1, 0.3)
    psi, p = paper.transition_matrix(scenario, errors), paper.steady_state(scenario, errors)
    assert psi.sum(axis=0) == pytest.approx(np.ones(4))
    assert psi @ p == pytest.approx(p)
    assert p.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("chi2", "power_db", "throughput"),
    [(0.001, 28.375, 12.1503), (0.01, 18.984, 9.0114), (0.1, 9.967, 5.9692)],
)
def test_optimal_power(chi2, power_db, throughput):
    scenario = lat.Scenario(rsi_db=10 * np.log10(chi2))
    best = paper.optimal_tx_power_db(scenario)
    assert best == pytest.approx(power_db, abs=1e-3)
    found = paper.closed_form(scenario.replace(tx_power_db=best))
    assert found.throughput == pytest.approx(throughput, abs=1e-4)


def test_the_optimum_outlives_the_papers_test_for_it():
    def at(chi2):
        return lat.Scenario(rsi_db=10 * np.log10(chi2))

    critical = optimize.brentq(lambda chi2: np.subtract(*paper.existence_test(at(chi2))), 0.5, 1)
    assert critical == pytest.approx(0.8655, abs=1e-4)
    assert paper.optimal_tx_power_db(at(0.9)) == pytest.approx(2.99, abs=0.01)
    assert paper.optimal_tx_power_db(at(0.96)) is None
    assert paper.optimal_tx_power_db(lat.Scenario(rsi_db="-inf")) is None


def test_numerical_pm_meets_the_limit_and_tends_to_the_approximation():
    fast, slow = (lat.Scenario(arrival=mu, departure=6 * mu) for mu in (1e-2, 1e-5))
    assert paper.closed_form(fast, paper.solve_pm(fast)).collision_ratio == pytest.approx(0.1)
    assert paper.solve_pm(slow) == pytest.approx(paper.approximate_pm(slow), abs=1e-4)
    assert paper.solve_pm(fast.replace(max_collision=0.01)) is None


def test_mean_collision_length_is_the_integral():
    rate = -np.log1p(-0.3)
    integral = integrate.quad(lambda t: (1 - t) * rate * np.exp(-rate * t), 0, 1)[0] / 0.3
    assert paper.mean_collision_length(lat.Scenario(arrival=0.3)) == pytest.approx(integral)
