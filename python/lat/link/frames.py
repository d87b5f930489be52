"""What a sealed frame holds. docs/formats.md has the layout."""

import struct
from typing import NamedTuple

HELLO, SEALED = b"\x20", b"\x21"  # a payload's first byte: the link's version, 2, and the kind
MAP_FRAMES = 128  # that one acknowledgement tells of
NUMBERS, OFFSETS = 2**16, 2**32  # frames and bytes are counted modulo these
_POLLS, _HAS_ACK = 1, 2
_START = struct.Struct(">BI")
_ACK = struct.Struct(f">IH{MAP_FRAMES // 8}sb")
LONGEST_WITHOUT_DATA = _START.size + _ACK.size


class Ack(NamedTuple):
    """What a receiver has."""

    offset: int  # all bytes before it
    newest: int  # the number of the last frame
    heard: int  # bit i stands for the frame i before that
    snr_db: float  # from which the sender is to choose its rate


class Frame(NamedTuple):
    """A piece of the sender's stream of bytes, from ``offset`` on, and perhaps an Ack."""

    polls: bool  # whether it asks for an answer, even with no data
    ack: Ack | None
    offset: int = 0
    data: bytes = b""

    def pack(self) -> bytes:
        """Its bytes, to be sealed."""
        flags = _POLLS * self.polls | _HAS_ACK * (self.ack is not None)
        raw = _START.pack(flags, self.offset % OFFSETS)
        if ack := self.ack:
            heard = ack.heard.to_bytes(MAP_FRAMES // 8, "big")
            quarters = min(max(round(4 * (ack.snr_db - 16)), -128), 127)
            raw += _ACK.pack(ack.offset % OFFSETS, ack.newest % NUMBERS, heard, quarters)
        return raw + self.data

    @classmethod
    def parse(cls, raw: bytes) -> "Frame | None":
        """None if it is not a frame."""
        try:
            flags, offset = _START.unpack_from(raw)
            ack, end = None, _START.size
            if flags & _HAS_ACK:
                received, newest, heard, quarters = _ACK.unpack_from(raw, end)
                ack = Ack(received, newest, int.from_bytes(heard, "big"), 16 + quarters / 4)
                end += _ACK.size
        except struct.error:
            return None
        if flags & ~(_POLLS | _HAS_ACK):
            return None
        return cls(bool(flags & _POLLS), ack, offset, raw[end:])


def unwrap(value: int, near: int, modulus: int) -> int:
    """The count nearest to ``near`` that is ``value`` modulo ``modulus``."""
    return near + (value - near + modulus // 2) % modulus - modulus // 2
