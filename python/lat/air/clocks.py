"""A radio's own clock, and what a signal becomes on the way from one clock to another."""

import math
from typing import NamedTuple

import numpy as np

from ..support.buffers import SentSamples
from ..support.jit import jit
from .paths import Path

REACH = 8  # samples to either side, of the interpolator
_PHASES = 512  # fractions of a sample that it has taps for


def _polyphase_sinc() -> np.ndarray:
    """[fraction, tap]: a sinc under a Kaiser window, good to -45 dB in 80% of the band."""
    times = np.arange(1 - REACH, REACH + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(5 * np.sqrt(np.maximum(1 - (times / REACH) ** 2, 0))) / np.i0(5)
    return (np.sinc(times) * window).astype(np.float32)


SINC = _polyphase_sinc()
NEAREST = np.eye(2, dtype=np.float32)  # keeps the power of a signal that fills the band


class Clock(NamedTuple):
    """Against the air's own, which counts from 0.

    Attributes:
        epoch: its tick at the air's 0.
        speed: its ticks in one of the air's.
        carrier: how far its oscillator is off, in turns for each of the air's ticks.
    """

    epoch: int = 0
    speed: float = 1.0
    carrier: float = 0.0

    def tick_at(self, time: float) -> int:
        """The last of its ticks that the air's ``time`` has reached."""
        return self.epoch + math.floor(time * self.speed + 1e-4)

    def time_of(self, tick: int) -> float:
        """The air's time at one of its ticks."""
        return (tick - self.epoch) / self.speed


@jit(reorder=True)
def _add_resampled(
    taps: np.ndarray,
    source: np.ndarray,
    place: float,
    step: float,
    gain: complex,
    turn: complex,
    out: np.ndarray,
) -> None:
    """Add ``source`` from ``place`` on, in such steps. The ``gain`` turns with each."""
    phases, width = taps.shape[0] - 1, taps.shape[1]
    for i in range(len(out)):
        whole = int(place + i * step)
        row = taps[int((place + i * step - whole) * phases + 0.5)]
        near, real, imag = source[whole + 1 - width // 2 :], np.float32(0), np.float32(0)
        for k in range(width):
            real, imag = real + row[k] * near[k].real, imag + row[k] * near[k].imag
        out[i] += gain * complex(real, imag)
        gain *= turn


class Signal(NamedTuple):
    """``samples`` on their sender's ``clock``, and the ``taps`` that interpolate them."""

    samples: SentSamples
    clock: Clock
    taps: np.ndarray

    def add_to(
        self,
        out: np.ndarray,
        clock: Clock,
        tick: int,
        gain: float,
        delay: int,
        path: Path | None = None,
    ) -> None:
        """Add what a receiver on that ``clock`` hears from its ``tick`` on, so many ticks late."""
        time, step = clock.time_of(tick), self.clock.speed / clock.speed
        place = time * self.clock.speed - delay
        first = math.floor(place) - REACH
        memory, count = path.memory if path else 0, int(len(out) * step) + 2 * REACH + 3
        source = self.samples.read(self.clock.epoch + first - memory, memory + count)
        if source.any():
            source = path.carry(source, first) if path else source
            offset = 2j * math.pi * (self.clock.carrier - clock.carrier)
            turning = complex(gain * np.exp(offset * time)), complex(np.exp(offset / clock.speed))
            _add_resampled(self.taps, source, place - first, step, *turning, out)
