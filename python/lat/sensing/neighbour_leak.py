"""Give every channel the same floor whether or not the node talks on another one.

The design counts the node's leak into the other channels as noise. So where the node sent less
than its nominal power, or nothing, the missing leak is added to the energy.

A node that learns also checks the leak's level. Each time that it starts to talk, the other
channels' energy steps up by the leak; the median of those steps replaces the assumed level once
the two differ by more than chance explains. A leak that doubles the designed floor would hide the
weakest PU. While it lasts, the node hears the other channels only when it is silent.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.jit import jit
from .order_statistic import nth_smallest

_STEPS, _FEWEST_STEPS = 63, 5
_SIGNIFICANT = 3.5 * 1.25 * math.sqrt(2)  # standard errors of a median of differences
_QUARTILES = 1.35 * math.sqrt(2)  # apart, for a difference of two normal variables of deviation 1

LEAK = np.dtype(
    [
        ("level", "f8"),  # that is added
        ("drowns", "i8"),  # 1 from the drowning level on, until the leak is halfway back
        ("silent_energy", "f8"),  # of the last slot, if the node was silent in it; else 0
        ("steps", "f8", _STEPS),
        ("count", "i8"),
    ],
    align=True,
)


class LeakRule(NamedTuple):
    """What the design says of the leak."""

    assumed: float
    drowning: float  # the level that doubles the designed floor
    deviation: float  # of a slot's energy without a PU; 0 if the level is not learnt


@jit()
def _note_step(rule: LeakRule, leak: Any, step: float) -> None:
    leak.steps[leak.count % _STEPS] = step
    leak.count += 1
    kept = min(leak.count, _STEPS)
    if kept >= _FEWEST_STEPS:
        steps = leak.steps[:kept]
        median = max(nth_smallest(steps, kept // 2), 0.0)
        # Steps that fall within a PU's bursts scatter far more than the noise does.
        quartiles = nth_smallest(steps, kept - 1 - kept // 4) - nth_smallest(steps, kept // 4)
        deviation = max(rule.deviation, quartiles / _QUARTILES)
        differs = abs(median - rule.assumed) > _SIGNIFICANT * deviation / math.sqrt(kept)
        most = (rule.assumed + rule.drowning) / 2 if leak.drowns else rule.drowning
        leak.drowns = differs and median > most
        leak.level = median if differs and not leak.drowns else rule.assumed


@jit(inline=True)
def with_leak(rule: LeakRule, leak: Any, energy: float, own_power: float, here: bool) -> float:
    """The energy of a slot, had the node leaked into it as it does at its nominal power.

    ``own_power`` is over that power, and was sent ``here`` or on another channel. ``leak`` is a
    record of LEAK. The result is NaN where the leak drowns the channel.
    """
    starts = leak.silent_energy > 0 and own_power > 0.5 and not here
    if starts and rule.deviation > 0 and energy > 0:
        _note_step(rule, leak, (energy - leak.silent_energy) / own_power)
    leak.silent_energy = energy if own_power == 0 else 0.0
    if leak.drowns and own_power > 0 and not here:
        return math.nan
    return energy + leak.level * (1 - own_power) if energy > 0 else energy
