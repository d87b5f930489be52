"""Datagrams, which wait in a bounded queue that is fair to each flow."""

from collections import deque
from collections.abc import Callable, Hashable

from ..selective_repeat import LONGEST_MESSAGE
from .endpoint import Endpoint, Service

MOST_IN_A_POLL = 64  # datagrams that are read at once, so that a flood does not make the node late
_MOST_BYTES, MOST_DATAGRAMS = 2**17, 1024


class Datagrams(Endpoint):
    """Sends what it is offered, and calls ``hand_on`` with what the peer sends.

    The flows are served in turn, so a ping does not wait behind a download (Nagle's fair queueing).
    Each flow keeps its order. When the queue is full, the longest flow loses its newest datagram.

    Attributes:
        dropped: those that it could not queue or hand on, or that a restart of the peer cut off.
        overflowed: those that the kernel dropped before they could be read.
    """

    service = Service.PDUS

    def __init__(self, hand_on: Callable[[bytes], None]) -> None:
        super().__init__()
        self._hand_on = hand_on
        self._flows: dict[Hashable, deque[bytes]] = {}  # in the order of their turns
        self._bytes = self._count = self.dropped = self.overflowed = 0

    def offer(self, datagram: bytes, flow: Hashable = None) -> bool:
        """Queue a datagram; returns whether none had to be dropped."""
        before = self.dropped
        if len(datagram) > LONGEST_MESSAGE:
            self.dropped += 1
            return False
        self._flows.setdefault(flow, deque()).append(datagram)
        self._bytes, self._count = self._bytes + len(datagram), self._count + 1
        while self._bytes > _MOST_BYTES or self._count > MOST_DATAGRAMS:
            longest = max(self._flows, key=lambda each: len(self._flows[each]))
            self._remove(longest, deque.pop)
            self.dropped += 1
        return self.dropped == before

    def _remove(self, flow: Hashable, pop: Callable[[deque[bytes]], bytes]) -> bytes:
        """Take a datagram from a flow, which then goes to the end of the line."""
        queue = self._flows.pop(flow)
        datagram = pop(queue)
        if queue:
            self._flows[flow] = queue
        self._bytes, self._count = self._bytes - len(datagram), self._count - 1
        return datagram

    @property
    def has_message(self) -> bool:
        return self._count > 0

    def next_message(self) -> bytes:
        return self._remove(next(iter(self._flows)), deque.popleft)

    def deliver(self, message: bytes) -> None:
        try:
            self._hand_on(message)
        except OSError:  # such as for a packet that is not IP, or an interface that is down
            self.dropped += 1

    def restart(self, unacknowledged: int) -> None:
        self.dropped += unacknowledged

    def datagram_counts(self, unacknowledged: int) -> tuple[int, int]:
        dropped, waiting = self.dropped + self.overflowed, self._count + unacknowledged
        return (dropped + waiting, 0) if self.is_over else (dropped, waiting)
