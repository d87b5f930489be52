"""Find the level of the policy belief.

Its state is continuous, so there is no small chain to solve. The level is tuned on seeded runs of
the slot engine, ever longer, and set a standard error on the safe side of the limits.
"""

import dataclasses
import math
from collections.abc import Callable

from ..errors import InputError
from ..protocol.rules import BELIEF, Rule, make_rule
from ..scenario import Scenario
from ..simulation.metrics import Measurement, Tally
from ..simulation.slots import CHUNK_SLOTS, SlotLoop
from ..theory.likelihoods import belief_tables
from ..theory.limits import Prediction, cannot_vacate
from ..theory.receiver import Receiver
from ..theory.traffic import Traffic

_SEED = 2**60  # out of users' range: their runs are independent of the tuning
_BURSTS = 16_000  # in the last runs, if that many fit
_MOST_SLOTS = {"sample": 9_000_000, "slot": 6_000_000, "burst": 4_000_000}
_FEWEST_BURSTS = 40
_LOG_LEVELS = (-80.0, 14.0)


def _measure(scenario: Scenario, receiver: Receiver, rule: Rule, slots: int) -> Measurement:
    loop, tally = SlotLoop(scenario, receiver, rule, _SEED), Tally(scenario.delay_slots, 0.0)
    for _ in range(math.ceil(slots / CHUNK_SLOTS)):
        tally.add(loop.run())
    return tally.measurement()


def _prediction(run: Measurement) -> Prediction:
    return Prediction(run.collision_ratio or 0.0, run.waste_ratio, run.mean_vacate_slots or 0.0)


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
    cycle = Traffic.of(scenario).cycle_slots
    slots = int(min(max(_BURSTS * cycle, 2e6), _MOST_SLOTS[scenario.fading]))
    if slots < _FEWEST_BURSTS * cycle:
        raise InputError(
            f"the PU starts a burst only every {cycle:,.0f} slots, too rarely to tune the policy "
            "belief on a simulation. Use longer slots, or the policy optimal"
        )
    energies, rows, prior = belief_tables(scenario, receiver)
    rule = make_rule(BELIEF, scenario.slot_samples, receiver, energies=energies, rows=rows)
    low = receiver.extremes(scenario.noise_uncertainty_db)[0]
    runs: dict[float, Measurement] = {}

    def at(level: float) -> Rule:
        return rule._replace(prior=prior, level=math.exp(level))

    def load(level: float) -> float:
        runs[level] = run = _measure(scenario, low, at(level), length)
        found = _prediction(run)
        # One standard error, as it will be in the longest runs.
        error = (run.collision_ci[1] - run.collision_ci[0]) / 4 * math.sqrt(length / slots)
        wary = dataclasses.replace(
            found,
            collision_ratio=found.collision_ratio + min(error, found.collision_ratio),
            mean_vacate_slots=found.mean_vacate_slots * (1 + math.sqrt(cycle / slots)),
        )
        return float(wary.load(scenario))

    level, step = 0.0, 0.25
    stages = [(slots // 40, 0.04, 18), (slots // 8, 0.02, 5), (slots, 0.025, 2)]
    for length, slack, tries in stages[: 2 if rough else 3]:
        length = max(length, int(_FEWEST_BURSTS / 4 * cycle))
        found, step = _search(load, level, step, slack, tries)
        if found is None:
            raise cannot_vacate(scenario)
        level = found
    run = runs[level] if low is receiver else _measure(scenario, receiver, at(level), slots // 4)
    if scenario.max_vacate_slots and run.mean_vacate_slots is None:
        raise cannot_vacate(scenario)
    return at(level), _prediction(run)
