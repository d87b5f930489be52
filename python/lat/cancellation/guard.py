"""Keep a canceller from making the signal louder than it came.

A wrong model adds an echo of its own: after lost samples, when the radio drops a burst, or when a
model that was fitted to tones meets another waveform. Then rx is passed on as it is. The tests
use only the past, on a fixed grid of groups, so they do not depend on how the stream is cut:

- No sample leaves above the recent peak of rx, nor far above both its own power and the level.
- A CUSUM test sums the power that subtracting has added, a group at a time. It fires when that is
  beyond chance, and holds until subtracting has taken as much away again.

Single samples do get louder, wherever the echo happened to oppose a PU. That is no fault, and to
replace them would distort the PU and lower its energy.
"""

from typing import NamedTuple

import numpy as np

from ..support.jit import jit

_GROUP = 64  # samples
_MEMORY = 16  # groups; a peak counts for once to twice as long
_EVIDENCE = 16.0  # added energy, in mean sample powers; chance gives it with odds of about e^-16
_FAR = 20.0  # a power over the level that chance does not give to one sample
_ADDED, _PASSING, _LEVEL, _PEAK, _OLD_PEAK, _GROUPS = range(6)


class Guard(NamedTuple):
    """The tests' state, and the power of each sample of a block before and after subtracting."""

    numbers: np.ndarray
    before: np.ndarray
    after: np.ndarray


def make_guard(block: int, floor: float) -> Guard:
    """For blocks of whole groups, and a model that leaves the power ``floor``."""
    numbers = np.zeros(6)
    numbers[_LEVEL] = floor
    return Guard(numbers, np.zeros(block, np.float32), np.zeros(block, np.float32))


@jit(reorder=True)
def _end_group(numbers: np.ndarray, before: np.ndarray, after: np.ndarray) -> None:
    came = left = level = np.float32(0)
    bits, highest = before.view(np.int32), np.int32(0)  # powers are ordered as their bits are
    for i in range(len(bits)):
        came, left = came + before[i], left + after[i]
        level += before[i] if before[i] < after[i] else after[i]
        highest = np.int32(max(highest, bits[i]))
    if not came + left < np.inf:
        return
    if numbers[_GROUPS] % _MEMORY == 0:
        numbers[_OLD_PEAK], numbers[_PEAK] = numbers[_PEAK], 0
    bits[0] = highest
    numbers[_PEAK] = max(numbers[_PEAK], before[0])
    numbers[_LEVEL] = level / _GROUP  # of noise and PU, whether the model is right or not
    numbers[_GROUPS] += 1
    bound = _EVIDENCE * came / _GROUP
    added = numbers[_ADDED] = min(max(numbers[_ADDED] + left - came, 0.0), 4 * bound)
    numbers[_PASSING] = added > 0 if numbers[_PASSING] else added > bound and left > came


@jit(inline=True)
def _too_loud(before: float, after: float, peak: float, level: float) -> bool:
    return (after > before) & ((after > peak) | (after > np.float32(_FAR) * (before + level)))


@jit()
def limit(guard: Guard, first: int, rx: np.ndarray, dc: complex, out: np.ndarray) -> None:
    """Put ``rx`` without its DC back into ``out`` where that is too loud.

    Both start at sample ``first`` of the block, and their powers are in the guard already.
    """
    numbers, done = guard.numbers, 0
    while done < len(rx):
        at = first + done
        count = min(_GROUP - at % _GROUP, len(rx) - done)
        before, after = guard.before[at : at + count], guard.after[at : at + count]
        peak = np.float32(max(numbers[_PEAK], numbers[_OLD_PEAK]))
        level, passing, faults = np.float32(numbers[_LEVEL]), numbers[_PASSING] > 0, 0
        for i in range(count):
            faults += _too_loud(before[i], after[i], peak, level)
        for i in range(count if faults or passing else 0):
            mended = before[i] > _FAR * (after[i] + level)  # the echo is back
            if (passing and not mended) or _too_loud(before[i], after[i], peak, level):
                out[done + i] = rx[done + i] - dc
        done, end = done + count, at + count
        if end % _GROUP == 0:
            _end_group(numbers, guard.before[end - _GROUP : end], guard.after[end - _GROUP : end])
