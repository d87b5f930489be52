"""One end of a link to one peer: sessions, acknowledgements and timers. It knows no samples.

Each end names itself by a random session, and every frame carries both ends' sessions. Data flows
once a frame has named this end's own: a three-way handshake. A new session at the peer means that
it has restarted. Both streams then begin anew, so no message is delivered twice.
"""

import random
from dataclasses import dataclass
from typing import NamedTuple

from .adaptation import Adaptation
from .endpoints.endpoint import Endpoint
from .frames import LONGEST_WITHOUT_DATA, NUMBERS, Frame
from .modem.waveform import RATES, Header
from .selective_repeat import Incoming, Outgoing

_ANSWERS = 2  # frames that carry each acknowledgement, in case one is lost
_LEAST_DATA = 16  # bytes that even the shortest frame has room for
_MOST_DOUBLINGS = 4  # of the time between polls that get no answer
_POLLS_BEFORE_SLOWEST = 2
_SNR_FRAMES = 8  # the memory of its average


@dataclass
class Counts:
    """What a connection has done. docs/link.md explains each."""

    frames_sent: int = 0
    frames_received: int = 0
    damaged_frames: int = 0
    cut_frames: int = 0
    retransmissions: int = 0
    peer_restarts: int = 0
    bytes_acknowledged: int = 0
    bytes_received: int = 0


class _OnAir(NamedTuple):
    """The frame that is being sent."""

    stream: Outgoing
    number: int
    piece: range  # of that stream
    polls: bool
    answers: bool


class Connection:
    """Carries the messages of ``endpoint`` to the node ``peer``, and that node's to it.

    Args:
        address, peer: node ids.
        endpoint: gives and takes the messages.
        patience: the seconds after which a frame that has no answer is followed by a poll.
        chance: draws the sessions.

    Attributes:
        peer_snr_db: of the peer's frames here; None until one has come.
        unanswered: the seconds for which the peer has owed an answer. The time in which this end
            waits for a grant does not count, since the peer is then likely to wait too.
    """

    def __init__(
        self, address: int, peer: int, endpoint: Endpoint, patience: float, chance: random.Random
    ) -> None:
        self.address, self.peer, self.endpoint = address, peer, endpoint
        self._patience, self._chance = patience, chance
        self.counts, self.adaptation = Counts(), Adaptation()
        self.peer_snr_db: float | None = None
        self.unanswered, self._since_asked, self._polls = 0.0, patience, 0
        self._peer_session = self._answers_owed = 0
        self._on_air: _OnAir | None = None
        self._begin_session()

    def _begin_session(self) -> None:
        self._session, self._is_open = self._chance.randrange(1, 2**32), False
        self._outgoing, self._incoming = Outgoing(), Incoming()

    @property
    def is_settled(self) -> bool:
        """Whether all that was sent is acknowledged, and no acknowledgement is owed."""
        return self._outgoing.is_idle and not (self._answers_owed or self.endpoint.has_message)

    @property
    def _can_send_data(self) -> bool:
        out = self._outgoing
        has_bytes = out.has_lost or out.unsent > 0 or self.endpoint.has_message
        return self._is_open and has_bytes and not out.is_blocked

    @property
    def _needs_answer(self) -> bool:
        return not self._outgoing.is_idle or self.endpoint.has_message or self.endpoint.is_waiting

    @property
    def _must_poll(self) -> bool:
        wait = self._patience * 2 ** min(self._polls, _MOST_DOUBLINGS)
        return self._since_asked >= wait and self._needs_answer

    @property
    def has_frame(self) -> bool:
        """Whether there is anything to send now."""
        return self._answers_owed > 0 or self._can_send_data or self._must_poll

    def pass_time(self, seconds: float, is_sending: bool) -> None:
        """Let the timers run. ``is_sending`` is whether a frame is on its way out."""
        self._since_asked += seconds
        if self._needs_answer and (is_sending or not self.has_frame):
            self.unanswered += seconds
        self.endpoint.pass_time(seconds, self.unanswered, self.is_settled)

    def next_frame(self) -> tuple[Header, bytes]:
        """The header and the payload of the frame to send."""
        out, rate = self._outgoing, self.adaptation.rate
        polls = self._must_poll and not self._can_send_data
        has_ack = self.peer_snr_db is not None and (self._answers_owed > 0 or polls)
        ack = self._incoming.ack(self.peer_snr_db or 0.0) if has_ack else None
        frame = Frame(self._session, self._peer_session, polls or not self._is_open, ack)
        if self._polls >= _POLLS_BEFORE_SLOWEST:  # the link may have become worse
            rate, self.adaptation.snr_db = 0, None
        room = 0
        if self._can_send_data:
            room = RATES[rate].bytes_in(self.adaptation.frame_samples) - len(frame.pack())
            room = max(room, _LEAST_DATA)
            while not out.has_lost and out.unsent < room and self.endpoint.has_message:
                out.add(self.endpoint.next_message())
            self.counts.retransmissions += out.has_lost
        else:
            rate = max(rate - 1, 0)  # a short frame costs little more, and much depends on it
        number, offset, data = out.take(room)
        payload = frame._replace(offset=offset, data=data).pack()
        piece = range(offset, offset + len(data))
        self._on_air = _OnAir(out, number, piece, polls, self._answers_owed > 0)
        return Header(rate, self.address, self.peer, len(payload), number % NUMBERS), payload

    def transmitted(self, samples: int, cut: bool) -> range:
        """So many samples of the last frame went out. It was then whole, or was ``cut`` off.

        Returns its piece of the stream.
        """
        self.adaptation.note_sent(samples, cut)
        frame = self._on_air
        assert frame
        if cut:
            self.counts.cut_frames += 1
            frame.stream.give_up(frame.number)
        else:
            self.counts.frames_sent += 1
            self._answers_owed -= frame.answers
            self._polls += frame.polls
            if frame.piece or frame.polls:  # it asks for an answer
                self._since_asked = 0.0
        return frame.piece

    def received(self, header: Header, payload: bytes | None, snr_db: float) -> None:
        """Take in a frame that is addressed to this node. ``payload`` is None if it is damaged."""
        if header.source != self.peer:
            return
        last = snr_db if self.peer_snr_db is None else self.peer_snr_db
        self.peer_snr_db = last + (snr_db - last) / _SNR_FRAMES
        if not (frame := Frame.parse(payload or b"")):
            self.counts.damaged_frames += 1
            if header.length > LONGEST_WITHOUT_DATA:  # the answer tells the SNR
                self._answers_owed = _ANSWERS
            return
        self.counts.frames_received += 1
        if frame.session != self._peer_session:
            self._meet(frame.session)
        is_for_this_session = frame.peer_session == self._session
        if frame.polls or frame.data or not (is_for_this_session and self._is_open):
            self._answers_owed = _ANSWERS
        if is_for_this_session:
            self._is_open, self.unanswered, self._polls = True, 0.0, 0
            self._take_in(header.number, frame)

    def _meet(self, session: int) -> None:
        if self._is_open:
            self.counts.peer_restarts += 1
            self._begin_session()
            self.endpoint.restart()
        self._peer_session = session

    def _take_in(self, number: int, frame: Frame) -> None:
        if frame.ack:
            before, self.adaptation.snr_db = self._outgoing.acknowledged, frame.ack.snr_db
            for arrived in self._outgoing.take_ack(frame.ack):
                self.adaptation.note_fate(arrived)
            self.counts.bytes_acknowledged += self._outgoing.acknowledged - before
        for message in self._incoming.take(number, frame.offset, frame.data):
            self.counts.bytes_received += len(message)
            self.endpoint.deliver(message)
