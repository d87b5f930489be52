"""One end of a link to one peer: sessions, acknowledgements and timers. It knows no samples.

Data flows once the handshake has given a session, and the peer has sealed a frame in it. A later
session means that the peer has restarted. Both streams then begin anew, so no message is delivered
twice.
"""

import math
import random
from dataclasses import dataclass
from typing import NamedTuple

from .adaptation import Adaptation, PathQuality
from .endpoints.endpoint import Endpoint
from .frames import LONGEST_WITHOUT_DATA, SEALED, Frame
from .handshake import HELLO_BYTES, Handshake, Heard
from .key import Key
from .modem.demodulator import Received
from .modem.waveform import RATES, Header
from .selective_repeat import Incoming, Outgoing
from .session import SEAL_BYTES

_ANSWERS = 2  # frames that carry each acknowledgement, in case one is lost
_LEAST_DATA = 16  # bytes that even the shortest frame has room for
_MOST_DOUBLINGS = 4  # of the time between polls that get no answer
_POLLS_BEFORE_SLOWEST = 2


@dataclass
class Counts:
    """What a connection has done. docs/link.md explains each."""

    frames_sent: int = 0
    frames_received: int = 0
    damaged_frames: int = 0
    rejected_frames: int = 0
    cut_frames: int = 0
    retransmissions: int = 0
    peer_restarts: int = 0
    bytes_acknowledged: int = 0
    bytes_received: int = 0


class _OnAir(NamedTuple):
    """The frame that is being sent."""

    stream: Outgoing
    number: int | None  # None for a hello
    piece: range  # of that stream
    polls: bool
    answers: bool


