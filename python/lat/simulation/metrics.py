"""Collision ratio, waste ratio, throughput and time to vacate, from slot records.

Slots are correlated, for as long as a PU burst lasts. But the process all but starts afresh at
each arrival, so the stretches between arrivals serve as independent batches for the confidence
intervals. Only their sums are kept: memory does not grow with the run.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from .. import records
from ..node.timing import delay_for_echo
from ..scenario import MAX_DELAY_SLOTS
from ..support.jit import jit

# Totals in slots, for the run and for the batch in hand; then the clock of one vacation.
_SLOTS, _BUSY, _COLLIDED, _USED = range(4)
_BATCHES, _BURSTS, _WAS_ON, _VACATIONS, _VACATE_SUM, _TIMING, _COUNTDOWN, _ELAPSED = range(8)
_NOT_YET = -1  # the countdown before a busy decision
_DELAYS_IN_BATCH = 10  # so that a batch does not inherit much from the last through the loop


@jit(inline=True)
def _close_batch(batch: np.ndarray, totals: np.ndarray, products: np.ndarray) -> None:
    for i in range(4):
        totals[i] += batch[i]
        for j in range(4):
            products[i, j] += batch[i] * batch[j]
    for i in range(4):
        batch[i] = 0


@jit(inline=True)
def _time_vacation(clock: np.ndarray, delay: int, share: float, on: bool, busy: float) -> None:
    """Count a slot of a burst that found the node talking, until a new decision silences it."""
    clock[_ELAPSED] += share
    if busy == 1 and clock[_COUNTDOWN] < 0:
        clock[_COUNTDOWN] = delay
    clock[_COUNTDOWN] -= 1
    if clock[_COUNTDOWN] == 0 or not on:
        clock[_VACATIONS] += 1
        clock[_VACATE_SUM] += clock[_ELAPSED] if busy >= 0 else np.nan
        clock[_TIMING] = 0


@jit(inline=True)
def _countdown_so_far(alarms: np.ndarray, now: int, share: float, echo: float, delay: int) -> int:
    """The slots that are left to send, if an earlier slot's window has already shown this arrival.

    A window lies ``echo`` slots after its slot. ``alarms`` is a ring of past busy decisions.
    """
    for ago in range(min(math.ceil(echo + share) - 1, now), 0, -1):
        if alarms[(now - ago) % len(alarms)]:
            return delay - ago
    return _NOT_YET


@jit()
def _add(
    slots: np.ndarray,
    delay: int,
    rate: float,
    batch: np.ndarray,
    totals: np.ndarray,
    products: np.ndarray,
    clock: np.ndarray,
    alarms: np.ndarray,
) -> None:
    """Batch means: add each record to the batch in hand, and close that at an arrival."""
    for k in range(len(slots)):
        echo, alarm = (
            slots[k, records.ECHO_SLOTS],
            slots[k, records.BUSY] * slots[k, records.DECIDED],
        )
        now = 0
        if echo > 0:
            now, delay = int(totals[_SLOTS] + batch[_SLOTS]), delay_for_echo(delay, echo)
            alarms[now % len(alarms)] = alarm == 1
        share, sent = slots[k, records.PU_FRACTION], slots[k, records.SENT_FRACTION]
        collided, on = slots[k, records.COLLIDED_FRACTION], slots[k, records.PU_AT_END] > 0
        if share > 0 and not clock[_WAS_ON]:
            clock[_BURSTS] += 1
            if batch[_SLOTS] >= _DELAYS_IN_BATCH * delay:
                _close_batch(batch, totals, products)
                clock[_BATCHES] += 1
            clock[_TIMING], clock[_COUNTDOWN], clock[_ELAPSED] = sent > 0, _NOT_YET, 0
            if echo > 0:
                clock[_COUNTDOWN] = _countdown_so_far(alarms, now, share, echo, delay)
        clock[_WAS_ON] = on
        if clock[_TIMING]:
            _time_vacation(clock, delay, share, on, alarm)
        batch[_SLOTS] += 1
        batch[_BUSY] += share
        batch[_COLLIDED] += collided
        batch[_USED] += sent - collided
        if rate > 0:
            busy = totals[_BUSY] + batch[_BUSY]
            idle = totals[_SLOTS] + batch[_SLOTS] - busy
            use = (totals[_USED] + batch[_USED]) / idle if idle else 0.0
            collisions = totals[_COLLIDED] + batch[_COLLIDED]
            slots[k, records.COLLISION_RATIO] = collisions / busy if busy else 0.0
            real_rate = slots[k, records.THROUGHPUT]  # which the meter leaves there
            slots[k, records.WASTE_RATIO] = 1 - use
            slots[k, records.THROUGHPUT] = (real_rate if real_rate >= 0 else rate) * use


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """What a run showed. A ratio with nothing to divide by is None; intervals are at 95%.

    Attributes:
        slots, bursts: how many slots were run, and how many PU bursts began in them.
        collision_ratio, collision_ci: the share of the PU's airtime in which the node sent too.
        waste_ratio, waste_ci: the share of the idle time in which it was silent.
        throughput, throughput_ci: in bit/s/Hz.
        mean_vacate_slots: from an arrival that finds the node talking until it is silent.
        states: the shares of time ``pu_only``, ``su_only``, ``collision`` and ``unused``.
        channel_collision_ratios: one for each channel's PU. ``collision_ratio`` is the highest.
        clean_airtime, clean_airtime_ci: the share of all time in which the node sends on a channel
            whose PU is off.
        hops: how often it changed its channel.
    """

    slots: int
    bursts: int
    collision_ratio: float | None
    collision_ci: tuple[float, float]
    waste_ratio: float | None
    waste_ci: tuple[float, float]
    throughput: float | None
    throughput_ci: tuple[float, float]
    mean_vacate_slots: float | None
    states: dict[str, float]
    channel_collision_ratios: list[float | None] = field(default_factory=list)
    clean_airtime: float | None = None
    clean_airtime_ci: tuple[float, float] = (0.0, 1.0)
    hops: int = 0


class Tally:
    """Adds up slot records. With ``running``, they are a Meter's: it also writes the ratios so far
    into them, and takes the link's rate from the power that was really sent."""

    def __init__(self, delay_slots: int, link_rate: float, running: bool = False) -> None:
        self._delay, self._running = delay_slots, running
        self.restart(link_rate)
        self.add(records.blank(0))  # compiles now, not in the first slot

    def restart(self, link_rate: float) -> None:
        """Forget everything, for a scenario that has changed."""
        self._batch, self._totals, self._products = np.zeros(4), np.zeros(4), np.zeros((4, 4))
        self._clock, self.link_rate, self._nominal_rate = np.zeros(8), link_rate, link_rate
        self._alarms = np.zeros(MAX_DELAY_SLOTS + 1, bool)

    @property
    def slots(self) -> int:
        """How many records have been added."""
        return int(self._totals[_SLOTS] + self._batch[_SLOTS])

    def add(self, slots: np.ndarray) -> None:
        """Take in the next records."""
        rate = self._nominal_rate if self._running else 0.0
        if self._running and len(slots):
            real_rate = float(slots[-1, records.THROUGHPUT])
            self.link_rate = real_rate if real_rate >= 0 else rate
        sums = self._batch, self._totals, self._products, self._clock, self._alarms
        _add(slots, self._delay, rate, *sums)

    def _ratio(self, top: list[int], bottom: list[int]) -> tuple[float | None, tuple[float, float]]:
        """A ratio of two weighted sums of the totals, with its interval by the delta method."""
        totals = self._totals + self._batch
        whole, freedom = float(totals @ bottom), self._clock[_BATCHES]
        if whole <= 0:
            return None, (0.0, 1.0)
        ratio = min(max(float(totals @ top) / whole, 0.0), 1.0)
        if freedom < 3:
            return ratio, (0.0, 1.0)
        residual = np.array(top) - ratio * np.array(bottom)
        squares = residual @ (self._products + np.outer(self._batch, self._batch)) @ residual
        reach = stdtrit(freedom, 0.975) * math.sqrt(max(squares, 0) * (1 + 1 / freedom)) / whole
        return ratio, (max(ratio - float(reach), 0.0), min(ratio + float(reach), 1.0))

    def measurement(self) -> Measurement:
        """The figures so far."""
        slots, busy, collided, used = (self._totals + self._batch).tolist()
        collision, collision_ci = self._ratio([0, 0, 1, 0], [0, 1, 0, 0])
        use, (least, most) = self._ratio([0, 0, 0, 1], [1, -1, 0, 0])
        clean, clean_ci = self._ratio([0, 0, 0, 1], [1, 0, 0, 0])
        vacations, vacate_sum = self._clock[[_VACATIONS, _VACATE_SUM]].tolist()
        states = {
            "pu_only": busy - collided,
            "su_only": used,
            "collision": collided,
            "unused": slots - busy - used,
        }
        return Measurement(
            slots=int(slots),
            bursts=int(self._clock[_BURSTS]),
            collision_ratio=collision,
            collision_ci=collision_ci,
            waste_ratio=None if use is None else 1 - use,
            waste_ci=(1 - most, 1 - least),
            throughput=None if use is None else self.link_rate * use,
            throughput_ci=(self.link_rate * least, self.link_rate * most),
            mean_vacate_slots=vacate_sum / vacations if vacations and vacate_sum >= 0 else None,
            states={name: max(time, 0.0) / max(slots, 1) for name, time in states.items()},
            channel_collision_ratios=[collision],
            clean_airtime=clean,
            clean_airtime_ci=clean_ci,
        )
