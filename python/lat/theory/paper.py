"""The closed forms of Liao, Wang, Song and Han, with the misprints mended (docs/paper.md).

Energies are relative to a noise power of 1. The paper's states are 0: the band lies unused,
1: the PU alone, 2: the secondary user alone, 3: a collision.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import ndtr, ndtri

from ..errors import InputError
from ..scenario import Scenario
from ..support.units import from_db

_POWERS_DB = np.arange(-60.0, 120.01, 0.1)


class Errors(NamedTuple):
    """Miss and false-alarm probabilities, while silent (0) and while talking (1)."""

    pm0: float
    pm1: float
    pf0: float
    pf1: float


@dataclass(frozen=True)
class ClosedForm:
    """The paper's design of a scenario, and what its formulas predict for it."""

    eps0: float
    eps1: float
    pm: float
    pf0: float
    pf1: float
    collision_ratio: float
    waste_ratio: float
    throughput: float


def error_probabilities(scenario: Scenario, eps0: float, eps1: float) -> Errors:
    """The four error probabilities of Gaussian slot energy: P(M < ε) = 1 − Q((ε/mean − 1)√Ns)."""

    def score(threshold: float, mean: float) -> float:
        return (threshold / mean - 1) * math.sqrt(scenario.slot_samples)

    snr, inr = scenario.snr, scenario.inr
    return Errors(
        pm0=float(ndtr(score(eps0, 1 + snr))),
        pm1=float(ndtr(score(eps1, 1 + snr + inr))),
        pf0=float(ndtr(-score(eps0, 1))),
        pf1=float(ndtr(-score(eps1, 1 + inr))),
    )


def thresholds(scenario: Scenario, pm: float) -> tuple[float, float]:
    """ε0 and ε1 that both miss with probability ``pm``: ε = (Q⁻¹(1 − Pm)/√Ns + 1)·mean."""
    factor = float(ndtri(pm)) / math.sqrt(scenario.slot_samples) + 1
    return factor * (1 + scenario.snr), factor * (1 + scenario.snr + scenario.inr)


def transition_matrix(scenario: Scenario, errors: Errors) -> np.ndarray:
    """Ψ, whose column j holds the chances of leaving state j for each state."""
    mu, nu = scenario.arrival, scenario.departure
    talks = np.array([1 - errors.pf0, errors.pm0, 1 - errors.pf1, errors.pm1])
    busy = np.array([mu, 1 - nu, mu, 1 - nu])
    return np.array(
        [(1 - talks) * (1 - busy), (1 - talks) * busy, talks * (1 - busy), talks * busy]
    )


def steady_state(scenario: Scenario, errors: Errors) -> np.ndarray:
    """p, the solution of Ψp = p, in closed form. Pm⁰ and Pm¹ may differ."""
    pm0, pm1, pf0, pf1 = errors
    r = scenario.departure / scenario.arrival
    xi, zeta, delta = 1 - pf0 + pf1, 1 + pm0 - pm1, 1 + r - 1 / scenario.arrival
    shares = [
        r * (pf1 * (r - zeta * delta) + 1 - pm1),
        (1 - pm1) * (1 - xi * delta) + pf1 * r,
        r * ((1 - pf0) * (r - zeta * delta) + pm0),
        pm0 * (1 - xi * delta) + (1 - pf0) * r,
    ]
    return np.array(shares) / ((r + 1) * ((1 - xi * delta) * zeta + xi * r))


def collision_ratio(scenario: Scenario, errors: Errors) -> float:
    """Pc = ν/2 + P₃/P(busy)."""
    p = steady_state(scenario, errors)
    return float(scenario.departure / 2 + p[3] / (p[1] + p[3]))


def waste_ratio(scenario: Scenario, errors: Errors) -> float:
    """Pw = μ/2 + P₀/P(idle)."""
    p = steady_state(scenario, errors)
    return float(scenario.arrival / 2 + p[0] / (p[0] + p[2]))


def mean_collision_length(scenario: Scenario) -> float:
    """The mean part of a slot that follows an arrival within it: 1 − m₀ + e^(−1/m₀)/μ."""
    return 1 / math.log1p(-scenario.arrival) + 1 / scenario.arrival


