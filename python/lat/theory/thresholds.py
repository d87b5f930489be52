"""Pairs of thresholds that hold the limits on the exact model: the policies exact and optimal."""

import functools

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from ..scenario import Scenario
from .chain import Chain
from .energy import EnergyLaw
from .limits import boldest, cannot_vacate
from .receiver import Receiver


def _equal_miss(silent: EnergyLaw, talking: EnergyLaw, eps0: float) -> float:
    """The ε1 that misses a PU as often as ``eps0`` does."""
    if silent.fading == "sample" and silent.spread == talking.spread == 1:
        signal = silent.receiver.signal
        return eps0 * (talking.floor + signal) / (silent.floor + signal)
    measure = EnergyLaw.below if 1e-9 < silent.below(eps0, 1.0) < 1 - 1e-9 else EnergyLaw.score
    target = measure(silent, eps0, 1.0)

    def excess(eps1: float) -> float:
        return float(measure(talking, eps1, 1.0) - target)

    if excess(0.0) >= 0:
        return 0.0
    high = talking.ceiling
    return high if excess(high) <= 0 else float(brentq(excess, 0.0, high, xtol=high * 1e-18))


def exact_thresholds(scenario: Scenario, receiver: Receiver) -> tuple[float, float]:
    """The highest pair with equal miss probabilities that keeps the limits."""
    chain = Chain(scenario, receiver.extremes(scenario.noise_uncertainty_db)[0])
    partner = functools.partial(_equal_miss, chain.laws[0], chain.laws[1])
    eps0 = boldest(lambda e: chain.predict(e, partner(e)).load(scenario), chain.laws[0].ceiling)
    if eps0 is None:
        raise cannot_vacate(scenario)
    return eps0, partner(eps0)


def optimal_thresholds(scenario: Scenario, receiver: Receiver) -> tuple[float, float]:
    """The pair with the least waste: ε0 is searched, and ε1 spends what is left of the limits."""
    low, high = receiver.extremes(scenario.noise_uncertainty_db)
    risky = Chain(scenario, low)
    timid = risky if high is low else Chain(scenario, high)
    equal = exact_thresholds(scenario, receiver)
    found = {equal: timid.predict(*equal).waste_ratio}

    def waste(eps0: float) -> float:
        talking = risky.laws[1]
        near = min(found, key=lambda pair: abs(pair[0] - eps0))[1], talking.deviation() / 2
        eps1 = boldest(lambda e: risky.predict(eps0, e).load(scenario), talking.ceiling, near)
        if eps1 is None:
            return 1 + eps0 / risky.laws[0].ceiling
        found[float(eps0), eps1] = timid.predict(eps0, eps1).waste_ratio
        return found[eps0, eps1]

    silent = timid.laws[0]
    near_noise = silent.floor + silent.deviation() * np.array([-2, -1, 0, 1, 2, 3, 4.5])
    towards_pu = low.noise + low.signal * np.array([0.1, 0.4, 0.8, 1.1])
    grid = np.unique(np.concatenate([near_noise, towards_pu, equal[:1]]).clip(0))
    best = int(np.argmin([waste(eps0) for eps0 in grid]))
    left, right = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    options = {"xatol": (right - left) / 50, "maxiter": 10}
    minimize_scalar(waste, bounds=(left, right), method="bounded", options=options)
    return min(found, key=found.__getitem__)
