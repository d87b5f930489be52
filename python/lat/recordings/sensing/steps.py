"""Find where the noise floor steps, as it does when the receiver's gain is changed.

By energy alone, a higher floor is the same as a noise-like PU that stays on. It is taken for a
floor where other bursts keep returning to it.
"""

import itertools
import math

import numpy as np

from .bursts import find_bursts
from .floor import FEWEST_SLOTS, Noise, find_noise
from .moments import Moments

_MOST_STEPS = 8  # more than that is traffic, or a floor that wanders
_SHORTEST_FLOOR = 32  # slots
_FEWEST_RETURNS = 3
_SIDE = 128  # quiet slots that are compared to either side of a small step
_LEAST_STEP = 0.07  # a natural logarithm of power: 0.3 dB


def is_a_floor(moments: Moments, returns: int = _FEWEST_RETURNS) -> bool:
    """Whether these slots have a steady lowest level, with this many bursts on top of it."""
    noise = find_noise(moments)
    if noise.quiet.mean() < 0.1 or noise.is_too_even(moments.length):
        return False
    width = max(noise.width, moments.length**-0.5)
    bursts = find_bursts(noise.relative, math.exp(3 * width), width**-2)
    clear = bursts.totals > bursts.lengths * math.exp(6 * width)
    return clear.sum() >= returns and noise.wander() < _LEAST_STEP


def _large_steps(moments: Moments, noise: Noise) -> list[int]:
    """The ends of the longest stretch without a quiet slot, if it has a floor of its own."""
    bounds = np.concatenate([[-1], np.flatnonzero(noise.quiet), [len(moments)]])
    lengths = np.diff(bounds) - 1
    start, end = bounds[lengths.argmax()] + 1, bounds[lengths.argmax() + 1]
    long = end - start >= max(len(moments) // 10, _SHORTEST_FLOOR)
    alone = np.count_nonzero(lengths > (end - start) / 4) <= 2
    # Less proof will do for a level that is never seen to start, or never to end.
    returns = _FEWEST_RETURNS if 0 < start < end < len(moments) else 1
    if not (long and alone and is_a_floor(moments[start:end], returns)):
        return []
    return [int(at) for at in (start, end) if 0 < at < len(moments)]


def _small_step(noise: Noise) -> list[int]:
    """Where the mean of the quiet slots changes most abruptly, if that is beyond chance."""
    places = np.flatnonzero(noise.quiet)
    side = min(_SIDE, len(places) // 4)
    if side < _SHORTEST_FLOOR // 2:
        return []
    logs = np.log(noise.energies[places])
    sums = np.concatenate([[0], np.cumsum(logs)])
    changes = np.abs(sums[2 * side :] - 2 * sums[side:-side] + sums[: -2 * side]) / side
    # A steady drift changes the mean everywhere, and so does noise that is far from white.
    chance = max(np.diff(logs).std() / side**0.5, np.median(changes) / 1.5)
    if changes.max() < max(6 * chance, _LEAST_STEP):
        return []
    return [int(places[changes.argmax() + side])]


def _sharpened(moments: Moments, cut: int) -> int | None:
    """The most likely slot of a step near ``cut``; None if the two sides have one floor."""
    sides = [find_noise(side) for side in (moments[:cut], moments[cut:])]
    if min(side.quiet.sum() for side in sides) < 4:
        return None
    left, right = math.log(sides[0].floors[-1]), math.log(sides[1].floors[0])
    if abs(left - right) < _LEAST_STEP:
        return None
    logs = np.log(np.concatenate([side.energies for side in sides]) + 1e-300)
    near = slice(max(cut - 4 * _SIDE, 0), cut + 4 * _SIDE)
    width = max(min(side.width for side in sides), moments.length**-0.5)
    # A burst on the lower floor may be as high as the upper one, but nothing lies under a floor.
    misfits = [(logs[near] - level) / width for level in (left, right)]
    costs = [np.clip(misfit, -8, 3) ** 2 for misfit in misfits]
    totals = np.cumsum(np.append(0, costs[0] - costs[1]))
    return int(np.clip(near.start + totals.argmin(), 1, len(moments) - 1))


def _without_bumps(moments: Moments, steps: list[int]) -> list[int]:
    """A level that rises and soon falls back is a weak PU."""
    parts = list(itertools.pairwise([0, *steps, len(moments)])) if len(steps) > 1 else []
    floors = [find_noise(moments[start:end]).floors.mean() for start, end in parts]
    for at, (start, end) in enumerate(parts[1:-1], 1):
        if end - start < len(moments) // 10 and floors[at] > max(floors[at - 1], floors[at + 1]):
            steps = [step for step in steps if step not in (start, end)]
    return steps


def find_steps(moments: Moments, noise: Noise) -> list[int]:
    """The places in ``moments`` at which a new floor starts. ``noise`` is theirs as a whole."""
    cuts, todo = [0, len(moments)], [(0, len(moments), noise)]
    while todo:
        start, end, noise = todo.pop()
        part = moments[start:end]
        if found := [start + at for at in _large_steps(part, noise) or _small_step(noise)]:
            cuts += found
            if len(cuts) - 2 > 2 * _MOST_STEPS:
                return []
            for first, last in itertools.pairwise([start, *found, end]):
                if last - first >= 2 * _SHORTEST_FLOOR:
                    todo.append((first, last, find_noise(moments[first:last])))
    steps = [0]
    for cut, end in itertools.pairwise(sorted(cuts)[1:]):
        if (sharp := _sharpened(moments[steps[-1] : end], cut - steps[-1])) is not None:
            steps.append(steps[-1] + sharp)
    return _without_bumps(moments, steps[1:]) if len(steps) - 1 <= _MOST_STEPS else []


def in_parts(
    moments: Moments, whole: Noise, cuts: np.ndarray, kinds: np.ndarray
) -> tuple[Noise, np.ndarray]:
    """The noise of a recording that is cut at these samples, and the DC offset of each part.

    Parts of one of the ``kinds`` share their noise. One with too few slots keeps the whole's.
    """
    starts = moments.slots * moments.hop
    part = cuts.searchsorted(starts, "right")
    inside = part == cuts.searchsorted(starts + moments.hop - 1, "right")
    energies, quiet, floors = whole.energies.copy(), whole.quiet & inside, whole.floors.copy()
    offsets = np.full(kinds.max() + 1, whole.dc)
    order = np.flatnonzero(inside)[np.argsort(kinds[part[inside]], kind="stable")]
    for places in np.split(order, np.flatnonzero(np.diff(kinds[part[order]])) + 1):
        if len(places) >= FEWEST_SLOTS and (own := find_noise(moments[places])).quiet.any():
            energies[places], quiet[places], floors[places] = own.energies, own.quiet, own.floors
            offsets[kinds[part[places[0]]]] = own.dc
    # A slot across a cut holds both floors, so it is judged by the higher.
    across = np.flatnonzero(~inside)
    floors[across] = np.maximum(floors[across - 1], floors[(across + 1) % len(floors)])
    energies[across] = floors[across]
    return Noise(whole.dc, energies, quiet, floors), offsets[kinds]
