"""Collision ratio, waste ratio, throughput and time to vacate, from slot records.

The collision ratio is the highest channel's. The idle time, of which the waste is a share, is the
time in which a channel that the node may use has no PU. Several nodes count as one, whose time is
used only where one of them is alone. They can fill several channels, so their idle time is that of
up to N free channels.
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import records
from ..access.grant import NO_CHANNEL
from ..node.timing import delay_for_echo
from ..scenario import MAX_DELAY_SLOTS, Scenario
from ..support.jit import jit
from . import batch_means as batch
from .node_shares import NodeShares

_NOT_YET = -1  # the countdown before a busy decision
_RUNNING = slice(records.COLLISION_RATIO, records.THROUGHPUT + 1)

_CHANNEL = np.dtype(
    [
        ("means", batch.BATCH_MEANS),
        ("bursts", "i8"),
        ("was_on", "i8"),  # the PU, at the end of the last slot
        ("vacating", "i8"),  # from an arrival that finds the node talking, until it is silent
        ("countdown", "i8"),  # slots that it has still to send then
        ("elapsed", "f8"),
        ("vacations", "i8"),
        ("vacate_sum", "f8"),
        ("alarms", "i1", MAX_DELAY_SLOTS + 1),  # a ring of past busy decisions
    ],
    align=True,
)
# For the whole band, the PU counts as on while it is in every usable channel.
_BAND = np.dtype(
    [
        ("means", batch.BATCH_MEANS),
        ("bursts", "i8"),
        ("sent_on", "i8"),
        ("hops", "i8"),
        ("fillable", "i8"),  # channels that the nodes can use at once
    ]
)


@jit(inline=True)
def _time_vacation(pu: Any, delay: int, share: float, alarm: float) -> None:
    """Count a slot of a burst that found the node talking, until a new decision silences it."""
    pu.elapsed += share
    if alarm == 1 and pu.countdown < 0:
        pu.countdown = delay
    pu.countdown -= 1
    if pu.countdown == 0 or not pu.was_on:
        pu.vacations += 1
        pu.vacate_sum += pu.elapsed if alarm >= 0 else np.nan
        pu.vacating = False


@jit(inline=True)
def _countdown_so_far(alarms: np.ndarray, now: int, share: float, echo: float, delay: int) -> int:
    """The slots that are left to send, if an earlier slot's window has already shown this arrival.

    A window lies ``echo`` slots after its slot.
    """
    for ago in range(min(math.ceil(echo + share) - 1, now), 0, -1):
        if alarms[(now - ago) % len(alarms)]:
            return delay - ago
    return _NOT_YET


@jit(inline=True)
def _add_channel(pu: Any, record: np.ndarray, alarm: float, delay: int) -> bool:
    """Count one record, and close the channel's batch at an arrival; returns whether it is one."""
    echo, now = record[records.ECHO_SLOTS], 0
    if echo > 0:
        now, delay = int(batch.so_far(pu.means, batch.SLOTS)), delay_for_echo(delay, echo)
        pu.alarms[now % len(pu.alarms)] = alarm == 1
    share, sent = record[records.PU_FRACTION], record[records.SENT_FRACTION]
    arrives = share > 0 and not pu.was_on
    if arrives:
        batch.close_batch(pu.means, delay)
        pu.bursts, pu.vacating, pu.elapsed = pu.bursts + 1, sent > 0, 0
        pu.countdown = (
            _countdown_so_far(pu.alarms, now, share, echo, delay) if echo > 0 else _NOT_YET
        )
    pu.was_on = record[records.PU_AT_END] > 0
    if pu.vacating:
        _time_vacation(pu, delay, share, alarm)
    collided = record[records.COLLIDED_FRACTION]
    batch.add_slot(pu.means, share, collided, sent - collided)
    return arrives


