"""From decisions on slots to bursts: stray false alarms are dropped and stray misses bridged.

Energies are relative to the noise floor, and taken as Gamma with ``shape`` degrees of freedom.
"""

import math
from dataclasses import dataclass

import numpy as np

_BRIDGE = -8.0  # the log odds against a PU that leaves and returns at once


@dataclass
class Run:
    """Slots from ``start`` up to ``end``, and the sum of their energies."""

    start: int
    end: int
    total: float

    @property
    def level(self) -> float:
        """The mean energy."""
        return self.total / (self.end - self.start)

    def log_odds(self, level: float, shape: float) -> float:
        """For these slots having that mean energy, against their being noise."""
        level = max(level, 1.0)
        return shape * (self.total * (1 - 1 / level) - (self.end - self.start) * math.log(level))


class BurstFinder:
    """Takes a recording's slots in turn. Noise alone passes about once in a thousand recordings."""

    def __init__(self, shape: float, slots: int) -> None:
        self._shape, self._proof = shape, math.log(slots) + 6
        self._bursts: list[Run] = []
        self._open: Run | None = None  # busy runs so far that may be one burst
        self._gap = Run(0, 0, 0.0)  # the idle slots since
        self._run = Run(0, 0, 0.0)  # the busy slots since those

    def add(self, energies: np.ndarray, busy: np.ndarray) -> None:
        """Take the next slots."""
        starts = np.flatnonzero(np.diff(busy.astype(np.int8), prepend=-1))
        totals = np.add.reduceat(energies.astype(float), starts).tolist() if len(starts) else []
        lengths = np.diff(starts, append=len(busy)).tolist()
        for on, length, total in zip(busy[starts].tolist(), lengths, totals, strict=True):
            if not on:
                self._end_run()
                self._gap.end += length
                self._gap.total += total
                self._run.start += length
            self._run.end += length
            self._run.total += total * on

    def _evidence(self, run: Run) -> float:
        return run.log_odds(run.level, self._shape)

    def _end_run(self) -> None:
        run, last = self._run, self._open
        if run.start == run.end:
            return
        surer = max(run, last or run, key=self._evidence)
        linked = self._evidence(surer) > self._proof and self._gap.end - self._gap.start <= 4
        if last and linked and self._gap.log_odds(surer.level, self._shape) > _BRIDGE:
            last.end, last.total = run.end, last.total + self._gap.total + run.total
        else:
            self._close()
            self._open = run
        self._gap, self._run = Run(run.end, run.end, 0.0), Run(run.end, run.end, 0.0)

    def _close(self) -> None:
        if self._open and self._evidence(self._open) > self._proof:
            self._bursts.append(self._open)
        self._open = None

    def finish(self) -> list[Run]:
        """All the bursts."""
        self._end_run()
        self._close()
        return self._bursts


def join(bursts: list[tuple[int, int]], min_gap: int) -> list[tuple[int, int]]:
    """Sample ranges, with those that are less than ``min_gap`` apart made one."""
    joined: list[tuple[int, int]] = []
    for start, end in bursts:
        if joined and start - joined[-1][1] < max(min_gap, 1):
            start = joined.pop()[0]
        joined.append((start, end))
    return joined
