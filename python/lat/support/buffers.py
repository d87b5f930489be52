"""Samples that wait: a stream's recent past, what was sent, and a queue of chunks."""

from collections import deque
from collections.abc import Iterator

import numpy as np

NO_SAMPLES = np.zeros(0, np.complex64)


class DelayLine:
    """Remembers the last ``length`` samples of a stream, which starts from silence."""

    def __init__(self, length: int, dtype: type = np.complex64) -> None:
        self._past = np.zeros(length, dtype)

    def make_room(self, count: int) -> np.ndarray:
        """The last ``length`` samples, and after them room for so many, which the caller fills."""
        joined = np.empty(len(self._past) + count, self._past.dtype)
        joined[: len(self._past)], self._past = self._past, joined[count:]
        return joined

    def extend(self, samples: np.ndarray) -> np.ndarray:
        """``samples`` with the ``length`` samples before them in front."""
        joined = self.make_room(len(samples))
        joined[len(self._past) :] = samples
        return joined

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """``samples``, delayed."""
        return self.extend(samples)[: len(samples)]


class SentSamples:
    """What a node sent, by sample index. Wherever nothing was added, it was silent.

    ``margin`` more samples are kept than ``forget_before`` asks for.
    """

    def __init__(self) -> None:
        self.margin = 0
        self._chunks: deque[tuple[int, np.ndarray]] = deque()

    def add(self, tick: int, samples: np.ndarray) -> None:
        """Keep a copy of the samples that go out from ``tick`` on, after all earlier ones."""
        self._chunks.append((tick, samples.copy()))

    def _overlaps(self, tick: int, count: int) -> Iterator[tuple[slice, np.ndarray]]:
        """The kept samples within a span, and where in the span they lie."""
        for start, samples in reversed(self._chunks):  # as a rule the span is a recent one
            if start + len(samples) <= tick:
                break
            if start < tick + count:
                first, end = max(start, tick), min(start + len(samples), tick + count)
                yield slice(first - tick, end - tick), samples[first - start : end - start]

    def read(self, tick: int, count: int) -> np.ndarray:
        """``count`` samples from ``tick`` on."""
        out = np.zeros(count, np.complex64)
        for place, kept in self._overlaps(tick, count):
            out[place] = kept
        return out

    def correct(self, tick: int, samples: np.ndarray) -> None:
        """Note that ``samples`` went out from ``tick`` on, in place of those that were added."""
        for place, kept in self._overlaps(tick, len(samples)):
            kept[:] = samples[place]

    def forget_before(self, tick: float) -> None:
        """Let go of the chunks that ended before ``tick``."""
        tick -= self.margin
        while self._chunks and self._chunks[0][0] + len(self._chunks[0][1]) <= tick:
            self._chunks.popleft()


def drain(chunks: deque[np.ndarray], out: np.ndarray) -> int:
    """Move as much as fits from the head of ``chunks`` to the head of ``out``; returns how much."""
    count = 0
    while chunks and count < len(out):
        chunk = chunks.popleft()
        part = chunk[: len(out) - count]
        out[count : count + len(part)] = part
        if len(part) < len(chunk):
            chunks.appendleft(chunk[len(part) :])
        count += len(part)
    return count
