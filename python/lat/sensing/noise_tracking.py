"""Follow a slowly drifting noise floor: a gated first-order recursive average.

Slots are averaged in blocks, each long enough for the designed PU to stand eight standard
deviations clear of the floor. Only a quiet block between quiet neighbours moves the estimate.
"""

import math
from typing import Any

import numpy as np

from ..support.jit import jit
from .slot import Slot
from .threshold_adaptation import energy_variance

TRACKER = np.dtype(
    [
        ("drift", "f8"),  # the noise floor over the designed one
        ("slots", "f8"),  # in the block so far
        ("excess", "f8"),  # their energy over the floor, weighted by 1/variance
        ("weight", "f8"),
        ("quiet_blocks", "f8"),  # in a row
        ("pending", "f8"),  # the last block's correction, which waits for a quiet successor
    ]
)


@jit()
def follow_noise(tracker: Any, slot: Slot, samples: float, max_drift: float) -> None:
    """Take a slot of so many sensed samples into ``tracker``, a record of TRACKER.

    The floor is followed up to the factor ``max_drift``, either way.
    """
    levels, noise, signal = slot.levels, slot.noise, slot.levels.signal
    silent = levels.spread0 * noise**2 / samples
    variance = energy_variance(levels, noise, slot.own_power, slot.own_fourth, 0.0)
    variance /= samples
    length = min(max(64 * silent / signal**2, 16.0), 4096.0) if signal > 0 else 16.0
    tracker.slots += 1
    tracker.excess += (slot.energy - noise - levels.residual * slot.own_power) / variance
    tracker.weight += 1 / variance
    if tracker.slots < length:
        return
    mean, reach = tracker.excess / tracker.weight, 4 / math.sqrt(tracker.weight)
    if mean < reach and (signal == 0 or mean < signal / 2):
        if tracker.quiet_blocks >= 2:
            drift = tracker.drift + tracker.pending / levels.noise
            tracker.drift = min(max(drift, 1 / max_drift), max_drift)
        tracker.quiet_blocks += 1
        tracker.pending = max(mean, -reach) * min(tracker.weight * silent / length, 1.0) / 12
    else:
        tracker.quiet_blocks = 0
    tracker.slots = tracker.excess = tracker.weight = 0
