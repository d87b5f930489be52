"""Ratios of times with their confidence intervals, by the method of batch means.

Slots are correlated, for as long as a PU burst lasts. But the process all but starts afresh at
each arrival, so the stretches between arrivals serve as independent batches. Only their sums are
kept: memory does not grow with the run.
"""

import math
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..support.jit import jit

# The times that are summed, in slots: all; with the PU on; with both on; with the node alone.
SLOTS, BUSY, COLLIDED, USED = range(4)
_DELAYS_IN_BATCH = 10  # so that a batch does not inherit much from the last through the loop

BATCH_MEANS = np.dtype(
    [
        ("open", "f8", 4),  # the sums of the batch in hand
        ("closed", "f8", 4),  # of all before it
        ("products", "f8", (4, 4)),  # of each two sums of a closed batch
        ("batches", "i8"),
    ]
)

Ratio = tuple[float | None, tuple[float, float]]
"""A ratio, which is None with nothing to divide by, and its 95% interval."""


@jit(inline=True)
def add_slot(means: Any, busy: float, collided: float, used: float) -> None:
    """Count one slot in a record of BATCH_MEANS."""
    means.open[SLOTS] += 1
    means.open[BUSY] += busy
    means.open[COLLIDED] += collided
    means.open[USED] += used


@jit(inline=True)
def so_far(means: Any, time: int) -> float:
    """One of the four sums, over all batches."""
    return means.closed[time] + means.open[time]


@jit()
def close_batch(means: Any, delay: int) -> None:
    """Start a new batch, unless this one is short against the loop delay."""
    if means.open[SLOTS] >= _DELAYS_IN_BATCH * delay:
        for i in range(4):
            means.closed[i] += means.open[i]
            for j in range(4):
                means.products[i, j] += means.open[i] * means.open[j]
        means.open[:] = 0
        means.batches += 1


def ratio_of(means: Any, top: int, bottom: int, less: int | None = None) -> Ratio:
    """The time ``top`` over ``bottom``, or over that less another, by the delta method."""
    over, under = np.eye(4)[top], np.eye(4)[bottom] - (0 if less is None else np.eye(4)[less])
    totals, freedom = means["closed"] + means["open"], int(means["batches"])
    if (whole := float(totals @ under)) <= 0:
        return None, (0.0, 1.0)
    ratio = min(max(float(totals @ over) / whole, 0.0), 1.0)
    if freedom < 3:
        return ratio, (0.0, 1.0)
    residual = over - ratio * under
    squares = residual @ (means["products"] + np.outer(means["open"], means["open"])) @ residual
    reach = stdtrit(freedom, 0.975) * math.sqrt(max(squares, 0) * (1 + 1 / freedom)) / whole
    return ratio, (max(ratio - float(reach), 0.0), min(ratio + float(reach), 1.0))
