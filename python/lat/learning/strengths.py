"""The PU's possible strengths: how likely a slot's energy is under each, and how often each comes.

The strengths are cells that tile the range from nothing to far over any residual. The fourth root
of a slot's energy is very nearly normal, and each cell's law is widened to cover the cell.

A weak PU can hide under the residual, or in the noise. So some weight is kept on every protected
strength, however long it has not been heard, and fades too deep to hear are inferred from the
shallower ones.
"""

import math
from typing import Any

import numpy as np

from ..support.jit import jit
from ..support.units import from_db
from .tuning import TUNING

CELLS = 32
FAINT = 4  # cells under the weakest PU that must be protected: a fading PU passes through them
# The grid: fine cells from the weakest PU upwards, and then coarse ones up to the top.
_FINE, _FINE_STEP_DB, _TOP_DB, _LEAST_COARSE_DB = 10, 1.25, 66.0, 40.0
_BANDS = FAINT + np.array([0, 2, 5, _FINE])  # the fine cells in groups of 2.5, 3.75 and 6.25 dB
_FADE_STEPS = np.array([0.6, 1.5, 3.0, 7.0])  # of the staircase that stands for e^(−gain)
ROOT_BIAS = 3 / 32  # by Taylor's series, x^¼ has the mean 1 − (3/32)·variance if x has the mean 1
_F = np.float32

STRENGTHS = np.dtype(
    [
        ("cells", "i8"),  # CELLS; a short loop over that constant is unrolled, and not vectorised
        ("centre", "f4", CELLS),  # the PU's power over the noise
        ("power", "f4", CELLS),  # the same, moved within the cell to where the PU was heard
        ("width", "f4", CELLS),
        ("per_reach", "f4", CELLS),  # 1 over the summed widths up to the centre
        # Rayleigh fading of each strength, as a mixture of uniform laws from 0 up to some cells.
        ("fade_cells", "u4", (CELLS, len(_FADE_STEPS))),
        ("fade_odds", "f4", (CELLS, len(_FADE_STEPS))),
        # The law of the energy's fourth root in each cell, kept for a silent and a talking slot.
        ("means", "f4", (2, CELLS)),
        ("scales", "f4", (2, CELLS)),  # 1 over the standard deviation
        ("made_for", "f8", (2, 2)),  # the floor, and its variance
    ],
    align=True,
)


def lay_out_cells(strengths: Any, min_snr_db: float) -> None:
    """Fill a record of STRENGTHS: even steps up to the weakest PU, then steps in decibels."""
    fine = min_snr_db + _FINE_STEP_DB * (np.arange(_FINE + 1) - 0.5)
    top_db = max(_TOP_DB, fine[-1] + _LEAST_COARSE_DB)
    coarse = np.linspace(fine[-1], top_db, CELLS - FAINT - _FINE + 1)
    faint = np.linspace(0, from_db(fine[0]), FAINT + 1)
    edges = np.concatenate([faint[:-1], 10 ** (np.concatenate([fine, coarse[1:]]) / 10)])
    strengths["centre"], strengths["width"] = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    strengths["power"], strengths["per_reach"] = strengths["centre"], 1 / strengths["centre"]
    strengths["cells"] = CELLS
    strengths["fade_cells"], strengths["fade_odds"] = _fade_staircase(strengths["centre"])


