"""Check the input's noise floor against the assumed one, or find it.

Thresholds mean nothing unless the floor is where the design assumes it. A PU only ever adds
energy, so energy that stays under the floor proves the floor wrong: a CUSUM test watches for that.
"""

import math
from typing import Any

import numpy as np

from .. import records
from ..support.jit import jit
from .deafness import DEAFNESS, is_deaf
from .sensor import OWN_FOURTH, OWN_POWER, VALUE
from .slot import Floors
from .threshold_adaptation import energy_variance

_LEAST_SLACK, _ALARM = 0.25, 40.0  # of the CUSUM test, in standard deviations of a slot
_HARMLESS = 0.05  # of the PU's power: a floor lower by this hardly raises the collision ratio
_RECENT = 1024

FINE, IS_DEAF, IS_LOW, IS_HIGH = range(4)

FLOOR_WATCH = np.dtype(
    [
        *DEAFNESS,
        ("spread", "f8"),  # the variance of a slot's energy, over the designed one
        ("reference", "f8"),  # the share of the designed noise that DEAF is counted from
        ("cusum", "f8"),
        ("low", "f8", 2),  # the sums of energy and of floor, since the CUSUM left zero
        ("high", "f8"),  # grows while most slots are over the floor
        ("recent", "f8", _RECENT),  # a ring of energies over their floors
        ("ratio", "f8"),  # the floor that was found, over the assumed one
    ]
)


@jit(inline=True)
def _is_low(watch: Any, energy: float, floor: float, sigma: float, harmless: float) -> bool:
    step = (floor - energy) / sigma - max(_LEAST_SLACK, harmless / sigma)
    watch.cusum = max(watch.cusum + min(max(step, -4.0), 4.0), 0.0)
    watch.low[0] = (watch.low[0] + min(energy, floor + 3 * sigma)) * (watch.cusum > 0)
    watch.low[1] = (watch.low[1] + floor) * (watch.cusum > 0)
    return watch.cusum > _ALARM


@jit()
def watch_floor(
    watches: np.ndarray, floors: Floors, measured: np.ndarray, heard: np.ndarray, out: np.ndarray
) -> tuple[int, int]:
    """Follow the slots, and silence the deaf ones in ``out``, until something is found.

    ``heard`` has their energies before any leak was added to them (see neighbour_leak.py).
    Returns (the slots followed, what was found in the last).
    """
    watch = watches[0]
    for row in range(len(measured)):
        energy, power = measured[row, VALUE], measured[row, OWN_POWER]
        if not math.isfinite(energy + measured[row, OWN_FOURTH]):
            continue
        noise = out[row, records.NOISE] if out[row, records.NOISE] > 0 else floors.noise
        floor, found = noise + floors.residual * power, FINE
        variance = energy_variance(floors, noise, power, measured[row, OWN_FOURTH], 0.0)
        sigma = math.sqrt(watch.spread * variance / watch.samples)
        harmless = _HARMLESS * floors.signal + watch.allowed * noise
        watch.high = max(watch.high + (1 if energy > floor + sigma / 2 else -3), 0.0)
        watch.recent[watch.slots % _RECENT] = energy / floor
        held = watch.hold > 0
        if is_deaf(watch, heard[row] / (noise * watch.reference)) and not held:
            found, watch.ratio = IS_DEAF, watch.mean
        elif _is_low(watch, energy, floor, sigma, harmless) and not held:
            found, watch.ratio, watch.cusum = IS_LOW, watch.low[0] / watch.low[1], 0.0
        elif watch.high > watch.longest_burst:
            found, watch.high = IS_HIGH, 0.0
        if watch.hold > 0:
            out[row, records.BUSY], out[row, records.GRANT], watch.cusum = 1, 0, 0.0
        if found != FINE:
            return row + 1, found
    return len(measured), FINE
