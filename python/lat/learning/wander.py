"""How far a floor wanders: the part of its error that lasts from slot to slot.

No receiver is steady. An error that lasts looks like a PU however long the node listens, so a PU
that is weaker than the wander cannot be heard. The wander's variance is the covariance of each
slot's error with the mean of those before it. White noise adds nothing to that. No PU lowers the
energy, so only the times under the floor are counted, and those twice.
"""

import math
from typing import Any

import numpy as np

from ..support.jit import jit
from .tuning import TUNING

WANDER = np.dtype(
    [
        ("deviation", "f8"),  # as a share of the floor; 0 unless it is significant
        ("recent_error", "f8"),
        ("slots", "f8"),  # the sums behind the covariance
        ("products", "f8"),
        ("squared_products", "f8"),
    ],
    align=True,
)


@jit(inline=True)
def note_error(wander: Any, error: float, known: float, idle: float) -> None:
    """Take in the error of a slot, as a share of the floor. It is ``idle`` with this probability.

    The variance ``known`` is that of the floor's own estimate, which is no wander.
    """
    weight = 1.0 if wander.recent_error < 0 else idle
    product = weight * (2 * min(wander.recent_error, 0.0) * error - known)
    keep = 1 - weight / TUNING.memory_slots
    wander.recent_error += (error - wander.recent_error) / TUNING.recent_slots
    wander.slots = wander.slots * keep + weight
    wander.products = wander.products * keep + product
    wander.squared_products = wander.squared_products * keep * keep + product * product
    if wander.products > 0 and wander.products**2 > TUNING.significant**2 * wander.squared_products:
        wander.deviation = math.sqrt(wander.products / wander.slots)
    else:
        wander.deviation = 0.0


@jit(inline=True)
def hidden_share(wander: Any) -> float:
    """The power, as a share of the floor, under which a PU cannot be told from the wander.

    The wander must stay under half of it, which a significant excursion just does.
    """
    return math.expm1(2 * TUNING.significant * wander.deviation) if wander.deviation > 0 else 0.0
