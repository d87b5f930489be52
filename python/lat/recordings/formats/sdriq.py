"""SDRangel's .sdriq files: a header of 32 bytes, then 16-bit rails, or 24-bit ones in 32 bits."""

import struct
import zlib
from pathlib import Path

from ...errors import InputError, warn
from .layout import Encoding, Source, packed

# The rate in S/s, the frequency in Hz, the time, the bits of a rail, a filler, and a CRC-32.
_HEADER = struct.Struct("<IQQIII")
_ENCODINGS = {16: Encoding("i", 16), 24: Encoding("i", 32, full_scale=2**23)}


def is_header(head: bytes, checked: bool) -> bool:
    """Whether these bytes start a header; if ``checked``, one whose CRC is right."""
    if len(head) < _HEADER.size:
        return False
    *_, bits, _, crc = _HEADER.unpack_from(head)
    return bits in _ENCODINGS and (not checked or crc == zlib.crc32(head[:28]))


def open_sdriq(path: Path) -> Source:
    """The samples, with the header's rate and frequency."""
    with open(path, "rb") as file:
        head = file.read(_HEADER.size)
    if not is_header(head, checked=False):
        raise InputError(
            f"{path} does not start with SDRangel's header of 32 bytes. If an early SDRangel "
            "wrote it, give --format cs16 and --samp-rate"
        )
    if not is_header(head, checked=True):
        warn(f"the header of {path} fails its CRC, so its rate and frequency may be wrong")
    rate, frequency, _, bits, _, _ = _HEADER.unpack(head)
    source = packed(path, _ENCODINGS[bits], [(_HEADER.size, path.stat().st_size - _HEADER.size)])
    source.samp_rate, source.frequency = float(rate) or None, float(frequency) or None
    return source