@jit(inline=True)
def _add_band(band: Any, pus: np.ndarray, usable: np.ndarray, slot: np.ndarray, delay: int) -> None:
    """Count one slot of several channels. The band's batches last for K arrivals."""
    all_busy, free, sent, collided = 1.0, 0.0, 0.0, 0.0
    for channel in usable:
        all_busy = min(all_busy, slot[channel, records.PU_FRACTION])
        free += 1 - slot[channel, records.PU_FRACTION]
    if band.fillable > 1:
        all_busy = max(1 - free / band.fillable, 0.0)
    for channel in range(len(slot)):
        record = slot[channel]
        # To a channel's PU, a hop away is as good as a busy decision.
        if _add_channel(pus[channel], record, 1 - record[records.GRANT], delay):
            band.bursts += 1
            if band.bursts % len(slot) == 0:
                batch.close_batch(band.means, delay)
        if record[records.SENT_FRACTION] > 0:
            sent += record[records.SENT_FRACTION]
            collided += record[records.COLLIDED_FRACTION]
            band.hops += band.sent_on not in (NO_CHANNEL, channel)
            band.sent_on = channel
    sent, collided = sent / band.fillable, collided / band.fillable
    batch.add_slot(band.means, all_busy, min(collided, all_busy), min(sent - collided, 1.0))


@jit()
def _write_running(means: Any, pus: np.ndarray, rate: float, slot: np.ndarray) -> None:
    """Write the figures so far into a slot's records. The meter may have left a rate there."""
    idle = batch.so_far(means, batch.SLOTS) - batch.so_far(means, batch.BUSY)
    use = batch.so_far(means, batch.USED) / idle if idle else 0.0
    for channel in range(len(slot)):
        record, busy = slot[channel], batch.so_far(pus[channel].means, batch.BUSY)
        real_rate = record[records.THROUGHPUT] if record[records.THROUGHPUT] >= 0 else rate
        record[records.COLLISION_RATIO] = (
            batch.so_far(pus[channel].means, batch.COLLIDED) / busy if busy else 0
        )
        record[records.WASTE_RATIO], record[records.THROUGHPUT] = 1 - use, real_rate * use


@jit()
def _add(
    band: np.ndarray,
    pus: np.ndarray,
    usable: np.ndarray,
    delay: int,
    rate: float,
    slots: np.ndarray,
) -> None:
    """With one channel, the band's sums are that channel's. With a ``rate``, they are written."""
    for k in range(len(slots)):
        if len(pus) == 1:
            record = slots[k, 0]
            _add_channel(pus[0], record, record[records.BUSY] * record[records.DECIDED], delay)
        else:
            _add_band(band[0], pus, usable, slots[k], delay)
        if rate > 0:
            _write_running(pus[0].means if len(pus) == 1 else band[0].means, pus, rate, slots[k])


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
            whose PU is off. For several nodes it is the sum of theirs, each while it is alone.
        hops: how often a node changed its channel.
        node_airtimes, fairness: each node's clean airtime, and Jain's index of them.
        overlap: the share of all time in which two nodes sent on one channel.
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
    node_airtimes: list[float] = field(default_factory=list)
    fairness: float | None = None
    overlap: float = 0.0

    def verdict(self, limit: float) -> str:
        """Whether this limit on the collision ratio held, in a sentence."""
        if self.collision_ratio is None or self.waste_ratio is None:
            return "Nothing can be said of the limit: no radio has met both a PU and an idle band."
        used = f"and {1 - self.waste_ratio:.1%} of the idle time was used"
        if self.collision_ratio <= limit:
            return f"The limit of {limit:g} held, {used}."
        if self.collision_ci[0] <= limit:
            return (
                f"The collision ratio is over the limit of {limit:g}, though within chance, {used}."
            )
        return f"The limit of {limit:g} was broken, {used}."

    def summary(self, limit: float) -> str:
        """The collision ratio with its interval, and the ``verdict``."""
        low, high = self.collision_ci
        ratio = "unknown" if self.collision_ratio is None else f"{self.collision_ratio:.3f}"
        return (
            f"{self.slots:,} slots and {self.bursts:,} PU bursts: collision ratio {ratio} "
            f"(95% interval: {low:.3f} to {high:.3f}).\n{self.verdict(limit)}"
        )


