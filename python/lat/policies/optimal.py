"""The policy optimal: the pair of thresholds that wastes the least idle time under the limits."""

import dataclasses

from ..theory.receiver import Receiver
from ..theory.thresholds import optimal_thresholds
from ._snr_margin import with_snr_margin
from ._threshold_pair import solution_for
from .interface import Problem, Solution


def design(problem: Problem) -> Solution:
    """The best pair for the weakest PU that costs next to no airtime to protect."""

    def solve(assumed: Receiver) -> Solution:
        solution = solution_for(problem, *optimal_thresholds(problem.scenario, assumed))
        return dataclasses.replace(solution, receiver=assumed)

    return with_snr_margin(problem, solve, most_waste=0.002)
