"""The primary user's samples."""

from typing import Protocol

import numpy as np

from ..scenario import Scenario
from ..support.jit import jit
from .noise import Stream, channel_seed, random_bits
from .traffic.process import Activity, Traffic, band_traffic

_AHEAD_FRAMES = 4096


class Primary(Protocol):
    """Any source of PU samples."""

    def generate(self, count: int) -> tuple[np.ndarray, np.ndarray]:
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


class PskPrimary:
    """The paper's PU: PSK of ``order`` points at one symbol a sample, while ``traffic`` is on."""

    def __init__(self, traffic: Traffic, seed: int, order: int = 4) -> None:
        self.traffic, self._key = traffic, Stream.PU_SYMBOLS.key(seed)
        self._points = np.exp(2j * np.pi * (np.arange(order) + 0.5) / order).astype(np.complex64)
        self.generate(0)  # compiles now, not in the first slot

    def retune(self, scenario: Scenario) -> None:
        """Go on under another scenario."""
        self.traffic.retune(scenario)

    def generate(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The next samples, and the true state (0 or 1) of each."""
        samples, state = np.empty(count, np.complex64), np.empty(count, np.float32)
        first = self.traffic.now
        _modulate(self._key, first, self.traffic.advance(count), self._points, samples, state)
        return samples, state


class BandPrimary:
    """A PU for each channel, interleaved: sample n belongs to channel n mod K."""

    def __init__(self, primaries: list[PskPrimary]) -> None:
        self._primaries = primaries
        self._ahead = np.zeros(0, np.complex64), np.zeros(0, np.float32)

    def retune(self, scenario: Scenario) -> None:
        """Go on under another scenario, once the few slots that were made ahead have passed."""
        for primary in self._primaries:
            primary.retune(scenario)

    def generate(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The next samples, and the true state (0 or 1) of each."""
        samples, state = self._ahead
        while len(samples) < count:
            more = zip(*(each.generate(_AHEAD_FRAMES) for each in self._primaries), strict=True)
            samples, state = (
                np.concatenate([old, np.column_stack(new).ravel()])
                for old, new in zip((samples, state), more, strict=True)
            )
        self._ahead = samples[count:], state[count:]
        return samples[:count], state[:count]


def psk_primary(scenario: Scenario, seed: int, order: int = 4) -> PskPrimary | BandPrimary:
    """The PU, or the PUs, that a scenario describes."""
    traffics = enumerate(band_traffic(scenario, seed))
    each = [PskPrimary(traffic, channel_seed(seed, place), order) for place, traffic in traffics]
    return BandPrimary(each) if scenario.channels > 1 else each[0]
