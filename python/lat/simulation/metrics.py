"""Collision ratio, waste ratio, throughput and time to vacate, from slot records.

The collision ratio is the highest channel's. The idle time, of which the waste is a share, is the
time in which a channel that the node may use has no PU. Several nodes count as one, whose time is
used only where one of them is alone. They can fill several channels, so their idle time is that of
up to N free channels.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .. import records
from ..access.grant import NO_CHANNEL
from ..node.timing import delay_for_echo
from ..scenario import MAX_DELAY_SLOTS, Scenario
from ..support.jit import jit
from ..support.units import from_db
from . import batch_means as batch

_NOT_YET = -1  # the countdown before a busy decision
_SAME_POWER = 0.002  # a power that differs by less is the nominal one, rounded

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
        ("overlap", "f8"),  # slots in which two nodes sent on one channel
        ("energy", "f8"),  # of all that was sent, and the slots of that
        ("sent", "f8"),
        ("rate", "f8"),  # of the link, at that power
        ("fillable", "i8"),  # channels that the nodes can use at once
    ]
)
_NODE = np.dtype([("clean", "f8"), ("sent_on", "i8"), ("hops", "i8")])


class TallyParts(NamedTuple):
    """A Tally as its kernels see it."""

    band: np.ndarray  # one record of _BAND
    pus: np.ndarray  # of _CHANNEL
    nodes: np.ndarray  # of _NODE
    joined: np.ndarray  # room for one slot's records, of all nodes together
    usable: np.ndarray
    delay: int
    running: bool
    link_rate: float
    tx_power: float  # at which the link has that rate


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
    sent, collided = sent / band.fillable, collided / band.fillable
    batch.add_slot(band.means, all_busy, min(collided, all_busy), min(sent - collided, 1.0))


@jit(inline=True)
def _join_channel(nodes: np.ndarray, slot: np.ndarray, channel: int, out: np.ndarray) -> float:
    """Write one record for all the nodes; returns the share of the slot in which two sent.

    It is that of a node which has sent where the PU was hit, and where one of them was alone.
    """
    longest, second, granted, collided = 0, 0.0, 0.0, 0.0
    for node in range(len(slot)):
        record = slot[node, channel]
        granted = max(granted, record[records.GRANT])
        sent = record[records.SENT_FRACTION]
        if sent > 0:
            collided = max(collided, record[records.COLLIDED_FRACTION])
            most = slot[longest, channel, records.SENT_FRACTION]
            if node != longest:
                second, longest = max(second, min(sent, most)), node if sent > most else longest
    for place in range(records.WIDTH):
        out[place] = slot[longest, channel, place]
    clean = max(out[records.SENT_FRACTION] - max(second, collided), 0.0)
    nodes[longest].clean += clean
    out[records.SENT_FRACTION], out[records.COLLIDED_FRACTION] = clean + collided, collided
    out[records.GRANT], out[records.BUSY], out[records.DECIDED] = granted, granted == 0, 1
    return second


@jit(inline=True)
def _count_hops(node: Any, slot: np.ndarray) -> None:
    for channel in range(len(slot)):
        if slot[channel, records.SENT_FRACTION] > 0:
            node.hops += node.sent_on not in (NO_CHANNEL, channel)
            node.sent_on = channel


@jit(inline=True)
def _means(tally: TallyParts) -> Any:
    """The band's sums, which with one channel are that channel's."""
    return tally.pus[0].means if len(tally.pus) == 1 else tally.band[0].means


@jit(inline=True)
def _collision_ratio(pu: Any) -> float:
    busy = batch.so_far(pu.means, batch.BUSY)
    return batch.so_far(pu.means, batch.COLLIDED) / busy if busy else 0.0


@jit(inline=True)
def figures_so_far(tally: TallyParts) -> tuple[float, float]:
    """The highest channel's collision ratio, and the clean airtime."""
    highest, means = 0.0, _means(tally)
    for channel in range(len(tally.pus)):
        highest = max(highest, _collision_ratio(tally.pus[channel]))
    used = tally.band[0].fillable * batch.so_far(means, batch.USED)
    return highest, used / max(batch.so_far(means, batch.SLOTS), 1)


@jit(inline=True)
def _follow_power(tally: TallyParts, record: np.ndarray) -> None:
    """Set the link's rate from the power that a Meter has left in its records."""
    band, sent = tally.band[0], record[records.SENT_FRACTION]
    if sent > 0 and record[records.THROUGHPUT] >= 0:
        band.energy, band.sent = band.energy + sent * record[records.THROUGHPUT], band.sent + sent
        gain, band.rate = band.energy / band.sent / tally.tx_power, tally.link_rate
        if abs(gain - 1) > _SAME_POWER:
            band.rate = math.log2(1 + gain * (2**tally.link_rate - 1))


@jit()
def _write_running(tally: TallyParts, joined: np.ndarray, slot: np.ndarray) -> None:
    """Write the figures so far into each node's records of a ``slot``."""
    for record in joined:
        _follow_power(tally, record)
    means = _means(tally)
    idle = batch.so_far(means, batch.SLOTS) - batch.so_far(means, batch.BUSY)
    use = batch.so_far(means, batch.USED) / idle if idle else 0.0
    for node in range(len(slot)):
        for channel in range(len(joined)):
            record = slot[node, channel]
            record[records.COLLISION_RATIO] = _collision_ratio(tally.pus[channel])
            record[records.WASTE_RATIO] = 1 - use
            record[records.THROUGHPUT] = tally.band[0].rate * use


