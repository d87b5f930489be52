"""Carry stream tags across blocks that GNU Radio's own policies do not fit."""

from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import pmt

from ..link.packets import Part

Placed = tuple[int, Any]
"""A tag, and the place of its item among those of this call."""

ECHO_DELAY = pmt.intern("lat_echo_delay")  # tells the detector how own samples lie to their echo
_BURST = pmt.intern("burst")
# A stock receiver takes these for its own, so they must not reach it over the air.
_LENGTH_KEYS = ("packet_len", "packet_length")


def tags_on(block: Any, port: int, count: int, consumed: int = 0) -> list[Placed]:
    """Those on ``count`` items of an input, of which this call has ``consumed`` some already."""
    first = block.gateway.nitems_read(port) - consumed
    tags = block.gateway.get_tags_in_range(port, first, first + count)
    placed = [(tag.offset - first, tag) for tag in tags if not pmt.eq(tag.key, ECHO_DELAY)]
    return sorted(placed, key=lambda each: each[0])


def add_tags(block: Any, port: int, tags: Sequence[Placed]) -> None:
    """Put them on this call's output. Call it before that is produced."""
    first = block.gateway.nitems_written(port) if tags else 0
    for place, tag in tags:
        block.gateway.add_item_tag(port, first + place, tag.key, tag.value, tag.srcid)


def for_receiver(tags: Iterable[Placed], length_tag: str = "") -> list[Placed]:
    """Those that SU2 may see."""
    return [each for each in tags if str(each[1].key) not in (*_LENGTH_KEYS, length_tag)]


class GateTags:
    """The tags of a gate's data wait with their samples, and go out each time that those do."""

    def __init__(self) -> None:
        self._waiting: deque[Placed] = deque()  # by their place in all the data
        self.taken = 0  # samples of data

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def take(self, tags: Iterable[Placed], count: int) -> None:
        """The gate has taken ``count`` more samples, which had these tags."""
        self._waiting += [(self.taken + place, tag) for place, tag in tags]
        self.taken += count

    def forget_last(self, count: int) -> None:
        """The last ``count`` samples will never be sent."""
        self.taken -= count
        self._waiting = deque(each for each in self._waiting if each[0] < self.taken)

    def sent_in(self, parts: Iterable[Part], finished: int) -> list[Placed]:
        """The tags on these parts. Data before the place ``finished`` will not be sent again."""
        out = []
        for part in parts:
            while self._waiting and self._waiting[0][0] < part.needed_from:
                self._waiting.popleft()
            for place, tag in self._waiting:
                if place >= part.data + part.length:
                    break
                if place >= part.data:
                    out.append((part.time + place - part.data, tag))
        while self._waiting and self._waiting[0][0] < finished:
            self._waiting.popleft()
        return out


class BurstMarks:
    """The tag ``burst``, as the stock Burst Tagger sets it.

    It is true on the first sample that is sent, and false on the first silent one after.
    """

    def __init__(self) -> None:
        self._open = False

    def mark(self, block: Any, parts: Iterable[Part], made: int) -> None:
        """Tag the ``made`` frames of this call, of which ``parts`` were sent."""
        edges = {0} if self._open else set()
        for part in parts:
            edges ^= {part.time, part.time + part.length}  # where parts touch, there is no edge
        for place in sorted(edges - {made}):
            self._open = not self._open
            at = block.gateway.nitems_written(0) + block.gate.place_of(place)
            block.gateway.add_item_tag(0, at, _BURST, pmt.from_bool(self._open))


def mark_echo_delay(block: Any, port: int, item: int, samples: int) -> None:
    """Tag an item of this call's output: from it on, the sent samples are delayed this much."""
    at = block.nitems_written(port) + item
    block.add_item_tag(port, at, ECHO_DELAY, pmt.from_long(samples))


def echo_delays(block: Any, port: int, count: int) -> list[tuple[int, int]]:
    """Each such tag on the next ``count`` items of an input: its place in them, and its delay."""
    first = block.gateway.nitems_read(port)
    tags = block.gateway.get_tags_in_range(port, first, first + count, ECHO_DELAY)
    return sorted((tag.offset - first, pmt.to_long(tag.value)) for tag in tags)
