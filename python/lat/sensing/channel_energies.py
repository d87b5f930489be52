"""The power in each of K channels, for one window after another. See theory/channel_plan.py."""

import numpy as np
from scipy import fft
from scipy.special import fdtri

from ..support.jit import jit
from ..theory.channel_plan import SensingBank
from ..theory.receiver import Receiver

_FALSE_ALARM = 1e-7  # of a test for a narrow signal, in one window
_SPILT_BINS = 2.0  # at most, that the taper carries over an edge from the guard band beyond it


@jit(reorder=True)
def _taper(windows: np.ndarray, taper: np.ndarray, out: np.ndarray, dc: np.ndarray) -> None:
    """Move each window's DC offset to ``dc``, and taper the rest."""
    for row in range(len(windows)):
        heard, real, imag, weight = windows[row], 0.0, 0.0, 0.0
        for i in range(len(taper)):
            real, imag = real + heard[i].real * taper[i], imag + heard[i].imag * taper[i]
            weight += taper[i]
        dc_real, dc_imag = np.float32(real / weight), np.float32(imag / weight)
        dc[row] = complex(dc_real, dc_imag)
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
        return self._measure(*self._spectra(windows))

    def _spectra(self, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Those of the windows, and their DC offsets."""
        tapered, dc = np.empty(windows.shape, np.complex64), np.empty(len(windows), complex)
        _taper(np.ascontiguousarray(windows), self._taper, tapered, dc)
        return fft.fft(tapered, overwrite_x=True), dc

    def _powers(self, spectra: np.ndarray, bins: np.ndarray) -> np.ndarray:
        out = np.empty((len(spectra), len(bins)))
        _sum_bins(spectra, bins, self._scale, out)
        return out

    def _measure(self, spectra: np.ndarray, dc: np.ndarray) -> np.ndarray:
        return self._powers(spectra, self._bins)


@jit()
def _add_guards(
    guards: np.ndarray, expected: np.ndarray, spill: float, threshold: float, out: np.ndarray
) -> None:
    """``guards`` is [window, edge], with each channel's lower and upper edge in turn."""
    edges = guards.shape[1]
    for row in range(len(out)):
        for channel in range(out.shape[1]):
            inside = out[row, channel]
            for edge in (2 * channel, 2 * channel + 1):
                across = (edge + 1 if edge % 2 else edge - 1 + edges) % edges
                usual = inside * expected[edge]
                if guards[row, edge] > threshold * (usual + spill * guards[row, across]):
                    out[row, channel] += guards[row, edge] - usual


class WholeChannels(ChannelEnergies):
    """The same, with any narrow signal that lies where the bank does not look.

    That is a channel's guard bands and, for a ``receiver`` whose DC offset was measured, 0 Hz in
    the middle of one. Each has a test with a constant false alarm rate (cell-averaging CFAR)
    against the rest of the channel, and what passes it is added to the channel's power.
    """

    def __init__(self, bank: SensingBank, receiver: Receiver) -> None:
        channels, _, width = bank.guards.shape
        share = width / bank.bins.shape[1]  # of a channel's noise
        self._guards = bank.guards.reshape(-1, width).astype(np.uint32)
        self._expected = share * np.maximum(receiver.guard_floors or np.ones(2 * channels), 1)
        self._spill = _SPILT_BINS / width
        # The ratio of two mean powers of Gaussian noise has Fisher's F distribution.
        self._threshold = fdtri(2 * share * bank.samples, 2 * bank.samples, 1 - _FALSE_ALARM)
        self._dc = receiver.dc if receiver.is_measured and channels % 2 else None
        self._dc_threshold = fdtri(2, 2 * bank.samples, 1 - _FALSE_ALARM) / bank.samples
        super().__init__(bank)

    def _measure(self, spectra: np.ndarray, dc: np.ndarray) -> np.ndarray:
        out, guards = self._powers(spectra, self._bins), self._powers(spectra, self._guards)
        _add_guards(guards, self._expected, self._spill, self._threshold, out)
        if self._dc is not None:
            middle, carrier = out[:, out.shape[1] // 2], np.abs(dc - self._dc) ** 2
            middle += carrier * (carrier > self._dc_threshold * middle)
        return out