def approximate_pm(scenario: Scenario) -> float:
    """Pm = Pc − ν/2, from which the paper sets its thresholds."""
    pm = scenario.max_collision - scenario.departure / 2
    if pm <= 0:
        raise InputError(
            f"max_collision = {scenario.max_collision:g} is not above departure/2 = "
            f"{scenario.departure / 2:g}, the half slot that the paper charges to each PU burst. "
            "Raise the limit, shorten the slots, or use the policy exact"
        )
    return pm


def solve_pm(scenario: Scenario) -> float | None:
    """The Pm at which the paper's Pc equals the limit, or None where there is none."""

    def excess(score: float) -> float:
        return closed_form(scenario, float(ndtr(score))).collision_ratio - scenario.max_collision

    return float(ndtr(brentq(excess, -30, 7))) if excess(-30) < 0 < excess(7) else None


def closed_form(scenario: Scenario, pm: float | None = None) -> ClosedForm:
    """The published design, or the same formulas at another miss probability ``pm``."""
    pm = approximate_pm(scenario) if pm is None else pm
    eps0, eps1 = thresholds(scenario, pm)
    errors = error_probabilities(scenario, eps0, eps1)
    waste = waste_ratio(scenario, errors)
    return ClosedForm(
        eps0=eps0,
        eps1=eps1,
        pm=pm,
        pf0=errors.pf0,
        pf1=errors.pf1,
        collision_ratio=collision_ratio(scenario, errors),
        waste_ratio=waste,
        throughput=scenario.link_rate * (1 - waste),
    )


def optimum_condition(
    scenario: Scenario, tx_power_db: np.ndarray | float, *, simplified: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Two sides that are equal where dC/dσs² = 0; throughput falls where the left is larger.

    ``simplified`` takes the paper's limit for small μ.
    """
    pm, snr, root = approximate_pm(scenario), scenario.snr, math.sqrt(scenario.slot_samples)
    power = 10 ** (np.asarray(tx_power_db) / 10)
    chi2, link = from_db(scenario.rsi_db), from_db(scenario.link_gain_db)
    inr, link_snr = chi2 * power, link * power
    rho = ndtri(pm) * (snr / (inr + 1) + 1) + snr / (inr + 1) * root
    pf0 = closed_form(scenario).pf0
    right = 1 - pf0 + ndtr(-rho)
    if not simplified:
        idle_slots = 1 / scenario.arrival - 1
        alpha = idle_slots * right + 1
        kappa = (idle_slots * (1 - pf0) + pm) / alpha
        right = (1 - scenario.arrival / 2 / kappa) * alpha / idle_slots
    left = np.exp(-(rho**2) / 2) * (link_snr + 1) * np.log1p(link_snr) / (inr + 1) ** 2
    big_xi = snr * chi2 * (ndtri(pm) + root)
    return left, right * (math.sqrt(2 * math.pi) * link / big_xi if big_xi > 0 else math.inf)


def optimal_tx_power_db(scenario: Scenario) -> float | None:
    """The lowest power at which the paper's throughput has a local maximum, or None."""

    def fall(power_db: np.ndarray | float) -> np.ndarray:
        return np.subtract(*optimum_condition(scenario, power_db))

    falling = fall(_POWERS_DB) > 0
    peaks = np.flatnonzero(~falling[:-1] & falling[1:])
    return float(brentq(fall, *_POWERS_DB[peaks[0] : peaks[0] + 2])) if len(peaks) else None


def existence_test(scenario: Scenario) -> tuple[float, float]:
    """The left side's peak and the right side there. The paper expects an optimum if left > right.

    That is sufficient but not necessary: the sides may still cross beside the peak.
    """

    def sides(power_db: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        return optimum_condition(scenario, power_db, simplified=True)

    near = _POWERS_DB[np.argmax(sides(_POWERS_DB)[0])]
    peak = minimize_scalar(lambda x: -sides(x)[0], bounds=(near - 1, near + 1), method="bounded")
    left, right = sides(peak.x)
    return float(left), float(right)
