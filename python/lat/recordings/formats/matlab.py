"""Samples in a MATLAB file: a complex variable, a field of a struct, or I and Q apart."""

import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, suggest, warn
from .arrays import array_source
from .layout import Encoding, Source, refusing
from .matlab_elements import variables
from .rails import pair_rails

MAX_LOADED_BYTES = 2**30 + 2**20  # 2²⁶ complex doubles; before v7.3 a variable is loaded whole
MAX_VARIABLES = 4096
_SMALL_BYTES = 2**16  # such a variable is always loaded, since it may hold the rate
_RATE_NAMES = ("fs", "samp_rate", "sample_rate", "samplerate", "sampling_rate", "samplingrate")
_FREQUENCY_NAMES = ("fc", "center_freq", "center_frequency", "centerfrequency")
_TIME_NAMES = ("t", "time")
_ROLE_WORDS = {"tx": ("tx",), "rx": ("rx", "residual"), "noise": ("noise",)}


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
        stored = list(zip(names, variables(path), strict=True))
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
