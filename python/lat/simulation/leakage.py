"""A physical path from the node's transmitter to its own receiver."""

from dataclasses import dataclass

import numpy as np

from ..support import checks
from ..support.buffers import DelayLine
from ..support.jit import jit
from ..support.units import from_db
from .noise import Stream

_STILL = 64  # samples for which the drifting taps are held


@dataclass(frozen=True)
class Leakage:
    """What the receiver hears of the transmitter before any digital cancellation.

    Args:
        power_db: its power over the noise, at the nominal transmit power.
        delay_samples: how late its first path arrives.
        paths: taps one sample apart, each 6 dB under the one before.
        distortion_db: what the amplifier adds to Gaussian input, over the signal.
        image_db: the mixer's IQ image, over the signal.
        drift: how fast each tap turns at most, in radians per million samples.
    """

    power_db: float = 45.0
    delay_samples: int = 20
    paths: int = 4
    distortion_db: float = -30.0
    image_db: float = -35.0
    drift: float = 0.01

    def __post_init__(self) -> None:
        for name, value in {
            "power_db": checks.number("leakage_db", self.power_db, -30, 90),
            "delay_samples": checks.whole("leakage delay_samples", self.delay_samples, 0, 10_000),
            "paths": checks.whole("leakage paths", self.paths, 1, 32),
            "distortion_db": checks.number("distortion_db", self.distortion_db, -np.inf, -10),
            "image_db": checks.number("image_db", self.image_db, -np.inf, -10),
            "drift": checks.number("leakage drift", self.drift, 0, 100),
        }.items():
            object.__setattr__(self, name, value)


@jit(allocates=True)
def _echo(
    sent: np.ndarray,
    image: float,
    squeeze: complex,
    taps: np.ndarray,
    speeds: np.ndarray,
    first: int,
    out: np.ndarray,
) -> None:
    """Add the leakage to ``out``; ``sent`` starts len(taps) − 1 earlier."""
    amplified = np.empty(len(sent), np.complex128)
    for i in range(len(sent)):
        mixed = sent[i] + image * np.conj(sent[i])
        load = 1 + squeeze * (mixed.real**2 + mixed.imag**2)
        amplified[i] = mixed * np.conj(load) * (1 / (load.real**2 + load.imag**2))
    for held in range(first // _STILL, (first + len(out) + _STILL - 1) // _STILL):
        start, end = max(held * _STILL - first, 0), min((held + 1) * _STILL - first, len(out))
        for path in range(len(taps)):
            tap = taps[path] * np.exp(1j * speeds[path] * held * _STILL)
            part, echo = out[start:end], amplified[start + len(taps) - 1 - path :]
            for i in range(len(part)):
                part[i] += tap * echo[i]


class LeakagePath:
    """One draw of a Leakage, with its memory."""

    def __init__(self, leakage: Leakage, tx_power: float, seed: int) -> None:
        rng = Stream.LEAKAGE.generator(seed)
        taps = 0.5 ** np.arange(leakage.paths) * np.exp(2j * np.pi * rng.random(leakage.paths))
        self._taps = taps * (from_db(leakage.power_db) / tx_power) ** 0.5 / np.linalg.norm(taps)
        self._speeds = np.append(1, rng.uniform(-1, 1, leakage.paths - 1)) * leakage.drift * 1e-6
        self._image = from_db(leakage.image_db) ** 0.5
        self._squeeze = (from_db(leakage.distortion_db) / 2) ** 0.5 * np.exp(0.5j) / tx_power
        self.delay = DelayLine(leakage.delay_samples)
        self._recent = DelayLine(leakage.paths - 1)

    def add(self, delayed: np.ndarray, first: int, out: np.ndarray) -> None:
        """Add to ``out`` the leakage of ``delayed``, which has been through ``self.delay``."""
        sent = self._recent.extend(delayed)
        _echo(sent, self._image, self._squeeze, self._taps, self._speeds, first, out)
