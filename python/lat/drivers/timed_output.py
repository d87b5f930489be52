"""Timed bursts as a tagged stream, which gr-uhd's sink and the Timed Soapy Sink both read.

Each piece of a burst starts with tx_time. A burst starts with tx_sob and ends with tx_eob, for a
sink without a length tag. A sink with the length tag burst_len ignores those two. For it, a burst
starts with a length that is renewed before it runs out, and its tail cuts that short.
"""

import ctypes
import itertools
import weakref
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt

from ..errors import RunError
from ..node.bursts import Piece
from ..node.timing import to_time
from ..support import checks
from ..support.buffers import drain
from .timed_input import tick_of, time_value

_TIME, _LENGTH, _START, _END = map(pmt.intern, ("tx_time", "burst_len", "tx_sob", "tx_eob"))
_OPEN_ENDED = 2 ** (8 * ctypes.sizeof(ctypes.c_long) - 2)  # a C long has 32 bits on Windows

transmitters: weakref.WeakSet[Any] = weakref.WeakSet()
"""What in this process is about to send a node's bursts, so that a sink should be ready."""


class BurstWriter:
    """Puts pieces of bursts on output 0 of ``block``. What does not fit waits for the next call."""

    def __init__(self, block: Any, transmit: bool) -> None:
        self._gateway = block.gateway
        self._samples: deque[np.ndarray] = deque()
        self._tags: deque[tuple[int, Any, Any]] = deque()
        self._queued = self._written = self._runs_out = 0  # samples, in all
        if transmit:
            transmitters.add(self)

    @property
    def waiting(self) -> bool:
        """Whether samples are left over from the last call."""
        return bool(self._samples)

    def write(self, pieces: list[Piece], rate: float, out: np.ndarray) -> int:
        """Fill the head of ``out``; returns how many samples that made."""
        for index, piece in enumerate(pieces):
            at, length = self._queued, len(piece.samples)
            if index == 0 or piece.first or piece.last:  # the others go on from the one before
                self._tags.append((at, _TIME, time_value(*to_time(piece.tick, rate))))
            if piece.first:
                self._tags.append((at, _START, pmt.PMT_T))
            if piece.first or (at + length >= self._runs_out and not piece.last):
                self._tags.append((at, _LENGTH, pmt.from_long(_OPEN_ENDED)))
                self._runs_out = at + _OPEN_ENDED
            if piece.last:
                self._tags += (
                    (at, _LENGTH, pmt.from_long(length)),
                    (at + length - 1, _END, pmt.PMT_T),
                )
            self._samples.append(piece.samples)
            self._queued += length
        count = drain(self._samples, out)
        origin = self._gateway.nitems_written(0) - self._written
        self._written += count
        while self._tags and self._tags[0][0] < self._written:
            at, key, value = self._tags.popleft()
            self._gateway.add_item_tag(0, origin + at, key, value)
        return count

    def close(self) -> None:
        """The block has stopped."""
        transmitters.discard(self)


class PieceReader:
    """Reads such a stream on input 0 of ``block``; or whole bursts, with tx_time and burst_len."""

    def __init__(self, block: Any, rate: float) -> None:
        self._gateway, self._rate = block.gateway, rate
        self._tick = self._left = 0  # of the next sample; samples until the burst ends

    def take(self, samples: np.ndarray) -> Iterator[Piece]:
        """Consume ``samples``, and yield them as pieces, however the stream was cut."""
        origin = self._gateway.nitems_read(0)
        tagged: dict[int, dict[str, Any]] = {0: {}}
        for tag in self._gateway.get_tags_in_range(0, origin, origin + len(samples)):
            tagged.setdefault(tag.offset - origin, {})[str(tag.key)] = tag
        cuts = {at for at, tags in tagged.items() if tags.keys() & {"tx_time", "burst_len"}}
        for start, end in itertools.pairwise(sorted({0, *cuts, len(samples)})):
            tags, first = tagged[start], not self._left
            for key in ("burst_len", "tx_time") if first else ():
                if key not in tags:
                    raise _untagged(origin + start, key)
            if "burst_len" in tags:
                length = pmt.to_python(tags["burst_len"].value)
                self._left = checks.whole("a burst's length", length, 1, 2**62)
            if "tx_time" in tags:
                self._tick = tick_of(tags["tx_time"].value, self._rate)
            part = samples[start : min(end, start + self._left)]
            self._left -= len(part)
            yield Piece(self._tick, part, first, not self._left)
            self._tick += len(part)
            if start + len(part) < end:
                raise _untagged(origin + start + len(part), "burst_len")
        self._gateway.consume(0, len(samples))


def _untagged(item: int, key: str) -> RunError:
    return RunError(f"item {item:,} should start a burst, but has no tag {key}")
