"""A receiver's noise over frequency, and the floor that it gives each channel of a filter bank."""

import math
from dataclasses import dataclass

import numpy as np

from ..theory.channel_plan import SensingBank, centres

MAIN_LOBE = 2  # bins to either side of a line that Welch's Hann window spreads it over


@dataclass(frozen=True)
class NoiseSpectrum:
    """The noise density over that of white noise with the silent floor's power.

    ``densities[i]`` is at i/n - 1/2 cycles per sample. Each was measured on at least ``samples``
    samples of the whole stream.
    """

    densities: tuple[float, ...]
    samples: int

    def _at(self, frequencies: np.ndarray) -> np.ndarray:
        grid = np.arange(len(self.densities)) / len(self.densities) - 0.5
        return np.interp(frequencies, grid, self.densities, period=1)

    def error(self, bank: SensingBank) -> float:
        """Two standard errors of a channel's floor in Gaussian noise, as a share of it."""
        return 2 * math.sqrt(len(bank.window) / bank.bins.shape[1] / self.samples)

    def floors(self, bank: SensingBank) -> np.ndarray:
        """The mean density in each channel's bins.

        A spur beyond a channel's edge is smeared into it here, though not in the bank. So where
        the edges raise the mean beyond chance, the channel's middle alone counts.
        """
        channels, densities = len(bank.bins), self._at(bank.frequencies)
        offsets = np.abs(bank.frequencies[0] - centres(channels)[0])
        reach = 0.5 / channels - MAIN_LOBE / len(self.densities)
        whole, middle = (
            densities.mean(1),
            densities[:, offsets <= max(reach, offsets.min())].mean(1),
        )
        smeared = whole > middle * (1 + 2 * self.error(bank))
        return np.where(smeared, middle, whole) * _left_by_dc_removal(bank)

    def guard_floors(self, bank: SensingBank) -> np.ndarray:
        """[channel, edge]: the density in each guard band, over the floor of its channel."""
        densities = self._at(np.fft.fftfreq(len(bank.window))[bank.guards])
        return densities.mean(2) / self.floors(bank)[:, None]


def _left_by_dc_removal(bank: SensingBank) -> np.ndarray:
    """The share of white noise that stays in each channel when a window's mean is taken out."""
    lobe, correlation = (np.fft.fft(x / x.sum())[bank.bins] for x in (bank.window, bank.window**2))
    return (1 - 2 * (lobe.conj() * correlation).real + np.abs(lobe) ** 2).mean(1)