def _fade_staircase(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each strength's Rayleigh law as a sum of uniform ones: the cell where each ends, its odds."""
    centres = centres.astype(float)
    wanted = np.log(centres[:, None, None] * _FADE_STEPS[:, None] / centres)
    cells = np.abs(wanted).argmin(axis=2)
    gains = centres[cells] / centres[:, None] + 1e-6 * np.arange(len(_FADE_STEPS))
    heights = np.diff(1 - np.exp(-gains), prepend=0) / np.diff(gains, prepend=0)
    odds = -np.diff(heights, append=0) * gains
    return cells, odds / odds.sum(axis=1, keepdims=True)


@jit(inline=True, reorder=True)
def _bell(square: np.float32) -> np.float32:
    """exp(−square/2), as (1 − square/2n)ⁿ for n = 2¹⁰, which vectorises. At least 2e-10."""
    value = _F(1) - min(square, _F(44)) * _F(1 / 2048)
    for _ in range(10):
        value *= value
    return value


@jit(reorder=True)
def _work_out_laws(strengths: Any, floor: float, variance: float, samples: float, row: int) -> None:
    """The mean and the scale of each cell's law, as floors.normal_score has them for the floor."""
    base, quiet, each = _F(floor), _F(variance), _F(1 / samples)
    means, scales = strengths.means[row], strengths.scales[row]
    for g in range(CELLS):
        power, width = strengths.power[g], _F(TUNING.cell_blur) * strengths.width[g]
        mean = base + power
        deviation = np.sqrt(quiet + power * (base + mean) * each + width * width) / mean
        root = np.sqrt(np.sqrt(mean))
        means[g] = root * (_F(1) - _F(ROOT_BIAS) * deviation * deviation)
        scales[g] = _F(4) / (root * deviation)
    strengths.made_for[row, 0], strengths.made_for[row, 1] = floor, variance


@jit(reorder=True)
def likelihoods(
    strengths: Any,
    energy: float,
    floor: float,
    variance: float,
    samples: float,
    idle: float,
    hidden: tuple[float, float],
    fading: float,
    full: np.ndarray,
    faded: np.ndarray,
    partial: np.ndarray,
) -> None:
    """The likelihood of ``energy`` with a PU of each strength. All powers are over the noise.

    ``full`` gets that for a PU that fills the slot, and ``partial`` for one that switches in it.
    ``floor``, ``variance`` and the likelihood ``idle`` are those without a PU. A PU under the power
    ``hidden[0]`` cannot be heard, and has the likelihood ``hidden[1]``. A slot has a Rayleigh gain
    with the chance ``fading``; ``faded`` gets the share of ``full`` that this adds.
    """
    row = int(floor > 1)
    floor_was, variance_was = strengths.made_for[row, 0], strengths.made_for[row, 1]
    # The laws are kept while they are right to 0.001 standard deviations, and to 1% of a variance.
    if (floor - floor_was) ** 2 > 1e-6 * variance or abs(variance - variance_was) > 0.01 * variance:
        _work_out_laws(strengths, floor, variance, samples, row)
    seen = np.sqrt(np.sqrt(_F(min(energy, floor + strengths.centre[CELLS - 1]))))
    means, scales = strengths.means[row], strengths.scales[row]
    for g in range(CELLS):
        off = (seen - means[g]) * scales[g]
        is_hidden = strengths.centre[g] < _F(hidden[0])
        full[g] = _F(hidden[1]) if is_hidden else _bell(off * off) * scales[g]
    below = _F(0)
    for g in range(0, CELLS, 2):  # part of a strong PU looks like the whole of a weaker one
        first, second = full[g] * strengths.width[g], full[g + 1] * strengths.width[g + 1]
        partial[g], partial[g + 1] = below, below + first
        below += first + second
    for g in range(strengths.cells):
        partial[g] = (partial[g] + _F(0.5) * full[g] * strengths.width[g]) * strengths.per_reach[g]
        faded[g] = partial[g]  # while fading is rare, one step will do to notice that it starts
    for g in range(CELLS if fading > TUNING.rare_fading else 0):
        through_fade = _F(0)
        for step in range(len(_FADE_STEPS)):
            through_fade += strengths.fade_odds[g, step] * partial[strengths.fade_cells[g, step]]
        faded[g] = through_fade
    edge = _F(TUNING.at_an_edge)
    for g in range(CELLS):
        through_fade = _F(fading) * faded[g]
        partial[g] += edge * (full[g] + _F(idle) - _F(2) * partial[g])
        full[g] = _F(1 - fading) * full[g] + through_fade
        faded[g] = through_fade / full[g]


@jit(inline=True)
def _lower_edge(strengths: Any, g: int) -> float:
    return strengths.centre[g] - strengths.width[g] / 2


@jit(inline=True)
def _rayleigh_share(strengths: Any, first: int, end: int, mean: float) -> float:
    """The share of Rayleigh-faded bursts in these cells: their power is exponential."""
    low, high = _lower_edge(strengths, first), _lower_edge(strengths, end)
    return math.exp(-low / mean) - math.exp(-high / mean)


@jit()
def _fit_rayleigh(draws: np.ndarray, strengths: Any) -> tuple[float, float]:
    """How many of the ``draws`` may be a Rayleigh-fading PU's, and its mean power.

    An exponential law has no memory, so its mean is the mean excess over any threshold: here, that
    of the fine cells over their lower edge. The count is the most that fits under the histogram in
    every band. A steady PU leaves a band empty, and so gives none.
    """
    heard, excess, threshold = 1e-30, 0.0, _lower_edge(strengths, FAINT)
    for g in range(FAINT, FAINT + _FINE):
        heard, excess = heard + draws[g], excess + draws[g] * (strengths.centre[g] - threshold)
    count, mean = math.inf, max(excess / heard, threshold)
    for band in range(len(_BANDS) - 1):
        first, end, in_band = _BANDS[band], _BANDS[band + 1], 0.0
        for g in range(first, end):
            in_band += draws[g]
        count = min(count, in_band / _rayleigh_share(strengths, first, end, mean))
    return count, mean


@jit(reorder=True)
def fit_weights(
    draws: np.ndarray,
    guess: np.ndarray,
    unknown: float,
    faintest: float,
    strengths: Any,
    weights: np.ndarray,
) -> None:
    """Set ``weights`` from the counted ``draws``, with the share ``unknown`` as in ``guess``.

    The faint cells get at least the tail of the fitted Rayleigh law. They may get more from their
    counts only from half the weakest PU, and from the power ``faintest``: the rest could be an
    error of the floor.
    """
    (fading, mean), faint, protected = _fit_rayleigh(draws, strengths), 1e-30, 1e-30
    for g in range(FAINT):
        tail = fading * _rayleigh_share(strengths, g, g + 1, mean)
        audible = g >= FAINT // 2 and strengths.centre[g] >= faintest
        weights[g] = max(tail, draws[g] if audible else 0.0)
        faint += weights[g]
    for g in range(FAINT, CELLS):
        weights[g] = draws[g]
        protected += draws[g]
    # Mostly faint, it would be a wandering of the noise rather than a PU.
    kept = min(1.0, protected / faint)
    unknown = unknown if protected > 1e-6 else 1.0
    scale = (1 - unknown) / (protected + kept * faint)
    for g in range(CELLS):
        weights[g] = weights[g] * scale * (kept if g < FAINT else 1.0) + unknown * guess[g]


@jit(reorder=True)
def split_by_kind(draws: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    """The ``weights`` for each kind of burst, by Bayes' rule on the ``draws`` of each kind.

    A strength that has seldom been drawn is taken to favour no kind.
    """
    everything, prior = 1e-9, TUNING.prior_bursts / len(draws)
    for g in range(CELLS):
        everything += draws[0, g] + draws[1, g]
    for kind in range(len(draws)):
        usual, total = 1e-9, 0.0
        for g in range(CELLS):
            usual += draws[kind, g] / everything
        for g in range(CELLS):
            seen = draws[kind, g] + prior * usual
            chance = seen / (draws[0, g] + draws[1, g] + prior)
            out[kind, g] = weights[g] * max(chance / usual, TUNING.least_chance)
            total += out[kind, g]
        for g in range(CELLS):
            out[kind, g] /= total
