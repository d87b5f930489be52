"""The policy paper: ε0 and ε1 as published, whether or not they hold the limit."""

import dataclasses

from ..theory.paper import closed_form
from ._threshold_pair import fragility_warning, solution_for
from .interface import Problem, Solution


def design(problem: Problem) -> Solution:
    """The paper's thresholds, scaled to the receiver's noise."""
    scenario, noise = problem.scenario, problem.receiver.noise
    published = closed_form(problem.receiver.as_in_paper(scenario))
    solution = solution_for(problem, published.eps0 * noise, published.eps1 * noise)
    return dataclasses.replace(solution, warnings=fragility_warning(problem, solution))
