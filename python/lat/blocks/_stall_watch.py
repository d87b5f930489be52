"""Tell a deadlocked loop from a paused one, and find the delay that it needs.

A stock block such as an FFT filter holds samples back until more come. In a loop, more come only
once those have been decided on. When the loop stands still, the watch therefore plays silence
ahead of time. If that keeps it moving, it was deadlocked, and the samples that stay behind show
how much is held back. If not, a source has paused: the slots count as silent, and no data is lost.
"""

import math
import time
from typing import Any

import numpy as np

from ..errors import RunError
from ._feedback_queue import FeedbackQueue

_STILL_SECONDS = 2.0  # before the first push
_SETTLE_SECONDS = 0.08  # after each
_PUSH_SAMPLES = 2100  # no multiple of a usual block size
_PUSHES, _MOST_PUSHES, _ANSWERS = 12, 64, 3


def _held_back(given: np.ndarray, passed: np.ndarray) -> int:
    """The most that a path holds back, from the totals in and out of it after each push."""
    behind = given - passed
    if behind.min() == behind.max():
        return max(int(behind[0]), 0)
    block_size = int(np.gcd.reduce(np.diff(passed)))  # it passes samples only in such blocks
    return max(int(behind.max()), int(behind.min()) + block_size - 1)


class StallWatch:
    """Watches the loop of ``source`` through ``detector`` and ``mac``; ``channel`` may be None."""

    def __init__(self, source: Any, detector: Any, mac: Any, channel: Any) -> None:
        self._source, self._detector, self._mac, self._channel = source, detector, mac, channel
        self._queue: FeedbackQueue = source.queue
        self._totals, self._since = self._count(), time.monotonic()
        self._readings: list[tuple[int, ...]] = []
        self._gave_up = False

    def _count(self) -> tuple[int, ...]:
        queue = self._queue
        return queue.played, self._detector.samples_heard, self._mac.samples_sent, queue.returned

    def _waits_for_itself(self) -> bool:
        """Whether no block of ours is short of data, of the PU, or of room for its output."""
        detector, channel = self._detector, self._channel
        grants_spent = self._mac.grants_taken == detector.grants_given
        return detector.is_waiting and grants_spent and (not channel or channel.waits_for_tx)

    def check(self) -> None:
        """Called whenever the queue is dry. Raises a RunError if the loop is deadlocked."""
        totals, now = self._count(), time.monotonic()
        if totals != self._totals:
            self._totals, self._since = totals, now
        if self._gave_up and self._queue.returned + self._queue.delay >= self._queue.played:
            self._gave_up = totals[1] == self._readings[-1][1]
            self._readings = self._readings if self._gave_up else []
        patience = _SETTLE_SECONDS if self._readings else _STILL_SECONDS
        if self._gave_up or now - self._since < patience:
            return
        if self._waits_for_itself():
            self._readings.append(totals)
            self._push()
        else:
            self._readings, self._since = [], now

    def _answers(self) -> int:
        return len({reading[3] for reading in self._readings}) - 1

    def _push(self) -> None:
        pushes, slot = len(self._readings) - 1, self._detector.scenario.slot_length
        if pushes >= _PUSHES and self._answers() >= _ANSWERS:
            self.conclude()
        if pushes >= (_MOST_PUSHES if 0 < self._answers() < _ANSWERS else _PUSHES):
            self._gave_up = True
            return
        slots = -(-_PUSH_SAMPLES // slot)
        self._detector.withhold_grants(slots)
        self._queue.play_silence_ahead(slots * slot)

    def conclude(self) -> None:
        """Raise a RunError if the pushes so far have shown that the delay is too short."""
        if self._gave_up or not self._readings:
            return
        played, heard, sent, returned = np.array(self._readings).T
        held = _held_back(played, heard) + _held_back(sent, returned)
        slot, source = self._detector.scenario.slot_length, self._source
        if self._answers() and held + slot > self._queue.delay:
            raise RunError(
                f"the loop through {source.alias()} has stalled. Its delay is "
                f"{self._queue.delay:,} samples, but {self._detector.alias()} needs {slot:,} for "
                f"a decision, and other blocks hold back up to {held:,} more. Set delay_slots = "
                f"{math.ceil((held + slot) / source.scenario.slot_length)} on both"
            )
