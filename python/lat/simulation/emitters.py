"""The primary users: for each channel an emitter, which has its times and its samples."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..scenario import Scenario
from ..support.jit import jit
from ..support.random_bits import random_bits
from .noise import Stream, channel_seed
from .traffic.process import Activity, Traffic, traffic_of


class Emitter(Protocol):
    """One channel's PU."""

    traffic: Traffic

    def fill(self, samples: np.ndarray, states: np.ndarray) -> None:
        """The next samples, of power 1 at the scenario's SNR, and the state (0 or 1) of each."""


@jit()
def _modulate(
    key: np.uint64,
    first: int,
    activity: Activity,
    points: np.ndarray,
    samples: np.ndarray,
    state: np.ndarray,
) -> None:
    """Random constellation points while the PU is on, and zeros while it is off."""
    start, on, mask = 0, activity.on, np.uint64(len(points) - 1)
    for piece in range(len(activity.powers)):
        end = activity.edges[piece] if piece < len(activity.edges) else len(samples)
        state[start:end] = on
        if on:
            amplitude = np.float32(np.sqrt(activity.powers[piece]))
            for i in range(start, end):
                point = points[random_bits(key, first + i) & mask]
                samples[i] = complex(point.real * amplitude, point.imag * amplitude)
        else:
            samples[start:end] = 0
        start, on = end, 1 - on


class PskEmitter:
    """The paper's PU: PSK of ``order`` points at one symbol a sample, while ``traffic`` is on."""

    def __init__(self, traffic: Traffic, seed: int, order: int) -> None:
        self.traffic, self._key = traffic, Stream.PU_SYMBOLS.key(seed)
        self._points = np.exp(2j * np.pi * (np.arange(order) + 0.5) / order).astype(np.complex64)

    def fill(self, samples: np.ndarray, states: np.ndarray) -> None:
        """See Emitter."""
        first, activity = self.traffic.now, self.traffic.advance(len(samples))
        _modulate(self._key, first, activity, self._points, samples, states)


class Emitters:
    """The PUs of all channels. Their samples are interleaved: n belongs to channel n mod K."""

    def __init__(self, each: Sequence[Emitter]) -> None:
        self._each, self.traffics = each, [emitter.traffic for emitter in each]
        self.generate(0)  # compiles now, not in the first slot

    @classmethod
    def psk(cls, scenario: Scenario, seed: int, order: int = 4) -> "Emitters":
        """Those that a scenario describes."""
        each = enumerate(traffic_of(scenario, seed))
        return cls([PskEmitter(traffic, channel_seed(seed, c), order) for c, traffic in each])

    def generate(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The samples of the next whole frames, and the true state (0 or 1) of each."""
        shape = len(self._each), count // len(self._each)
        samples, states = np.empty(shape, np.complex64), np.empty(shape, np.float32)
        for channel, emitter in enumerate(self._each):
            emitter.fill(samples[channel], states[channel])
        if len(samples) == 1:
            return samples[0], states[0]
        return np.column_stack(samples).ravel(), np.column_stack(states).ravel()
