"""Polyphase filter banks, between the samples of K channels and the wide stream.

The synthesis bank interpolates by K, and shifts each channel to its centre frequency. It is linear
and remembers its past, so no change of channel can widen the spectrum.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..support.buffers import DelayLine
from ..support.jit import jit
from ..theory.channel_plan import centres

_ROW = 256  # floats, at the least, in the filter's inner loop
_SAMPLES = 2048  # that are filtered at a time, so that they stay in the processor's cache
_FRAMES, _KAISER_BETA = 16, 4.5  # flat over the modem's carriers, and aliases 49 dB down there


class Synthesis(NamedTuple):
    """The bank's constants and its memory. Complex numbers are kept as pairs of floats."""

    taps: np.ndarray  # [lag, float]: each phase's branch, for several frames side by side
    carriers: np.ndarray  # [channel, 0 or 1, float]: a frame of its carrier, times 1 or times j
    frames: np.ndarray  # the filter's input: its past, and room for more
    sign: np.ndarray  # of the carriers in the next frame
    flip: float  # from frame to frame, every carrier changes its sign if K is even

    @classmethod
    def of(cls, channels: int, taps: np.ndarray) -> "Synthesis":
        """A silent bank with this prototype filter, whose length in frames is a multiple of 4."""
        branches, flip = taps.reshape(-1, channels), (-1.0) ** (channels + 1)
        carriers = np.exp(2j * np.pi * np.outer(centres(channels), np.arange(channels)))
        floats = (branches * flip ** np.arange(len(branches))[:, None]).repeat(2, axis=1)
        frames = len(branches) - 1 + max(_SAMPLES // channels, 4 * len(branches))
        return cls(
            np.tile(floats, -(-_ROW // (2 * channels))).astype(np.float32),
            np.stack([carriers, 1j * carriers], axis=1).astype(np.complex64).view(np.float32),
            np.zeros(2 * channels * frames, np.float32),
            np.ones(1, np.float32),
            flip,
        )


@jit(reorder=True)
def _shift(bank: Synthesis, samples: np.ndarray, out: np.ndarray) -> None:
    """Put each sample that is not zero on its channel's carrier, and sum them in their frame."""
    channels = len(bank.carriers)
    out[:] = 0
    for frame in range(len(samples) // channels):
        row, each = out[2 * channels * frame :], samples[channels * frame :]
        for channel in range(channels):
            real, imag = each[channel].real * bank.sign[0], each[channel].imag * bank.sign[0]
            for i in range(2 * channels if real != 0 or imag != 0 else 0):
                row[i] += real * bank.carriers[channel, 0, i] + imag * bank.carriers[channel, 1, i]
        bank.sign[0] *= bank.flip


@jit(reorder=True)
def _filter(taps: np.ndarray, step: int, frames: np.ndarray, out: np.ndarray) -> None:
    """Each phase through its own branch. All are flat floats, and a frame is ``step`` of them."""
    lags, width = taps.shape
    for start in range(0, len(out), width):
        row = out[start : start + width]
        row[:] = 0
        for lag in range(0, lags, 4):  # four at a time, which saves most of the loads and stores
            a, b, c, d = taps[lag], taps[lag + 1], taps[lag + 2], taps[lag + 3]
            z = frames[start + (lags - 4 - lag) * step :]
            w, x, y = z[3 * step :], z[2 * step :], z[step:]
            for i in range(len(row)):
                row[i] += a[i] * w[i] + b[i] * x[i] + c[i] * y[i] + d[i] * z[i]


@jit()
def synthesise(bank: Synthesis, samples: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` from as many ``samples``, of which sample n belongs to channel n mod K."""
    step, frames = 2 * len(bank.carriers), bank.frames
    past = (len(bank.taps) - 1) * step
    most = (len(frames) - past) // 2
    for start in range(0, len(samples), most):
        part = samples[start : start + most]
        _shift(bank, part, frames[past : past + 2 * len(part)])
        _filter(bank.taps, step, frames, out[start : start + len(part)].view(np.float32))
        newest = frames[2 * len(part) :]
        for i in range(past):
            frames[i] = newest[i]


class Analysis:
    """Shifts each channel to 0, filters it and decimates it by K."""

    def __init__(self, channels: int) -> None:
        times = np.arange(_FRAMES * channels)
        low_pass = np.sinc((times - times.mean()) / channels) * np.kaiser(len(times), _KAISER_BETA)
        shifts = np.exp(-2j * np.pi * np.outer(centres(channels), times))
        self._taps = (shifts * low_pass / channels).astype(np.complex64)
        self._past, self._frames = DelayLine(len(times) - channels), 0

    def split(self, samples: np.ndarray) -> np.ndarray:
        """[channel, frame], for whole frames of the wide stream."""
        channels, length = self._taps.shape
        if channels == 1:
            return samples[None]
        windows = sliding_window_view(self._past.extend(samples), length)[::channels]
        each = self._taps @ np.ascontiguousarray(windows).T
        if channels % 2 == 0:  # every carrier then changes its sign from frame to frame
            each[:, self._frames % 2 :: 2] *= -1
        self._frames += len(windows)
        return each
