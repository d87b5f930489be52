"""The nodes in a simulated world, sample by sample and in one thread."""

from typing import Any, NamedTuple

import numpy as np

from .. import records
from ..access.audit import of_all_nodes
from ..access.observation import Observation
from ..access.step import Memory, Rules, step_through
from ..cancellation.canceller import CancellerParts, cancel
from ..learning.audit import Estimate
from ..link.gate import GateParts, fill
from ..node.node import Node
from ..scenario import Scenario
from ..sensing.sensor import Sensor, measure
from ..support.buffers import NO_SAMPLES, DelayLine
from ..support.jit import Rack, entry_point, is_set, jit
from .emitters import Emitters
from .medium import Medium, MediumParts, hear
from .meter import Meter, add_truth
from .metrics import Tally
from .peers import Peers, clear_senders, note_sender, recognise

_ECHO_SPAN = 1024  # samples by which a canceller may look further back than the leakage reaches
_CHUNK = 2**16  # samples in a call of the loop
_LEAST_FRAMES = 1024  # so that the work for each channel is worth its call


class StationParts(NamedTuple):
    """A Station as the kernel sees it, with room for the next samples."""

    gate: GateParts
    medium: MediumParts
    canceller: CancellerParts | None
    sensor: Sensor
    rules: Rules
    memory: Memory
    scratch: np.ndarray
    sent: np.ndarray  # this and the next have their past in front
    sent_on: np.ndarray
    rx: np.ndarray
    seen: Observation
    out: np.ndarray
    grants: np.ndarray


class Station:
    """A ``node`` at its antenna in a ``medium``, with a meter that alone sees the truth.

    ``own_data`` is sent over and over by a node that is given no other.
    """

    def __init__(self, node: Node, medium: Medium, own_data: np.ndarray | None = None) -> None:
        self.node, self.medium, self.own_data = node, medium, own_data
        self._meter = Meter(node.detector.access.settings.scenario)
        past = medium.history + _ECHO_SPAN if node.canceller else medium.history
        assert not node.canceller or node.canceller.history <= past
        self._sent, self._sent_on = DelayLine(past), DelayLine(past, np.int8)
        self._scratch = np.zeros(node.slot_length, np.complex64)
        # The truth of slots whose echo has not yet come back; and the records of one that has been
        # decided on before its end, as with several channels.
        self._unheard, self.early = records.blank(0), records.blank(0)

    def prepare(self, rx: np.ndarray) -> StationParts:
        """For the kernel to fill ``rx``."""
        node, access = self.node, self.node.detector.access
        return StationParts(
            node.gate.parts,
            self.medium.parts,
            node.canceller.parts if node.canceller else None,
            node.detector.sensor,
            access.rules,
            access.memory,
            self._scratch,
            self._sent.make_room(len(rx)),
            self._sent_on.make_room(len(rx)),
            rx,
            *node.detector.room_for(len(rx)),
        )

    def finish(self, parts: StationParts, states: np.ndarray) -> np.ndarray:
        """The records of the slots that are now complete. ``states`` are the PUs'."""
        count = len(parts.rx)
        truth = self._meter.count(states, parts.sent[-count:], parts.sent_on[-count:])
        truth = np.concatenate([self._unheard, truth])
        out = np.concatenate([self.early, parts.out.reshape(-1, records.WIDTH)])
        both = min(len(truth), len(out))
        self._unheard, self.early = truth[both:], out[both:]
        return add_truth(truth[:both], out[:both])


class _Others(NamedTuple):
    """What there is besides node 0."""

    stations: Any  # a Rack of every node's StationParts
    data: np.ndarray  # [node − 1, sample], sent over and over
    peers: Peers
    everyone: np.ndarray  # room for a block of what all the nodes send together


