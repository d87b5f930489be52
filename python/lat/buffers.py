"""Samples that wait: a stream's recent past, and a queue of chunks."""

from collections import deque

import numpy as np


class DelayLine:
    """Remembers the last ``length`` samples of a stream, which starts from silence."""

    def __init__(self, length: int) -> None:
        self._past = np.zeros(length, np.complex64)

    def extend(self, samples: np.ndarray) -> np.ndarray:
        """``samples`` with the ``length`` samples before them in front."""
        joined = np.concatenate([self._past, samples])
        self._past = joined[len(samples) :]
        return joined

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """``samples``, delayed."""
        return self.extend(samples)[: len(samples)]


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
