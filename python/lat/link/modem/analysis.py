"""An analysis filter bank: from the wide stream to the samples of each of K channels."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...support.buffers import DelayLine
from ...theory.channel_plan import centres

_FRAMES, _KAISER_BETA = 16, 4.5  # flat over the modem's carriers, and aliases 49 dB down there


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
