"""Selective repeat: messages arrive in order and once, over frames that may be lost.

The messages, each after its length, form one stream of bytes. A frame carries any piece of that
stream, so what is sent again can be cut to another size. As in QUIC, a frame's number is never used
again, and a frame is lost if a later one is acknowledged and it is not.
"""

from collections import deque
from collections.abc import Iterator

from .frames import MAP_FRAMES, NUMBERS, OFFSETS, Ack, unwrap

WINDOW = 2**18  # bytes beyond the first that has not arrived
LONGEST_MESSAGE = 2**16 - 1
LENGTH_BYTES = 2


class Outgoing:
    """The sender's side.

    Attributes:
        acknowledged: the offset before which the receiver has all.
        number: that of the next frame.
    """

    def __init__(self) -> None:
        self.acknowledged = self.number = 0
        self._bytes = bytearray()  # from ``acknowledged`` on
        self._ends: deque[int] = deque()  # the offset after each message in those
        self._fresh = 0  # the offset of the first byte that has never been sent
        self._lost: deque[range] = deque()
        self._in_flight: dict[int, range] = {}  # by the frame's number, oldest first

    @property
    def unsent(self) -> int:
        """Bytes that have been added, and never sent."""
        return self.acknowledged + len(self._bytes) - self._fresh

    @property
    def unacknowledged(self) -> int:
        """Messages that have been added, and are not known to have arrived."""
        return len(self._ends)

    @property
    def has_lost(self) -> bool:
        """Whether the next piece is one that has been sent before."""
        return bool(self._lost)

    @property
    def is_blocked(self) -> bool:
        """Whether nothing more may be sent until an acknowledgement comes."""
        oldest = next(iter(self._in_flight), self.number)
        is_full = not self._lost and self._fresh >= self.acknowledged + WINDOW
        return is_full or self.number - oldest >= MAP_FRAMES - 8  # room for some polls

    def add(self, message: bytes) -> None:
        """Put a message at the end of the stream."""
        self._bytes += len(message).to_bytes(LENGTH_BYTES, "big") + message
        self._ends.append(self.acknowledged + len(self._bytes))

    def take(self, most: int) -> tuple[int, int, bytes]:
        """Begin a frame: its number, its offset and up to ``most`` bytes, the lost ones first."""
        if self._lost:
            piece = self._lost.popleft()
            if piece[most:]:
                self._lost.appendleft(piece[most:])
        else:
            piece = range(self._fresh, self.acknowledged + min(len(self._bytes), WINDOW))
        piece, number = piece[:most], self.number
        self._fresh, self.number = max(self._fresh, piece.stop), number + 1
        if piece:
            self._in_flight[number] = piece
        first = piece.start - self.acknowledged
        return number, piece.start, bytes(self._bytes[first : first + len(piece)])

    def give_up(self, number: int) -> None:
        """That frame has not arrived."""
        if piece := self._in_flight.pop(number, None):
            joins = bool(self._lost) and self._lost[0].start == piece.stop
            follows = bool(self._lost) and self._lost[-1].stop == piece.start
            if joins:
                self._lost[0] = range(piece.start, self._lost[0].stop)
            elif follows:
                self._lost[-1] = range(self._lost[-1].start, piece.stop)
            else:
                self._lost.append(piece)

    def take_ack(self, ack: Ack) -> None:
        """Settle the frames that it tells of."""
        offset = unwrap(ack.offset, self.acknowledged, OFFSETS)
        newest = unwrap(ack.newest, self.number - NUMBERS // 2, NUMBERS)  # the last so numbered
        if not self.acknowledged <= offset <= self._fresh:
            return  # it tells of what was never sent
        for number, piece in list(self._in_flight.items()):
            if piece.stop <= offset or (number <= newest and ack.heard >> newest - number & 1):
                del self._in_flight[number]
            elif number <= newest:
                self.give_up(number)
            else:
                self._in_flight[number] = range(max(piece.start, offset), piece.stop)
        del self._bytes[: offset - self.acknowledged]
        self.acknowledged = offset
        while self._ends and self._ends[0] <= offset:
            self._ends.popleft()
        rests = (range(max(piece.start, offset), piece.stop) for piece in self._lost)
        self._lost = deque(filter(None, rests))
        if self._fresh > offset and not (self._lost or self._in_flight):
            self._lost.append(range(offset, self._fresh))  # an earlier Ack has claimed too much


class Incoming:
    """The receiver's side. It never holds more than WINDOW bytes and one message."""

    def __init__(self) -> None:
        self._offset = 0  # of the first byte that has not arrived
        self._ahead, self._present = bytearray(), bytearray()  # from there on; 1 where one has
        self._in_order = bytearray()  # the start of the next message
        self._newest, self._heard = -1, 0

    def ack(self, snr_db: float) -> Ack:
        """What has arrived so far."""
        return Ack(self._offset, self._newest, self._heard, snr_db)

    def is_new(self, number: int) -> bool:
        """Whether that frame has surely not come before: the anti-replay window of IPsec."""
        age = self._newest - number
        return age < 0 or (age < MAP_FRAMES and not self._heard >> age & 1)

    def take(self, number: int, offset: int, data: bytes) -> Iterator[bytes]:
        """Take in a new frame, and yield the messages that it completes."""
        start = unwrap(offset, self._offset, OFFSETS) - self._offset
        if start + len(data) > WINDOW:
            return
        self._note_frame(number)
        if data := data[max(-start, 0) :]:
            self._store(max(start, 0), data)
        while len(self._in_order) >= (end := self._end_of_message()):
            message = bytes(self._in_order[LENGTH_BYTES:end])
            del self._in_order[:end]
            yield message

    def _end_of_message(self) -> int:
        return LENGTH_BYTES + int.from_bytes(self._in_order[:LENGTH_BYTES], "big")

    def _note_frame(self, number: int) -> None:
        newer, self._newest = number - self._newest, max(number, self._newest)
        if newer > 0:
            self._heard = (self._heard << min(newer, MAP_FRAMES) | 1) % 2**MAP_FRAMES
        else:
            self._heard |= 1 << -newer

    def _store(self, start: int, data: bytes) -> None:
        gap = bytes(max(start - len(self._ahead), 0))
        for buffer, new in ((self._ahead, data), (self._present, b"\1" * len(data))):
            buffer += gap
            buffer[start : start + len(data)] = new
        whole = self._present.find(0)
        whole = len(self._present) if whole < 0 else whole
        self._in_order += self._ahead[:whole]
        del self._ahead[:whole], self._present[:whole]
        self._offset += whole
