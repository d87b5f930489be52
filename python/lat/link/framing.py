"""A file as numbered packets, and back. The modem's own CRC guards each packet."""

import struct
import zlib
from collections.abc import Iterable

from ..support import checks
from ..support.files import PathLike, read_bytes

VERSION = 1
MAX_BYTES = 2**26
DEFAULT_PAYLOAD = 80  # with header and CRC, 8 OFDM symbols: a packet just fits three default slots
# The version and the sequence number share 32 bits; then the packet count and the file's CRC-32.
_HEADER = struct.Struct(">III")
HEADER_BYTES, _SEQUENCE_BITS = _HEADER.size, 28
_MOST_RANGES = 40  # of lost packets, in a message


def read_content(path: PathLike) -> bytes:
    """A file to send."""
    return read_bytes(path, "file to send", MAX_BYTES)


def check_payload(payload_bytes: int) -> int:
    """The bytes in a packet."""
    return checks.whole("payload_bytes", payload_bytes, 1, 1024)


class Segmenter:
    """Packets 0 to ``count`` − 1 hold the content. Later ones only tell that it is over."""

    def __init__(self, content: bytes, payload_bytes: int) -> None:
        self.payload = check_payload(payload_bytes)
        self._content, self._crc = content, zlib.crc32(content)
        self.count = max(-(-len(content) // self.payload), 1)

    def packet(self, number: int) -> bytes:
        """The packet with this sequence number."""
        header = _HEADER.pack(VERSION << _SEQUENCE_BITS | number, self.count, self._crc)
        return header + self._content[number * self.payload : (number + 1) * self.payload]


class Reassembler:
    """Collects the packets of the first file that it hears of."""

    def __init__(self) -> None:
        self.payloads: dict[int, bytes] = {}
        self.duplicates = self.out_of_order = 0
        self.trailers = 0
        self._file: tuple[int, int] | None = None
        self._latest: dict[int, int] = {}  # by channel

    @property
    def over(self) -> bool:
        """Whether the sender has said that there is no more."""
        return self.trailers > 0

    @property
    def whole(self) -> bool:
        """Whether every packet has come."""
        return self._file is not None and len(self.payloads) >= self._file[0]

    def take(self, packet: bytes, channel: int = 0) -> None:
        """Take a packet that has passed its CRC. One of another file or version is ignored.

        The receivers of several channels run side by side, so only each one's order is checked.
        """
        word, count, crc = _HEADER.unpack_from(packet.ljust(_HEADER.size, b"\0"))
        version, number = divmod(word, 2**_SEQUENCE_BITS)
        if version != VERSION or count > MAX_BYTES or self._file not in (None, (count, crc)):
            return
        self._file = count, crc
        if number >= count:
            self.trailers += 1
        elif number in self.payloads:
            self.duplicates += 1
        else:
            self.out_of_order += number < self._latest.get(channel, -1)
            self.payloads[number], self._latest[channel] = packet[_HEADER.size :], number

    def missing(self) -> list[int]:
        """The packets that have not come, if any has told their number."""
        return [n for n in range(self._file[0] if self._file else 0) if n not in self.payloads]

    def content(self) -> bytes | None:
        """The file, only if it is whole and its CRC is right."""
        if self._file is None or not self.whole:
            return None
        content = b"".join(self.payloads[number] for number in range(self._file[0]))
        return content if zlib.crc32(content) == self._file[1] else None


def as_ranges(numbers: Iterable[int]) -> str:
    """Rising numbers in short: 3, 7-9."""
    runs: list[list[int]] = []
    for number in numbers:
        if runs and runs[-1][-1] == number - 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    shown = ", ".join("-".join(map(str, run)) for run in runs[:_MOST_RANGES])
    return shown + ", …" * (len(runs) > _MOST_RANGES)
