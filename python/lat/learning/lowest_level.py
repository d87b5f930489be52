"""Find the noise in energies that a PU is in for an unknown share of the time.

The noise is the lowest level that lasts for some slots on end. It is found by a mean shift that
climbs from the lowest moving average, and so never depends on how loud the PU is.
"""

import math

import numpy as np

from ..support.jit import jit
from .tuning import TUNING

_REACH = 1.5  # standard deviations above the level, up to which a window belongs to it
_CUT_OFF = 0.139  # how far that cut lowers the mean of a normal variable, in the same unit


@jit(reorder=True)
def _windows_between(
    energies: np.ndarray, length: int, low: float, high: float
) -> tuple[int, float, float, float, int]:
    """Of the windows whose mean is over ``low``: how many are up to ``high``, their mean, the
    relative variance of the slots within them, the lowest mean, and how many lie higher."""
    count, higher, total, steps, lowest = 0, 0, 0.0, 0.0, math.inf
    for start in range(0, len(energies) - length + 1, max(length // 4, 1)):
        mean, squares = energies[start] / length, 0.0
        for i in range(start + 1, start + length):
            mean += energies[i] / length
            squares += (energies[i] - energies[i - 1]) ** 2
        if mean > high:
            higher += 1
        elif mean > low:
            count, total = count + 1, total + mean
            steps += squares / (2 * (length - 1) * mean**2)  # von Neumann's estimator
        lowest = min(lowest, mean) if mean > low else lowest
    return count, total / max(count, 1), steps / max(count, 1), lowest, higher


@jit()
def _climb(energies: np.ndarray, length: int, relative: float) -> tuple[float, float, float]:
    """The lowest level that lasts ``length`` slots, its relative variance, and its slots."""
    low, level, count, higher, least = 0.0, 0.0, 0, 0, relative
    for _ in range(4):  # a few stray low slots are passed over
        level, relative = _windows_between(energies, length, low, low)[3], least
        high = level
        for _ in range(12):
            high = level * (1 + _REACH * math.sqrt(relative / length))
            before = count
            count, mean, seen, _, higher = _windows_between(energies, length, low, high)
            relative = max((count * seen + 4 * least) / (count + 4), least / 4)
            level = mean * (1 + _CUT_OFF * math.sqrt(relative / length))
            if count == before:
                break
        if count * max(length // 4, 1) >= len(energies) / 128 or not higher:
            break
        low = high
    return level, relative, count * max(length // 4, 1)


@jit()
def lowest_level(energies: np.ndarray, relative: float) -> tuple[float, float, float, int]:
    """The noise in a run of silent slots. ``relative`` is white noise's variance over mean².

    Returns (its mean, its variance over mean², the slots that show it, and how often the energy
    rose clear of it and came back).
    """
    # Short windows fit between frequent bursts; long ones tell a weak PU from the noise.
    short, long = (
        _climb(energies, 3, relative),
        _climb(energies, int(TUNING.recent_slots), relative),
    )
    level, seen, slots = short if short[0] < long[0] * (1 - 0.3 * math.sqrt(short[1])) else long
    bursts, on, sigma = 0, False, level * math.sqrt(seen / 3)
    for start in range(0, len(energies) - 2, 3):
        mean = (energies[start] + energies[start + 1] + energies[start + 2]) / 3
        bursts += on and mean < level + sigma
        on = mean > level + (sigma if on else TUNING.clear * sigma)
    return level, seen, slots, bursts
