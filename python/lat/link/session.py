"""The keys of one connection, which seal its frames. docs/formats.md has the layout.

As in Wi-Fi's CCMP, the cipher is AES-CCM with a tag of 8 bytes, and the nonce is the frame's number
of 48 bits. The header of the frame is authenticated with it.
"""

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from .frames import SEALED
from .key import Key
from .modem.waveform import Header

TAG_BYTES = NAME_BYTES = 8
_KEY_BYTES, _NONCE_BYTES = 32, 12
_NUMBER_BYTES = 6
_START_BYTES = len(SEALED) + _NUMBER_BYTES
SEAL_BYTES = _START_BYTES + TAG_BYTES  # what sealing adds to a frame


def derive(key: Key, purpose: bytes, salt: bytes = b"") -> bytes:
    """A key for one purpose, by HKDF (RFC 5869)."""
    return HKDF(SHA256(), _KEY_BYTES, salt, b"gr-lat link " + purpose).derive(key.secret)


class Session:
    """A key for each direction, from the secret and the random values of this end and its peer.

    Attributes:
        name: the same at both ends, and no secret.
    """

    def __init__(self, key: Key, own: bytes, peers: bytes) -> None:
        self._encrypts = key.encrypts
        self._sending = AESCCM(derive(key, b"frames", own + peers), TAG_BYTES)
        self._receiving = AESCCM(derive(key, b"frames", peers + own), TAG_BYTES)
        self.name = derive(key, b"name", b"".join(sorted([own, peers])))[:NAME_BYTES]

    def seal(self, header: Header, number: int, content: bytes) -> bytes:
        """The payload of a frame. No ``number`` may be given twice."""
        clear, hidden = (b"", content) if self._encrypts else (content, b"")
        clear = SEALED + number.to_bytes(_NUMBER_BYTES, "big") + clear
        nonce = number.to_bytes(_NONCE_BYTES, "big")
        return clear + self._sending.encrypt(nonce, hidden, header.pack() + clear)

    def open(self, header: Header, payload: bytes) -> tuple[int, bytes] | None:
        """The number and the content of a frame; None unless the peer sealed it in this session."""
        end = _START_BYTES if self._encrypts else -TAG_BYTES
        clear, sealed = payload[:end], payload[end:]
        number = int.from_bytes(clear[len(SEALED) : _START_BYTES], "big")
        nonce = number.to_bytes(_NONCE_BYTES, "big")
        try:
            hidden = self._receiving.decrypt(nonce, sealed, header.pack() + clear)
        except InvalidTag:
            return None
        return number, clear[_START_BYTES:] + hidden