@jit(inline=True)
def _add_joined(tally: TallyParts, joined: np.ndarray) -> None:
    if len(tally.pus) == 1:  # which needs no sums for the band
        alarm = joined[0, records.BUSY] * joined[0, records.DECIDED]
        _add_channel(tally.pus[0], joined[0], alarm, tally.delay)
    else:
        _add_band(tally.band[0], tally.pus, tally.usable, joined, tally.delay)


@jit(inline=True)
def add_slot(tally: TallyParts, slot: np.ndarray) -> None:
    """Count one slot, from its records [node, channel]."""
    joined = slot[0]
    for node in range(len(slot)):
        _count_hops(tally.nodes[node], slot[node])
    if len(slot) > 1:
        joined, overlap = tally.joined, 0.0
        for channel in range(len(joined)):
            overlap = max(overlap, _join_channel(tally.nodes, slot, channel, joined[channel]))
        tally.band[0].overlap += overlap
    _add_joined(tally, joined)
    if tally.running:
        _write_running(tally, joined, slot)


@jit()
def _add(tally: TallyParts, slots: np.ndarray, are_joined: bool) -> None:
    for k in range(len(slots)):
        if are_joined:
            _add_joined(tally, slots[k, 0])
        else:
            add_slot(tally, slots[k])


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
        usable, band = np.array(scenario.usable_channels), np.zeros(1, _BAND)
        band["fillable"], band["rate"] = min(nodes, len(usable)), link_rate
        self.parts = TallyParts(
            band=band,
            pus=np.zeros(scenario.channels, _CHANNEL),
            nodes=np.zeros(nodes, _NODE),
            joined=records.blank(scenario.channels),
            usable=usable,
            delay=scenario.delay_slots,
            running=running,
            link_rate=float(link_rate),
            tx_power=from_db(scenario.tx_power_db),
        )
        self.parts.nodes["sent_on"] = NO_CHANNEL
        self.add(records.blank(0))  # compiles now, not in the first slot

    @property
    def slots(self) -> int:
        """How many have been added."""
        means = self.parts.pus["means"][0]
        return int(means["closed"][batch.SLOTS] + means["open"][batch.SLOTS])

    def add(self, rows: np.ndarray) -> None:
        """Take in the records of the next whole slots."""
        shape = -1, len(self.parts.nodes), len(self.parts.pus), records.WIDTH
        _add(self.parts, rows.reshape(shape), False)

    def add_joined(self, slots: np.ndarray, overlap: float) -> None:
        """Take in records [slot, channel] of all nodes together, and how long two sent."""
        self.parts.band["overlap"] += overlap
        _add(self.parts, slots.reshape(len(slots), 1, *slots.shape[1:]), True)

    def add_share(self, node: int, clean_slots: float, hops: int) -> None:
        """Take in what one node did in such slots."""
        self.parts.nodes["clean"][node] += clean_slots
        self.parts.nodes["hops"][node] += hops

    def measurement(self) -> Measurement:
        """The figures so far."""
        pus, band, nodes = self.parts.pus, self.parts.band[0], self.parts.nodes
        means, rate = (pus[0] if len(pus) == 1 else band)["means"], float(band["rate"])
        each = [batch.ratio_of(pu["means"], batch.COLLIDED, batch.BUSY) for pu in pus]
        worst = max(range(len(pus)), key=lambda c: (each[c][0] or 0.0, pus["bursts"][c]))
        use, (least, most) = batch.ratio_of(means, batch.USED, batch.SLOTS, less=batch.BUSY)
        clean, clean_ci = batch.ratio_of(means, batch.USED, batch.SLOTS)
        timed = pus[(pus["vacations"] > 0) & (pus["vacate_sum"] >= 0)]
        times_to_vacate = (timed["vacate_sum"] / timed["vacations"]).tolist()
        slots, busy, busy_and_sent, used = (means["closed"] + means["open"]).tolist()
        collided = float((pus["means"]["closed"] + pus["means"]["open"])[:, batch.COLLIDED].sum())
        fillable = int(band["fillable"])
        collided /= fillable
        airtimes = nodes["clean"] / max(slots, 1) if len(nodes) > 1 else np.array([clean or 0.0])
        squares = len(airtimes) * float(airtimes @ airtimes)
        states = {"pu_only": busy - busy_and_sent, "su_only": used, "collision": collided}
        states["unused"] = slots - sum(states.values())
        return Measurement(
            slots=int(slots),
            bursts=int(pus["bursts"].sum()),
            collision_ratio=each[worst][0],
            collision_ci=each[worst][1],
            waste_ratio=None if use is None else 1 - use,
            waste_ci=(1 - most, 1 - least),
            throughput=None if use is None else rate * use,
            throughput_ci=(rate * least, rate * most),
            mean_vacate_slots=max(times_to_vacate, default=None),
            states={name: max(time, 0.0) / max(slots, 1) for name, time in states.items()},
            channel_collision_ratios=[ratio for ratio, _ in each],
            clean_airtime=clean and clean * fillable,
            clean_airtime_ci=(clean_ci[0] * fillable, clean_ci[1] * fillable),
            hops=int(nodes["hops"].sum()),
            node_airtimes=airtimes.tolist(),
            fairness=float(airtimes.sum()) ** 2 / squares if squares else None,
            overlap=float(band["overlap"]) / max(slots, 1),
        )
