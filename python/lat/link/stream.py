"""Data that go through the gate, and the record of which went when."""

from typing import NamedTuple

import numpy as np

from ..support.jit import jit


class Part(NamedTuple):
    """Samples that were sent in one piece."""

    time: int  # of the first, in frames
    length: int
    data: int  # the place of the first in all the data
    needed_from: int  # no data before this place will be sent again


@jit()
def pass_samples(data: np.ndarray, out: np.ndarray, open_for: int, gain: float) -> int:
    """Fill ``out`` with up to ``open_for`` samples of data, then silence; returns how many."""
    count, scale = min(max(open_for, 0), len(out), len(data)), np.float32(gain)
    for i in range(count):
        real, imag = data[i].real * scale, data[i].imag * scale
        sound = abs(real) + abs(imag) < np.inf
        out[i] = complex(real if sound else np.float32(0), imag if sound else np.float32(0))
    out[count:] = 0
    return count
