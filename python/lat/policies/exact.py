"""The policy exact: the paper's rule of equal miss probabilities, solved on the exact model."""

import dataclasses

from ..theory.thresholds import exact_thresholds
from ._threshold_pair import fragility_warning, solution_for
from .interface import Problem, Solution


def design(problem: Problem) -> Solution:
    """The highest such pair of thresholds that keeps the limits."""
    solution = solution_for(problem, *exact_thresholds(problem.scenario, problem.receiver))
    return dataclasses.replace(solution, warnings=fragility_warning(problem, solution))
