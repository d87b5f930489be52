"""Find the level of the policy belief.

Its state is continuous, so there is no small chain to solve. The level is tuned on seeded runs of
the slot engine. Short runs on the same random numbers show how the figures move with the level,
one long run corrects their height, and the level is set a standard error on the safe side.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..policies.rules import BELIEF, Rule, make_rule
from ..scenario import Scenario
from ..simulation.metrics import Tally
from ..simulation.slot_engine import CHUNK_SLOTS, SlotLoop
from ..theory.likelihoods import belief_tables
from ..theory.limits import Prediction, cannot_vacate
from ..theory.receiver import Receiver
from ..theory.traffic import MarkovTraffic

_SEED = 2**60  # out of users' range: their runs are independent of the tuning
_BURSTS = 16_000  # in the long run, if that many fit
_MOST_SLOTS = {"sample": 8_000_000, "slot": 6_000_000, "burst": 4_000_000}
_FEWEST_BURSTS = 40
_LOG_LEVELS = (-80.0, 14.0)


def _measure(scenario: Scenario, receiver: Receiver, rule: Rule, slots: int) -> np.ndarray:
    """The fields of a Prediction, and the standard error of the first."""
    loop = SlotLoop(scenario, receiver, rule, _SEED, even=True)
    tally = Tally(scenario.delay_slots, 0.0)
    for _ in range(math.ceil(slots / CHUNK_SLOTS)):
        tally.add(loop.run())
    run = tally.measurement()
    figures = run.collision_ratio, run.waste_ratio, run.mean_vacate_slots
    return np.array([*(figure or 0.0 for figure in figures), np.ptp(run.collision_ci) / 4])


def _search(
    load: Callable[[float], float], start: float, step: float, slack: float, tries: int
) -> tuple[float | None, float]:
    """The highest log level found whose load is at most 1, and a step for the next search.

    It ends at a load within ``slack`` of 1, or after ``tries`` if one is safe by then.
    """
    safe = risky = None  # (log level, load)
    level, aim = start, 1 - slack / 2
    for attempt in range(1, 100):
        found = load(level)
        safe, risky = ((level, found), risky) if found <= 1 else (safe, (level, found))
        if safe and (safe[1] >= 1 - slack or attempt >= tries or safe[0] >= _LOG_LEVELS[1]):
            break
        if safe and risky:
            share = (aim - safe[1]) / (risky[1] - safe[1])
            level = safe[0] + (risky[0] - safe[0]) * min(max(share, 0.2), 0.8)
        elif level <= _LOG_LEVELS[0]:
            break
        else:
            move = step * min(max(abs(found - aim) / slack, 0.5), 4)
            level = min(max(level + (move if safe else -move), _LOG_LEVELS[0]), _LOG_LEVELS[1])
            step *= 2
    if safe and risky:
        step = (risky[0] - safe[0]) * min(slack / (risky[1] - safe[1]), 1)
    return (safe[0] if safe else None), step


def tune_belief(
    scenario: Scenario, receiver: Receiver, rough: bool = False
) -> tuple[Rule, Prediction]:
    """The rule and its figures. A ``rough`` one is quick, and only fit for comparing designs."""
    cycle = MarkovTraffic.of(scenario).cycle_slots
    slots = int(min(max(_BURSTS * cycle, 2e6), _MOST_SLOTS[scenario.fading]))
    if slots < _FEWEST_BURSTS * cycle:
        raise InputError(
            f"the PU starts a burst only every {cycle:,.0f} slots, too rarely to tune the policy "
            "belief on a simulation. Use longer slots, or the policy optimal"
        )
    energies, rows, prior = belief_tables(scenario, receiver)
    rule = make_rule(BELIEF, scenario.slot_samples, receiver, energies=energies, rows=rows)
    low = receiver.extremes(scenario.noise_uncertainty_db)[0]
    short = max(slots // 10, int(_FEWEST_BURSTS / 4 * cycle))
    correction = np.ones(4)

    def at(level: float) -> Rule:
        return rule._replace(prior=prior, level=math.exp(level))

    @functools.cache
    def measured(level: float, length: int) -> np.ndarray:
        return _measure(scenario, low, at(level), length)

    def load(level: float, length: int) -> float:
        collision, waste, vacate, error = measured(level, length) * correction
        collision += min(error * math.sqrt(length / slots), collision)  # as in the long run
        wary = Prediction(collision, waste, vacate * (1 + math.sqrt(cycle / slots)))
        return float(wary.load(scenario))

    def search(length: int, start: float, step: float, *effort: Any) -> tuple[float, float]:
        found, step = _search(lambda level: load(level, length), start, step, *effort)
        if found is None:
            raise cannot_vacate(scenario)
        return found, step

    level, step = search(max(short // 5, int(_FEWEST_BURSTS / 4 * cycle)), 0.0, 0.25, 0.05, 16)
    level, step = search(short, level, step / 2, 0.02, 4)
    if not rough:
        correction[:3] = ((measured(level, slots) + 1e-9) / (measured(level, short) + 1e-9))[:3]
        level, _ = search(short, level, step, 0.012, 5)
    figures = measured(level, short) * correction
    if low is not receiver:
        figures = _measure(scenario, receiver, at(level), 3 * short)
    if scenario.max_vacate_slots and not figures[2]:  # it keeps that limit only by never talking
        raise cannot_vacate(scenario)
    return at(level), Prediction(*figures[:3].clip(0, [1, 1, np.inf]))
