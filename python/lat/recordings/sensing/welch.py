"""Measure the spectrum of a receiver's noise by Welch's method, leaving out narrowband PUs."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...sensing.noise_spectrum import MAIN_LOBE, NoiseSpectrum
from ..reader import Recording
from .floor import find_quiet

BINS = 512
_HOP = BINS // 2
_EFFICIENCY = 18 / 19  # of Hann windows that overlap by half: what a sample is worth
_BLOCK = 8  # segments that are averaged before anything is kept
_READ = 1024  # segments at a time
# A PU in one channel hardly moves the whole band's energy, so it is looked for in parts of the
# band too. Each look is a number of sub-bands, and of blocks that are averaged.
_LOOKS = (64, 1), (16, 1), (4, 1), (16, 8), (4, 8)
_FEWEST_LOOKS = 16


def periodograms(segments: np.ndarray) -> np.ndarray:
    """Of each row, behind a Hann window, from the band's low edge. White noise reads its power."""
    window = np.hanning(segments.shape[1] + 1)[:-1].astype(np.float32)
    spectra = fft.fft(segments * window, overwrite_x=True)
    return fft.fftshift(spectra.real**2 + spectra.imag**2, axes=1) / (window @ window)


def _blocks(rx: Recording, hops: np.ndarray, dc: complex) -> np.ndarray:
    """[block, bin]: the mean periodograms of the segments that start at these hops."""
    blocks = np.zeros((len(hops) // _BLOCK, BINS))
    hops = hops[: len(blocks) * _BLOCK]
    for part in np.split(np.arange(len(hops)), np.flatnonzero(np.diff(hops // _READ)) + 1):
        starts = (hops[part] - hops[part[0]]) * _HOP
        samples = rx.read(int(hops[part[0]]) * _HOP, int(starts[-1]) + BINS) - np.complex64(dc)
        powers = periodograms(sliding_window_view(samples, BINS)[starts]).astype(float)
        numbers, firsts = np.unique(part // _BLOCK, return_index=True)
        blocks[numbers] += np.add.reduceat(powers, firsts) / _BLOCK
    return blocks


def _without_pu(blocks: np.ndarray) -> np.ndarray:
    """Which cells of ``blocks`` hold noise alone."""
    keep = np.ones(blocks.shape, bool)
    for bands, length in _LOOKS:
        count, width = len(blocks) // length, BINS // bands
        if count < _FEWEST_LOOKS:
            continue
        cells = blocks[: count * length].reshape(count, length, bands, width).mean(axis=(1, 3))
        rows = np.minimum(np.arange(len(blocks)) // length, count - 1)
        for band, energies in enumerate(cells.T):
            kept = keep[:, band * width : (band + 1) * width]
            quiet = kept & find_quiet(energies, length * _BLOCK * _HOP // bands)[rows, None]
            if quiet.any(axis=0).all():
                kept[:] = quiet
    return keep


def noise_spectrum(
    rx: Recording, units: np.ndarray, unit: int, dc: complex, power: float
) -> NoiseSpectrum | None:
    """Over ``power``, in the stretches of ``unit`` samples that are numbered ``units``.

    None if too few of those adjoin.
    """
    each, firsts = BINS // unit, units[: max(len(units) - BINS // unit + 1, 0)]
    whole = (units[each - 1 :] == firsts + each - 1) & (firsts * unit % _HOP == 0)
    hops = firsts[whole] * unit // _HOP
    if len(hops) < 2 * _BLOCK:
        return None
    blocks = _blocks(rx, hops, dc)
    keep = _without_pu(blocks)
    densities = (blocks * keep).sum(axis=0) / keep.sum(axis=0) / power
    # A DC offset that wanders is no floor: the channels' bank takes it out of each window.
    spike = slice(_HOP - MAIN_LOBE + 1, _HOP + MAIN_LOBE)
    densities[spike] = densities[[spike.start - 1, spike.stop]].mean()
    samples = int(keep.sum(axis=0).min() * _BLOCK * _HOP * _EFFICIENCY)
    return NoiseSpectrum(tuple(float(f"{max(x, 1e-20):.5g}") for x in densities), samples)
