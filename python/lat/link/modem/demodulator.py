"""Find the frames in one channel's samples, and tell in which slots a peer was sending."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.buffers import NO_SAMPLES
from ...support.units import to_db
from .liquid import OfdmSynchroniser
from .waveform import (
    CARRIERS,
    DATA_CARRIERS,
    HEADER_SYMBOLS,
    OPENING,
    PREFIX,
    SYMBOL,
    USES,
    Coding,
    Header,
)

# A synchroniser finds a carrier within 0.6% of the sample rate, so two search side by side.
_OFFSET_PERIODS = (180, -180)  # samples in one turn of each one's oscillator
_CUT_OFF = 0.4 * np.count_nonzero(USES)  # a symbol's energy, under which its sender has stopped
_LOOK_SYMBOLS = 4  # between two looks for that
_SQUELCH = 1.25  # times the noise. A slot under it holds no frame that could be read
_TAIL = 32  # samples at a slot's end, in which a peer's start is looked for
_ALIKE = 2.5  # a ratio of powers


class Received(NamedTuple):
    """A frame that has come to its end. ``payload`` is None if it is damaged."""

    header: Header
    payload: bytes | None
    snr_db: float  # after the equaliser, from the header's error vector


def _data_carriers(symbols: list[bytes]) -> np.ndarray:
    grid = np.frombuffer(b"".join(symbols), np.complex64).reshape(-1, CARRIERS)
    return grid[:, DATA_CARRIERS].ravel()


class _Search:
    """One synchroniser. It follows a frame to its end if ``wanted`` says so of the header."""

    def __init__(self, period: int, coding: Coding, wanted: Callable[[Header], bool]) -> None:
        self._coding, self._wanted = coding, wanted
        self._synchroniser = OfdmSynchroniser(USES, PREFIX, HEADER_SYMBOLS, self._look)
        self._turn = np.exp(2j * np.pi * np.arange(abs(period)) / period).astype(np.complex64)
        self._oscillator, self._phase = self._turn, 0
        self._ended: list[tuple[Header, np.ndarray]] = []
        self.header: Header | None = None  # of the frame in hand
        self._symbols = 0  # that it has

    def _look(self, symbols: list[bytes]) -> int:
        if self.header is None:
            header = self._coding.decode_header(_data_carriers(symbols))
            if header and self._wanted(header):
                self.header = header
                self._symbols = HEADER_SYMBOLS + self._coding.payload_symbols(header)
        elif len(symbols) == self._symbols:
            self._ended.append((self.header, _data_carriers(symbols)))
            self.header = None
        elif not (last := np.frombuffer(symbols[-1], np.float32)).dot(last) > _CUT_OFF:
            self.header = None
        return min(len(symbols) + _LOOK_SYMBOLS, self._symbols) if self.header else 0

    def run(self, samples: np.ndarray) -> list[tuple[Header, np.ndarray]]:
        """The frames that end in these samples, each with all its data carriers."""
        end = self._phase + len(samples)
        if end > len(self._oscillator):
            self._oscillator = np.resize(self._turn, len(samples) + len(self._turn))
        self._synchroniser.run(samples * self._oscillator[self._phase : end])
        ended, self._ended, self._phase = self._ended, [], end % len(self._turn)
        return ended

    def reset(self) -> None:
        self._synchroniser.reset()
        self.header = None


class Demodulator:
    """The receiver of the node ``address`` on one channel. It is given a slot at a time.

    Attributes:
        peer: whether another node sent in the last slot.
        filled: whether it did so from the slot's start to its end.
    """

    def __init__(self, address: int) -> None:
        self._address, self._coding = address, Coding()
        self._searches = [_Search(each, self._coding, self._claim) for each in _OFFSET_PERIODS]
        self._claimed: list[Header] = []  # in this slot
        self._claimed_before: list[Header] = []
        self._peer_power = self._last_tail = 0.0
        self._header_due = 0  # samples within which a peer that seems to send must show a header
        self._skipped = NO_SAMPLES  # the end of the last slot, if that was squelched
        self._is_loud = self.peer = self.filled = False

    def _claim(self, header: Header) -> bool:
        """Whether to follow a frame: not if it is the node's own echo, or is being followed."""
        is_new = header not in self._claimed and header not in self._claimed_before
        if is_wanted := is_new and header.source != self._address:
            self._claimed.append(header)
        return is_wanted

    def _is_in_frame(self) -> bool:
        return any(search.header for search in self._searches)

    def reset(self) -> None:
        """The next samples do not follow the last."""
        for search in self._searches:
            search.reset()
        self._skipped, self._claimed = NO_SAMPLES, []
        self.peer = self.filled = False

    def hear(self, slot: np.ndarray, talking: bool = False, noise: float = 0.0) -> list[Received]:
        """The frames for this node that end in ``slot``. One that is not finite is a break.

        A slot that is hardly louder than the ``noise`` is not searched, to save the work.
        """
        power, was_in_frame = float(np.vdot(slot, slot).real) / len(slot), self._is_in_frame()
        if not math.isfinite(power):
            self.reset()
            return []
        was_loud, self._is_loud = self._is_loud, power >= _SQUELCH * noise
        if not (was_loud or self._is_loud or was_in_frame):
            self._skipped = slot[-OPENING:].copy()
            self._look_for_peer(slot, False, talking)
            return []
        if len(self._skipped):  # a frame may have begun there
            slot = np.concatenate([self._skipped, slot])
            self.reset()
        self._claimed_before, self._claimed = self._claimed, []
        first, second = sorted(self._searches, key=lambda search: search.header is None)
        header, ended = first.header, first.run(slot)
        if header and first.header is header:  # one frame has filled the slot
            second.reset()
        else:
            ended += second.run(slot)
        self.filled = was_in_frame and self._is_in_frame()
        self._look_for_peer(slot, was_in_frame or bool(self._claimed), talking)
        return [self._decode(*frame) for frame in ended if frame[0].destination == self._address]

    def _look_for_peer(self, slot: np.ndarray, recognised: bool, talking: bool) -> None:
        """A frame's header may lie beyond the slot's end. Until then, it is known by its power."""
        end = slot[-_TAIL:]
        tail = float(np.vdot(end, end).real) / len(end)
        if self._is_in_frame():
            self._peer_power += (tail - self._peer_power) / (4 if self._peer_power else 1)
        is_alike = not talking and tail / _ALIKE < self._peer_power < tail * _ALIKE
        has_risen, self._last_tail = tail > _ALIKE * self._last_tail, tail
        starts = recognised or (is_alike and has_risen)
        self._header_due = OPENING + SYMBOL if starts else self._header_due - len(slot)
        self.peer = recognised or (is_alike and self._header_due > 0)

    def _decode(self, header: Header, carriers: np.ndarray) -> Received:
        sent = self._coding.encode_header(header)
        error = carriers[: len(sent)] - sent
        payload = self._coding.decode_payload(header, carriers[len(sent) :])
        return Received(header, payload, -to_db(float(np.mean(np.abs(error) ** 2)) + 1e-9))
