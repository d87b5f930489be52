"""The queue that carries a stream backwards, from a Feedback Sink to a Feedback Source."""

import threading
from collections import deque

import numpy as np

from ..buffers import drain

_PATIENCE = 0.1  # seconds that a block may wait in one call, and so may be late to stop
_SLACK = 2**16  # samples that may wait, beyond the loop's own delay


class FeedbackQueue:
    """Gives ``silence`` zeros first, and then what was put in."""

    def __init__(self) -> None:
        self.paired, self.closed, self.abandoned = False, False, False
        self._silence = self._limit = self._held = 0
        self._chunks: deque[np.ndarray] = deque()
        self._changed = threading.Condition()

    def delay_by(self, samples: int) -> None:
        """Set the delay, before the flowgraph starts."""
        self._silence, self._limit = samples, samples + _SLACK

    def put(self, samples: np.ndarray) -> bool:
        """Whether the samples were taken. Once nobody reads, they are taken and dropped."""
        with self._changed:
            if self.abandoned:
                return True
            if self._held > self._limit:
                self._changed.wait(_PATIENCE)
                return False
            self._chunks.append(samples.copy())
            self._held += len(samples)
            self._changed.notify()
            return True

    def get(self, out: np.ndarray) -> int | None:
        """Fill the head of ``out``: returns how much, or None once the line is dry for good."""
        if self._silence:
            count = min(self._silence, len(out))
            out[:count], self._silence = 0, self._silence - count
            return count
        with self._changed:
            if not self._chunks and not self.closed:
                self._changed.wait(_PATIENCE)
            count = drain(self._chunks, out)
            self._held -= count
            self._changed.notify()
            return None if self.closed and not count else count

    def mark(self, **flags: bool) -> None:
        """Set ``closed`` or ``abandoned``, and wake the other end."""
        with self._changed:
            vars(self).update(flags)
            self._changed.notify_all()


_single: dict[str, tuple[str, FeedbackQueue]] = {}


def attach(name: str, end: str) -> FeedbackQueue:
    """The line of this name: that of the other end if it is waiting for a partner, or a new one."""
    other, line = _single.pop(name, (end, FeedbackQueue()))
    if other == end:
        _single[name] = end, (line := FeedbackQueue())
    line.paired = other != end
    return line
