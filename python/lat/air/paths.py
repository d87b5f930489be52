"""The path between two radios: a tapped delay line with Rayleigh taps, which may move."""

import math

import numpy as np

from ..scenario import Scenario
from ..simulation.noise import Stream

_DEPTH = 7  # taps are left out once their power has fallen by e to this power: 30 dB
MOST_TAPS = 128
_WAVES = 16  # that reach each tap from all around
_KNOTS = 64  # in a period of the Doppler frequency, between which the taps move in straight lines


def rayleigh_profile(spread: float) -> np.ndarray:
    """The mean power of each tap, which falls by e every ``spread`` samples."""
    return np.exp(-np.arange(math.ceil(_DEPTH * spread) + 1) / max(spread, 1e-9))


class Path:
    """Between the two ``nodes``, the same each way. Its power is that of ``peer_snr_db`` always.

    Each tap is a sum of waves from random directions, as in Clarke's model.

    Attributes:
        memory: the samples before each that still reach it.
    """

    def __init__(self, scenario: Scenario, seed: int, nodes: tuple[int, ...]) -> None:
        assert scenario.samp_rate
        rng = np.random.default_rng([int(Stream.PEER_PATH.key(seed)), *sorted(nodes)])
        profile = rayleigh_profile(scenario.peer_multipath)
        shape, doppler = (len(profile), _WAVES), scenario.peer_doppler_hz / scenario.samp_rate
        self._waves = profile[:, None] ** 0.5 * (rng.normal(size=(*shape, 2)) @ [1, 1j])
        self._turns = doppler * np.cos(rng.uniform(0, 2 * np.pi, shape))  # in a sample
        self._gain, self.memory = 10 ** (scenario.peer_snr_db / 20), len(profile) - 1
        self._step = 1 / (_KNOTS * doppler) if doppler else math.inf
        self._at_rest = self.taps(np.zeros(1))[0].astype(np.complex64)

    def taps(self, times: np.ndarray) -> np.ndarray:
        """[time, tap]"""
        taps = (self._waves * np.exp(2j * np.pi * times[:, None, None] * self._turns)).sum(axis=2)
        return taps * self._gain / np.linalg.norm(taps, axis=1, keepdims=True)

    def carry(self, samples: np.ndarray, time: int) -> np.ndarray:
        """What arrives from ``time`` on. The ``samples`` begin ``memory`` before that."""
        if self._step == math.inf:
            return np.convolve(samples, self._at_rest, "valid")
        times = time + np.arange(len(samples) - self.memory)
        knots = np.arange(times[0] // self._step, times[-1] // self._step + 2) * self._step
        out = np.zeros(len(times), np.complex64)
        for delay, tap in enumerate(self.taps(knots).T):
            out += np.interp(times, knots, tap) * samples[self.memory - delay :][: len(times)]
        return out