class Connection:
    """Carries the messages of ``endpoint`` to the node ``peer``, and that node's to it.

    Args:
        address, peer: node ids.
        endpoint: gives and takes the messages.
        patience: the seconds after which a frame that has no answer is followed by a poll.
        key: the one that the peer has too.
        chance: draws the handshake's challenges.

    Attributes:
        unanswered: the seconds for which the peer has owed an answer. The time in which this end
            waits for a grant does not count, since the peer is then likely to wait too.
    """

    def __init__(
        self,
        address: int,
        peer: int,
        endpoint: Endpoint,
        patience: float,
        key: Key,
        chance: random.Random,
    ) -> None:
        self.address, self.peer, self.endpoint = address, peer, endpoint
        self._patience, self._handshake = patience, Handshake(key, chance)
        self.counts, self.adaptation, self.quality = Counts(), Adaptation(), PathQuality()
        self.unanswered, self._since_asked, self._polls = 0.0, patience, 0
        self._answers_owed = 0
        # A hello is owed once more than this gap has passed since the last one.
        self._hello_gap = self._since_hello = math.inf
        self._on_air: _OnAir | None = None
        self._outgoing, self._incoming, self._is_open = Outgoing(), Incoming(), False

    @property
    def datagram_counts(self) -> tuple[int, int]:
        """Those that were dropped, and those that the peer has yet to acknowledge."""
        return self.endpoint.datagram_counts(self._outgoing.unacknowledged)

    @property
    def _has_data(self) -> bool:
        return self._outgoing.unacknowledged > 0 or self.endpoint.has_message

    @property
    def is_settled(self) -> bool:
        """Whether all that was sent is acknowledged, and no acknowledgement is owed."""
        return not (self._has_data or self._answers_owed)

    @property
    def _can_send_data(self) -> bool:
        out = self._outgoing
        has_bytes = out.has_lost or out.unsent > 0 or self.endpoint.has_message
        return self._is_open and has_bytes and not out.is_blocked

    @property
    def _needs_answer(self) -> bool:
        return self._has_data or self.endpoint.is_waiting

    @property
    def _must_poll(self) -> bool:
        wait = self._patience * 2 ** min(self._polls, _MOST_DOUBLINGS)
        return self._since_asked >= wait and self._needs_answer

    @property
    def _must_greet(self) -> bool:
        return self._since_hello > self._hello_gap

    @property
    def has_frame(self) -> bool:
        """Whether there is anything to send now."""
        return self._answers_owed > 0 or self._can_send_data or self._must_poll or self._must_greet

    def pass_time(self, seconds: float, is_sending: bool) -> None:
        """Let the timers run. ``is_sending`` is whether a frame is on its way out."""
        self._since_asked += seconds
        self._since_hello += seconds
        if self._needs_answer and (is_sending or not self.has_frame):
            self.unanswered += seconds
        self.endpoint.pass_time(seconds, self.unanswered, self.is_settled)

    @property
    def shortest_frame(self) -> int:
        """The samples of the next frame, with no more data than it must have."""
        is_sealed = self._handshake.session and not self._must_greet
        length = SEAL_BYTES + LONGEST_WITHOUT_DATA + _LEAST_DATA if is_sealed else HELLO_BYTES
        return RATES[max(self.adaptation.rate - 1, 0) if is_sealed else 0].samples_for(length)

    def next_frame(self, samples: float = math.inf) -> tuple[Header, bytes]:
        """The header and the payload of the next frame, if the turn has so many samples left."""
        out, rate, session = self._outgoing, self.adaptation.rate, self._handshake.session
        polls = self._must_poll and not self._can_send_data
        if not session or self._must_greet:
            return self._next_hello(polls and not session)
        has_ack = self._answers_owed > 0 or polls
        ack = self._incoming.ack(self.quality.usable_snr_db) if has_ack else None
        frame = Frame(polls or not self._is_open, ack)
        if self._polls >= _POLLS_BEFORE_SLOWEST:  # the link may have become worse
            rate, self.adaptation.snr_db = 0, None
        room = 0
        if self._can_send_data:
            room = RATES[rate].bytes_in(self.adaptation.frame_samples(samples)) - len(frame.pack())
            room = max(room - SEAL_BYTES, _LEAST_DATA)
            while not out.has_lost and out.unsent < room and self.endpoint.has_message:
                out.add(self.endpoint.next_message())
            self.counts.retransmissions += out.has_lost
        else:
            rate = max(rate - 1, 0)  # a short frame costs little more, and much depends on it
        number, offset, data = out.take(room)
        content = frame._replace(offset=offset, data=data).pack()
        piece = range(offset, offset + len(data))
        self._on_air = _OnAir(out, number, piece, polls, self._answers_owed > 0)
        header = Header(rate, self.address, self.peer, SEAL_BYTES + len(content))
        return header, session.seal(header, number, content)

    def _next_hello(self, polls: bool) -> tuple[Header, bytes]:
        self._on_air = _OnAir(self._outgoing, None, range(0), polls, answers=False)
        header = Header(0, self.address, self.peer, HELLO_BYTES)
        return header, self._handshake.hello(header, self.endpoint.service)

    def transmitted(self, samples: int, cut: bool) -> range:
        """So many samples of the last frame went out. It was then whole, or was ``cut`` off.

        Returns its piece of the stream.
        """
        self.adaptation.note_sent(samples, cut)
        frame = self._on_air
        assert frame
        if cut:
            self.counts.cut_frames += 1
            if frame.number is not None:
                frame.stream.give_up(frame.number)
        else:
            self.counts.frames_sent += 1
            self._answers_owed -= frame.answers
            self._polls += frame.polls
            if frame.piece or frame.polls:  # it asks for an answer
                self._since_asked = 0.0
            if frame.number is None:
                self._hello_gap, self._since_hello = math.inf, 0.0
        return frame.piece

    def received(self, heard: Received) -> None:
        """Take in a frame that the modem has read."""
        if (heard.header.source, heard.header.destination) != (self.peer, self.address):
            return
        if heard.payload is None:
            self._take_damaged(heard)
        elif heard.payload.startswith(SEALED):
            self._take_sealed(heard, heard.payload)
        else:
            self._take_hello(heard, heard.payload)

    def _take_damaged(self, damaged: Received) -> None:
        self.counts.damaged_frames += 1
        if self.quality.snr_db is not None:
            self.quality.note(damaged)
            if damaged.header.length > SEAL_BYTES + LONGEST_WITHOUT_DATA:
                self._answers_owed = _ANSWERS  # which tell the SNR

    def _take_hello(self, hello: Received, payload: bytes) -> None:
        heard, mismatch = self._handshake.take_hello(hello.header, payload, self.endpoint.service)
        self.endpoint.mismatch = mismatch
        self.counts.rejected_frames += bool(mismatch)
        if heard is Heard.RESPONSE:
            self._begin_session()
            self.quality.note(hello)
            self._answers_owed = _ANSWERS
        elif heard is not Heard.IN_SESSION:
            self._owe_hello(is_urgent=heard is Heard.CALL)
        if heard is Heard.REFUSAL and self._has_data:
            self.endpoint.give_up(mismatch)

    def _take_sealed(self, sealed: Received, payload: bytes) -> None:
        before, opened = self._handshake.session, self._handshake.open(sealed.header, payload)
        if not opened:  # the peer may be in a session that this end has forgotten
            self.counts.rejected_frames += 1
            return self._owe_hello(is_urgent=not self._is_open)
        if self._handshake.session is not before:
            self._begin_session()
        number, frame = opened[0], Frame.parse(opened[1])
        if not (frame and self._incoming.is_new(number)):
            self.counts.rejected_frames += 1
            return
        self.counts.frames_received += 1
        self.quality.note(sealed)
        self._is_open, self.unanswered, self._polls = True, 0.0, 0
        self.endpoint.mismatch = ""
        if frame.polls or frame.data:
            self._answers_owed = _ANSWERS
        self._take_in(number, frame)

    def _owe_hello(self, is_urgent: bool) -> None:
        """Hellos are spaced, so that no flood of frames can crowd out the data."""
        gap = self._patience * (1 if is_urgent else 2**_MOST_DOUBLINGS)
        self._hello_gap = min(self._hello_gap, gap)

    def _begin_session(self) -> None:
        if self._is_open:
            self.counts.peer_restarts += 1
            self.endpoint.restart(self._outgoing.unacknowledged)
        self._outgoing, self._incoming, self._is_open = Outgoing(), Incoming(), False
        self._hello_gap, self._polls, self._since_asked = math.inf, 0, 0.0

    def _take_in(self, number: int, frame: Frame) -> None:
        if frame.ack:
            before, self.adaptation.snr_db = self._outgoing.acknowledged, frame.ack.snr_db
            self._outgoing.take_ack(frame.ack)
            self.counts.bytes_acknowledged += self._outgoing.acknowledged - before
        for message in self._incoming.take(number, frame.offset, frame.data):
            self.counts.bytes_received += len(message)
            self.endpoint.deliver(message)
