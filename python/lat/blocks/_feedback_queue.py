"""The queue that carries a stream backwards, from a Feedback Sink to a Feedback Source."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..errors import InputError, RunError
from ..support.buffers import drain
from ._tags import Placed
from ._wiring import Wiring, is_a

_ENDS = "feedback_source", "feedback_sink"
_PATIENCE = 0.03  # seconds that a block may wait in one call, and so may be late to stop
_SLACK = 2**16  # samples that may wait, beyond the loop's own delay


class FeedbackQueue:
    """Gives ``delay`` zeros first, and then what was put in.

    Attributes:
        paired: whether a sink has taken it.
        closed, abandoned: whether the sink, and the source, have run to their end.
        played, returned: the samples given out and taken in, in this run.
    """

    def __init__(self, delay: int) -> None:
        self.delay, self.paired, self.closed, self.abandoned = delay, False, False, False
        self._changed = threading.Condition()
        self.empty()

    def empty(self) -> None:
        """Start anew."""
        self._chunks: deque[np.ndarray] = deque()
        self._tags: deque[Placed] = deque()  # by the place at which they are played
        self._silence, self._held, self._repeats = self.delay, 0, 0
        self.played = self.returned = 0

    def play_silence_ahead(self, samples: int) -> None:
        """Give out zeros now. As many are then left out of what comes in, so the delay stays."""
        with self._changed:
            self._silence += samples
            self._repeats += samples

    def put(self, samples: np.ndarray, tags: Iterable[Placed]) -> bool:
        """Whether the samples were taken. Once nobody reads, they are taken and dropped."""
        with self._changed:
            if self.abandoned:
                return True
            if self._held > self.delay + _SLACK:
                self._changed.wait(_PATIENCE)
                return False
            self._tags += [(self.returned + self.delay + place, tag) for place, tag in tags]
            skipped = min(self._repeats, len(samples))
            self._repeats, self.returned = self._repeats - skipped, self.returned + len(samples)
            if skipped < len(samples):
                self._chunks.append(samples[skipped:].copy())
                self._held += len(samples) - skipped
                self._changed.notify()
            return True

    def get(self, out: np.ndarray) -> int | None:
        """Fill the head of ``out``: returns how much, or None once the line is dry for good."""
        with self._changed:
            if count := min(self._silence, len(out)):
                out[:count], self._silence = 0, self._silence - count
            else:
                if not self._chunks and not self.closed:
                    self._changed.wait(_PATIENCE)
                count = drain(self._chunks, out)
                self._held -= count
                self._changed.notify()
            self.played += count
            return None if self.closed and not count else count

    def tags_since(self, first: int) -> list[Placed]:
        """Those on what was played from sample ``first`` on, placed from there."""
        out = []
        while self._tags and self._tags[0][0] < self.played:
            place, tag = self._tags.popleft()
            out.append((max(place - first, 0), tag))
        return out

    def mark(self, **flags: bool) -> None:
        """Set ``paired``, ``closed`` or ``abandoned``, and wake the other end."""
        with self._changed:
            vars(self).update(flags)
            self._changed.notify_all()


_PARTNER_SECONDS = 1.0  # that one end waits for the other, which may be in another flowgraph
running_sources: set[Any] = set()


def partner(end: Any, wiring: Wiring) -> Any:
    """The other end of the line in this flowgraph; None if it has none.

    Where several pairs share a name, as in two copies of a hierarchical block, the two that were
    made one after the other belong together.
    """
    ends = [b for kind in _ENDS for b in wiring.blocks.values() if is_a(b, kind)]
    ends = sorted((each for each in ends if each.line == end.line), key=lambda e: e.unique_id())
    if len({is_a(each, "feedback_sink") for each in ends}) < 2:
        return None
    pairs = list(zip(ends[::2], ends[1::2], strict=False))
    if len(ends) % 2 or any(is_a(a, "feedback_sink") == is_a(b, "feedback_sink") for a, b in pairs):
        raise InputError(
            f"{', '.join(each.alias() for each in ends)} all share the line {end.line!r}; give "
            "each Feedback Sink and its Feedback Source a name of their own"
        )
    return ends[ends.index(end) ^ 1]


def lone_source(line: str) -> Any:
    """A running Feedback Source of that line which has no sink; or None."""
    lone = (each for each in running_sources.copy() if not each.queue.paired)
    return next((each for each in lone if each.line == line), None)


def wait_for_partner(line: str, kind: str, since: float) -> None:
    """Wait a moment more for a block of that kind, or give up."""
    if time.monotonic() - since > _PARTNER_SECONDS:
        raise RunError(f"no {kind} is on the line {line!r}; add one")
    time.sleep(0.02)
