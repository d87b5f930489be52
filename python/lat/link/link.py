"""A node's link: a connection, with the modem that puts it on the node's slots.

The gate pulls frames from it as the grants come, and the detector gives it what the canceller
leaves. It tells the node's Access whether a peer was heard, and whether there is anything to send.
"""

import dataclasses
import random
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..access.grant import NO_CHANNEL
from ..errors import InputError, warn
from ..scenario import Scenario
from ..support import checks
from ..support.buffers import NO_SAMPLES
from ..support.files import PathLike
from ..theory.turns import gap_slots, turn_slots
from .connection import Connection
from .endpoints.endpoint import Endpoint
from .key import Key, read_key
from .modem.demodulator import Received
from .modem.modulator import modulate
from .modem.waveform import LONGEST, RATES
from .peer_listener import PeerListener

_TURN_DELAYS = 40  # loop delays in a turn: an answer waits for so long, and each turn costs three
_PATIENCE_DELAYS = 16  # loop delays after which a frame should have its answer
_RECENT_SECONDS, _RECENT_NOTES = 5.0, 10  # of the goodput that is shown while it runs


def link_settings(scenario: Scenario) -> dict[str, int]:
    """What a link changes in a scenario: there are at least two nodes, which take short turns."""
    if scenario.contention != "lat":
        raise InputError("the link needs contention = lat; dcf is a baseline for simulations")
    shortest = -(-2 * LONGEST // scenario.slot_samples)
    turn = scenario.max_turn_slots or max(_TURN_DELAYS * scenario.delay_slots, shortest)
    return {"nodes": max(scenario.nodes, 2), "max_turn_slots": turn}


def peer_of(scenario: Scenario, peer: Any) -> int:
    """The id of the node at the other end: as given, or the other of two."""
    if peer is None and scenario.nodes > 2:
        raise InputError(f"there are {scenario.nodes} nodes, so say with peer which one to send to")
    peer = checks.whole(
        "peer", 1 - scenario.node_id if peer is None else peer, 0, scenario.nodes - 1
    )
    if peer == scenario.node_id:
        raise InputError(f"peer = {peer} is this node itself; give each radio a node_id of its own")
    return peer


class LinkEnd(NamedTuple):
    """What one end of a link needs, beyond its scenario.

    Attributes:
        endpoint: gives and takes the messages.
        peer: the node at the other end, as ``peer_of`` takes it.
        key: the file with the secret that the peer has too; None for the user's own.
        no_encryption: send the data in clear. Frames are still authenticated.
        seed: only for a simulation, which then repeats itself and needs no key file.
    """

    endpoint: Endpoint
    peer: Any = None
    key: PathLike | None = None
    no_encryption: bool = False
    seed: int | None = None


class Link(PeerListener):
    """The ``end`` of a link, for a ``scenario`` with its ``link_settings`` and a ``samp_rate``.

    Attributes:
        patience: the seconds in which a frame should have its answer.
        on_sent: is told the start and the end of each whole frame, and its piece of the stream.
    """

    def __init__(self, scenario: Scenario, end: LinkEnd) -> None:
        endpoint, peer, key, no_encryption, seed = end
        assert scenario.samp_rate
        super().__init__(scenario)
        self._channel_rate = scenario.samp_rate / scenario.channels
        self._slot_seconds, address = self._slot / scenario.samp_rate, scenario.node_id
        self.patience = _PATIENCE_DELAYS * scenario.delay_slots * self._slot_seconds
        self.patience += LONGEST / self._channel_rate
        ends = address, peer_of(scenario, peer)
        encrypts = not checks.flag("no_encryption", no_encryption)
        needs_file = seed is None or key is not None
        shared = read_key(key, encrypts) if needs_file else Key(b"simulated", None, encrypts)
        chance = random.SystemRandom() if seed is None else random.Random(seed)
        self.connection = Connection(*ends, endpoint, self.patience, shared, chance)
        self._mismatches_told = {""}
        # In a channel's samples: the longest turn, and the silence that ends one.
        self._turn = turn_slots(scenario) * scenario.slot_samples
        self._gap = gap_slots(scenario.delay_slots) * scenario.slot_samples
        self._turn_ends = self._granted_until = -self._gap
        self._frame, self._done = NO_SAMPLES, 0  # the one in hand, and its samples that are out
        self._now = 0  # samples that the gate has taken
        self.on_sent: Callable[[int, int, range], None] = lambda start, end, piece: None
        self.channel, self.seconds = NO_CHANNEL, 0.0
        self._first_contact: float | None = None
        self._history = deque([(0.0, 0)], _RECENT_NOTES)  # of the time, and the bits by then

    def hear(self, rx: np.ndarray, sent: np.ndarray, own: np.ndarray) -> list[list[Received]]:
        """Also hand the frames to the connection, and say in ``own`` whether there are data."""
        connection, slots = self.connection, super().hear(rx, sent, own)
        for frames in slots:
            for frame in frames:
                connection.received(frame)
            connection.pass_time(self._slot_seconds, is_sending=self._done > 0)
        if connection.counts.frames_received and self._first_contact is None:
            self._first_contact = self.seconds
        self.seconds += len(own) * self._slot_seconds
        own["no_data"] = not (len(self._frame) or connection.has_frame)
        return slots

    def _begin_frame(self) -> bool:
        """Make the next one, unless there is none or the end of the turn would cut it off."""
        connection, room = self.connection, self._turn_ends - self._now
        if not connection.has_frame or room < connection.shortest_frame <= self._turn:
            return False
        self._frame = modulate(*connection.next_frame(room))
        return True

    def fill(self, offset: int, granted: int, gain: float, span: np.ndarray) -> int:
        """Fill a slot from ``offset`` on, in which so many samples are granted; returns how far."""
        filled, room = 0, min(max(granted - offset, 0), len(span))
        if room and (self._now >= min(self._granted_until + self._gap, self._turn_ends)):
            self._turn_ends = self._now - offset + self._turn
        self._granted_until = self._now + room if room else self._granted_until
        while filled < room and (len(self._frame) or self._begin_frame()):
            part = self._frame[self._done : self._done + room - filled]
            span[filled : filled + len(part)] = part * np.float32(gain)
            filled, self._done = filled + len(part), self._done + len(part)
            self._now += len(part)
            if self._done == len(self._frame):
                self._end_frame(cut=False)
        if filled < len(span):
            self.pause(span[filled:])
        return len(span)

    def _end_frame(self, cut: bool) -> None:
        piece = self.connection.transmitted(self._done, cut)
        if not cut:
            self.on_sent(self._now - self._done, self._now, piece)
        self._frame, self._done = NO_SAMPLES, 0

    def interrupt(self) -> None:
        """Give up the frame on the air, if there is one. Its data goes into a new one."""
        if len(self._frame):
            self._end_frame(cut=True)

    def move_to(self, channel: int) -> None:
        """Go on in another channel. The peer listens on all of them."""
        self.interrupt()
        self.channel = channel

    def pause(self, span: np.ndarray) -> int:
        """Keep ``span`` silent; returns its length."""
        self.interrupt()
        span[:], self._now = 0, self._now + len(span)
        return len(span)

    @property
    def endpoint(self) -> Endpoint:
        """What gives and takes the messages. It may be replaced before the start."""
        return self.connection.endpoint

    @endpoint.setter
    def endpoint(self, endpoint: Endpoint) -> None:
        self.connection.endpoint = endpoint

    @property
    def _bits_carried(self) -> int:
        counts = self.connection.counts
        return 8 * (counts.bytes_acknowledged + counts.bytes_received)

    def poll(self) -> None:
        """Do what can wait until a burst is out."""
        self.endpoint.poll()
        if (mismatch := self.endpoint.mismatch) not in self._mismatches_told:
            self._mismatches_told.add(mismatch)
            warn(mismatch)
        if self.seconds >= self._history[-1][0] + _RECENT_SECONDS / _RECENT_NOTES:
            self._history.append((self.seconds, self._bits_carried))

    def status(self) -> dict[str, Any]:
        """The figures of docs/link.md."""
        connection, bits, (since, before) = self.connection, self._bits_carried, self._history[0]
        rate, (dropped, waiting) = RATES[connection.adaptation.rate], connection.datagram_counts
        return dataclasses.asdict(connection.counts) | {
            "goodput_bps": self._per_second(bits, self._first_contact),
            "recent_goodput_bps": self._per_second(bits - before, since),
            "rate_bps": rate.bits_per_sample * self._channel_rate,
            "modulation": rate.modulation,
            "peer_snr_db": connection.quality.snr_db,
            "dropped_datagrams": dropped,
            "waiting_datagrams": waiting,
        }

    def _per_second(self, bits: int, since: float | None) -> float:
        return bits / (self.seconds - since) if since is not None and self.seconds > since else 0.0