@jit(inline=True)
def _send(station: StationParts, data: np.ndarray, start: int, end: int) -> tuple[int, int]:
    """Fill samples from ``start`` towards ``end``: returns the data used and the samples made."""
    gate, grants, past = station.gate, station.memory.grants, len(station.sent) - len(station.rx)
    grant = grants[0, gate.state[0].blocks % grants.shape[1]]
    taken, count = fill(gate, grant, data, station.sent[past + start : past + end])
    if is_set(station.rules.has_channels):
        station.sent_on[past + start : past + start + count] = max(gate.state[0].channel, 0)
    return taken, count


@jit(inline=True)
def _on_air(station: StationParts, start: int) -> int:
    """Where in ``sent`` that is which arrives at sample ``start``."""
    return len(station.sent) - len(station.rx) - station.medium.delay + start


@jit(inline=True)
def _add_peers(others: _Others | None, station: StationParts, start: int, raw: np.ndarray) -> None:
    if others is not None:
        gain, own = np.float32(others.peers.amplitude), station.sent[_on_air(station, start) :]
        for i in range(len(raw)):
            raw[i] += gain * (others.everyone[i] - own[i])


@jit(inline=True)
def _receive(
    station: StationParts,
    canceller: CancellerParts | None,
    others: _Others | None,
    pu: np.ndarray,
    span: tuple[int, int],
    row: int,
) -> int:
    """Hear and measure the samples in ``span``, from this row on; returns the next row."""
    start, end = span
    upto, heard, delay = len(station.sent) - len(station.rx) + end, station.rx[start:end], 0
    raw = heard if canceller is None else station.scratch[: end - start]
    hear(station.medium, pu[start:], station.sent[:upto], station.sent_on[:upto], raw)
    _add_peers(others, station, start, raw)
    if canceller is not None:
        cancel(canceller, True, station.sent[:upto], raw, heard)
        delay = canceller.delay
    own, seen = station.sent[upto - len(heard) - delay : upto - delay], station.seen
    return row + measure(station.sensor, heard, own, seen.values[row:], seen.own[row:])


@jit(inline=True)
def _decide(station: StationParts, rows: tuple[int, int]) -> None:
    step_through(station.rules, station.memory, 0, station.seen, rows, station.out, station.grants)


@jit(inline=True)
def _others_send(first: StationParts, others: _Others | None, start: int, end: int) -> None:
    """Have them send as far as node 0 has, and add up what all have sent."""
    if others is None:
        return
    for i in range(end - start):
        others.everyone[i] = first.sent[_on_air(first, start) + i]
    for number, data in enumerate(others.data):
        station, done = others.stations.item(number + 1), start
        while done < end:
            done += _send(station, data[station.gate.state[0].used % len(data) :], done, end)[1]
        on_air = station.sent[_on_air(station, start) :]
        for i in range(end - start):
            others.everyone[i] += on_air[i]


@jit(inline=True)
def _all_receive(
    first: StationParts, others: _Others | None, pu: np.ndarray, span: tuple[int, int], row: int
) -> int:
    """Have every node hear ``span``, learn of its peers, and decide; returns the next row."""
    if others is None:
        end = _receive(first, first.canceller, others, pu, span, row)
        _decide(first, (row, end))
        return end
    peers, end = others.peers, row
    clear_senders(peers)
    for number in range(peers.nodes):
        station = others.stations.item(number)
        end = _receive(station, station.canceller, others, pu, span, row)
        if row < end:
            own, grant = (
                station.seen.own[row],
                station.memory.grants[0, station.memory.nodes[0].place],
            )
            own.channel = max(grant.channel, 0) if own.sent > 0 else own.channel
            note_sender(peers, number, max(grant.channel, 0), own.sent > 0)
    for number in range(peers.nodes if row < end else 0):
        station = others.stations.item(number)
        index = station.memory.nodes[0].slot * peers.nodes + number
        recognise(peers, index, station.seen.values[row], station.seen.own[row])
        _decide(station, (row, end))
    return end


