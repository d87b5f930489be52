"""Files of GNU Radio's File Meta Sink, with the headers inline or detached in FILE.hdr.

Each segment of samples has a header: a serialised PMT dictionary of fixed size, and then one of
extras, such as a USRP's rx_freq tag. Only numbers are needed from them, so each is found by its
key, and the files open without GNU Radio.
"""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ...errors import InputError, warn
from .layout import Encoding, Source, packed

HEADER_BYTES = 149
MAX_SEGMENTS = 2**20
_MAX_EXTRAS_BYTES = 2**16  # that are searched
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}  # by PMT type tag
_RAILS = {0: ("i", 8), 1: ("i", 16), 2: ("i", 32), 5: ("f", 32), 6: ("f", 64)}  # by gr_file_types


@dataclass(frozen=True)
class _Segment:
    offset: int  # of its samples, in bytes
    size: int
    rate: float | None
    frequency: float | None
    seconds: float | None


def is_header(head: bytes) -> bool:
    """Whether these bytes start a header, as GNU Radio 3.7 to 3.10 write it."""
    starts = re.match(rb"[\x07\x09]\x07\x02\x00", head)
    return bool(starts) and b"\x02\x00\x04strt" in head[:HEADER_BYTES]


def detached_header(path: Path) -> Path | None:
    """The file of headers that belongs to this file of samples, if there is one."""
    header = path.with_name(path.name + ".hdr")
    if len(header.name.encode(errors="replace")) > 255 or not header.is_file():
        return None
    with open(header, "rb") as file:
        return header if is_header(file.read(HEADER_BYTES)) else None


def _after(header: bytes, key: str) -> bytes:
    """The serialised value of a key, and what follows it."""
    return header.partition(struct.pack(">BH", 2, len(key)) + key.encode())[2][:32]


def _number(value: bytes) -> float | None:
    """The number that a serialised value starts with, unless it is negative or absurd."""
    layout = _NUMBERS.get(value[0]) if value else None
    if layout is None or len(value) <= struct.calcsize(layout):
        return None
    number = struct.unpack_from(layout, value, 1)[0]
    return number if 0 <= number < 2**62 else None


def _encoding(path: Path, header: bytes) -> Encoding:
    code, item = _number(_after(header, "type")), _number(_after(header, "size"))
    if code not in _RAILS:
        raise InputError(f"the GNU Radio header of {path} gives no sample type that can be read")
    kind, bits = _RAILS[int(code)]
    if _after(header, "cplx")[:1] != b"\0" and item != bits // 4:  # 0 is true
        raise InputError(f"the GNU Radio header of {path} says real-valued, so it is not IQ")
    return Encoding(kind, bits)


def _segments(path: Path, headers: BinaryIO, inline: bool) -> Iterator[_Segment]:
    """Each segment in turn. A header's size is filled in only when its segment ends."""
    total, at, offset = path.stat().st_size, 0, 0
    for _ in range(MAX_SEGMENTS):
        header = headers.read(HEADER_BYTES)
        length, size = (_number(_after(header, key)) for key in ("strt", "bytes"))
        if not is_header(header) or length is None or size is None or length < HEADER_BYTES:
            raise InputError(f"the GNU Radio header at byte {at:,} of {headers.name} is damaged")
        header += headers.read(min(int(length) - HEADER_BYTES, _MAX_EXTRAS_BYTES))
        at += int(length)
        offset = min(at if inline else offset, total)
        at += int(size) * inline
        headers.seek(min(at, 2**40 + total))
        following = headers.read(HEADER_BYTES)
        headers.seek(-len(following), 1)
        last = len(following) < HEADER_BYTES or not (size or is_header(following))
        if offset + size > total or (last and total - offset - size > HEADER_BYTES * inline):
            warn(
                f"the last header of {path} gives {int(size):,} bytes of samples where "
                f"{total - offset:,} follow, as after a crash; all that follow are read"
            )
            size, last = total - offset, True
        time = _after(header, "rx_time")  # a tuple of whole seconds and a fraction
        whole, fraction = _number(time[5:]), _number(time[14:])
        seconds = None if whole is None or fraction is None else whole + fraction
        rate, frequency = (_number(_after(header, key)) or None for key in ("rx_rate", "rx_freq"))
        yield _Segment(offset, int(size), rate, frequency, seconds)
        offset += int(size)
        if last:
            return
    raise InputError(f"{path} has over {MAX_SEGMENTS:,} segments; raise the sink's segment size")


def _warn_of_gaps(path: Path, segments: list[_Segment], samples: int, rate: float) -> None:
    """After an overflow, a USRP tags the stream with its new time."""
    first, last = segments[0].seconds, segments[-1].seconds
    if first is not None and last is not None and last - first - samples / rate > 2 / rate + 1e-6:
        warn(
            f"the time stamps of {path} run {(last - first) * rate - samples:,.0f} samples ahead "
            "of its data: samples were lost, as in an overflow, so the times in it are too short"
        )


def open_gnuradio_meta(path: Path) -> Source:
    """A recording named by its file of samples."""
    detached = detached_header(path)
    with open(detached or path, "rb") as headers:
        encoding = _encoding(path, headers.read(HEADER_BYTES))
        headers.seek(0)
        segments = [each for each in _segments(path, headers, not detached) if each.size]
    pieces = [(segment.offset, segment.size) for segment in segments]
    source = packed(path, encoding, [(0, sum(s for _, s in pieces))] if detached else pieces)
    source.files = [detached, path] if detached else [path]
    sample, tunings = 0, []
    for segment in segments:
        tunings.append((sample, segment.frequency))
        sample += segment.size // encoding.sample_bytes
    source.tune(tunings)
    rates = [segment.rate for segment in segments if segment.rate]
    if len(set(rates)) > 1:
        warn(f"the sample rate changes within {path}; the first, {rates[0]:g} S/s, is taken")
    elif rates:
        _warn_of_gaps(path, segments, tunings[-1][0], rates[0])
    source.samp_rate = rates[0] if rates else None
    return source
