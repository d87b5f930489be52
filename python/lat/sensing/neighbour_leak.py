"""Give every channel the same floor whether or not the node talks on another one.

The design counts the node's leak into the other channels as noise. So where the node sent less
than its nominal power, or nothing, the missing leak is added to the energy.

A node that learns also checks the leak's level. Each time that it starts to talk, the other
channels' energy steps up by the leak; the median of those steps replaces the assumed level once
the two differ by more than chance explains. A leak that doubles the designed floor would hide the
weakest PU. While it lasts, the node hears the other channels only when it is silent.
"""

import math
from typing import Any

import numpy as np

from ..support.jit import jit
from .order_statistic import nth_smallest

_STEPS, _FEWEST_STEPS = 63, 5
_SIGNIFICANT = 3.5 * 1.25 * math.sqrt(2)  # standard errors of a median of differences

LEAK = np.dtype(
    [
        ("assumed", "f8"),
        ("level", "f8"),
        ("drowning", "f8"),  # the level that doubles the designed floor
        ("drowns", "i8"),  # 1 from that level on, until the leak is halfway back
        ("deviation", "f8"),  # of a slot's energy without a PU; 0 if the level is not learnt
        ("silent_energy", "f8"),  # of the last slot, if the node was silent in it; else 0
        ("steps", "f8", _STEPS),
        ("count", "i8"),
    ],
    align=True,
)


@jit()
def _note_step(leak: Any, step: float) -> None:
    leak.steps[leak.count % _STEPS] = step
    leak.count += 1
    kept = min(leak.count, _STEPS)
    if kept >= _FEWEST_STEPS:
        median = max(nth_smallest(leak.steps[:kept], kept // 2), 0.0)
        differs = abs(median - leak.assumed) > _SIGNIFICANT * leak.deviation / math.sqrt(kept)
        most = (leak.assumed + leak.drowning) / 2 if leak.drowns else leak.drowning
        leak.drowns = differs and median > most
        leak.level = median if differs and not leak.drowns else leak.assumed


@jit(inline=True)
def with_leak(leak: Any, energy: float, own_here: float, own_anywhere: float) -> float:
    """The energy of a slot, had the node leaked into it as it does at its nominal power.

    The own powers are over the nominal one: in this channel, and in whichever it was sent on.
    It is NaN where the leak drowns the channel.
    """
    starts = leak.silent_energy > 0 and own_anywhere > 0.5 and own_here == 0
    if starts and leak.deviation > 0 and energy > 0:
        _note_step(leak, (energy - leak.silent_energy) / own_anywhere)
    leak.silent_energy = energy if own_anywhere == 0 else 0.0
    if leak.drowns and own_anywhere > 0 and own_here == 0:
        return math.nan
    return energy + leak.level * (1 - own_anywhere) if energy > 0 else energy