@jit()
def _loop(first: StationParts, others: _Others | None, pu: np.ndarray, data: np.ndarray) -> int:
    """Send, hear and decide, block after block, until ``rx`` is full. Returns the data used."""
    done, used, row, count = 0, 0, 0, 1
    while count and done < len(first.rx):
        taken, count = _send(first, data[used:], done, len(first.rx))
        span = done, done + count
        _others_send(first, others, *span)
        done, used, row = span[1], used + taken, _all_receive(first, others, pu, span, row)
    return used


class ClosedLoop:
    """Stations between the PUs. The first sends the caller's data, and ``peers`` joins them."""

    def __init__(
        self, stations: list[Station], emitters: Emitters, peers: Peers | None, tally: Tally
    ) -> None:
        self.stations, self.emitters, self._peers, self.tally = stations, emitters, peers, tally
        self._gate, self._channels = stations[0].node.gate, stations[0].node.channels
        self._chunk = max(_CHUNK // self._channels, _LEAST_FRAMES) * self._channels
        self._data = np.array([station.own_data for station in stations[1:]])
        self._everyone = np.zeros(stations[0].node.slot_length, np.complex64)
        parts = self._prepare(NO_SAMPLES)
        self._rack_of = peers and Rack.builder(parts[0])
        self._loop = entry_point(_loop, parts[0], self._others(parts), NO_SAMPLES, NO_SAMPLES)

    @property
    def now(self) -> int:
        """How many samples have been made."""
        return self.stations[0].medium.now

    def estimate(self) -> Estimate:
        """What the nodes make of what they have heard."""
        return of_all_nodes([each.node.estimate() for each in self.stations])

    def retune(self, fresh: "ClosedLoop", pus: Scenario) -> None:
        """Go on as ``fresh`` would begin, which has not run. ``pus`` describes its emitters."""
        for old, new in zip(self.stations, fresh.stations, strict=True):
            if new.node.echo is not old.node.echo:  # the node has calibrated itself again
                old.node.set_echo(new.node.echo)
            old.node.detector.retune(new.node.detector)
            old.node.gate.set_power(pus.tx_power_db)
            old.medium.retune(new.medium)
        for traffic in self.emitters.traffics:
            traffic.retune(pus)
        self._loop, self._peers, self._data = fresh._loop, fresh._peers, fresh._data
        self.tally, self._rack_of = fresh.tally, fresh._rack_of

    def run(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, int, np.ndarray]:
        """Fill both antennas as far as possible: returns data used, samples made, and records.

        ``su2`` may be empty, if nobody listens there.
        """
        used, made, room = 0, 0, len(rx) - len(rx) % self._channels
        slots = [records.blank(0)]
        while count := min(room - made, self._chunk, self._gate.horizon(len(data) - used)):
            taken, out = self._step(data[used:], rx[made : made + count], su2[made : made + count])
            slots.append(out)
            used, made = used + taken, made + count
        return used, made, np.concatenate(slots)

    def _prepare(self, rx: np.ndarray) -> list[StationParts]:
        first, *others = self.stations
        return [first.prepare(rx), *(station.prepare(np.empty_like(rx)) for station in others)]

    def _others(self, parts: list[StationParts]) -> _Others | None:
        if not (self._peers and self._rack_of):
            return None
        return _Others(self._rack_of(parts), self._data, self._peers, self._everyone)

    def _step(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, np.ndarray]:
        (pu, states), parts = self.emitters.generate(len(rx)), self._prepare(rx)
        used = self._loop(parts[0], self._others(parts), pu, data)
        sent, *others = (each.sent[-len(rx) :] for each in parts)
        self.stations[0].medium.hear_at_su2(pu, sum(others, sent) if len(su2) else sent, su2)
        slots = [each.finish(own, states) for each, own in zip(self.stations, parts, strict=True)]
        out = np.hstack([each.reshape(-1, self._channels, records.WIDTH) for each in slots])
        out = out.reshape(-1, records.WIDTH)
        self.tally.add(out)
        return used, out
