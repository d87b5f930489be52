"""A real recording as the primary user."""

import bisect

import numpy as np

from ..errors import InputError
from ..simulation.traffic.log import rates_of
from .reader import CHUNK_SAMPLES, Samples, as_recording
from .sensing.sense import Sensing, sense


class RecordedPrimary:
    """Plays the bursts that ``sense`` finds, each at a mean power of 1, over and over.

    Between them it is silent, since the channel adds its own noise and fading. The bursts are the
    truth against which collisions are counted.
    """

    def __init__(self, samples: Samples, slot_samples: int, min_gap: int = 0) -> None:
        self.recording = as_recording(samples)
        found = sense(self.recording, slot_samples=slot_samples, min_gap=min_gap)
        assert isinstance(found, Sensing)
        self.found = found
        if not found.bursts:
            raise InputError(f"found no burst in {self.recording.name}, so it cannot be the PU")
        self._ends = [end for _, end in found.bursts]
        self._gains: dict[int, float] = {}  # by burst, from the first time that it is played
        self._now = 0

    def _read(self, start: int, count: int) -> np.ndarray:
        return self.recording.read(start, count) - complex(*self.found.dc)

    def _mean_power(self, start: int, end: int) -> float:
        firsts = range(start, end, CHUNK_SAMPLES)
        pieces = (self._read(first, min(CHUNK_SAMPLES, end - first)) for first in firsts)
        return sum(float(np.vdot(piece, piece).real) for piece in pieces) / (end - start) or 1.0

    @property
    def traffic(self) -> dict[str, float]:
        """The arrival and departure of the repeated recording, as far as a scenario allows."""
        found = self.found
        busy = found.occupancy * found.samples
        return rates_of(len(found.bursts), busy, found.samples - busy, found.slot_samples)

    def generate(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The next samples, of power 1 while on, and the true state (0 or 1) of each."""
        samples, state = np.zeros(count, np.complex64), np.zeros(count, np.float32)
        done, bursts = 0, self.found.bursts
        while done < count:
            index = bisect.bisect_right(self._ends, self._now)
            start, end = bursts[index] if index < len(bursts) else (len(self.recording),) * 2
            step = min((end if self._now >= start else start) - self._now, count - done)
            if self._now >= start:
                if index not in self._gains:
                    self._gains[index] = self._mean_power(start, end) ** -0.5
                samples[done : done + step] = self._read(self._now, step) * self._gains[index]
                state[done : done + step] = 1
            done, self._now = done + step, (self._now + step) % len(self.recording)
        return samples, state
