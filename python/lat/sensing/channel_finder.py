"""Find the channel of sent samples from their mean frequency.

A node knows its own channel. Only the separate blocks need this, since their ports carry nothing
but samples.
"""

import math

import numpy as np

from ..support.jit import jit

_KEPT = 0.97  # of the estimate, from one frame to the next


@jit(reorder=True)
def pulse_pair(samples: np.ndarray) -> complex:
    """The sum of x[n+1]·conj(x[n]), whose angle is the mean frequency; 0 if it is not finite."""
    real = imag = 0.0
    for i in range(len(samples) - 1):
        now, later = samples[i], samples[i + 1]
        real += later.real * now.real + later.imag * now.imag
        imag += later.imag * now.real - later.real * now.imag
    return complex(real, imag) if math.isfinite(real + imag) else 0j


@jit(inline=True)
def channel_of(turn: complex, channels: int) -> int:
    """The channel of a narrowband signal with this pulse pair."""
    frequency = math.atan2(turn.imag, turn.real) / (2 * math.pi)
    return min(int((frequency + 0.5) * channels), channels - 1)


@jit()
def _follow(tx: np.ndarray, channels: int, turn: complex, out: np.ndarray) -> complex:
    for start in range(0, len(tx), channels):
        step = pulse_pair(tx[start : start + channels])
        turn = _KEPT * turn + step if step != 0 else 0j  # a silent frame ends a burst
        out[start : start + channels] = channel_of(turn, channels)
    return turn


class ChannelFinder:
    """Takes a stream of sent samples in whole frames, and gives the channel of each sample."""

    def __init__(self, channels: int) -> None:
        self._channels, self._turn = channels, 0j
        self(np.zeros(0, np.complex64))  # compiles now, not in the first slot

    def __call__(self, tx: np.ndarray) -> np.ndarray:
        sent_on = np.zeros(len(tx), np.int8)
        if self._channels > 1:
            self._turn = _follow(tx, self._channels, self._turn, sent_on)
        return sent_on
