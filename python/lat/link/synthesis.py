"""A polyphase synthesis filter bank: from the samples of channels to the wide stream."""

import numpy as np
from scipy import fft

from ..support.jit import jit
from ..theory.channel_plan import centres

_ROW = 128  # floats, at the least, in the kernel's inner loop


@jit(reorder=True)
def _filter(taps: np.ndarray, step: int, frames: np.ndarray, out: np.ndarray) -> None:
    """Each phase through its own branch. All are flat floats, and a frame is ``step`` of them."""
    lags, width = taps.shape
    for start in range(0, len(out), width):
        row = out[start : start + width]
        row[:] = 0
        for lag in range(lags):
            branch, past = taps[lag], frames[start + (lags - 1 - lag) * step :]
            for i in range(len(row)):
                row[i] += branch[i] * past[i]


class Synthesis:
    """Interpolates by K with ``taps``, and shifts each channel to its centre frequency.

    It is linear and remembers its past, so no change of channel can widen the spectrum.
    """

    def __init__(self, channels: int, taps: np.ndarray) -> None:
        self._channels, branches = channels, taps.reshape(-1, channels)
        self._carriers = np.exp(2j * np.pi * np.outer(centres(channels), np.arange(channels)))
        self._carriers = self._carriers.astype(np.complex64)
        # From frame to frame, every carrier changes its sign if K is even, and else none does.
        self._flips = channels % 2 == 0
        signs = (-1) ** (np.arange(len(branches)) * self._flips)
        floats = (branches * signs[:, None]).repeat(2, axis=1)
        self._taps = np.tile(floats, -(-_ROW // (2 * channels))).astype(np.float32)
        self._past = np.zeros((len(branches) - 1, channels), np.complex64)
        self._count = 0  # frames so far
        self.from_one(0, np.zeros(0, np.complex64), np.zeros(0, np.complex64))  # compiles now

    def clear(self) -> None:
        """Forget what is still in the filter."""
        self._past[:] = 0

    def from_one(self, channel: int, samples: np.ndarray, out: np.ndarray) -> None:
        """Fill ``out`` with a frame for each of ``samples``, which are on one channel."""
        self._run(samples[:, None] * self._carriers[channel], out)

    def from_all(self, samples: np.ndarray, out: np.ndarray) -> None:
        """The same for a row of ``samples`` for each frame, with a column for each channel."""
        self._run(fft.ifft(samples, norm="forward") * self._carriers[0], out)

    def _run(self, frames: np.ndarray, out: np.ndarray) -> None:
        if self._flips:
            frames[1 - self._count % 2 :: 2] *= -1
        joined = np.concatenate([self._past, frames])
        self._past, self._count = joined[len(frames) :], self._count + len(frames)
        floats = joined.view(np.float32).ravel()
        _filter(self._taps, 2 * self._channels, floats, out.view(np.float32))
