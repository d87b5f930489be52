"""The figures of a run on several channels, from a record for each slot and channel."""

import dataclasses
import math

import numpy as np
from scipy.special import stdtrit

from .. import records
from ..access.choice import NO_CHANNEL
from ..scenario import Scenario
from ..support.jit import jit
from .metrics import Measurement, Tally

# Sums of time, in slots: all of it; with a usable channel idle; sending on an idle channel;
# sending on a busy one; and silent with every usable channel busy.
_SLOTS, _OPEN, _CLEAN, _COLLIDED, _SHUT_OUT = range(5)
_BATCHES = 64  # at most; when they are full, each two become one
_BATCH_SLOTS, _COUNT, _CHANNEL, _HOPS = range(4)  # in ``clock``


@jit()
def _add(
    slots: np.ndarray,
    usable: np.ndarray,
    rate: float,
    batches: np.ndarray,
    totals: np.ndarray,
    clock: np.ndarray,
) -> None:
    """Batch means with doubling batches. With a ``rate``, write the running figures too."""
    for slot in slots:
        all_busy, sent, collided = 1.0, 0.0, 0.0
        for channel in usable:
            all_busy = min(all_busy, slot[channel, records.PU_FRACTION])
        for channel in range(len(slot)):
            record = slot[channel]
            if record[records.SENT_FRACTION] > 0:
                sent, collided = record[records.SENT_FRACTION], record[records.COLLIDED_FRACTION]
                clock[_HOPS] += clock[_CHANNEL] not in (NO_CHANNEL, channel)
                clock[_CHANNEL] = channel
        if clock[_COUNT] == _BATCHES * clock[_BATCH_SLOTS]:
            for i in range(_BATCHES):
                for j in range(len(totals)):
                    kept = 2 * i < _BATCHES
                    batches[i, j] = batches[2 * i, j] + batches[2 * i + 1, j] if kept else 0.0
            clock[_BATCH_SLOTS] *= 2
        batch = batches[clock[_COUNT] // clock[_BATCH_SLOTS]]
        clock[_COUNT] += 1
        sums = 1.0, 1.0 - all_busy, 1.0 * sent - collided, 1.0 * collided, (1.0 - sent) * all_busy
        for j, value in enumerate(sums):
            batch[j] += value
            totals[j] += value
        if rate > 0:
            use = totals[_CLEAN] / totals[_OPEN] if totals[_OPEN] else 0.0
            real_rate = slot[0, records.THROUGHPUT] if slot[0, records.THROUGHPUT] >= 0 else rate
            for record in slot:
                record[records.WASTE_RATIO], record[records.THROUGHPUT] = 1 - use, real_rate * use


class BandTally:
    """As Tally, for K records in each slot.

    The collision ratio is the highest channel's. The idle time, of which the waste is a share, is
    the time in which a channel that the node may use has no PU.
    """

    def __init__(self, scenario: Scenario, link_rate: float, running: bool = False) -> None:
        self._delay, self._channels = scenario.delay_slots, scenario.channels
        self._running = running
        self.usable = np.array(scenario.usable_channels, np.int64)
        self.restart(link_rate)
        self.add(records.blank(0))  # compiles now, not in the first slot

    def restart(self, link_rate: float) -> None:
        """Forget everything, for a scenario that has changed."""
        self._tallies = [Tally(self._delay, 1.0, self._running) for _ in range(self._channels)]
        self._batches, self._totals = np.zeros((_BATCHES, 5)), np.zeros(5)
        self._clock = np.array([1, 0, NO_CHANNEL, 0], np.int64)
        self.link_rate = self._nominal_rate = link_rate

    @property
    def slots(self) -> int:
        """How many slots have been added."""
        return int(self._clock[_COUNT])

    def add(self, rows: np.ndarray) -> None:
        """Take in the records of the next whole slots."""
        slots = rows.reshape(-1, self._channels, records.WIDTH)
        if self._running and len(slots):
            real_rate = float(slots[-1, 0, records.THROUGHPUT])
            self.link_rate = real_rate if real_rate >= 0 else self._nominal_rate
        channels = slots.swapaxes(0, 1).copy()
        # To a channel's PU, a hop away is as good as a busy decision.
        channels[..., records.BUSY] = 1 - channels[..., records.GRANT]
        for tally, channel in zip(self._tallies, channels, strict=True):
            tally.add(channel)
        if self._running:
            slots[..., records.COLLISION_RATIO] = channels[..., records.COLLISION_RATIO].T
        rate = self._nominal_rate if self._running else 0.0
        _add(slots, self.usable, rate, self._batches, self._totals, self._clock)

    def _ratio(self, top: int, bottom: int) -> tuple[float | None, tuple[float, float]]:
        """A ratio of two sums, with its interval by the delta method."""
        batches, whole = self._batches[self._batches[:, _SLOTS] > 0], self._totals[bottom]
        if whole <= 0:
            return None, (0.0, 1.0)
        ratio, freedom = min(float(self._totals[top] / whole), 1.0), len(batches) - 1
        if freedom < 3:
            return ratio, (0.0, 1.0)
        errors = batches[:, top] - ratio * batches[:, bottom]
        reach = stdtrit(freedom, 0.975) * math.sqrt(errors @ errors * (1 + 1 / freedom)) / whole
        return ratio, (max(ratio - float(reach), 0.0), min(ratio + float(reach), 1.0))

    def measurement(self) -> Measurement:
        """The figures so far."""
        each = [tally.measurement() for tally in self._tallies]
        worst = max(each, key=lambda channel: (channel.collision_ratio or 0.0, channel.bursts))
        use, (least, most) = self._ratio(_CLEAN, _OPEN)
        clean, clean_ci = self._ratio(_CLEAN, _SLOTS)
        times = [channel.mean_vacate_slots for channel in each if channel.mean_vacate_slots]
        shares = (self._totals / max(self.slots, 1)).tolist()
        states = {
            "pu_only": shares[_SHUT_OUT],
            "su_only": shares[_CLEAN],
            "collision": shares[_COLLIDED],
        }
        return dataclasses.replace(
            worst,
            bursts=sum(channel.bursts for channel in each),
            waste_ratio=None if use is None else 1 - use,
            waste_ci=(1 - most, 1 - least),
            throughput=None if use is None else self.link_rate * use,
            throughput_ci=(self.link_rate * least, self.link_rate * most),
            mean_vacate_slots=max(times, default=None),
            states=states | {"unused": max(shares[_SLOTS] - sum(states.values()), 0.0)},
            channel_collision_ratios=[channel.collision_ratio for channel in each],
            clean_airtime=clean,
            clean_airtime_ci=clean_ci,
            hops=int(self._clock[_HOPS]),
        )


def new_tally(scenario: Scenario, link_rate: float, running: bool = False) -> Tally | BandTally:
    """The tally for the scenario's number of channels and its loop delay."""
    if scenario.channels > 1:
        return BandTally(scenario, link_rate, running)
    return Tally(scenario.delay_slots, link_rate, running)
