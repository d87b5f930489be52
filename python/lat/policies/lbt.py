"""The policy lbt: half-duplex listen-before-talk with a fixed frame. theory/lbt.py analyses it."""

import math
from typing import NamedTuple

import numpy as np

from ..sensing.slot import Slot
from ..sensing.threshold_adaptation import threshold_for
from ..support.jit import jit
from ..theory.lbt import Window, best_schedule
from ..theory.receiver import Receiver
from ._snr_margin import with_snr_margin
from .interface import Decision, Problem, Solution, decision

_WINDOW_SUM, _IDLE = range(2)  # the state: the window's energy so far, and the last decision


class FixedFrame(NamedTuple):
    """The last ``sense_slots`` of every ``frame_slots`` hold the sensing window.

    The node may still send in the first ``open_share`` of such a slot.
    """

    threshold: float
    frame_slots: int
    sense_slots: int
    open_share: float
    delay_slots: int

    def new_state(self) -> np.ndarray:
        """No window has been heard, so the band is busy."""
        return np.array([math.nan, 0.0])

    @jit(inline=True)
    def decide(self, state: np.ndarray, slot: Slot) -> Decision:
        """Energy detection at the end of each frame; the decision is held until the next."""
        if slot.after_gap:
            state[_WINDOW_SUM], state[_IDLE] = math.nan, 0.0
        place, first = slot.number % self.frame_slots, self.frame_slots - self.sense_slots
        if place >= first:
            state[_WINDOW_SUM] = slot.energy + (state[_WINDOW_SUM] if place > first else 0.0)
        threshold, ends = math.nan, place == self.frame_slots - 1
        if ends:
            # The node's own signal reaches the window only if the blocks disagree on the timing.
            over_residual = self.threshold + slot.levels.residual
            threshold = np.float64(np.float32(threshold_for(slot, self.threshold, over_residual)))
            state[_IDLE] = state[_WINDOW_SUM] < threshold * self.sense_slots
        senses = (place + self.delay_slots) % self.frame_slots >= first
        share = self.open_share if senses else 1.0
        return decision(share * state[_IDLE], threshold, math.nan, ends, state[_IDLE] == 0)


def design(problem: Problem) -> Solution:
    """The sensing time, frame length and threshold with the least waste under the limits."""
    scenario, slot = problem.scenario, problem.scenario.slot_samples

    def solve(assumed: Receiver) -> Solution:
        plan = best_schedule(scenario, assumed)
        model, window = Window(scenario, problem.receiver, plan.sense_samples), plan.sense_samples
        policy = FixedFrame(
            float(plan.threshold),
            plan.frame_slots,
            model.law.slots,
            max(1 - window / slot, 0.0),
            scenario.delay_slots,
        )
        return Solution(
            policy=policy,
            receiver=assumed,
            prediction=model.predict(plan.threshold, plan.frame_slots),
            settings={
                "sense_samples": plan.sense_samples,
                "frame_samples": plan.frame_slots * slot,
                "threshold": plan.threshold,
            },
            window=min(window, slot),
            whole_slots=False,
            half_duplex=True,
        )

    # It pays for margin with a longer window in every frame, so it is allowed more than the rest.
    return with_snr_margin(problem, solve, most_waste=0.007)
