"""A file each way. The receiver alone names it, and writes it whole or not at all."""

import hashlib
import struct

from ...errors import InputError, RunError
from ...support.files import PathLike, atomic_output
from ..framing import MAX_BYTES
from ..selective_repeat import LENGTH_BYTES
from .endpoint import Endpoint, Kind

TIMEOUT_SECONDS = 20.0
_START = struct.Struct(">cQ32s")
_CHUNK = 4096  # bytes in a message
_LINGER_SECONDS = 3.0  # in which a peer that has gone may still miss an acknowledgement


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
        self._next: int | None = None  # the next byte to send; None before the start
        self._expected: tuple[int, bytes] | None = None  # the size and the digest
        self.received, self.is_kept = bytearray(), False
        self.surplus = 0  # messages that went beyond the file's end

    @property
    def progress(self) -> tuple[int, int | None]:
        """The bytes so far, both ways together, and the bytes in all if that is known."""
        total = len(self._content or b"") + (self._expected[0] if self._expected else 0)
        return (self._next or 0) + len(self.received), total or None

    @property
    def shortfall(self) -> str | None:
        """Why a run that ends now has failed; None if it has not."""
        what = "sent" if self._is_sending else "received" if self._is_receiving else ""
        return self.failure or (f"the run ended before the file was {what}" if what else None)

    @property
    def has_message(self) -> bool:
        is_left = self._is_sending and (
            self._next is None or self._next < len(self._content or b"")
        )
        return is_left or super().has_message

    def next_message(self) -> bytes:
        if super().has_message:
            return super().next_message()
        content, first = self._content or b"", self._next
        if first is None:
            self._next = 0
            return _START.pack(Kind.FILE_START, len(content), hashlib.sha256(content).digest())
        self._next = min(first + self._chunk, len(content))
        return Kind.FILE_DATA + content[first : self._next]

    def chunks_in(self, piece: range) -> range:
        """The numbers of the file's messages that lie in this piece of a session's stream."""
        first, size = LENGTH_BYTES + _START.size, LENGTH_BYTES + len(Kind.FILE_DATA) + self._chunk
        end = -((first - piece.stop) // size) if piece else 0
        return range(max((piece.start - first) // size, 0), end)

    @property
    def is_waiting(self) -> bool:
        return self._is_sending or (self._is_receiving and self._expected is not None)

    def deliver(self, message: bytes) -> None:
        kind = message[:1]
        if kind == Kind.FILE_KEPT and self._next == len(self._content or b""):
            self._is_sending = False
        elif kind == Kind.FILE_REFUSED and self._is_sending:
            self._fail("the peer has refused the file: it has no --receive, or cannot write it")
        elif not self._is_receiving:
            self.surplus += kind == Kind.FILE_DATA
            super().deliver(message)
        elif kind == Kind.FILE_START and len(message) == _START.size:
            self._expected, self.received = _START.unpack(message)[1:], bytearray()
            if self._expected[0] > MAX_BYTES:
                self._refuse(f"the peer's file is over {MAX_BYTES:,} bytes")
        elif kind == Kind.FILE_DATA and self._expected:
            self.received += message[1 : 1 + self._expected[0] - len(self.received)]

    def poll(self) -> None:
        if not (self._is_receiving and self._expected and len(self.received) == self._expected[0]):
            return
        if hashlib.sha256(self.received).digest() != self._expected[1]:
            return self._refuse("the file has arrived damaged, and was not written")
        try:
            if self._path is not None:
                with atomic_output(self._path) as scratch:
                    scratch.write_bytes(self.received)
        except (InputError, RunError) as error:
            return self._refuse(str(error))
        self._is_receiving, self.is_kept = False, True
        self._replies.append(Kind.FILE_KEPT)

    def _refuse(self, cause: str) -> None:
        self._replies.append(Kind.FILE_REFUSED)
        self._fail(cause)

    def _fail(self, cause: str) -> None:
        self.failure, self._is_sending, self._is_receiving = cause, False, False

    def restart(self) -> None:
        super().restart()
        self._next = None if self._is_sending else self._next
        if self._is_receiving:
            self._expected, self.received = None, bytearray()

    def pass_time(self, seconds: float, unanswered: float, is_settled: bool) -> None:
        if not (self._is_sending or self._is_receiving):
            self.is_over |= is_settled or unanswered > min(_LINGER_SECONDS, self.timeout)
        elif unanswered > self.timeout:
            done, total = self.progress
            cause = f"the peer has not answered for {self.timeout:g} s of free band"
            if done:
                self._fail(f"{cause}, after about {done:,} of {total:,} bytes")
            else:
                self._fail(f"{cause}; it is not running, is out of range, or has this node's id")
