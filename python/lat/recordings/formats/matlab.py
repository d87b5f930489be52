"""Samples in a MATLAB file: a complex variable, a field of a struct, or I and Q apart.

A file of version 5 to 7 is checked before SciPy loads it. SciPy trusts the type and the dimensions
of each element: on a damaged one it may crash the process, or fill the memory. An element is a tag,
with its type and its size in bytes, and then its data.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, suggest, warn
from .arrays import array_source, pair_rails
from .layout import Encoding, Source, refusing

MAX_LOADED_BYTES = 2**30 + 2**20  # 2²⁶ complex doubles; before v7.3 a variable is loaded whole
MAX_VARIABLES = 4096
_SMALL_BYTES = 2**16  # such a variable is always loaded, since it may hold the rate
_RATE_NAMES = ("fs", "samp_rate", "sample_rate", "samplerate", "sampling_rate", "samplingrate")
_FREQUENCY_NAMES = ("fc", "center_freq", "center_frequency", "centerfrequency")
_TIME_NAMES = ("t", "time")
_ROLE_WORDS = {"tx": ("tx",), "rx": ("rx", "residual"), "noise": ("noise",)}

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
class _Variable:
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


def _variables(path: Path) -> Iterator[_Variable]:
    """Each variable of the file in turn."""
    with open(path, "rb") as file:
        order = "<" if file.read(_HEADER_BYTES)[-2:] == b"IM" else ">"
        while len(tag := file.read(_TAG_BYTES)) == _TAG_BYTES:
            (kind, stored), offset = struct.unpack(f"{order}II", tag), file.tell()
            if kind == _COMPRESSED:
                tag = zlib.decompressobj().decompress(file.read(1024), _TAG_BYTES)
            size = struct.unpack(f"{order}II", tag)[1]
            yield _Variable(path, order, offset, stored, kind == _COMPRESSED, size)
            file.seek(offset + stored)


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays within a variable, named as MATLAB would: rec.iq, rec(2).iq or runs{2}."""
    if not isinstance(value, np.ndarray):
        return
    if not value.dtype.hasobject:
        yield name, value
        return
    for index, item in enumerate(value.ravel("F")[:MAX_VARIABLES], 1):
        if value.dtype.names is None:
            yield from _leaves(f"{name}{{{index}}}", item)
        for field in value.dtype.names or ():
            place = f"({index})" if value.size > 1 else ""
            yield from _leaves(f"{name}{place}.{field}", item[field])


def _load(path: Path, variable: str | None) -> dict[str, Any]:
    """The arrays of a file before version 7.3: all, or those that ``variable`` needs."""
    import scipy.io

    listed = scipy.io.whosmat(path)
    names = [name for name, _, _ in listed]
    if scipy.io.matlab.matfile_version(path)[0] == 0:  # version 4, which has plain matrices only
        stored = []
        sizes = {name: 16 * math.prod(shape) for name, shape, _ in listed}
    else:
        stored = list(zip(names, _variables(path), strict=True))
        sizes = {name: each.size for name, each in stored}
    if roots := set(re.findall(r"\w+", variable or "")) & set(names):
        sizes = {key: size for key, size in sizes.items() if key in roots or size <= _SMALL_BYTES}
    if sum(sizes.values()) > MAX_LOADED_BYTES:
        raise InputError(
            f"{path} holds over {MAX_LOADED_BYTES >> 30} GiB, too much to load; name one variable "
            f"as {path.name}:VARIABLE, or save it with -v7.3"
        )
    for name, each in stored:
        if name in sizes:
            each.check()
    content = scipy.io.loadmat(path, variable_names=list(sizes))
    return dict(leaf for name in sizes for leaf in _leaves(name, content.get(name)))


def _datasets(path: Path) -> dict[str, Any]:
    """The arrays of a version 7.3 file, which is HDF5. They stay on the disk."""
    import h5py

    found = {}

    def note(name: str, item: Any) -> None:
        is_text = item.attrs.get("MATLAB_class") in (b"char", b"logical")
        if isinstance(item, h5py.Dataset) and item.size and not (is_text or name.startswith("#")):
            found[name.replace("/", ".")] = item

    h5py.File(path).visititems(note)
    return found


