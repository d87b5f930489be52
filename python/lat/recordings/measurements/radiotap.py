"""The radiotap header in front of a captured Wi-Fi frame (radiotap.org), and the frame's airtime.

dpkt has a class for this header, but it ignores the fields' alignment, and has no HT or VHT field.
"""

import math
import struct
from typing import NamedTuple

# The fields in the order of their bits: a name, the alignment and the layout.
_FIELDS = (
    *(("tsft", 8, "Q"), ("flags", 1, "B"), ("rate", 1, "B"), ("channel", 2, "HH")),
    *(("fhss", 2, "BB"), ("signal", 1, "b"), ("noise", 1, "b"), ("lock", 2, "H")),
    *(("attenuation", 2, "H"), ("attenuation_db", 2, "H"), ("tx_power", 1, "b")),
    *(("antenna", 1, "B"), ("signal_db", 1, "B"), ("noise_db", 1, "B"), ("rx_flags", 2, "H")),
    *(("tx_flags", 2, "H"), ("rts_retries", 1, "B"), ("retries", 1, "B"), ("xchannel", 4, "IHBB")),
    *(("mcs", 1, "BBB"), ("ampdu", 4, "IHBB"), ("vht", 2, "HBB4BBBH")),
)
_SHORT_PREAMBLE, _HAS_FCS = 0x02, 0x10
_DSSS_RATES, _OFDM_RATES = (1, 2, 5.5, 11), (6, 9, 12, 18, 24, 36, 48, 54)
_BITS_ON_A_CARRIER = 1 / 2, 1, 3 / 2, 2, 3, 4, 9 / 2, 5, 6, 20 / 3  # of data, for each MCS
_CARRIERS = {20: 52, 40: 108, 80: 234, 160: 468}  # for each width in MHz
_VHT_WIDTHS = 20, 40, 20, 20, 80, 40, 40, *[20] * 4, 160, 80, 80, *[40] * 4, *[20] * 8
_TRAINING_SYMBOLS = 1, 2, 4, 4, 6, 6, 8, 8  # for each number of space-time streams
_SERVICE_BITS, _TAIL_BITS = 16, 6


class Radiotap(NamedTuple):
    """The header's fields by name, and its own length."""

    fields: dict[str, tuple[int, ...]]
    length: int

    @classmethod
    def parse(cls, packet: bytes) -> "Radiotap | None":
        """None if the header is damaged."""
        try:
            version, length, present = struct.unpack_from("<BxHI", packet)
            header, at, more, fields = packet[:length], 8, present, {}
            while more >> 31:
                (more,), at = struct.unpack_from("<I", header, at), at + 4
            for bit, (name, alignment, layout) in enumerate(_FIELDS):
                if present >> bit & 1:
                    at += -at % alignment
                    fields[name] = struct.unpack_from(f"<{layout}", header, at)
                    at += struct.calcsize(f"<{layout}")
        except struct.error:
            return None
        return cls(fields, length) if version == 0 and 8 <= length <= len(packet) else None

    def first(self, name: str) -> int | None:
        """The first value of a field; None if it is absent."""
        return self.fields[name][0] if name in self.fields else None

    def frame_bytes(self, packet_bytes: int) -> int:
        """On the air, with the checksum that a capture may leave out."""
        return packet_bytes - self.length + 4 * (not (self.first("flags") or 0) & _HAS_FCS)

    def airtime_us(self, frame_bytes: int) -> float | None:
        """With the preamble, by IEEE 802.11's TXTIME. None if the rate is unknown."""
        if "vht" in self.fields:
            return _vht_us(frame_bytes, *self.fields["vht"][1:7])
        if "mcs" in self.fields:
            return _ht_us(frame_bytes, *self.fields["mcs"])
        mbps = (self.first("rate") or 0) / 2
        if mbps in _DSSS_RATES:
            is_short = (self.first("flags") or 0) & _SHORT_PREAMBLE and mbps > 1
            return (96 if is_short else 192) + math.ceil(8 * frame_bytes / mbps)
        return 20 + _symbols_us(frame_bytes, 4 * mbps) if mbps in _OFDM_RATES else None


def _symbols_us(frame_bytes: int, bits: float, short_guard: bool = False, pairs: int = 1) -> float:
    """The data symbols, each of so many ``bits``. With space-time coding they come in ``pairs``."""
    symbols = pairs * math.ceil((_SERVICE_BITS + 8 * frame_bytes + _TAIL_BITS) / (pairs * bits))
    return symbols * (3.6 if short_guard else 4.0)


def _ht_us(frame_bytes: int, known: int, flags: int, mcs: int) -> float | None:
    more_streams = flags >> 5 & 3 if known & 0x20 else 0
    if not known & 0x02 or mcs > 31 or mcs // 8 + more_streams > 3:
        return None
    streams, width = 1 + mcs // 8, 40 if flags & 3 == 1 else 20
    bits = _BITS_ON_A_CARRIER[mcs % 8] * _CARRIERS[width] * streams
    is_greenfield = known & flags & 0x08
    preamble = (20 if is_greenfield else 32) + 4 * _TRAINING_SYMBOLS[streams + more_streams - 1]
    return preamble + _symbols_us(frame_bytes, bits, bool(flags & 0x04), 1 + bool(more_streams))


def _vht_us(frame_bytes: int, flags: int, width: int, *users: int) -> float | None:
    mcs, streams = divmod(next(filter(lambda user: user % 16, users), 0), 16)
    pairs = 1 + (flags & 1)
    if not 0 < streams * pairs <= 8 or mcs > 9 or width >= len(_VHT_WIDTHS):
        return None
    bits = _BITS_ON_A_CARRIER[mcs] * _CARRIERS[_VHT_WIDTHS[width]] * streams
    preamble = 36 + 4 * _TRAINING_SYMBOLS[streams * pairs - 1]
    return preamble + _symbols_us(frame_bytes, bits, bool(flags & 0x04), pairs)
