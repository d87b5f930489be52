"""Device time, counted in samples, and what the host's clock tells of it."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from ..support import checks
from ..support.jit import jit

DEFAULT_RATE = 1e6
GUARD_SECONDS = 0.001  # at most: a node drops a slot that is due sooner than this
FLOWGRAPH_LEAD_SECONDS = 0.01  # allowed for the blocks of a flowgraph that nobody has measured
BATCH = 2**15  # samples in a call, at best: each call into Python costs as much as thousands do
_WINDOW_SECONDS = 2.0

Run = tuple[int, np.ndarray, str]
"""Unbroken samples: the tick of the first, the samples, and any fault reported before them."""


def check_rate(samp_rate: Any) -> float:
    """A sample rate of a radio."""
    return checks.number("samp_rate", samp_rate, 1e3, 1e10)


def to_tick(seconds: int, fraction: float, rate: float) -> int:
    """The sample at a device time. Whole seconds may be as large as a date."""
    top, bottom = float(rate).as_integer_ratio()
    whole, rest = divmod(seconds * top, bottom)
    return whole + round(rest / bottom + fraction * rate)


def to_time(tick: int, rate: float) -> tuple[int, float]:
    """The device time of a sample: whole seconds, and a fraction."""
    top, bottom = float(rate).as_integer_ratio()
    seconds, rest = divmod(tick * bottom, top)
    return seconds, rest / top


def start_time(seconds: float, rate: float) -> tuple[int, float]:
    """The device time of the first whole sample from ``seconds`` on."""
    return to_time(math.ceil(seconds * rate), rate)


@jit(inline=True)
def delay_for_echo(delay_slots: int, echo_slots: float) -> int:
    """The loop delay that can be had: a slot grants nothing before its echo is heard whole."""
    return max(delay_slots, 1 + math.ceil(echo_slots))


def delay_for(lead_seconds: float, rate: float, slot_samples: int, echo_delay: int) -> int:
    """The loop delay d that leaves the host this long from a slot's last sample to its burst."""
    lead = max(lead_seconds * rate, 1) + max(echo_delay, 0)
    return math.ceil(lead / slot_samples - 1e-9) + 1


class HostClock:
    """Estimates the device's time, so that a burst that would be late is not handed over at all.

    The samples that arrived most promptly in the last seconds tie the two clocks together. That
    errs on the early side, by the shortest transport delay, for which ``guard_seconds`` allows.
    """

    def __init__(
        self, rate: float, guard_seconds: float, now: Callable[[], float] = time.monotonic
    ) -> None:
        self._rate, self._guard, self._now = rate, guard_seconds, now
        self._origin: int | None = None
        self._older = self._newer = math.inf  # least host time less device time, in two windows
        self._renewed = 0.0

    def _offset(self, tick: int) -> float:
        return self._now() - (tick - (self._origin or 0)) / self._rate

    def heard(self, tick: int) -> float:
        """Note that the samples before ``tick`` are here; returns how late they are, in seconds."""
        if self._origin is None:
            self._origin, self._renewed = tick, self._now()
        offset = self._offset(tick)
        if self._now() - self._renewed > _WINDOW_SECONDS:
            # After a long stall the newer window is still the one from before it.
            self._older, self._newer, self._renewed = self._newer, math.inf, self._now()
        self._newer = min(self._newer, offset)
        return offset - min(self._older, self._newer)

    def jumped(self, backwards: bool) -> None:
        """Note a break in the samples. While they are being lost, none counts as prompt."""
        self._newer = math.inf if backwards else min(self._older, self._newer)
        self._older, self._renewed = self._newer, self._now()

    def seconds_until(self, tick: int) -> float:
        """How long it is until the device reaches ``tick``."""
        return min(self._older, self._newer) - self._offset(tick)

    def samples_since(self, tick: int) -> int:
        """How far the device has gone past ``tick``; 0 if it has not, or nothing has been heard."""
        return int(max(-self.seconds_until(tick), 0) * self._rate)

    def too_late(self, tick: int, more_seconds: float = 0.0) -> bool:
        """Whether a burst for ``tick`` would miss its time, if it needs this much more guard."""
        return self.seconds_until(tick) < self._guard + more_seconds
