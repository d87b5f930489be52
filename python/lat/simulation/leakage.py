"""A physical path from the node's transmitter to its own receiver."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support import checks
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


class LeakagePath(NamedTuple):
    """One draw of a Leakage."""

    delay: int
    image: float
    squeeze: complex  # the amplifier's gain is 1 / (1 + squeeze·|x|²)
    taps: np.ndarray
    speeds: np.ndarray  # at which they turn, in radians per sample
    scratch: np.ndarray  # [real or imaginary]: what the amplifier puts out, and then the echo

    @classmethod
    def of(cls, leakage: Leakage, tx_power: float, seed: int) -> "LeakagePath":
        """For a transmitter of this nominal power."""
        rng = Stream.LEAKAGE.generator(seed)
        taps = 0.5 ** np.arange(leakage.paths) * np.exp(2j * np.pi * rng.random(leakage.paths))
        return cls(
            leakage.delay_samples,
            from_db(leakage.image_db) ** 0.5,
            complex((from_db(leakage.distortion_db) / 2) ** 0.5 * np.exp(0.5j) / tx_power),
            taps * (from_db(leakage.power_db) / tx_power) ** 0.5 / np.linalg.norm(taps),
            np.append(1, rng.uniform(-1, 1, leakage.paths - 1)) * leakage.drift * 1e-6,
            np.zeros((4, _STILL + leakage.paths)),
        )


@jit()
def _amplify(path: LeakagePath, sent: np.ndarray, real: np.ndarray, imag: np.ndarray) -> None:
    """The mixer and the amplifier."""
    for i in range(len(sent)):
        a, b = sent[i].real * (1 + path.image), sent[i].imag * (1 - path.image)
        c, d = 1 + path.squeeze.real * (a * a + b * b), path.squeeze.imag * (a * a + b * b)
        scale = 1 / (c * c + d * d)
        real[i], imag[i] = (a * c + b * d) * scale, (b * c - a * d) * scale


@jit()
def add_leakage(path: LeakagePath | None, now: int, sent: np.ndarray, out: np.ndarray) -> None:
    """Add the leakage to ``out``, which starts at sample ``now``.

    The delayed stream ``sent`` ends where ``out`` does, and starts at least the taps earlier.
    """
    if path is None:
        return
    start, paths = 0, len(path.taps)
    real, imag = path.scratch[0], path.scratch[1]
    echo_real, echo_imag = path.scratch[2], path.scratch[3]
    while start < len(out):
        held = (now + start) // _STILL * _STILL
        part = out[start : held + _STILL - now]
        first = len(sent) - len(out) + start
        _amplify(path, sent[first - paths + 1 : first + len(part)], real, imag)
        echo_real[:], echo_imag[:] = 0, 0
        for k in range(paths):
            tap = path.taps[k] * np.exp(1j * path.speeds[k] * held)
            a, b = real[paths - 1 - k :], imag[paths - 1 - k :]
            for i in range(len(part)):
                echo_real[i] += tap.real * a[i] - tap.imag * b[i]
                echo_imag[i] += tap.real * b[i] + tap.imag * a[i]
        for i in range(len(part)):
            part[i] += complex(echo_real[i], echo_imag[i])
        start += len(part)
