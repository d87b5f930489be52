"""The policy half_duplex: the filter of belief, on a radio that is deaf while it talks.

It has no frame. It senses in every silent slot, and talks until the odds that the PU has come back
reach its level. This is the baseline that full duplex has to beat.
"""

import dataclasses

from ..theory.likelihoods import belief_tables
from ..theory.receiver import Receiver
from ..theory.traffic import MarkovTraffic
from ._forward_filter import ForwardFilter, can_tune, tune_level
from ._snr_margin import with_snr_margin
from .interface import Problem, Solution

_TUNED_CYCLE = 5000.0  # slots from burst to burst, of the PU that stands in for a slow one
_SHORTEST_BURST = 50.0  # of that one, in loop delays


def design(problem: Problem) -> Solution:
    """Tune the filter's level. For a PU that is too slow to simulate, tune it on a faster one.

    The collision ratio is about the level's odds over twice those of the PU being on, at any speed.
    What comes on top, from misses and from the delay, is only less for the slower PU.
    """
    scenario = problem.scenario
    if can_tune(scenario) or scenario.max_vacate_slots:
        return _tuned(problem)
    shortest = _SHORTEST_BURST * scenario.delay_slots
    speed = min(
        MarkovTraffic.of(scenario).cycle_slots / _TUNED_CYCLE, 1 / scenario.departure / shortest
    )
    speed = max(speed, 1.0)
    faster = scenario.replace(
        arrival=scenario.arrival * speed, departure=scenario.departure * speed
    )
    tuned = _tuned(dataclasses.replace(problem, scenario=faster))
    assert isinstance(tuned.policy, ForwardFilter)
    tables = belief_tables(scenario, tuned.receiver, deaf=True)
    settings = tuned.settings | {"tuned_on_pu_faster_by": speed}
    policy = ForwardFilter(tuned.policy.level, *tables)
    return dataclasses.replace(tuned, policy=policy, prediction=None, settings=settings)


def _tuned(problem: Problem) -> Solution:
    """For the weakest PU that costs next to no airtime to protect."""

    def solve(assumed: Receiver, rough: bool = True) -> Solution:
        filtering = ForwardFilter(0.0, *belief_tables(problem.scenario, assumed, deaf=True))
        untuned = Solution(policy=filtering, receiver=assumed, half_duplex=True)
        return tune_level(dataclasses.replace(problem, rough=rough), untuned)[0]

    chosen = with_snr_margin(problem, solve, most_waste=0.003)
    if problem.rough:
        return chosen
    tuned = solve(chosen.receiver, rough=False)
    return dataclasses.replace(tuned, settings=chosen.settings | tuned.settings)