def _field(name: str) -> str:
    return name.rpartition(".")[2].lower()


def _is_real_vector(array: Any) -> bool:
    return array.dtype.kind in "fiu" and max(array.shape, default=0) == array.size


def _choose(path: Path, arrays: Mapping[str, Any], variable: str | None, role: str | None) -> str:
    """The name of the samples, or the names of I and Q with a comma between them."""
    if variable is not None and all(name in arrays for name in variable.split(",")):
        return variable
    names = [name for name, x in arrays.items() if x.size > 2 and _field(name) not in _TIME_NAMES]
    if variable is not None:  # a struct, perhaps
        inside = [name for name in names if re.match(re.escape(variable) + r"[.({]", name)]
        if not inside:
            way_out = suggest(variable, names[:64]) if names else "it holds no array"
            raise InputError(f"{path} has no array {variable!r}; {way_out}")
        names = inside
    real = [name for name in names if _is_real_vector(arrays[name])]
    signals = [name for name in names if name not in real]
    signals += [",".join(pair) for pair in pair_rails(real)]
    in_one = signals[0].split(",") if len(signals) == 1 else []
    if len(names) == 1 or (in_one and (variable or set(names) == set(in_one))):
        return (signals or names)[0]
    words = _ROLE_WORDS.get(role or "", ())
    likely = [name for name in signals if any(word in name.lower() for word in words)]
    if len(likely) != 1:
        raise InputError(
            f"{path} holds {', '.join(names[:16]) or 'no array'}; name the samples as "
            f"{path.name}:VARIABLE, or their two parts as {path.name}:I,Q"
        )
    warn(f"taking the variable {likely[0]} of {path.name} as {role}")
    return likely[0]


def _setting(arrays: Mapping[str, Any], names: tuple[str, ...], beside: str) -> float | None:
    """A scalar of one of these names: from the struct of the samples, or the only one there is."""
    found = {
        key.rpartition(".")[0]: float(np.ravel(array)[0])
        for key, array in arrays.items()
        if _field(key) in names and array.size == 1 and array.dtype.kind in "fiu"
    }
    values = set(found.values())
    value = found.get(beside.rpartition(".")[0], values.pop() if len(values) == 1 else 0)
    return value if 0 < value < math.inf else None


class _Rails:
    """Two real vectors, as one array of N × 2 that is read a slice at a time."""

    def __init__(self, real: Any, imaginary: Any) -> None:
        self._rails, self.shape, self.dtype = (real, imaginary), (real.size, 2), real.dtype

    def __getitem__(self, span: slice) -> np.ndarray:
        parts = (
            rail[tuple(span if size > 1 else slice(1) for size in rail.shape)].ravel()
            for rail in self._rails
        )
        return np.column_stack(list(parts))


def open_mat(path: Path, variable: str | None, role: str | None, word: Encoding | None) -> Source:
    """The variable that is named, the only signal, or the one whose name suits ``role``.

    ``word`` says what full scale is for whole numbers.
    """
    import h5py

    with refusing(f"{path} is not a readable .mat file"):
        content = _datasets(path) if h5py.is_hdf5(path) else _load(path, variable)
        arrays = {key: x for key, x in content.items() if x.dtype.kind in "cfiu" or x.dtype.names}
        if len(arrays) > MAX_VARIABLES:
            raise InputError(f"{path} holds over {MAX_VARIABLES:,} arrays; save the samples alone")
        name = _choose(path, arrays, variable, role)
        parts = [arrays[part] for part in name.split(",")]
        alike = len({(part.size, part.dtype) for part in parts}) == 1
        if len(parts) > 1 and not (len(parts) == 2 and alike and all(map(_is_real_vector, parts))):
            raise InputError(f"{path}:{name} must be two real vectors of one length and type")
        samples = _Rails(*parts) if len(parts) == 2 else parts[0]
        source = array_source(f"{path}:{name}", lambda: samples, word, files=[path])
        source.samp_rate = _setting(arrays, _RATE_NAMES, name.split(",")[0])
        source.frequency = _setting(arrays, _FREQUENCY_NAMES, name.split(",")[0])
    return source
