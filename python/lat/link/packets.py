"""Data for the gate: the parts of it that were sent, and packets, which go out whole or again."""

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support import checks
from ..support.jit import jit

MAX_PACKET_SAMPLES = 2**22


@dataclass(frozen=True, kw_only=True)
class Packets:
    """The settings of the gate's modes tagged and pdu.

    A packet starts late rather than have a slot boundary, where it may be cut, within its head or
    its tail: a receiver can misread a cut header, and can decode a copy that lacks only its very
    end, which then arrives twice.

    Args:
        length_tag: the tag that marks a burst's first sample with its length.
        queue_packets: how many packets may wait.
        gap_samples: silence after each packet.
        min_head_samples, min_tail_samples: the lengths of that head and that tail.
    """

    length_tag: str = "packet_len"
    queue_packets: int = 64
    gap_samples: int = 0
    min_head_samples: int = 0
    min_tail_samples: int = 0

    def __post_init__(self) -> None:
        for name in ("queue_packets", "gap_samples", "min_head_samples", "min_tail_samples"):
            least = int(name == "queue_packets")
            value = checks.whole(name, getattr(self, name), least, MAX_PACKET_SAMPLES)
            object.__setattr__(self, name, value)


class PacketQueue:
    """Packs queued packets into granted slots; one may run on across consecutive slots.

    A packet that loses its grant stops at the slot boundary and is later sent again from its
    start. That waits until the cut copy would have ended, since a receiver that has read its
    header is deaf until then. ``note_part`` is given the fields of each Part that is sent.
    """

    def __init__(
        self, slot_samples: int, wait: bool, rules: Packets, note_part: Callable[..., None]
    ) -> None:
        self._slot, self._wait, self._note_part = slot_samples, wait, note_part
        self._queue: deque[np.ndarray] = deque()
        self._rules, self._gap = rules, rules.gap_samples
        self._now = self._not_before = 0  # sample indices
        self._settled = -1  # a start that has been checked against its slot
        self._done = 0  # samples of the first packet that are out
        self.channel, self._deaf_until = 0, dict[int, int]()  # of each channel's receiver
        self.sent = self.cut = 0
        self.finished = 0  # samples in the packets that have gone out whole
        self.on_sent: Callable[[int, int], None] = lambda start, end: None

    @property
    def queued(self) -> int:
        """Packets that have not yet gone out whole."""
        return len(self._queue)

    @property
    def is_ready(self) -> bool:
        """Whether a packet could begin within a slot."""
        return bool(self._queue) and self._not_before < self._now + self._slot

    @property
    def full(self) -> bool:
        """Whether another packet would be refused."""
        return self.queued >= self._rules.queue_packets

    @property
    def samples_ahead(self) -> int:
        """How many samples are surely still to be sent."""
        return sum(map(len, itertools.islice(self._queue, 64))) - self._done

    def offer(self, packet: np.ndarray) -> bool:
        """Queue a copy of ``packet``, unless the queue is full."""
        if self.full:
            return False
        if len(packet):
            self._queue.append(np.array(packet, np.complex64))
        return True

    def interrupt(self) -> None:
        """Give up the packet on the air, if there is one. It stays first in the queue."""
        if self._done:
            self._not_before = self._now + len(self._queue[0]) - self._done + self._gap
            self._done = 0
            self.cut += 1

    def move_to(self, channel: int) -> None:
        """Go on in another channel. A packet is never split across the two."""
        self.interrupt()
        self._deaf_until[self.channel], self.channel = self._not_before, channel
        self._not_before, self._settled = self._deaf_until.get(channel, 0), -1

    def pause(self, span: np.ndarray) -> int:
        """Keep ``span`` silent, as the filter needs at a hop; returns its length."""
        self.interrupt()
        span[:], self._now = 0, self._now + len(span)
        return len(span)

    def _next_start(self, earliest: int, slot_start: int, closes: int) -> int:
        """Where the first packet may start. It does not start into a close that is known."""
        slot, length = self._slot, len(self._queue[0])
        asked, slot_end = max(earliest, self._not_before), slot_start + slot
        if asked >= slot_end or asked == self._settled:
            return asked
        start, tail = asked, (asked + length - slot_start) % slot
        if start + length > slot_end and tail:
            start += max(min(self._rules.min_tail_samples, slot) - tail, 0)
        cramped = (
            slot_end - start < min(self._rules.min_head_samples, length) and asked > slot_start
        )
        if cramped or closes < min(start + length, slot_end):
            self._not_before = slot_end
        else:
            self._not_before = self._settled = min(start, slot_end - 1)
        return self._not_before

    def fill(self, offset: int, granted: int, gain: float, span: np.ndarray) -> int:
        """Fill a slot from ``offset`` on, in which so many samples are granted; returns how far."""
        first, slot_start = self._now, self._now - offset
        closes, last, slot_end = slot_start + granted, first + len(span), slot_start + self._slot
        if self._done and closes < min(first + len(self._queue[0]) - self._done, slot_end):
            self.interrupt()
        span[:] = 0
        while self._queue and self._now < last:
            if not self._done:
                self._now = min(self._next_start(self._now, slot_start, closes), last)
            packet, rest = self._queue[0], span[self._now - first :]
            count = pass_samples(packet[self._done :], rest, len(rest), gain)
            if count:
                self._note_part(self._now, count, self.finished + self._done, self.finished)
            self._now, self._done = self._now + count, self._done + count
            if self._done == len(packet):
                self._queue.popleft()
                self._done, self._not_before = 0, self._now + self._gap
                self.sent, self.finished = self.sent + 1, self.finished + len(packet)
                self.on_sent(self._now - len(packet), self._now)
        if not self._wait:
            self._now = last
        return self._now - first


class Part(NamedTuple):
    """Samples that were sent in one piece."""

    time: int  # of the first, in frames
    length: int
    data: int  # the place of the first in all the data
    needed_from: int  # no data before this place will be sent again


@jit()
def pass_samples(data: np.ndarray, out: np.ndarray, open_for: int, gain: float) -> int:
    """Fill ``out`` with up to ``open_for`` samples of data, then silence; returns how many."""
    count, scale = min(max(open_for, 0), len(out), len(data)), np.float32(gain)
    for i in range(count):
        real, imag = data[i].real * scale, data[i].imag * scale
        sound = abs(real) + abs(imag) < np.inf
        out[i] = complex(real if sound else np.float32(0), imag if sound else np.float32(0))
    out[count:] = 0
    return count
