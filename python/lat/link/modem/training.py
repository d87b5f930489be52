"""What a preamble shows: timing, carrier, the receiver's faults, the channel and the noise."""

import cmath
from typing import NamedTuple

import numpy as np

from .waveform import CARRIERS, NUMBERS, PREFIX, USED, Format

# The FFT's bins, with the used carriers first
_BINS = NUMBERS[np.concatenate([USED, np.setdiff1d(np.arange(CARRIERS), USED)])]
_DELAYED = np.exp(-2j * np.pi * np.outer(np.arange(CARRIERS), NUMBERS[USED]) / CARRIERS)  # gains
_USED, _WINDOW = slice(len(USED)), np.arange(CARRIERS)
_MIDDLE, _LAGS = PREFIX // 2, np.arange(-PREFIX, PREFIX + 1)
# [carrier, lag]: from the gains that a window in the prefix's middle sees, to the delay profile
_PROFILE = np.hanning(56)[28 + NUMBERS[USED], None] * _DELAYED[_LAGS + _MIDDLE].T.conj()
# [backoff, lag]: how far an echo then lies outside the prefix. Nearing its ends counts a little.
_OFF_CENTRE = np.abs(_LAGS + np.arange(PREFIX + 1)[:, None] - _MIDDLE)
_SPILL = (_OFF_CENTRE - _MIDDLE).clip(0) + 1e-4 * _OFF_CENTRE**2
# Channels of ever more taps around the strongest, as one orthonormal basis. Echoes are mostly late.
_DELAYS = sorted(NUMBERS.tolist(), key=lambda delay: max(delay, -1.5 * delay))[: len(USED)]
_BASIS = np.linalg.qr(_DELAYED[_DELAYS].T)[0]
_WITHIN = np.linalg.qr(_DELAYED[np.arange(-4, PREFIX + 5)].T)[0]
_ANY_CHANNEL = _WITHIN.conj() @ _WITHIN.T  # projects on those that about fit the prefix
_SPUR = 4.0  # times the usual noise, from which a carrier has a noise of its own
_LEAST_NOISE = CARRIERS**2 / len(USED) * 1e-5  # 50 dB under a carrier
_RIDGE = np.eye(2)  # keeps a fault that the training cannot show at 0


class Training(NamedTuple):
    """The samples are to be taken as x − dc − image·conj(x), and then turned back by ``offset``."""

    backoff: int  # samples by which each symbol's window begins within its prefix
    offset: float  # turns a sample, from the preamble's start
    dc: complex
    image: complex
    channel: np.ndarray  # the gain of each used carrier, as such a window sees it
    noise: np.ndarray  # the power on each


def _smoothed(gains: np.ndarray, variance: float) -> np.ndarray:
    """The used carriers' gains, fitted with as many taps as Mallows' Cp finds worth their noise."""
    weights = (gains.conj() @ _BASIS).conj()
    taps = (np.abs(weights) ** 2 - 2 * variance).cumsum().argmax() + 1
    return _BASIS[:, :taps] @ weights[:taps]


def train(near: np.ndarray, offset: float, format: Format) -> Training:
    """From a preamble at power 1, with PREFIX samples to either side, and its rough offset."""
    dc, known, count = near.sum() / len(near), format.training.conj(), len(format.training)
    times = (format.training_starts - _MIDDLE)[:, None] + _WINDOW

    # The two halves of the training differ by the turn that the offset has left.
    turned = (near[PREFIX + times] - dc) * np.exp(-2j * np.pi * offset * times)
    early, late = (
        (np.fft.fft(turned).take(_BINS[_USED], 1) * known).reshape(2, -1, len(USED)).sum(1)
    )
    apart = times[count // 2, 0] - times[0, 0]
    offset += cmath.phase(np.vdot(early, late)) / (2 * np.pi * apart)

    # The windows go where the prefix holds the most of the delay profile.
    backoff = int((_SPILL @ np.abs((early + late) @ _PROFILE) ** 2).argmin())
    times += _MIDDLE - backoff
    windows, tilt = near[PREFIX + times], _DELAYED[backoff]
    turns = np.exp(-2j * np.pi * offset * times)

    # What no channel can explain is fitted with a DC offset and an IQ image, by least squares.
    spectra = np.fft.fft([windows * turns, turns, windows.conj() * turns]).take(_BINS, 2)
    spectra[..., _USED] *= known
    unexplained = spectra.copy()
    unexplained[..., _USED] -= (spectra[..., _USED].sum(1) @ _ANY_CHANNEL / count)[:, None]
    products = unexplained.reshape(3, -1)[1:].conj() @ unexplained.reshape(3, -1).T
    dc, image = np.linalg.solve(products[:, 1:] + _RIDGE, products[:, 0])
    gains = (spectra[0] - dc * spectra[1] - image * spectra[2])[:, _USED] / tilt

    mean = gains.sum(0) / count
    scatter = np.vdot(gains - mean, gains - mean).real / (count - 1) / len(USED)
    fitted = _smoothed(mean, scatter / count)
    errors = (np.abs(gains - fitted) ** 2).sum(0) / count
    # A few carriers with a spur must not raise the others' noise.
    usual = max(min(scatter, 1.5 * np.sort(errors)[len(USED) // 2]), _LEAST_NOISE)
    noise = np.where(errors > _SPUR * usual, errors, usual)
    return Training(backoff, offset, dc, image, fitted * tilt, noise)
