"""When Wi-Fi was on the air, from a pcap or pcapng file. Only the radiotap headers are read."""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from ...errors import InputError, warn
from ...support.files import PathLike
from ...support.measurement_kinds import PCAPNG
from .radiotap import Radiotap

MAX_BYTES, MAX_FRAMES = 2**31, 2_000_000
_RADIOTAP = 127  # the link type
_LONGEST_BLOCK = 2**24
_DELIMITER_BYTES = 4  # before each frame of an aggregate


@dataclass
class Capture:
    """For each transmission: its end in seconds, its airtime in µs, its MHz and its dBm.

    An unknown frequency is 0, and an unknown power NaN.
    """

    transmissions: list[tuple[float, float, int, float]] = field(default_factory=list)
    noises_dbm: list[int] = field(default_factory=list)
    frames: int = 0
    frames_of_unknown_rate: int = 0


class _Watched:
    """A file for dpkt, which takes a short read for a whole one, and tells no packet's true length.

    ``chunks`` are the last two that were read: a record's head, and its rest.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.chunks, self.is_cut = file, (b"", b""), False

    def read(self, count: int) -> bytes:
        chunk = self._file.read(count) if 0 <= count <= _LONGEST_BLOCK else b""
        self.is_cut |= len(chunk) != count and bool(chunk or self._file.read(1))
        self.chunks = self.chunks[1], chunk
        return chunk


def _lengths(chunks: tuple[bytes, bytes], is_pcapng: bool, captured: int) -> tuple[int, int] | None:
    """A packet's length in the file, and on the air; None if the file ends within it."""
    raw = chunks[1][12:20] if is_pcapng else chunks[0][8:16]
    both = (struct.unpack(f"{order}II", raw) for order in "<>")
    return next((pair for pair in both if pair[0] == captured), None)


def _packets(path: PathLike, file: BinaryIO) -> Iterator[tuple[float, bytes, int]]:
    """Each one's time, bytes, and length before the capture cut it to its snap length."""
    import dpkt

    is_pcapng, watched = file.read(4) == PCAPNG, _Watched(file)
    file.seek(0)
    faults: Any = dpkt.Error, ValueError, struct.error, IndexError
    try:
        reader = (dpkt.pcapng if is_pcapng else dpkt.pcap).Reader(watched)
    except faults as error:
        raise InputError(f"{path} is not a whole pcap or pcapng file") from error
    if reader.datalink() != _RADIOTAP:
        raise InputError(
            f"{path} has no radiotap headers, so it tells no rates; capture in monitor mode"
        )
    try:
        for time, packet in reader:
            if watched.is_cut or not (lengths := _lengths(watched.chunks, is_pcapng, len(packet))):
                raise ValueError
            yield float(time), packet, max(lengths)
    except faults:
        watched.is_cut = True
    if watched.is_cut:
        warn(f"{path} is cut short or damaged; the whole frames before that are used")


def _add(capture: Capture, time: float, header: Radiotap, size: int, extends: bool) -> bool:
    """Add a transmission of ``size`` bytes, or extend the last; False at an unknown rate."""
    if (airtime := header.airtime_us(size)) is None:
        return False
    megahertz = header.first("channel") or header.fields.get("xchannel", (0, 0))[1]
    power = header.first("signal") or (capture.transmissions[-1][3] if extends else float("nan"))
    if extends:
        capture.transmissions.pop()
    capture.transmissions.append((time, airtime, megahertz, power))
    if noise := header.first("noise"):
        capture.noises_dbm.append(noise)
    return True


def read_capture(path: PathLike) -> Capture:
    """The frames of an aggregate (A-MPDU) share one preamble, and make one transmission."""
    capture, aggregate, so_far = Capture(), None, 0
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise InputError(f"{path} is over {MAX_BYTES:,} bytes; cut it up with editcap")
            for time, packet, length in _packets(path, file):
                capture.frames += 1
                if capture.frames > MAX_FRAMES:
                    raise InputError(
                        f"{path} has over {MAX_FRAMES:,} frames; cut it up with editcap"
                    )
                header = Radiotap.parse(packet) or Radiotap({}, 0)
                reference, size = header.first("ampdu"), header.frame_bytes(length)
                extends = reference is not None and reference == aggregate
                if reference is not None or "vht" in header.fields:
                    size += _DELIMITER_BYTES + (so_far + -so_far % 4) * extends
                is_known = _add(capture, time, header, size, extends)
                capture.frames_of_unknown_rate += not is_known
                aggregate, so_far = reference if is_known else None, size
    except OSError as error:
        raise InputError(f"cannot read the capture {path}: {error.strerror}") from error
    return capture