class Tally:
    """Adds up the records of a node that runs ``scenario``, on a link of this rate.

    With ``running``, they are a Meter's: it also writes the ratios so far into them, and takes the
    link's rate from the power that was really sent. Each slot has the records of so many ``nodes``.
    """

    def __init__(
        self, scenario: Scenario, link_rate: float, running: bool = False, nodes: int = 1
    ) -> None:
        self._delay, self._usable = scenario.delay_slots, np.array(scenario.usable_channels)
        self._running, self._rate, self._nominal_rate = running, link_rate, link_rate
        self._band, self._pus = np.zeros(1, _BAND), np.zeros(scenario.channels, _CHANNEL)
        self._band["sent_on"], self._band["fillable"] = NO_CHANNEL, min(nodes, len(self._usable))
        self._means = (self._pus if scenario.channels == 1 else self._band)["means"][0]
        self.shares, self.slots = NodeShares(nodes), 0  # that have been added
        self.add(records.blank(0))  # compiles now, not in the first slot

    def add(self, rows: np.ndarray) -> None:
        """Take in the records of the next whole slots."""
        slots = rows.reshape(-1, len(self.shares.nodes), len(self._pus), records.WIDTH)
        if slots.shape[1] == 1:
            return self.add_joined(slots.reshape(-1, *slots.shape[2:]))
        self.add_joined(joined := self.shares.join(slots))
        if self._running:
            slots[..., _RUNNING] = joined[:, None, :, _RUNNING]

    def add_joined(self, slots: np.ndarray) -> None:
        """Take in records [slot, channel], such as ``NodeShares.join`` gives."""
        rate = self._nominal_rate if self._running else 0.0
        if self._running and len(slots):
            real_rate = float(slots[-1, -1, records.THROUGHPUT])
            self._rate = real_rate if real_rate >= 0 else rate
        self.slots += len(slots)
        _add(self._band, self._pus, self._usable, self._delay, rate, slots)

    def measurement(self) -> Measurement:
        """The figures so far."""
        pus, means = self._pus, self._means
        each = [batch.ratio_of(pu["means"], batch.COLLIDED, batch.BUSY) for pu in pus]
        worst = max(range(len(pus)), key=lambda c: (each[c][0] or 0.0, pus["bursts"][c]))
        use, (least, most) = batch.ratio_of(means, batch.USED, batch.SLOTS, less=batch.BUSY)
        clean, clean_ci = batch.ratio_of(means, batch.USED, batch.SLOTS)
        timed = pus[(pus["vacations"] > 0) & (pus["vacate_sum"] >= 0)]
        times_to_vacate = (timed["vacate_sum"] / timed["vacations"]).tolist()
        slots, busy, busy_and_sent, used = (means["closed"] + means["open"]).tolist()
        collided = float((pus["means"]["closed"] + pus["means"]["open"])[:, batch.COLLIDED].sum())
        fillable = int(self._band["fillable"][0])
        collided /= fillable
        shares = self.shares.figures(self.slots)
        if len(self.shares.nodes) == 1:
            shares |= {"node_airtimes": [clean or 0.0], "fairness": 1.0 if clean else None}
            shares["hops"] = int(self._band["hops"][0])
        states = {"pu_only": busy - busy_and_sent, "su_only": used, "collision": collided}
        states["unused"] = slots - sum(states.values())
        return Measurement(
            slots=int(slots),
            bursts=int(pus["bursts"].sum()),
            collision_ratio=each[worst][0],
            collision_ci=each[worst][1],
            waste_ratio=None if use is None else 1 - use,
            waste_ci=(1 - most, 1 - least),
            throughput=None if use is None else self._rate * use,
            throughput_ci=(self._rate * least, self._rate * most),
            mean_vacate_slots=max(times_to_vacate, default=None),
            states={name: max(time, 0.0) / max(slots, 1) for name, time in states.items()},
            channel_collision_ratios=[ratio for ratio, _ in each],
            clean_airtime=clean and clean * fillable,
            clean_airtime_ci=(clean_ci[0] * fillable, clean_ci[1] * fillable),
            **shares,
        )
