"""A file each way. The receiver alone names it, and writes it whole or not at all."""

import enum
import hashlib
import struct
from collections import deque

from ...errors import InputError, RunError
from ...support.files import PathLike, atomic_output
from ..framing import MAX_BYTES
from ..selective_repeat import LENGTH_BYTES
from .endpoint import Endpoint, Service

TIMEOUT_SECONDS = 20.0
_START = struct.Struct(">cQ32s")
_CHUNK = 4096  # bytes in a message
_WHY_UNHEARD = "it is not running, is out of range, has this node's id, or runs an older gr-lat"
_LINGER_SECONDS = 3.0  # in which a peer that has gone may still miss an acknowledgement


class _Kind(bytes, enum.Enum):
    """The first byte of a message."""

    START = b"\1"  # then the file's size, and its SHA-256
    DATA = b"\2"
    KEPT = b"\3"
    NOT_WRITTEN = b"\4"
    UNWANTED = b"\5"


_REFUSALS: dict[bytes, str] = {
    _Kind.NOT_WRITTEN: "it could not write it, and says why",
    _Kind.UNWANTED: "it has begun to take another; send that one, or start its --receive again",
}


class Files(Endpoint):
    """Sends ``content``, if it is given. If it ``receives``, it takes one file.

    Args:
        content: what to send.
        receives: whether to take a file.
        path: where to write that; None to keep it in ``received`` alone.
        timeout: the seconds for which the peer may owe an answer.
        chunk: the bytes in each message.
    """

    def __init__(
        self,
        content: bytes | None,
        receives: bool,
        path: PathLike | None = None,
        timeout: float = TIMEOUT_SECONDS,
        chunk: int = _CHUNK,
    ) -> None:
        super().__init__()
        self._content, self._path, self.timeout, self._chunk = content, path, timeout, chunk
        self._is_sending, self._is_receiving = content is not None, receives
        self.service = Service(Service.SEND * self._is_sending | Service.RECEIVE * receives)
        self._replies: deque[bytes] = deque(maxlen=4)
        self._next: int | None = None  # the next byte to send; None before the start
        self._expected: tuple[int, bytes] | None = None  # the size and the digest
        self._is_arriving = False  # whether that is the file which the peer is sending now
        self.received, self.is_kept = bytearray(), False
        self.surplus = 0  # messages that went beyond the file's end

    @property
    def progress(self) -> tuple[int, int | None]:
        """The bytes so far, both ways together, and the bytes in all if that is known."""
        total = len(self._content or b"") + (self._expected[0] if self._expected else 0)
        return (self._next or 0) + len(self.received), total or None

    @property
    def shortfall(self) -> str | None:
        what = "sent" if self._is_sending else "received" if self._is_receiving else ""
        cause = f"the run ended before the file was {what}"
        cause += f"; {self.mismatch}" if self.mismatch else ""
        return self.failure or (cause if what else None)

    @property
    def has_message(self) -> bool:
        is_left = self._is_sending and (
            self._next is None or self._next < len(self._content or b"")
        )
        return is_left or bool(self._replies)

    def next_message(self) -> bytes:
        if self._replies:
            return self._replies.popleft()
        content, first = self._content or b"", self._next
        if first is None:
            self._next = 0
            return _START.pack(_Kind.START, len(content), hashlib.sha256(content).digest())
        self._next = min(first + self._chunk, len(content))
        return _Kind.DATA + content[first : self._next]

    def chunks_in(self, piece: range) -> range:
        """The numbers of the file's messages that lie in this piece of a session's stream."""
        first, size = LENGTH_BYTES + _START.size, LENGTH_BYTES + len(_Kind.DATA) + self._chunk
        end = -((first - piece.stop) // size) if piece else 0
        return range(max((piece.start - first) // size, 0), end)

    @property
    def is_waiting(self) -> bool:
        has_begun = self._expected is not None or self._content is not None
        return self._is_sending or (self._is_receiving and has_begun)

    def deliver(self, message: bytes) -> None:
        kind = message[:1]
        if kind == _Kind.START and len(message) == _START.size:
            self._take_start(_START.unpack(message)[1:])
        elif kind == _Kind.DATA and self._expected and self._is_arriving:
            self.received += message[1 : 1 + self._expected[0] - len(self.received)]
        elif kind == _Kind.DATA:
            self.surplus += 1
        elif kind == _Kind.KEPT:
            self._is_sending = False
        elif kind in _REFUSALS and self._is_sending:
            self._fail(f"the peer has refused the file: {_REFUSALS[kind]}")

    def _take_start(self, offered: tuple[int, bytes]) -> None:
        """The first file that is offered is the only one that is taken, however often it begins."""
        self._expected = self._expected or offered
        if offered != self._expected:
            self._replies.append(_Kind.UNWANTED)
        elif not self._is_receiving:
            self._replies.append(_Kind.KEPT if self.is_kept else _Kind.NOT_WRITTEN)
        elif offered[0] > MAX_BYTES:
            self._refuse(f"the peer's file is over {MAX_BYTES:,} bytes")
        else:
            self.received, self._is_arriving = bytearray(), True

    def poll(self) -> None:
        if not (self._is_arriving and self._expected and len(self.received) == self._expected[0]):
            return
        if hashlib.sha256(self.received).digest() != self._expected[1]:
            return self._refuse("the file has arrived damaged, and was not written")
        try:
            if self._path is not None:
                with atomic_output(self._path) as scratch:
                    scratch.write_bytes(self.received)
        except (InputError, RunError) as error:
            return self._refuse(str(error))
        self._is_receiving, self._is_arriving, self.is_kept = False, False, True
        self._replies.append(_Kind.KEPT)

    def _refuse(self, cause: str) -> None:
        self._replies.append(_Kind.NOT_WRITTEN)
        self._fail(cause)

    def _fail(self, cause: str) -> None:
        self.failure = cause
        self._is_sending = self._is_receiving = self._is_arriving = False

    def restart(self, unacknowledged: int) -> None:
        """A peer that has restarted waits for the file again, even if it had kept it."""
        self._replies.clear()
        self._is_arriving = False
        if self._content is not None and not (self.is_over or self.failure):
            self._is_sending, self._next = True, None

    def pass_time(self, seconds: float, unanswered: float, is_settled: bool) -> None:
        if not (self._is_sending or self._is_receiving):
            self.is_over |= is_settled or unanswered > min(_LINGER_SECONDS, self.timeout)
        elif unanswered > self.timeout:
            done, total = self.progress
            cause = f"the peer has not answered for {self.timeout:g} s of free band"
            cause += f", after about {done:,} of {total:,} bytes" if done else ""
            guess = "" if done else _WHY_UNHEARD
            self._fail("; ".join(filter(None, [cause, self.mismatch or guess])))
