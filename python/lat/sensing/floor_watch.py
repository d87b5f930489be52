"""Check the input's noise floor against the assumed one.

Thresholds mean nothing unless the floor is where the design assumes it. A PU only ever adds
energy, so energy that stays under the floor proves the floor wrong: a CUSUM test watches for that.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.jit import jit
from .slot import Levels
from .threshold_adaptation import energy_variance

_LEAST_SLACK, _ALARM = 0.25, 40.0  # of the CUSUM test, in standard deviations of a slot
_HARMLESS = 0.05  # of the PU's power: a floor lower by this hardly raises the collision ratio
_RECENT = 1024

FLOOR_WATCH = np.dtype(
    [
        ("spread", "f8"),  # the variance of a slot's energy, over the designed one
        ("cusum", "f8"),
        ("energy_sum", "f8"),  # since the CUSUM left zero
        ("floor_sum", "f8"),
        ("high", "f8"),  # grows while most slots are over the floor
        ("slots", "i8"),
        ("recent", "f8", _RECENT),  # a ring of energies over their floors
    ]
)


class FloorRule(NamedTuple):
    """What the floor is compared with."""

    levels: Levels
    samples: float  # in a sensing window
    allowed: float  # the share by which the design lets the noise be lower
    longest_burst: float  # slots that no PU outlasts


@jit(inline=True)
def _is_low(watch: Any, energy: float, floor: float, sigma: float, harmless: float) -> bool:
    step = (floor - energy) / sigma - max(_LEAST_SLACK, harmless / sigma)
    watch.cusum = max(watch.cusum + min(max(step, -4.0), 4.0), 0.0)
    watch.energy_sum = (watch.energy_sum + min(energy, floor + 3 * sigma)) * (watch.cusum > 0)
    watch.floor_sum = (watch.floor_sum + floor) * (watch.cusum > 0)
    return watch.cusum > _ALARM


@jit(inline=True)
def floor_error(
    rule: FloorRule, watch: Any, energy: float, own_power: float, own_fourth: float, drift: float
) -> float:
    """Take one slot into a record of FLOOR_WATCH; ``drift`` is the noise tracker's.

    Returns 1 while nothing is found; for a low floor, its ratio to the assumed one; and infinity
    for energy that has stayed high for longer than any burst.
    """
    levels = rule.levels
    noise = levels.noise * drift
    floor = noise + levels.residual * own_power
    variance = energy_variance(levels, noise, own_power, own_fourth, 0.0)
    sigma = math.sqrt(watch.spread * variance / rule.samples)
    watch.high = max(watch.high + (1 if energy > floor + sigma / 2 else -3), 0.0)
    watch.recent[watch.slots % _RECENT] = energy / floor
    watch.slots += 1
    if _is_low(watch, energy, floor, sigma, _HARMLESS * levels.signal + rule.allowed * noise):
        watch.cusum = 0.0
        return watch.energy_sum / watch.floor_sum
    if watch.high > rule.longest_burst:
        watch.high = 0.0
        return math.inf
    return 1.0
