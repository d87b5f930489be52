"""The policy half_duplex: the filter of belief, on a radio that is deaf while it talks.

It has no frame. It senses in every silent slot, and talks until the odds that the PU has come back
reach its level. This is the baseline that full duplex has to beat.
"""

import dataclasses

from ..theory.likelihoods import belief_tables
from ..theory.receiver import Receiver
from ._forward_filter import ForwardFilter
from ._level_tuning import tune_level
from ._snr_margin import with_snr_margin
from .interface import Problem, Solution


def design(problem: Problem) -> Solution:
    """Tune the filter's level, for the weakest PU that costs next to no airtime to protect."""

    def solve(assumed: Receiver, rough: bool = True) -> Solution:
        filtering = ForwardFilter(0.0, *belief_tables(problem.scenario, assumed, deaf=True))
        untuned = Solution(policy=filtering, receiver=assumed, half_duplex=True)
        return tune_level(dataclasses.replace(problem, rough=rough), untuned)[0]

    chosen = with_snr_margin(problem, solve, most_waste=0.003)
    if problem.rough:
        return chosen
    tuned = solve(chosen.receiver, rough=False)
    return dataclasses.replace(tuned, settings=chosen.settings | tuned.settings)
