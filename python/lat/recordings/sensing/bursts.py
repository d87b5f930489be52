"""From decisions on slots to bursts: stray false alarms are dropped and stray misses bridged.

Energies are relative to the noise floor, and taken as Gamma with ``shape`` degrees of freedom.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...support.jit import jit

_BRIDGE = -8.0  # the log odds against a PU that leaves and returns at once
_LONGEST_MISS = 4  # slots
# The finder keeps three runs: busy runs so far that may be one burst, the idle slots since, and
# the busy slots since those. Each is a first slot, an end, and the sum of the slots' energies.
_OPEN, _GAP, _RUN = range(3)
_START, _END, _TOTAL = range(3)


@dataclass(frozen=True)
class Runs:
    """For each burst: its slots, from ``starts`` up to ``ends``, and the sum of their energies."""

    starts: np.ndarray
    ends: np.ndarray
    totals: np.ndarray

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> np.ndarray:
        """In slots."""
        return self.ends - self.starts

    def covers(self, slots: np.ndarray, margin: int = 0) -> np.ndarray:
        """Which of these slots lie in a burst, or within ``margin`` slots of one."""
        begun = self.starts.searchsorted(slots + margin, "right")
        return begun > self.ends.searchsorted(slots - margin, "right")


@jit()
def _log_odds(run: np.ndarray, like: np.ndarray, shape: float) -> float:
    """For the slots of ``run`` having the mean energy of ``like``, against their being noise."""
    level = max(like[_TOTAL] / max(like[_END] - like[_START], 1.0), 1.0)
    return shape * (run[_TOTAL] * (1 - 1 / level) - (run[_END] - run[_START]) * math.log(level))


@jit()
def _find(
    state: np.ndarray,
    energies: np.ndarray,
    busy: np.ndarray,
    shape: float,
    proof: float,
    found: np.ndarray,
) -> int:
    """Fill a row of ``found`` for each burst that these slots close; returns how many."""
    last, gap, run, count = state[_OPEN], state[_GAP], state[_RUN], 0
    for slot in range(len(busy)):
        if busy[slot]:
            run[_END] += 1
            run[_TOTAL] += energies[slot]
            continue
        if run[_END] > run[_START]:
            before, now = _log_odds(last, last, shape), _log_odds(run, run, shape)
            near = last[_END] > last[_START] and gap[_END] - gap[_START] <= _LONGEST_MISS
            odds = _log_odds(gap, last if before > now else run, shape)
            if near and max(before, now) > proof and odds > _BRIDGE:
                last[_END] = run[_END]
                last[_TOTAL] += gap[_TOTAL] + run[_TOTAL]
            else:
                for column in range(3):
                    found[count, column], last[column] = last[column], run[column]
                count += before > proof
            gap[_START], gap[_TOTAL] = run[_END], 0
        gap[_END] = run[_START] = run[_END] = run[_END] + 1
        gap[_TOTAL] += energies[slot]
        run[_TOTAL] = 0
    return count


class BurstFinder:
    """Takes a recording's slots in turn. Noise alone passes about once in a thousand recordings."""

    def __init__(self, shape: float, slots: int) -> None:
        self._shape, self._proof = float(shape), math.log(slots) + 6
        self._state, self._found = np.zeros((3, 3)), [np.zeros((0, 3))]

    def add(self, energies: np.ndarray, busy: np.ndarray) -> None:
        """Take the next slots."""
        found, slots = np.empty((len(busy) // 2 + 2, 3)), (energies.astype(float), busy.copy())
        count = _find(self._state, *slots, self._shape, self._proof, found)
        self._found.append(found[:count].copy())

    def finish(self) -> Runs:
        """All the bursts."""
        # A busy slot far beyond the end closes the last burst, and itself stays open.
        beyond = np.arange(_LONGEST_MISS + 3) == _LONGEST_MISS + 1
        self.add(np.ones(len(beyond)), beyond)
        starts, ends, totals = np.concatenate(self._found).T
        return Runs(starts.astype(np.int64), ends.astype(np.int64), totals)


def find_bursts(energies: np.ndarray, threshold: float, shape: float) -> Runs:
    """The bursts among these slots, which are busy above ``threshold``."""
    finder = BurstFinder(shape, len(energies))
    finder.add(energies, energies > threshold)
    return finder.finish()


def join(bursts: np.ndarray, min_gap: int) -> np.ndarray:
    """Sample ranges, a row each, with those that are less than ``min_gap`` apart made one."""
    apart = bursts[1:, 0] - bursts[:-1, 1] >= max(min_gap, 1)
    first, last = np.append(True, apart)[: len(bursts)], np.append(apart, True)[: len(bursts)]
    return np.column_stack([bursts[first, 0], bursts[last, 1]])
