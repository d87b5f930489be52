"""Samples in NumPy arrays, as a .npy file, a MATLAB file or a table gives them."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, warn
from .layout import Encoding, Source, refusing, to_complex

_COUNTS_OVER = 4  # whole numbers up to this are symbols, such as ±1, and not a converter's counts

_RAIL_NAMES = (
    ("in_phase", "quadrature"),
    ("inphase", "quadrature"),
    ("inphase", "quad"),
    ("real", "imaginary"),
    ("real", "imag"),
    ("re", "im"),
    ("i", "q"),
)


def pair_rails(names: Iterable[str]) -> list[tuple[str, str]]:
    """The names that differ only in I against Q, such as I and Q, or rx_re and rx_im."""
    by_lower = {name.lower(): name for name in names}
    pairs: dict[str, str] = {}
    for lower, name in by_lower.items():
        for real, imaginary in _RAIL_NAMES:
            for found in re.finditer(real, lower):
                other = lower[: found.start()] + imaginary + lower[found.end() :]
                if other in by_lower:
                    pairs.setdefault(name, by_lower[other])
    return list(pairs.items())


def array_source(
    name: object,
    get: Callable[[], Any],
    word: Encoding | None = None,
    *,
    files: Sequence[Path] = (),
    counts: bool = False,
    channels_last: bool = False,
) -> Source:
    """Complex samples with channels along the shorter axis, or I and Q along an axis of two.

    Args:
        name: for messages.
        get: gives the array anew for each read, so that a mapped file does not stay in memory.
        word: the converter's word, which says what full scale is. Without it, integers of up to
            32 bits are scaled by their type, and other values are taken as they are.
        files: those that hold it.
        counts: whether the values are whole numbers, whatever their type.
        channels_last: whether the second axis is the channels, even if it is the longer.
    """
    shape, dtype = get().shape, get().dtype
    rail_types = [dtype[rail] for rail in dtype.names] if dtype.names else [dtype]
    paired = len(rail_types) == 2 and all(rail.kind in "fiu" for rail in rail_types)
    if len(shape) > 2 or not shape or not (paired or dtype.kind in "cfiu"):
        raise InputError(f"{name} holds {dtype} of shape {shape}, which is not a list of samples")
    sideways = len(shape) == 2 and shape[0] < shape[1] and shape[1] > 2 and not channels_last
    length, columns = (*(shape[::-1] if sideways else shape), 1)[:2]
    if not (paired or dtype.kind == "c" or columns == 2 or length == 0):
        raise InputError(f"{name} is real-valued, so it is not IQ: give complex samples, or N × 2")
    kind, bits = rail_types[0].kind, 8 * rail_types[0].itemsize
    counts = counts or (kind in "iu" and bits == 64)  # NumPy's default, which no converter gives
    word = word or (Encoding(kind, bits) if kind in "iu" and not counts else None)

    def fetch(start: int, count: int, channel: int) -> np.ndarray:
        span = slice(start, start + count)
        part = np.array(get()[:, span].T if sideways else get()[span]).reshape(count, columns)
        if paired:
            part = np.column_stack([part[rail][:, channel] for rail in dtype.names])
        elif dtype.kind == "c":
            part = np.column_stack([part[:, channel].real, part[:, channel].imag])
        return to_complex(part, word)

    length *= columns > 0
    if counts and not word and length and abs(fetch(0, min(length, 2**16), 0)).max() > _COUNTS_OVER:
        warn(
            f"{name} holds counts and does not say what full scale is, so 0 dBFS is one count. "
            "To scale them, give the converter's word as --format: cs16, sc16q11, cs8 or cu8"
        )
    channels = columns if paired or dtype.kind == "c" else 1
    return Source(length=length, fetch=fetch, files=files, channels=channels, encoding=word)


def open_npy(path: Path, word: Encoding | None) -> Source:
    """A .npy file. Pickled objects are never loaded. ``word`` is as for ``array_source``."""
    with refusing(f"{path} is not a whole .npy file of numbers"):  # its header is parsed as Python
        return array_source(path, lambda: np.lib.format.open_memmap(path, "r"), word, files=[path])
