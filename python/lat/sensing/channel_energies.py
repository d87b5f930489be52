"""The power in each of K channels, for one window after another. See theory/channel_plan.py."""

import numpy as np
from scipy import fft

from ..support.jit import jit
from ..theory.channel_plan import SensingBank


@jit(reorder=True)
def _taper(windows: np.ndarray, taper: np.ndarray, out: np.ndarray) -> None:
    """Take out each window's DC offset, and taper it."""
    for row in range(len(windows)):
        heard, real, imag, weight = windows[row], 0.0, 0.0, 0.0
        for i in range(len(taper)):
            real, imag = real + heard[i].real * taper[i], imag + heard[i].imag * taper[i]
            weight += taper[i]
        dc_real, dc_imag = np.float32(real / weight), np.float32(imag / weight)
        for i in range(len(taper)):
            out[row, i] = complex(
                (heard[i].real - dc_real) * taper[i], (heard[i].imag - dc_imag) * taper[i]
            )


@jit(reorder=True)
def _sum_bins(spectra: np.ndarray, bins: np.ndarray, scale: float, out: np.ndarray) -> None:
    for row in range(len(spectra)):
        for channel in range(len(bins)):
            total = 0.0
            for place in bins[channel]:
                real, imag = spectra[row, place].real * 1.0, spectra[row, place].imag * 1.0
                total += real * real + imag * imag
            out[row, channel] = total * scale


class ChannelEnergies:
    """Runs ``bank``. White noise of power K reads 1 in every channel, and a DC offset nothing."""

    def __init__(self, bank: SensingBank) -> None:
        self._taper, self._bins = bank.window.astype(np.float32), bank.bins.astype(np.uint32)
        self._scale = 1 / (bank.bins.size * float(bank.window @ bank.window))
        self(np.zeros((0, len(self._taper)), np.complex64))  # compiles now, not in the first slot

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        """[window, channel], from a row of samples for each window."""
        tapered = np.empty(windows.shape, np.complex64)
        _taper(np.ascontiguousarray(windows), self._taper, tapered)
        out = np.empty((len(windows), len(self._bins)))
        _sum_bins(fft.fft(tapered, overwrite_x=True), self._bins, self._scale, out)
        return out
