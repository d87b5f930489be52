"""The policy belief: a Bayesian filter on the PU's state, which talks while P(busy) is low."""

import dataclasses

from ..theory.likelihoods import belief_tables
from . import optimal
from ._forward_filter import ForwardFilter, tune_level
from .interface import Problem, Solution


def design(problem: Problem) -> Solution:
    """Tune the filter's level, with the margin of SNR that the policy optimal can afford.

    Where the loop delay causes nearly all collisions, a filter knows no more than one slot tells,
    and its level must allow for the error of its tuning. The thresholds of optimal need no such
    allowance, so they decide unless the filter clearly wastes less.
    """
    pair = optimal.design(problem)
    filtering = ForwardFilter(0.0, *belief_tables(problem.scenario, pair.receiver))
    untuned = Solution(policy=filtering, receiver=pair.receiver, settings=pair.settings)
    tuned, error = tune_level(problem, untuned)
    assert tuned.prediction and pair.prediction and pair.eps0 is not None and pair.eps1 is not None
    waste = tuned.prediction.waste_ratio
    clearly_better = waste + error * min(waste, 1 - waste) < pair.prediction.waste_ratio
    if clearly_better and tuned.prediction.load(problem.scenario) <= 1:
        return tuned
    reporting = filtering._replace(eps0=pair.eps0, eps1=pair.eps1)
    return dataclasses.replace(pair, policy=reporting, settings=pair.settings | {"level": None})
