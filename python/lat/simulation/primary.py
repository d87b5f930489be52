"""The primary user: when it is on, and what it sends."""

from typing import Protocol

import numpy as np

from ..jit import jit
from ..theory.traffic import MarkovTraffic
from .noise import EvenDraws, Stream, random_bits


class Primary(Protocol):
    """Any source of PU samples."""

    def generate(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The next samples, of power 1 while on, and the true state (0 or 1) of each."""


class OnOffProcess:
    """The PU's on and off times, sample by sample. It starts in its steady state."""

    def __init__(self, traffic: MarkovTraffic, seed: int, lengths: EvenDraws | None = None) -> None:
        rng = Stream.TRAFFIC.generator(seed)
        self.now, self.on, self._rng = 0, int(rng.random() < traffic.busy), lengths or rng
        self._traffic: MarkovTraffic | None = None
        self.retune(traffic)

    def retune(self, traffic: MarkovTraffic) -> None:
        """Go on at other rates. The process has no memory, so the future is just drawn anew."""
        if traffic == self._traffic:
            return
        self._traffic, self._means = traffic, -1 / np.log1p(-traffic.hazards())
        self._edges = np.zeros(0, np.int64)

    def advance(self, count: int) -> tuple[int, np.ndarray]:
        """Move on: returns the state so far, and the samples from here at which it flips."""
        end = self.now + count
        while not len(self._edges) or self._edges[-1] < end:
            last = self._edges[-1] if len(self._edges) else self.now - 1
            means = self._means[(self.on + len(self._edges) + np.arange(2048)) % 2]
            lengths = (
                np.ceil(self._rng.exponential(size=2048) * means).clip(1, 2**50).astype(np.int64)
            )
            self._edges = np.concatenate([self._edges, last + lengths.cumsum()])
        flips = int(self._edges.searchsorted(end))
        was_on, edges = self.on, self._edges[:flips] - self.now
        self._edges, self.on, self.now = self._edges[flips:], (was_on + flips) % 2, end
        return was_on, edges


@jit()
def _modulate(
    key: np.uint64,
    first: int,
    on: int,
    edges: np.ndarray,
    points: np.ndarray,
    samples: np.ndarray,
    state: np.ndarray,
) -> None:
    start, mask = 0, np.uint64(len(points) - 1)
    for index in range(len(edges) + 1):
        end = edges[index] if index < len(edges) else len(samples)
        state[start:end] = on
        if on:
            for i in range(start, end):
                samples[i] = points[random_bits(key, first + i) & mask]
        else:
            samples[start:end] = 0
        start, on = end, 1 - on


class PskPrimary:
    """The paper's PU: PSK at one symbol a sample, with exponential on and off times."""

    def __init__(self, traffic: MarkovTraffic, seed: int, order: int = 4) -> None:
        self.switch = OnOffProcess(traffic, seed)
        self._key = Stream.PU_SYMBOLS.key(seed)
        self._points = np.exp(2j * np.pi * (np.arange(order) + 0.5) / order).astype(np.complex64)
        self.generate(0)  # compiles now, not in the first slot

    def generate(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The next samples, of power 1 while on, and the true state (0 or 1) of each."""
        samples, state = np.empty(count, np.complex64), np.empty(count, np.float32)
        first = self.switch.now
        _modulate(self._key, first, *self.switch.advance(count), self._points, samples, state)
        return samples, state
