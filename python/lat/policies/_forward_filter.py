"""The forward algorithm of a hidden Markov model of the PU, for belief and half_duplex.

The filter's state is continuous, so there is no small chain to solve for its level. That is found
by Monte Carlo root finding on common random numbers. Short runs, scaled to agree with the last long
run, propose a level. A long run then tries it. The level that is returned has always passed a long
run, with a margin for that run's own error.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..scenario import Scenario
from ..sensing.slot import Slot
from ..sensing.threshold_adaptation import as_designed, threshold_for
from ..support.jit import jit
from ..theory.limits import Prediction, cannot_vacate
from ..theory.traffic import MarkovTraffic
from .interface import Decision, Problem, Solution, decision

_BURSTS = 16_000  # in a long run, if that many fit
_MOST_SLOTS = {"slot": 6_000_000, "burst": 4_000_000}
_MOST_SLOTS_IF_STEADY = 8_000_000
_FEWEST_BURSTS = 40
_LOWEST, _HIGHEST = -80.0, 14.0  # of the log odds
_STANDARD_ERRORS = 2.0
_NEAR_ENOUGH = 0.025  # of the limit
_LONG_RUNS = 6


@jit(inline=True)
def _cell_of(energies: np.ndarray, energy: float) -> tuple[np.uint64, float]:
    """Binary search: the cell that holds ``energy``, and how far it lies towards the next."""
    one = np.uint64(1)  # unsigned, so that no index is checked for being negative
    cell, span = np.uint64(0), np.uint64(len(energies) - 1)
    while span > one:
        half = span >> one
        cell = cell + half if energies[cell + half] <= energy else cell
        span -= half
    low, high = energies[cell], energies[cell + one]
    return cell, min(max((energy - low) / (high - low), 0.0), 1.0)


class ForwardFilter(NamedTuple):
    """Talk while the odds that the PU is on are under ``level``.

    ``energies``, ``rows`` and ``prior`` are the tables of theory/likelihoods.py. Where ``eps0``
    and ``eps1`` are not NaN, those thresholds decide instead, and the filter only reports.
    """

    level: float
    energies: np.ndarray
    rows: np.ndarray
    prior: np.ndarray
    eps0: float = math.nan
    eps1: float = math.nan

    def new_state(self) -> np.ndarray:
        """The posterior: P(idle), and then P(busy) for each fading gain."""
        return self.prior.copy()

    @jit(inline=True)
    def decide(self, state: np.ndarray, slot: Slot) -> Decision:
        """One step of the forward algorithm, with likelihoods interpolated from the tables."""
        if slot.after_gap:
            for g in range(len(state)):
                state[g] = self.prior[g]
        talking, energy = as_designed(slot)
        cell, up = _cell_of(self.energies[talking], energy)
        below, above = self.rows[talking, cell], self.rows[talking, cell + np.uint64(1)]
        gains, was_idle = len(state) - 1, state[0]
        idle, busy = was_idle * ((1 - up) * below[0] + up * above[0]), 0.0
        for g in range(1, gains + 1):
            arrives = (1 - up) * below[g] + up * above[g]
            lasts = (1 - up) * below[g + gains] + up * above[g + gains]
            leaves = (1 - up) * below[g + 2 * gains] + up * above[g + 2 * gains]
            idle += state[g] * leaves
            state[g] = was_idle * arrives + state[g] * lasts
            busy += state[g]
        scale = 1 / (idle + busy)
        state[0] = idle * scale
        for g in range(1, gains + 1):
            state[g] *= scale
        if math.isnan(self.eps0):
            return decision(1.0 if busy < self.level * idle else 0.0, math.nan, busy * scale)
        threshold = np.float64(np.float32(threshold_for(slot, self.eps0, self.eps1)))
        return decision(1.0 if slot.energy < threshold else 0.0, threshold, busy * scale)


class _Bracket:
    """The highest log level that is known to keep the limits, and the lowest above it that fails.

    ``loads`` holds, for each level tried, the share of the tighter limit that it used.
    """

    def __init__(self, loads: dict[float, float]) -> None:
        self.safe = max((x for x, load in loads.items() if load <= 1), default=None)
        above = (x for x in loads if self.safe is None or x > self.safe)
        self.risky = min(above, default=None)
        self.ends = (
            (_LOWEST if self.safe is None else self.safe),
            (_HIGHEST if self.risky is None else self.risky),
        )
        self._loads = loads

    def is_settled(self, slack: float) -> bool:
        """Whether the safe level uses all but ``slack`` of the limit, or none is left to try."""
        full = self.safe is not None and self._loads[self.safe] >= 1 - slack
        return full or self.ends[1] - self.ends[0] < 1e-5

    def next_level(self, slack: float) -> float:
        """Regula falsi, kept away from the ends; or growing steps until both ends are known."""
        low, high = self.ends
        if self.safe is not None and self.risky is not None:
            share = (1 - slack / 2 - self._loads[low]) / (self._loads[high] - self._loads[low])
            return low + (high - low) * min(max(share, 0.25), 0.75)
        if not self._loads:
            return 0.0
        step = max(max(self._loads) - min(self._loads), 0.5)
        return max(high - step, _LOWEST) if self.safe is None else min(low + step, _HIGHEST)


def _search(load: Callable[[float], float], tried: list[float], slack: float) -> float | None:
    """The highest log level found whose load is at most 1. ``tried`` grows by those it tries."""
    for _ in range(40):
        bracket = _Bracket({level: load(level) for level in tried})
        if bracket.is_settled(slack):
            break
        tried.append(bracket.next_level(slack))
    return bracket.safe


def _most_slots(scenario: Scenario) -> int:
    return _MOST_SLOTS.get(scenario.fading, _MOST_SLOTS_IF_STEADY)


def can_tune(scenario: Scenario) -> bool:
    """Whether the longest run holds enough of the PU's bursts."""
    return _most_slots(scenario) >= _FEWEST_BURSTS * MarkovTraffic.of(scenario).cycle_slots


