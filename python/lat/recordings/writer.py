"""Write samples in the format that a file's name promises, or refuse the name."""

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..support.files import PathLike, atomic_output
from .formats.names import encoding_named
from .formats.opening import CONTAINERS

_OTHER_KINDS = ("sigmf-meta", "sigmf-data", "npz", "h5", "hdf5", "xlsx", "gz", "xz", "zip", "png")
_IEEE_FLOAT = 3
_MAX_WAV_SAMPLES = 2**29 - 2**10  # 4 GiB; a longer file is RF64


def _kind(path: PathLike) -> str:
    return Path(path).suffix[1:].lower()


def _is_known(kind: str) -> bool:
    return kind in CONTAINERS or kind in _OTHER_KINDS or encoding_named(kind) is not None


def check_table_name(path: PathLike | None) -> None:
    """Refuse to write CSV under a name that promises another format."""
    if path is not None and _is_known(_kind(path)) and CONTAINERS.get(_kind(path)) != "csv":
        raise InputError(f"{path} would hold CSV, and be misread by its name; use .csv")


def check_samples_name(path: PathLike | None, samp_rate: float | None) -> None:
    """Refuse a name whose format ``sample_writer`` does not write. An unknown one gets cf32."""
    kind = "" if path is None else _kind(path)
    if kind == "wav" and not 1 <= (samp_rate or 0) < 2**28:
        raise InputError(f"{path} needs a sample rate, from 1 to 2.6e8 S/s; give --samp-rate")
    written = kind in ("wav", "npy") or encoding_named(kind) == encoding_named("cf32")
    if _is_known(kind) and not written:
        raise InputError(f"samples are not written as .{kind}; name a .cf32, .npy or .wav file")


def _wav_header(length: int, rate: int) -> bytes:
    """For I and Q as two channels of floats. libsndfile would not tell why a write has failed."""
    size, unknown = 8 * length, 2**32 - 1
    chunks = struct.pack("<4sIHHIIHHH", b"fmt ", 18, _IEEE_FLOAT, 2, rate, 8 * rate, 8, 32, 0)
    chunks += struct.pack("<4sII", b"fact", 4, min(length, unknown))
    if length <= _MAX_WAV_SAMPLES:
        chunks = b"WAVE" + chunks + struct.pack("<4sI", b"data", size)
        return struct.pack("<4sI", b"RIFF", len(chunks) + size) + chunks
    chunks += struct.pack("<4sI", b"data", unknown)
    sizes = struct.pack("<4sIQQQI", b"ds64", 28, 40 + len(chunks) + size, size, length, 0)
    return struct.pack("<4sI4s", b"RF64", unknown, b"WAVE") + sizes + chunks


@contextmanager
def sample_writer(
    path: PathLike | None, length: int, samp_rate: float | None
) -> Iterator[Callable[[np.ndarray], object]]:
    """Yields ``write(samples)``. The file appears when the block ends, if there is a path.

    Args:
        path: a .npy file, a .wav file of floats, or else raw cf32.
        length: how many samples will be written in all.
        samp_rate: in samples per second, for a WAV file.
    """
    check_samples_name(path, samp_rate)
    if path is None:
        yield lambda samples: None
        return
    with atomic_output(path) as scratch, open(scratch, "wb") as file:
        if _kind(path) == "wav":
            file.write(_wav_header(length, round(samp_rate or 0)))
        elif _kind(path) == "npy":
            header = {"descr": "<c8", "fortran_order": False, "shape": (length,)}
            np.lib.format.write_array_header_1_0(file, header)
        yield lambda samples: file.write(samples.astype("<c8").tobytes())
