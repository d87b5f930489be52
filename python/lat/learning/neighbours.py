"""What the other channels of a receiver show of this one.

They share one floor, up to the roll-off of its filters, so a channel far over the others is
occupied. And a PU may cover several: when a neighbour turns busy, so may this channel, where the
node cannot hear it under its own signal. The learner finds how often it does.
"""

import math
from typing import Any

import numpy as np

from ..support.jit import jit
from ..theory.channel_plan import in_passband
from . import floors
from .floor_rule import SURVEY_SLOTS
from .forward_backward import RING, step_forward
from .learner import busy_now
from .strengths import FAINT
from .tuning import TUNING

_in_passband = jit(inline=True)(in_passband)


@jit(inline=True)
def _quietest_floor(states: np.ndarray) -> float:
    """Of the channels in the passband."""
    lowest, count = math.inf, len(states)
    for channel in range(count):
        learner = states[channel, 0].learner
        if _in_passband(channel, count) and not learner.survey.listening:
            lowest = min(lowest, learner.floors.noise)
    return lowest


@jit(inline=True)
def _turned_busy(learner: Any) -> bool:
    """Whether the newest slot has shown a burst that was not known before.

    A faint one does not count: it may be an error of the floor, and would hide the next real one.
    """
    busy, was_on = busy_now(learner), learner.burst_announced
    states = learner.trellis.busy[(learner.heard - 1) % RING]
    for g in range(FAINT):
        busy -= states[0, g] + states[1, g]
    learner.burst_announced = busy > (1 - TUNING.sure if was_on else 0.5)
    return learner.burst_announced and not was_on


@jit()
def compare_channels(states: np.ndarray) -> None:
    """Call after each slot, with each channel's state. That has the field ``learner``."""
    highest, count = TUNING.roll_off * _quietest_floor(states), len(states)
    below, here = False, _turned_busy(states[0, 0].learner)
    for channel in range(count):
        learner = states[channel, 0].learner
        above = channel + 1 < count and _turned_busy(states[channel + 1, 0].learner)
        survey = learner.survey
        if learner.floors.noise > highest and not (survey.confirmed or survey.listening):
            learner.taken_for_occupied = True
            floors.jump_to(learner.floors, 0.0, highest, SURVEY_SLOTS)
            survey.first = survey.anchor = highest
        learner.neighbour_turned_busy = below or above
        if (below or above) and learner.heard and learner.heard_last_slot:
            at = (learner.heard - 1) % RING
            learner.trellis.joint_arrival[at] = learner.joint_arrivals / learner.neighbour_arrivals
            step_forward(learner.trellis, learner.traffic, at)
        learner.heard_last_slot, below, here = False, here, above
