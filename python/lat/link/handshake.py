"""How two ends agree on a session: by challenge and response. docs/formats.md has the layout.

Each end holds a challenge, a random value that serves one session. A hello gives the sender's
challenge, repeats the last one that it heard, and names the session that the sender is in:

    A to B  hello: A's challenge
    B to A  hello: B's challenge, and A's again    A begins the session of those two
    A to B  a frame sealed in that session         B begins it too

Only a frame that depends on an end's present challenge moves that end to another session. A
recorded frame cannot, so it costs an answer at most.
"""

import enum
import hmac
import random
import struct

from .endpoints.endpoint import Service
from .frames import HELLO
from .key import Key
from .modem.waveform import Header
from .session import NAME_BYTES, TAG_BYTES, Session, derive

_CHALLENGE_BYTES = 12
_HELLO = struct.Struct(f">c?B{_CHALLENGE_BYTES}s{_CHALLENGE_BYTES}s{NAME_BYTES}s")
HELLO_BYTES = _HELLO.size + TAG_BYTES


class Heard(enum.Enum):
    """What a hello was."""

    CALL = enum.auto()  # from a peer that is not in this end's session, or a recording
    RESPONSE = enum.auto()  # to this end's challenge: a new session has begun
    IN_SESSION = enum.auto()  # from a peer that is in this end's session, and has heard a recording
    MISFIT = enum.auto()  # from a radio that cannot be linked to, or a forgery
    REFUSAL = enum.auto()  # a response that proves that the peer cannot be linked to


class Handshake:
    """One end's part. ``chance`` draws its challenges.

    Attributes:
        session: the present one, if there is any.
    """

    def __init__(self, key: Key, chance: random.Random) -> None:
        self._key, self._chance, self._hello_key = key, chance, derive(key, b"hello")
        self.session: Session | None = None
        self._is_confirmed = False  # whether the peer has sealed a frame in it
        self._renew()

    def _renew(self) -> None:
        """Make all hellos so far stale. No session is begun twice, so no nonce is used twice."""
        self._challenge, self._peers_challenge = self._chance.randbytes(_CHALLENGE_BYTES), b""

    def _tag(self, header: Header, content: bytes) -> bytes:
        return hmac.digest(self._hello_key, header.pack() + content, "sha256")[:TAG_BYTES]

    def hello(self, header: Header, service: Service) -> bytes:
        """The payload of a hello from an end that runs ``service``."""
        values = self._challenge, self._peers_challenge, self.session.name if self.session else b""
        content = _HELLO.pack(HELLO, self._key.encrypts, service, *values)
        return content + self._tag(header, content)

    def take_hello(self, header: Header, payload: bytes, service: Service) -> tuple[Heard, str]:
        """What a payload that is not sealed was, and any cause why its sender cannot be linked to.

        ``service`` is what this end runs.
        """
        content, tag = payload[: _HELLO.size], payload[_HELLO.size :]
        if not hmac.compare_digest(tag, self._tag(header, content)):
            return Heard.MISFIT, self._why_unreadable(header, payload)
        _, encrypts, its_service, challenge, response, session_name = _HELLO.unpack(content)
        if self.session and session_name == self.session.name:
            return Heard.IN_SESSION, ""
        mismatch = self._why_not_alike(encrypts) or service.mismatch(Service(its_service))
        is_fresh = response == self._challenge
        if is_fresh and not mismatch:
            self.session, self._is_confirmed = Session(self._key, response, challenge), False
        if is_fresh:
            self._renew()
        self._peers_challenge = challenge
        if mismatch:
            return Heard.REFUSAL if is_fresh else Heard.MISFIT, mismatch
        return Heard.RESPONSE if is_fresh else Heard.CALL, ""

    def _why_unreadable(self, header: Header, payload: bytes) -> str:
        if payload.startswith(HELLO):
            cause = f"has another key; copy {self._key.file} over its key file"
        else:
            which = "an older" if payload < HELLO else "a newer"
            cause = f"runs {which} version of the link; install the same gr-lat at both ends"
        return f"a radio with the peer's node id {header.source} {cause}"

    def _why_not_alike(self, peer_encrypts: bool) -> str:
        if peer_encrypts == self._key.encrypts:
            return ""
        which = "this end" if peer_encrypts else "the peer"
        return f"only {which} runs 'gr-lat radio --no-encryption'; both ends must, or neither"

    def open(self, header: Header, payload: bytes) -> tuple[int, bytes] | None:
        """As Session.open, in the present session or in the one that the last hello offered."""
        if not (opened := self.session and self.session.open(header, payload)):
            offered = Session(self._key, self._challenge, self._peers_challenge)
            if not (opened := offered.open(header, payload)):
                return None
            self.session, self._is_confirmed = offered, False
        if not self._is_confirmed:  # a hello from before the peer joined must not end the session
            self._renew()
        self._is_confirmed = True
        return opened