def _run_lengths(problem: Problem) -> tuple[int, int]:
    """The slots of a short run and of a long one."""
    scenario = problem.scenario
    cycle = MarkovTraffic.of(scenario).cycle_slots
    long = int(min(max(_BURSTS * cycle, 2e6), _most_slots(scenario)))
    if not can_tune(scenario):
        raise InputError(
            f"the PU starts a burst only every {cycle:,.0f} slots, too rarely to tune the policy "
            f"{scenario.policy} on a simulation. Use longer slots, or the policy optimal"
        )
    return max(long // 25, int(_FEWEST_BURSTS / 4 * cycle)), long


def tune_level(problem: Problem, untuned: Solution) -> tuple[Solution, float]:
    """``untuned``, a ForwardFilter, with the highest level that keeps the limits.

    They are kept for the PU of ``untuned.receiver``, with the floors as low as they may be.
    Returns that solution, and the standard error of its collision ratio as a share of the limit.
    """
    scenario, (short, long) = problem.scenario, _run_lengths(problem)
    cycle = MarkovTraffic.of(scenario).cycle_slots
    worst = untuned.receiver.extremes(scenario.noise_uncertainty_db)[0]

    def at(level: float) -> Solution:
        assert isinstance(untuned.policy, ForwardFilter)
        odds = math.exp(level)
        settings = untuned.settings | {"level": odds / (1 + odds)}
        policy = untuned.policy._replace(level=odds)
        return dataclasses.replace(untuned, policy=policy, settings=settings)

    @functools.cache
    def run(level: float, slots: int) -> tuple[Prediction, float]:
        return problem.simulate(scenario, at(level), worst, slots)

    def load(level: float, slots: int) -> float:
        found, error = run(level, slots)
        margin = _STANDARD_ERRORS * error * math.sqrt(slots / long)  # as in a long run
        collision = found.collision_ratio + min(margin, found.collision_ratio)
        vacate = found.mean_vacate_slots * (1 + math.sqrt(cycle / long))
        return float(Prediction(collision, found.waste_ratio, vacate).load(scenario))

    tried: list[float] = []

    def propose(scale: float) -> float | None:
        return _search(lambda x: scale * load(x, short), tried, _NEAR_ENOUGH / 2)

    level, slots = propose(1.0), short
    verified: dict[float, float] = {}
    while level is not None and not problem.rough:
        verified[level] = load(level, long)
        bracket = _Bracket(verified)
        spent = bracket.safe is not None and len(verified) >= _LONG_RUNS
        if spent or bracket.is_settled(_NEAR_ENOUGH):
            level, slots = bracket.safe, long
            break
        scale = (verified[level] + 1e-9) / (load(level, short) + 1e-9) / (1 - _NEAR_ENOUGH / 4)
        level = propose(scale) if len(verified) < 3 else None
        if level is None or not bracket.ends[0] < level < bracket.ends[1]:
            level = bracket.next_level(_NEAR_ENOUGH)
    if level is None:
        raise cannot_vacate(scenario)
    found, error = run(level, slots)
    if scenario.max_vacate_slots and not found.mean_vacate_slots:  # kept only by never talking
        raise cannot_vacate(scenario)
    if worst != problem.receiver:
        found = problem.simulate(scenario, at(level), problem.receiver, slots)[0]
    return dataclasses.replace(at(level), prediction=found), error / scenario.max_collision
