"""What a connection asks of the thing that it carries messages for."""

import enum
from collections import deque


class Kind(bytes, enum.Enum):
    """The first byte of a message."""

    DATAGRAM = b"\0"
    FILE_START = b"\1"  # then its size, and its SHA-256
    FILE_DATA = b"\2"
    FILE_KEPT = b"\3"
    FILE_REFUSED = b"\4"


class Endpoint:
    """Carries nothing, and refuses files. For use in ``with``.

    Attributes:
        is_over: whether its work is done, or has failed.
        failure: why it has.
        dropped: datagrams that it could not queue or hand on.
    """

    def __init__(self) -> None:
        self.is_over, self.dropped = False, 0
        self.failure: str | None = None
        self._replies: deque[bytes] = deque(maxlen=4)

    def __enter__(self) -> "Endpoint":
        return self

    def __exit__(self, *_error: object) -> None:
        pass

    @property
    def has_message(self) -> bool:
        """Whether ``next_message`` has one."""
        return bool(self._replies)

    def next_message(self) -> bytes:
        """The next to send."""
        return self._replies.popleft()

    @property
    def is_waiting(self) -> bool:
        """Whether it expects a message, and so must know if the peer is still there."""
        return False

    def deliver(self, message: bytes) -> None:
        """Take the peer's next message, which may hold anything."""
        if message[:1] == Kind.FILE_START:
            self._replies.append(Kind.FILE_REFUSED)

    def restart(self) -> None:
        """The peer has restarted, and any message that was on its way is gone."""
        self._replies.clear()

    def pass_time(self, seconds: float, unanswered: float, is_settled: bool) -> None:
        """A slot has passed. The other two are those of the Connection."""

    def poll(self) -> None:
        """Do what needs the operating system. The node calls this once its burst is out."""
