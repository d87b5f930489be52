"""Find the noise in energies that a PU is in for an unknown share of the time.

The noise is the lowest level that lasts for some slots on end. It is found by a mean shift that
climbs from the lowest moving average, and so never depends on how loud the PU is.
"""

import math

import numpy as np

from ..support.jit import jit
from .tuning import TUNING

_MOST_LEVELS, _MOST_STEPS = 4, 12  # that are tried, and of the climb to each: they bound the time


@jit(inline=True)
def _stride(length: int) -> int:
    """From one window to the next. More overlap than three quarters would add little."""
    return max(length // 4, 1)


@jit(reorder=True)
def _windows_between(
    energies: np.ndarray, length: int, low: float, high: float
) -> tuple[int, float, float, float, int]:
    """Of the windows whose mean is over ``low``: how many are up to ``high``, their mean, the
    relative variance of the slots within them, the lowest mean, and how many lie higher."""
    count, higher, total, steps, lowest = 0, 0, 0.0, 0.0, math.inf
    for start in range(0, len(energies) - length + 1, _stride(length)):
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
    reach, prior = TUNING.level_reach, TUNING.prior_windows
    # A cut at that reach lowers the mean of a normal variable by the inverse Mills ratio.
    cut_off = math.sqrt(2 / math.pi) * math.exp(-(reach**2) / 2) / math.erfc(-reach / math.sqrt(2))
    low, level, count, higher, white = 0.0, 0.0, 0, 0, relative
    for _ in range(_MOST_LEVELS):  # a few stray low slots are passed over
        level, relative = _windows_between(energies, length, low, low)[3], white
        high = level
        for _ in range(_MOST_STEPS):
            high = level * (1 + reach * math.sqrt(relative / length))
            before = count
            count, mean, seen, _, higher = _windows_between(energies, length, low, high)
            relative = (count * seen + prior * white) / (count + prior)
            relative = max(relative, white / TUNING.spread_range)
            level = mean * (1 + cut_off * math.sqrt(relative / length))
            if count == before:
                break
        if count * _stride(length) >= TUNING.rarest_level * len(energies) or not higher:
            break
        low = high
    return level, relative, count * _stride(length)


@jit()
def _bursts_over(energies: np.ndarray, length: int, level: float, relative: float) -> int:
    """How often the mean of ``length`` slots rose clear of ``level`` and came back to it."""
    bursts, on, sigma = 0, False, level * math.sqrt(relative / length)
    for start in range(0, len(energies) - length + 1, length):
        mean = 0.0
        for i in range(start, start + length):
            mean += energies[i] / length
        bursts += on and mean < level + sigma
        on = mean > level + (sigma if on else TUNING.clear * sigma)
    return bursts


@jit()
def lowest_level(energies: np.ndarray, relative: float) -> tuple[float, float, float, int]:
    """The noise in a run of silent slots. ``relative`` is white noise's variance over mean².

    Returns (its mean, its variance over mean², the slots that show it, and how often the energy
    rose clear of it and came back).
    """
    # Short windows fit between frequent bursts; long ones tell a weak PU from the noise.
    gap = max(int(TUNING.shortest_gap), 2)
    short = _climb(energies, gap, relative)
    long = _climb(energies, int(TUNING.recent_slots), relative)
    is_lower = short[0] < long[0] * (1 - TUNING.gap_margin * math.sqrt(short[1]))
    level, seen, slots = short if is_lower else long
    return level, seen, slots, _bursts_over(energies, gap, level, seen)
