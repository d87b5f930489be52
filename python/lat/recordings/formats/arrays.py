"""Samples in NumPy and MATLAB arrays."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, suggest, warn
from .layout import Source, to_complex

MAX_MAT_SAMPLES = 2**26  # before version 7.3, a variable can only be loaded whole
_RATE_NAMES = ("fs", "samp_rate", "sample_rate", "samplerate")
_ROLE_WORDS = {"tx": ("tx",), "rx": ("rx", "residual"), "noise": ("noise",)}


def array_source(name: object, get: Callable[[], Any]) -> Source:
    """Complex samples with channels along the shorter axis, or I and Q along an axis of two.

    ``get`` gives the array anew for each read, so that a mapped file does not stay in memory.
    """
    shape, dtype = get().shape, get().dtype
    paired = dtype.names is not None and len(dtype.names) == 2
    if len(shape) > 2 or not shape or not (paired or dtype.kind in "cfiu"):
        raise InputError(f"{name} holds {dtype} of shape {shape}, which is not a list of samples")
    sideways = len(shape) == 2 and shape[0] < shape[1] and shape[1] > 2
    length, columns = (*(shape[::-1] if sideways else shape), 1)[:2]
    if not (paired or dtype.kind == "c" or columns == 2 or length == 0):
        raise InputError(f"{name} is real-valued, so it is not IQ: give complex samples, or N × 2")

    def fetch(start: int, count: int, channel: int) -> np.ndarray:
        span = slice(start, start + count)
        part = np.array(get()[:, span].T if sideways else get()[span]).reshape(count, columns)
        if paired:
            return to_complex(np.column_stack([part[rail][:, channel] for rail in dtype.names]))
        if dtype.kind == "c":
            return to_complex(np.column_stack([part[:, channel].real, part[:, channel].imag]))
        return to_complex(part)

    channels = columns if paired or dtype.kind == "c" else 1
    return Source(length=length * (columns > 0), fetch=fetch, files=[], channels=channels)


def open_npy(path: Path) -> Source:
    """A .npy file. Pickled objects are never loaded."""
    try:
        source = array_source(path, lambda: np.lib.format.open_memmap(path, "r"))
    except InputError:
        raise
    except Exception as error:  # the header is parsed as Python, with errors of any kind
        raise InputError(f"{path} is not a whole .npy file of numbers: {error}") from error
    source.files = [path]
    return source


def _choose(path: Path, sizes: dict[str, int], variable: str | None, role: str | None) -> str:
    arrays = [name for name, size in sizes.items() if size > 2]
    if variable is not None and variable not in sizes:
        raise InputError(f"{path} has no variable {variable!r}; {suggest(variable, arrays)}")
    if variable is not None or len(arrays) == 1:
        return variable or arrays[0]
    words = _ROLE_WORDS.get(role or "", ())
    likely = [name for name in arrays if any(word in name.lower() for word in words)]
    if len(likely) != 1:
        found = ", ".join(arrays) or "no array"
        raise InputError(f"{path} holds {found}; name the samples as {path.name}:VARIABLE")
    warn(f"taking the variable {likely[0]} of {path.name} as {role}")
    return likely[0]


def open_mat(path: Path, variable: str | None, role: str | None) -> Source:
    """A variable of a MATLAB file: the one named, the only array, or the one named for ``role``."""
    import h5py
    import scipy.io

    try:
        if h5py.is_hdf5(path):
            content = {k: v for k, v in h5py.File(path).items() if isinstance(v, h5py.Dataset)}
            name = _choose(path, {key: data.size for key, data in content.items()}, variable, role)
        else:
            listed = scipy.io.whosmat(path)
            sizes = {key: math.prod(shape) for key, shape, kind in listed if kind != "char"}
            name = _choose(path, sizes, variable, role)
            if sizes[name] > MAX_MAT_SAMPLES:
                raise InputError(f"{path}:{name} is too large to load; save it with -v7.3")
            wanted = [key for key in sizes if key == name or key.lower() in _RATE_NAMES]
            content = scipy.io.loadmat(path, variable_names=wanted)
        source = array_source(f"{path}:{name}", lambda: content[name])
    except InputError:
        raise
    except Exception as error:  # SciPy reports damage in many ways
        raise InputError(f"{path} is not a readable .mat file: {error}") from error
    for key, data in content.items():
        if key.lower() in _RATE_NAMES and data.size == 1 and data.dtype.kind in "fiu":
            rate = float(np.ravel(data)[0])
            source.samp_rate = rate if 0 < rate < math.inf else None
    source.files = [path]
    return source
