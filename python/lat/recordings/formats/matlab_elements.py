"""The outline of a MAT-file of version 5 to 7, which is checked before SciPy loads it.

SciPy trusts the type and the dimensions of each element: on a damaged one it may crash the process,
or fill the memory. An element is a tag, with its type and its size in bytes, and then its data.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)  # element types
_SPARSE, _PLAIN, _OPAQUE, _COMPLEX = 5, range(4, 16), 17, 0x800  # array classes, and a flag
_MOST_EMPTY = 2**16  # items in an array that holds no data


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(data):
        kind, size = struct.unpack_from(f"{order}II", data)
        start = _TAG_BYTES
        if kind >> 16:  # up to four bytes share the tag
            kind, size, start = kind & 0xFFFF, kind >> 16, 4
        if start + size > len(data):
            raise ValueError("an element is cut off")
        yield kind, data[start : start + size]
        data = data[-(-(start + size) // 8) * 8 :]


def _check_matrix(data: memoryview, order: str) -> None:
    if not len(data):
        return
    (_, flags), *parts = _elements(data, order)
    if len(flags) != 8:
        raise ValueError("an array's flags are damaged")
    flag_bits = struct.unpack_from(f"{order}I", flags)[0]
    kind, contents = flag_bits & 0xFF, [part_kind for part_kind, _ in parts[2:]]
    if kind != _OPAQUE:
        shape = struct.unpack(f"{order}{len(parts[0][1]) // 4}I", parts[0][1])
        if kind != _SPARSE and math.prod(shape[:32]) > max(len(data), _MOST_EMPTY):
            raise ValueError("an array is larger than its data")
    if kind in _PLAIN:
        needed = 1 + 2 * (kind == _SPARSE) + bool(flag_bits & _COMPLEX)
        if len(contents) != needed or not set(contents) <= set(_NUMERIC):
            raise ValueError("an array's data is damaged")
    for part_kind, part in parts:
        if part_kind == _MATRIX:
            _check_matrix(part, order)


@dataclass(frozen=True)
class Variable:
    """Where a variable lies in its file, and its ``size`` in bytes once it is unpacked."""

    path: Path
    order: str
    offset: int
    stored: int
    compressed: bool
    size: int

    def check(self) -> None:
        """Raise an error, of any kind, if it is damaged."""
        with open(self.path, "rb") as file:
            file.seek(self.offset)
            data = memoryview(file.read(min(self.stored, self.path.stat().st_size)))
        if self.compressed:
            unpacked = zlib.decompressobj().decompress(data, _TAG_BYTES + self.size)
            data = memoryview(unpacked)[_TAG_BYTES:]
        if len(data) < self.size:
            raise ValueError("a variable is cut off")
        _check_matrix(data, self.order)


def variables(path: Path) -> Iterator[Variable]:
    """Each variable of the file in turn."""
    with open(path, "rb") as file:
        order = "<" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        while len(tag := file.read(_TAG_BYTES)) == _TAG_BYTES:
            (kind, stored), offset = struct.unpack(f"{order}II", tag), file.tell()
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(1024), _TAG_BYTES)
            size = struct.unpack(f"{order}II", tag)[1]
            yield Variable(path, order, offset, stored, kind == _COMPRESSED, size)
            file.seek(offset + stored)
