"""What a connection asks of the thing that it carries messages for."""

import enum


class Service(enum.IntFlag):
    """What an end runs, by the flags of ``radio``. Each end tells the other before any data."""

    UDP, TUN, SEND, RECEIVE = 1, 2, 4, 8
    PDUS = UDP | TUN  # of a flowgraph, which may connect them to either

    def _words(self) -> str:
        flags = (f"--{name.lower()}" for name, x in Service.__members__.items() if x in self)
        return "a flowgraph's PDUs" if Service.PDUS in self else " and ".join(flags)

    def mismatch(self, peers: "Service") -> str:
        """Why this cannot be linked to the peer's; empty if it can."""
        files = Service.SEND in self, Service.RECEIVE in self
        mirrored = Service.RECEIVE in peers, Service.SEND in peers
        if self & peers & Service.PDUS or (any(files) and files == mirrored):
            return ""
        return (
            f"the peer runs {peers._words()}, and this end {self._words()}; --udp and --tun each "
            "need the same at the other end, and --send and --receive need each other"
        )


class Endpoint:
    """Carries nothing. For use in ``with``.

    Attributes:
        service: what it runs.
        is_over: whether its work is done, or has failed.
        failure: why it has.
        mismatch: why the radio that was heard last cannot be linked to, if it cannot.
    """

    service = Service(0)

    def __init__(self) -> None:
        self.is_over, self.mismatch = False, ""
        self.failure: str | None = None

    def __enter__(self) -> "Endpoint":
        return self

    def __exit__(self, *_error: object) -> None:
        pass

    @property
    def shortfall(self) -> str | None:
        """Why a run that ends now has failed; None if it has not."""
        return self.failure or (self.mismatch if self.mismatch and self.has_message else None)

    @property
    def has_message(self) -> bool:
        """Whether ``next_message`` has one."""
        return False

    def next_message(self) -> bytes:
        """The next to send."""
        raise NotImplementedError

    @property
    def is_waiting(self) -> bool:
        """Whether it expects a message, and so must know if the peer is still there."""
        return False

    def deliver(self, message: bytes) -> None:
        """Take the peer's next message, which may hold anything."""

    def restart(self, unacknowledged: int) -> None:
        """The peer has restarted, and so many messages that were on their way are gone."""

    def give_up(self, cause: str) -> None:
        """The peer will not take its messages."""
        self.is_over, self.failure = True, self.failure or cause

    def datagram_counts(self, unacknowledged: int) -> tuple[int, int]:
        """Those that were dropped, and those that wait, with so many messages on their way."""
        return 0, 0

    def pass_time(self, seconds: float, unanswered: float, is_settled: bool) -> None:
        """A slot has passed. The other two are those of the Connection."""

    def poll(self) -> None:
        """Do what needs the operating system. The node calls this once its burst is out."""
