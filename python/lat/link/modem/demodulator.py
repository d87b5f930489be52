"""Find the frames in one channel's samples, and tell in which slots a peer was sending."""

import math
from typing import NamedTuple

import numpy as np

from . import coding
from .equaliser import Equaliser
from .preamble import SETTLING, Search, find_preamble
from .waveform import (
    CHECK_BYTES,
    OWN,
    PREAMBLE,
    PREFIX,
    RATES,
    SERVICE_BITS,
    SYMBOL,
    Format,
    Header,
    check_sum,
    payload_bits,
)

_WHOLE = PREAMBLE + SETTLING + PREFIX  # samples from a preamble's start, until it can be read
_KEPT = 24 * SYMBOL  # of earlier slots; a faint frame's end may take so long to be noticed
_TAIL = 32  # samples at a slot's end, which are too few to show a preamble
_ALIKE = 2.5  # a ratio of powers


class Received(NamedTuple):
    """A frame that has come to its end. ``payload`` is None if it is damaged."""

    header: Header
    payload: bytes | None
    snr_db: float
    lowest_snr_db: float  # in any stretch of it


class _Frame(NamedTuple):
    """The one in hand."""

    start: int
    header: Header
    equaliser: Equaliser


class Demodulator:
    """A receiver on one channel. It is given a slot at a time, of any length.

    Attributes:
        peer: whether another node sent in the last slot.
        filled: whether that node's frames were followed from the slot's start to its end.
        marked: whether a preamble in it had no header that could be read, as a bare marker has
            none. Only the energy can then tell for how long that peer goes on.
    """

    def __init__(self, format: Format = OWN) -> None:
        self._format, self._search = format, Search.of(format)
        self._peer_power = 0.0
        self.reset()

    def reset(self) -> None:
        """The next samples do not follow the last."""
        self._samples = self._own = np.zeros(_KEPT, np.complex64)
        self._first = -_KEPT  # the time of the first of those
        self._searched = -PREFIX  # no preamble before this time is left to be found
        self._frame: _Frame | None = None
        self._last_tail, self._opening = 0.0, False  # whether a preamble has begun to come
        self.peer = self.filled = self.marked = False

    def hear(self, slot: np.ndarray, own: np.ndarray | None = None) -> list[Received]:
        """The frames that end in ``slot``. One that is not finite is a break.

        ``own`` is what this node sent, lined up with its echo. That echo is no peer.
        """
        if not np.isfinite(slot.view(np.float32)).all():
            self.reset()
            return []
        own = np.zeros(len(slot), np.complex64) if own is None else own
        self._first += len(self._samples) - _KEPT
        self._samples = np.concatenate([self._samples[-_KEPT:], slot])
        self._own = np.concatenate([self._own[-_KEPT:], own])
        was_in_frame, ended = self._frame is not None, list[Received]()
        self.peer, self.marked, self._opening = was_in_frame, False, False
        ended += self._follow()
        while self._next_preamble():
            ended += self._follow()
        self.filled = was_in_frame and (self._frame is not None or self._opening)
        self._look_at_tail(slot[-_TAIL:], talking=own[-1] != 0)
        return ended

    def _next_preamble(self) -> bool:
        """Search on; returns whether a whole preamble was found."""
        if self._frame:  # while its pilots go on, no other can be read
            return False
        count, first = len(self._samples), max(self._searched - self._first, PREFIX)
        start, offset = find_preamble(self._search, self._samples, first, count - _TAIL)
        is_whole = 0 <= start <= count - _WHOLE
        if is_whole:
            self._searched = self._first + start + PREAMBLE
        else:  # what has not come whole is looked at again
            unfinished = PREAMBLE if start < 0 else _WHOLE
            self._searched = self._first + max(first, count - unfinished - 1)
        if start >= 0 and not self._is_own(start):
            self.peer, self._opening = True, not is_whole
            if is_whole:
                self._open(start, offset)
        return is_whole

    def _is_own(self, start: int) -> bool:
        near = self._own[start - PREFIX : start + PREAMBLE + PREFIX]
        has_sent = np.count_nonzero(near) > 0
        return has_sent and find_preamble(self._search, near, 0, 2 * PREFIX)[0] >= 0

    def _open(self, start: int, offset: float) -> None:
        """Train on the preamble that starts there, and read its header."""
        format, near = self._format, self._samples[start - PREFIX : start + PREAMBLE + PREFIX]
        equaliser, header = Equaliser(near, offset, format), None
        equaliser.expect(RATES[0], format.header_symbols)
        if equaliser.run(self._samples, -start):
            bits = equaliser.bits(format.header_symbols * RATES[0].symbol_bits)
            header = format.read_header(bits)
        if header:
            equaliser.expect(RATES[header.rate], RATES[header.rate].symbols_for(header.length))
            self._frame = _Frame(self._first + start, header, equaliser)
        self.marked = not header

    def _follow(self) -> list[Received]:
        """Go on with the frame in hand, if there is one; returns it once it is whole."""
        if not self._frame:
            return []
        start, header, equaliser = self._frame
        is_whole = equaliser.run(self._samples, self._first - start)
        if not (is_whole or equaliser.has_stopped):
            return []
        self._frame = None
        payload = _payload(equaliser, header.length) if is_whole else None
        self._searched = max(self._searched, start + equaliser.sure_until)
        return [Received(header, payload, *equaliser.snrs_db())] if is_whole else []

    def _look_at_tail(self, end: np.ndarray, talking: bool) -> None:
        """A peer that starts just before the slot's end is known by its power alone."""
        tail = float(np.vdot(end, end).real) / _TAIL
        if not math.isfinite(tail):
            return
        if self._frame:
            self._peer_power += (tail - self._peer_power) / (4 if self._peer_power else 1)
        has_risen, self._last_tail = tail > _ALIKE * self._last_tail, tail
        self.peer |= has_risen and not talking and tail / _ALIKE < self._peer_power < tail * _ALIKE


def _payload(equaliser: Equaliser, length: int) -> bytes | None:
    """None if its check sum is wrong."""
    bits = coding.descramble(equaliser.bits(payload_bits(length)))[SERVICE_BITS:]
    content = np.packbits(bits, bitorder="little").tobytes()
    payload = content[:-CHECK_BYTES]
    return payload if content[length:] == check_sum(payload) else None
