"""The paper's decision rule, which the policies paper, exact and optimal set in three ways."""

from typing import NamedTuple

import numpy as np

from ..sensing.slot import Slot
from ..sensing.threshold_adaptation import threshold_for
from ..support.jit import jit
from ..theory.chain import Chain
from .interface import Decision, Problem, Solution, decision


class ThresholdPair(NamedTuple):
    """The band is busy if the energy reaches ``eps0`` after silence, or ``eps1`` after talking."""

    eps0: float
    eps1: float

    def new_state(self) -> np.ndarray:
        """It remembers nothing."""
        return np.zeros(0)

    @jit(inline=True)
    def decide(self, state: np.ndarray, slot: Slot) -> Decision:
        """Energy detection. The threshold is rounded as a record shows it."""
        threshold = np.float64(np.float32(threshold_for(slot, self.eps0, self.eps1)))
        return decision(1.0 if slot.energy < threshold else 0.0, threshold)


def solution_for(problem: Problem, eps0: float, eps1: float) -> Solution:
    """This pair, with what the exact chain predicts for it."""
    pair = ThresholdPair(float(eps0), float(eps1))
    prediction = Chain(problem.scenario, problem.receiver).predict(*pair)
    return Solution(
        policy=pair, receiver=problem.receiver, prediction=prediction, eps0=pair[0], eps1=pair[1]
    )


def fragility_warning(problem: Problem, solution: Solution) -> tuple[str, ...]:
    """A warning, if a PU 1 dB weaker would double this pair's collision ratio."""
    assert solution.prediction
    weaker = Chain(problem.scenario, problem.receiver.with_weaker_pu(1))
    then = weaker.predict(solution.eps0, solution.eps1).collision_ratio
    if then < 2 * solution.prediction.collision_ratio:
        return ()
    return (
        f"the policy {problem.scenario.policy} has no margin: a PU 1 dB weaker than snr_db = "
        f"{problem.scenario.snr_db:g} would raise the collision ratio to {then:.2g}. Give the "
        "SNR of the weakest PU that must be protected",
    )
