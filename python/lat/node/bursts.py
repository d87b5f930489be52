"""Join slots into the bursts that a radio takes.

No radio takes timed bursts back to back. So a run of slots is one burst, which is handed over piece
by piece as its grants come. Every piece carries its own time: if the host starves the burst, the
rest can only be late, and never resumes at another time.
"""

import math
from typing import NamedTuple

import numpy as np

from ..support.buffers import NO_SAMPLES
from ..support.jit import jit
from .profiles import DeviceProfile
from .timing import HostClock

FULL_SCALE = 2047 / 2048  # of each rail: 1.0 itself wraps round in a 12-bit converter


class Piece(NamedTuple):
    """Part of a burst: the device time of its first sample, and whether it opens or ends it."""

    tick: int
    samples: np.ndarray
    first: bool
    last: bool


@jit(inline=True)
def _limited(rail: float) -> float:
    return min(max(rail, -FULL_SCALE), FULL_SCALE) if rail == rail else 0.0


@jit()
def clip(samples: np.ndarray) -> int:
    """Limit I and Q to full scale, in place; returns how many samples were beyond it, or NaN."""
    beyond = 0
    for i in range(len(samples)):
        real, imag = samples[i].real, samples[i].imag
        if not (abs(real) <= FULL_SCALE and abs(imag) <= FULL_SCALE):
            samples[i], beyond = complex(_limited(real), _limited(imag)), beyond + 1
    return beyond


class BurstPlanner:
    """Takes slots in the order of their times, and gives the pieces to hand to the radio.

    Ask ``is_late`` and ``is_ready`` before filling a slot: one that fails either must be silent.

    Args:
        profile: the radio's tail and its least gap.
        clock: tells what is late; None if nothing is.
    """

    def __init__(self, profile: DeviceProfile, clock: HostClock | None) -> None:
        self.profile, self._clock = profile, clock
        self.open_until: int | None = None  # the tick after the samples of an open burst
        self._ready_at = -math.inf
        self._pieces: list[Piece] = []
        clip(NO_SAMPLES)  # compiles now, not in the first slot

    @property
    def clock(self) -> HostClock | None:
        """None if nothing can be late."""
        return None if self.profile.lockstep else self._clock

    def pass_until(self, tick: int) -> None:
        """Nothing more is sent before ``tick``. A radio in lockstep is told so by a single zero."""
        if self.profile.lockstep and self.open_until is None:
            self._pieces.append(Piece(tick - 1, np.zeros(1, np.complex64), True, True))

    def is_late(self, tick: int) -> bool:
        """Whether samples for ``tick`` would no longer reach the radio in time."""
        due, guard = tick - self.profile.held_samples, self.profile.guard_seconds
        return self.clock is not None and self.clock.too_late(due, guard)

    def is_ready(self, tick: int) -> bool:
        """Whether the radio can send at ``tick``, or is still padding or re-arming."""
        return tick >= self._ready_at

    def add(self, tick: int, samples: np.ndarray) -> bool:
        """Take the next slot; returns whether anything in it is sent.

        A silent slot ends the burst. So does silence at a slot's end, if the radio can be ready
        again by the next slot. Any shorter silence is sent as zeros.
        """
        start, end = 0, len(samples)
        if not (samples[0] and samples[-1]):
            sounding = samples.nonzero()[0]
            if not len(sounding):
                self.end()
                self.pass_until(tick + end)
                return False
            start = int(sounding[0]) if self.open_until is None else 0
            pause = end - 1 - int(sounding[-1])
            end -= pause * (pause >= self.profile.tail_samples + self.profile.min_gap_samples)
        assert self.open_until in (None, tick), "end the burst before a jump in time"
        self._pieces.append(Piece(tick + start, samples[start:end], self.open_until is None, False))
        self.open_until = tick + end
        if end < len(samples):
            self.end()
            self.pass_until(tick + len(samples))
        return True

    def end(self) -> None:
        """End the open burst, if there is one, with the zeros that flush the radio's filters."""
        if self.open_until is not None:
            tail = np.zeros(self.profile.tail_samples, np.complex64)
            self._pieces.append(Piece(self.open_until, tail, False, True))
            self._ready_at = self.open_until + len(tail) + self.profile.min_gap_samples
            self.open_until = None

    def restart(self) -> None:
        """End the burst and forget its time, since the radio's clock has started again."""
        self.end()
        self._ready_at = -math.inf

    def take(self) -> list[Piece]:
        """The pieces since the last call."""
        pieces, self._pieces = self._pieces, []
        return pieces
