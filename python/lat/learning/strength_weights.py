"""How often the PU has each strength: the part of the fit that must stay open to weak PUs.

A weak PU can hide under the residual, or in the noise. So some weight is kept on every protected
strength, however long it has not been heard, and fades too deep to hear are inferred from the
shallower ones.
"""

import math
from typing import Any

import numpy as np

from ..support.jit import jit
from .strengths import CELLS, FAINT, FINE
from .tuning import TUNING

_BANDS = FAINT + np.array([0, 2, 5, FINE])  # the fine cells in three groups, about 3, 4 and 6 dB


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
    for g in range(FAINT, FAINT + FINE):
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
