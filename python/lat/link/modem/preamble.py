"""Find a preamble at any level and any carrier offset, down to about 9 dB under the noise.

It is a partial matched filter with a DFT, as in a GPS receiver. Each piece of 16 samples is
correlated by itself, and an offset turns each result a step further than the one before. The sum of
those steps is a cheap first test. Where it passes, the pieces are added for each of 48 offsets.

Two neighbouring starts are judged together, since a path seldom lies on one sample alone. Their
score is the Mahalanobis distance from what the samples' power and spectrum would give by chance. So
noise or a PU of any power and any bandwidth scores about 2.
"""

import math
from typing import NamedTuple

import numpy as np

from ...support.jit import jit
from .waveform import PREAMBLE, Format

SETTLING = PREAMBLE // 2  # samples after a peak, within which a higher one may follow
_THRESHOLD = 25.8  # which chance passes at under one start in 10⁸
_FIRST_TEST = 18.0  # of the steps, over a piece's energy; it costs under 0.1 dB
_PIECE, _PIECES, _OFFSETS, _STARTS = 16, PREAMBLE // 16, 48, 128
_TURNS = (np.arange(_OFFSETS) - _OFFSETS // 2) / 64  # from piece to piece: up to 2.3% of the rate
_DFT = np.exp(-2j * np.pi * np.outer(np.arange(_PIECES), _TURNS))
_COSINES, _SINES = _DFT.real.astype(np.float32), _DFT.imag.astype(np.float32)
_MOST_LIKENESS = 0.9  # of two neighbouring starts; it keeps their covariance invertible
_WHITE_GAIN, _SIGNAL_MARGIN = 1.1, 2.0  # over that gain lies a signal; OFDM matches more than noise
_NARROW_MARGIN = 0.2  # for a narrow signal, which may lie on a peak of the preamble's spectrum
_NEAR, _NEAR_SLACK = 24, 1.1  # starts to either side, for a second look; a peak adds to their power
_F = np.float32


class Search(NamedTuple):
    """A preamble, and room to look for it at _STARTS starts. The first axis is I or Q."""

    preamble: np.ndarray
    skipped: int  # of its samples
    samples: np.ndarray
    energies: np.ndarray  # of the samples before each
    pieces: np.ndarray  # [rail, piece, start]: the correlations
    steps: np.ndarray  # [rail, start]
    sums: np.ndarray  # [rail, this start or the next, offset]

    @classmethod
    def of(cls, format: Format) -> "Search":
        """For the part of that preamble that can be relied on."""
        preamble = format.preamble * (np.arange(PREAMBLE) >= format.unreliable)
        return cls(
            np.stack([preamble.real, preamble.imag]),
            format.unreliable,
            np.zeros((2, _STARTS + PREAMBLE), _F),
            np.zeros(_STARTS + PREAMBLE + 1),
            np.zeros((2, _PIECES, _STARTS), _F),
            np.zeros((2, _STARTS), _F),
            np.zeros((2, 2, _OFFSETS), _F),
        )


@jit(inline=True)
def power_of(x: complex) -> float:
    """|x|²"""
    return x.real * x.real + x.imag * x.imag


@jit(reorder=True)
def _load(search: Search, samples: np.ndarray) -> None:
    """Take the samples without their DC, at power 1. Zeros stand for those that are yet to come."""
    count, mean, power = min(len(samples), _STARTS + PREAMBLE), 0j, 1e-300
    for i in range(count):
        mean += samples[i]
    mean /= count
    for i in range(count):
        power += (samples[i].real - mean.real) ** 2 + (samples[i].imag - mean.imag) ** 2
    scale, total = math.sqrt(count / power), 0.0
    for i in range(count):
        search.samples[0, i] = (samples[i].real - mean.real) * scale
        search.samples[1, i] = (samples[i].imag - mean.imag) * scale
    search.samples[:, count:] = 0
    for i in range(_STARTS + PREAMBLE):
        total += search.samples[0, i] ** 2 + search.samples[1, i] ** 2
        search.energies[i + 1] = total


@jit(reorder=True)
def _correlate(search: Search) -> None:
    """Each piece at each start, and the sum of each piece times the conjugate of the one before."""
    for piece in range(_PIECES):
        first, real, imag = piece * _PIECE, search.pieces[0, piece], search.pieces[1, piece]
        a, b = search.preamble[0, first:], search.preamble[1, first:]
        real[:], imag[:] = 0, 0
        for k in range(0, _PIECE, 2):  # two taps at a time, which halves the loads and stores
            x, y = search.samples[0, first + k :], search.samples[1, first + k :]
            a0, a1, b0, b1, x1, y1 = a[k], a[k + 1], b[k], b[k + 1], x[1:], y[1:]
            for i in range(len(real)):
                real[i] += x[i] * a0 + y[i] * b0 + x1[i] * a1 + y1[i] * b1
                imag[i] += y[i] * a0 - x[i] * b0 + y1[i] * a1 - x1[i] * b1
    search.steps[:] = 0
    for piece in range(1, _PIECES):
        a, b = search.pieces[0, piece - 1], search.pieces[1, piece - 1]
        x, y = search.pieces[0, piece], search.pieces[1, piece]
        for i in range(_STARTS):
            search.steps[0, i] += x[i] * a[i] + y[i] * b[i]
            search.steps[1, i] += y[i] * a[i] - x[i] * b[i]


@jit(reorder=True)
def _by_chance(search: Search, first: int, end: int) -> tuple[float, complex]:
    """At these starts: the correlation's power over the samples' energy, and its likeness from one
    start to the next."""
    power = real = imag = _F(0)
    for piece in range(_PIECES):
        a, b = search.pieces[0, piece, first:end], search.pieces[1, piece, first:end]
        x, y = a[1:], b[1:]
        for i in range(len(x)):
            power += a[i] * a[i] + b[i] * b[i]
            real, imag = real + x[i] * a[i] + y[i] * b[i], imag + y[i] * a[i] - x[i] * b[i]
    energy = 1e-9
    for i in range(first, end - 1):
        energy += search.energies[i + PREAMBLE] - search.energies[i + search.skipped]
    likeness = complex(real, imag) / (power + 1e-9)
    gain = max(power / energy, 1.0)
    gain += _SIGNAL_MARGIN * max(gain - _WHITE_GAIN, 0.0)
    gain *= 1 + _NARROW_MARGIN * power_of(likeness)
    return gain, likeness / max(abs(likeness) / _MOST_LIKENESS, 1.0)


@jit(reorder=True)
def _best_offset(search: Search, start: int, likeness: complex) -> tuple[float, int, float]:
    """The whitened power at this start and the next, the stronger of the two, and the offset."""
    search.sums[:] = 0
    for later in range(2):
        real, imag = search.sums[0, later], search.sums[1, later]
        for piece in range(_PIECES):
            x, y = search.pieces[0, piece, start + later], search.pieces[1, piece, start + later]
            for k in range(_OFFSETS):
                real[k] += x * _COSINES[piece, k] - y * _SINES[piece, k]
                imag[k] += x * _SINES[piece, k] + y * _COSINES[piece, k]
    best, sums = (0.0, start, 0.0), search.sums
    for k in range(_OFFSETS):
        here, after = complex(sums[0, 0, k], sums[1, 0, k]), complex(sums[0, 1, k], sums[1, 1, k])
        new = after - likeness * here
        power = power_of(here) + power_of(new) / (1 - power_of(likeness))
        if power > best[0]:
            best = power, start + (power_of(after) > power_of(here)), _TURNS[k] / _PIECE
    return best


@jit()
def _is_preamble(
    search: Search, start: int, energy: float, in_block: tuple[float, complex]
) -> bool:
    """By the spectrum of the whole block, and by that near the start, since it may have changed."""
    near = _by_chance(search, max(start - _NEAR, 0), min(start + _NEAR, _STARTS))
    for gain, likeness in (in_block, (near[0] / _NEAR_SLACK, near[1])):
        if not _best_offset(search, start, likeness)[0] > _THRESHOLD * gain * energy:
            return False
    return True


@jit()
def find_preamble(search: Search, samples: np.ndarray, first: int, end: int) -> tuple[int, float]:
    """The start of the first preamble from ``first`` up to ``end``, or -1; and its carrier offset.

    That is in turns a sample. A strong preamble is found as soon as a fifth of it has come.
    """
    highest, found, found_offset = _THRESHOLD / 2, -1, 0.0
    for block in range(first, min(end, len(samples)), _STARTS - 1):
        if 0 <= found < block - SETTLING:
            break
        _load(search, samples[block:])
        _correlate(search)
        in_block = _by_chance(search, 0, _STARTS)
        for i in range(min(_STARTS - 1, end - block)):
            if 0 <= found < block + i - SETTLING:
                break
            energy = search.energies[i + PREAMBLE + 1] - search.energies[i + search.skipped] + 1e-9
            real = search.steps[0, i] + search.steps[0, i + 1]
            imag = search.steps[1, i] + search.steps[1, i + 1]
            if real**2 + imag**2 < (_FIRST_TEST * in_block[0] * energy / _PIECES) ** 2:
                continue
            power, start, offset = _best_offset(search, i, 0j)
            if power > highest * energy and _is_preamble(search, i, energy, in_block):
                highest, found, found_offset = power / energy, block + start, offset
    return found, found_offset
