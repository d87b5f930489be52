"""How often the PU has each strength: the part of the fit that must stay open to weak PUs.

A weak PU can hide under the residual, or in the noise. So some weight is kept on every protected
strength, however long it has not been heard, and fades too deep to hear are inferred from the
shallower ones.
"""

from typing import Any

import numpy as np

from ..support.jit import jit
from .strengths import CELLS, FAINT
from .tuning import TUNING


@jit(inline=True)
def _density(weights: np.ndarray, widths: np.ndarray, first: int, end: int) -> float:
    weight = width = 0.0
    for g in range(FAINT + first, FAINT + end):
        weight, width = weight + weights[g], width + widths[g]
    return weight / width


@jit()
def _fade_density(weights: np.ndarray, widths: np.ndarray) -> float:
    """The weight per unit of power that Rayleigh fading would put under the weakest protected PU.

    A faded power has a density that is smooth down to zero. It is extrapolated from the three
    bands above; a steady PU leaves at least one of them empty, and so gives none.
    """
    near, middle = _density(weights, widths, 0, 2), _density(weights, widths, 2, 5)
    far = _density(weights, widths, 5, 9)
    slope = min(max(middle / (far + 1e-30), 1.0), 20.0) ** 0.28  # from the middle band to the near
    fits = min(near / (0.8 * middle * slope + 1e-30), 1.0)  # under 1 where it falls towards zero
    return min(near, 2.5 * middle, 10 * far) * slope**0.6 * fits**2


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

    The faint cells get at least what fading would put there. Only the upper ones, from the power
    ``faintest`` on, may get more from their counts: the rest could be an error of the floor.
    """
    density, faint, protected = _fade_density(draws, strengths.width), 1e-30, 1e-30
    for g in range(FAINT):
        audible = g >= FAINT // 2 and strengths.centre[g] >= faintest
        weights[g] = max(density * strengths.width[g], draws[g] if audible else 0.0)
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
    everything, prior = 1e-9, TUNING.prior_bursts / 2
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
