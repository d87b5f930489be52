"""Bring the data for a gate to power 1: an automatic gain control that holds its gain.

The gain is acquired as a running mean, and is then held. It is acquired anew after a step of 3 dB,
and corrected after a slow change of half a decibel. Zeros are pauses, and do not count.

Each sample's gain depends only on the samples up to it, so not on how the stream is cut.
"""

import math

import numpy as np

from ..support.buffers import NO_SAMPLES
from ..support.jit import jit
from .data_power import FEWEST, TOLERANCE_DB, WINDOW, sound_energy

_STEP = 2.0  # a power ratio
_TOLERANCE = 10 ** (TOLERANCE_DB / 10)

# Sums are of |x|². The window gives the gain, and the shorter span shows a step.
_STATE = np.dtype(
    [
        (name, np.float64)
        for name in ("gain", "window_sum", "window_count", "span_sum", "span_count", "windows")
    ]
)


@jit()
def _normalise(state: np.ndarray, data: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with ``data`` times the gain, which is a power gain in ``state``."""
    agc = state[0]
    amplitude = math.sqrt(agc.gain)
    for i in range(len(data)):
        real, imag = np.float64(data[i].real), np.float64(data[i].imag)
        power, before = real * real + imag * imag, agc.gain
        if 0 < power < np.inf:
            agc.span_sum += power
            agc.span_count += 1
            sent, ended = agc.span_sum * agc.gain / FEWEST, agc.span_count == FEWEST
            acquiring = agc.windows == 0 and agc.window_count < FEWEST
            if not acquiring and (sent > _STEP or (ended and sent < 1 / _STEP)):
                agc.window_sum = agc.window_count = agc.windows = 0
                agc.span_sum, agc.span_count, acquiring = power, 1, True
            elif ended:
                agc.span_sum = agc.span_count = 0
            agc.window_sum += power
            agc.window_count += 1
            wanted = agc.window_count / agc.window_sum
            if acquiring:
                agc.gain = wanted
            elif agc.window_count == WINDOW:
                if agc.windows == 0 or not 1 / _TOLERANCE < wanted / agc.gain < _TOLERANCE:
                    agc.gain = wanted
                agc.window_sum, agc.window_count, agc.windows = 0, 0, agc.windows + 1
        if agc.gain != before:
            amplitude = math.sqrt(agc.gain)
        out[i] = complex(real * amplitude, imag * amplitude)


class Normaliser:
    """Takes each sample of the data once, in order, as a stream or as packets."""

    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._state["gain"] = 1
        self.stream(NO_SAMPLES)  # compiles now, not in the first slot

    def stream(self, samples: np.ndarray) -> np.ndarray:
        """The next samples, scaled."""
        out = np.empty(len(samples), np.complex64)
        _normalise(self._state, samples, out)
        return out

    def packet(self, samples: np.ndarray) -> np.ndarray:
        """The next packet, scaled by one gain, since its receiver assumes a steady channel.

        A packet that the held gain would make twice too loud gets the gain that suits it alone.
        """
        self.stream(samples)
        gain, (total, count) = float(self._state["gain"][0]), sound_energy(samples)
        if gain * total > _STEP * count:
            gain = count / total
        return samples * np.float32(math.sqrt(gain))
