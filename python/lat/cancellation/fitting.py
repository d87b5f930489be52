"""Fit an echo model to the node's own signal in its receiver, by regularised least squares.

Many terms are offered and only those that earn their place are kept, so the same defaults serve
a cable and a saturating amplifier.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from . import regressors
from .delay import coherence, find_delay
from .echo import BASES, REACH, Echo, looks_ahead
from .regressors import Stretch

TRAINING_SAMPLES = 2**17  # of transmission; more would lower the residual by under 0.1%
MIN_TRAINING_SAMPLES = 256
_BEFORE, _AFTER = 14, 20  # linear taps that are offered around the strongest path
_FAR_PATHS = 48  # and at most this many more in each round, wherever the residual shows one
_TAPS = {"x*": 4, "on": 0}  # to either side; 2 for the rest
# At an envelope this steady, a basis with |x| differs from a simpler one only at a burst's edges.
# Adapting would share the gain between the two, and leave a spike at each edge.
_STEADY = 0.01
_COLLINEAR = 1e-9
_RIDGE_COST = 0.005  # regularising may raise the residual by this share, which is 0.02 dB


def margin_for(max_delay: int) -> int:
    """The margin that stretches need if paths may lie ``max_delay`` samples either way."""
    return max_delay + 2 * (_AFTER + REACH)


def _select(gram: np.ndarray, groups: Sequence[np.ndarray], samples: int) -> list[int]:
    """The columns to keep. The last row and column of ``gram`` are those of rx."""

    def project(rest: np.ndarray, columns: Sequence[int]) -> tuple[np.ndarray, list[int]]:
        used = []
        for column in columns:
            pivot = rest[column, column].real
            if pivot > _COLLINEAR * gram[column, column].real:
                rest = rest - np.outer(rest[:, column], rest[column] / pivot)
                used.append(int(column))
        return rest, used

    best, every = project(gram, range(len(gram) - 1))
    noise = max(best[-1, -1].real, 1e-12 * gram[-1, -1].real) / max(samples - len(every), 1)
    rest, kept = project(gram, list(groups[0]))
    for group in groups[1:]:
        after, used = project(rest, list(group))
        if (rest[-1, -1] - after[-1, -1]).real > noise * (len(used) + 4 * len(used) ** 0.5 + 2):
            rest, kept = after, kept + used
    return kept


def _ridge(gram: np.ndarray, target: np.ndarray, energy: float) -> np.ndarray:
    """Ridge regression on columns of norm 1, for a signal of this ``energy``.

    Tones excite only a few directions. Plain least squares fills the others with huge weights that
    cancel each other until the waveform changes. The loading is chosen by the discrepancy
    principle: the largest, up to the level of the residual, that costs next to nothing.
    """
    strengths, directions = np.linalg.eigh(gram)
    strengths, along = np.maximum(strengths, 1e-14), directions.conj().T @ target
    explained = np.abs(along) ** 2 / strengths
    left = max(energy - explained.sum(), 1e-12 * energy)
    for loading in left / energy * np.logspace(-1, -8, 15):
        if np.sum(explained * (loading / (strengths + loading)) ** 2) <= _RIDGE_COST * left:
            break
    return directions @ (along / (strengths + loading))


def _solve(
    stretches: Sequence[Stretch],
    delay: int,
    groups: list[list[tuple[int, int]]],
    dc: complex | None,
) -> tuple[Echo, list[np.ndarray]]:
    """Fit the first group and any other that helps: returns the model and the residuals."""
    terms = np.array([term for group in groups for term in group])
    size = len(terms)
    sent = np.concatenate([s.sent(delay) for s in stretches])
    scale = float(np.sqrt(np.mean(np.abs(sent[sent != 0].astype(complex)) ** 2)))
    gram = np.zeros((size + 2, size + 2), complex)  # the terms, then a constant, then rx
    for stretch in stretches:
        x, part = stretch.columns(terms, scale), np.empty((size + 2, size), complex)
        others = np.array([np.ones(len(stretch.rx)), stretch.rx - np.complex64(dc or 0)], complex)
        regressors.gram(x, len(stretch.rx), part)
        for other, out in zip(others, part[size:], strict=True):
            regressors.correlate(x, other.real.astype("f4"), other.imag.astype("f4"), out)
        gram[:size, :size] += part[:size]
        gram[:size, size:] += part[size:].T
        gram[size:, size:] += others.conj() @ others.T
    gram[size:, :size] = gram[:size, size:].conj().T
    columns = np.split(np.arange(size), np.cumsum([len(group) for group in groups])[:-1])
    columns[0] = np.append(columns[0], np.array([size] if dc is None else [], int))
    kept = _select(gram, columns, len(sent))
    norms = np.sqrt(gram.diagonal().real[kept])
    weights = np.zeros(size + 1, complex)
    balanced = gram[np.ix_(kept, kept)] / np.outer(norms, norms)
    weights[kept] = _ridge(balanced, gram[kept, -1] / norms, gram[-1, -1].real) / norms
    offset = complex(weights[size] if dc is None else dc)
    kept = [column for column in kept if column < size]
    echo = Echo(delay, scale, offset, terms[kept], weights[kept], 0.0)
    residuals = [stretch.residual(echo) for stretch in stretches]
    floor = float(np.mean(np.abs(np.concatenate(residuals)[sent != 0].astype(complex)) ** 2))
    return dataclasses.replace(echo, floor=floor), residuals


def fit_echo(
    stretches: Sequence[Stretch],
    max_delay: int,
    *,
    causal: bool = False,
    linear: bool = False,
    dc: complex | None = None,
    delay: int | None = None,
) -> Echo | None:
    """The model of tx in rx, or None if there is no trace of it.

    A ``causal`` model needs no tx from after the rx sample; a ``linear`` one has only the taps
    on x. The DC offset is fitted along with the taps unless ``dc`` gives it, and the strongest
    path is looked for unless ``delay`` gives its lag.
    """
    lags = np.arange(0 if causal else -max_delay, max_delay + 1)
    if delay is None:
        if (found := find_delay(stretches, lags)) is None:
            return None
        delay = found.lag

    def taps(basis: int, offsets: Sequence[int]) -> list[tuple[int, int]]:
        terms = [(basis, delay + offset) for offset in sorted(offsets, key=abs)]
        return [term for term in terms if not causal or term[1] >= looks_ahead(basis)]

    # The taps next to the strongest path always stay, so that a drifting path can be followed.
    groups = [taps(0, range(-3, 6))]
    groups += [taps(0, range(first, first + 3)) for first in range(6, _AFTER, 3)]
    groups += [taps(0, range(first - 2, first + 1)) for first in range(-4, -_BEFORE, -3)]
    others, powers = [], np.abs(np.concatenate([each.sent(delay) for each in stretches])) ** 2
    is_steady = powers[powers > 0].std() < _STEADY * powers[powers > 0].mean()
    for basis, name in enumerate(() if linear else BASES[1:], 1):
        if is_steady and "|" in name:
            continue
        near = _TAPS.get(name, 2)
        others.append(taps(basis, range(-near, near + 1)))
        if basis in (1, 3):  # these two may be strong enough to be heard over the later paths
            others.append(taps(basis, range(near + 1, near + 9)))
    echo, residuals = _solve(stretches, delay, groups + others, dc)
    for _ in range(4):
        power, chance = coherence(stretches, residuals, lags)
        power[np.isin(lags, [lag for group in groups for _, lag in group])] = 0
        far = [lags[i] for i in np.argsort(-power)[:_FAR_PATHS] if power[i] > 25 * chance]
        if not far:
            break
        groups += [[(0, int(lag))] for lag in far]
        echo, residuals = _solve(stretches, delay, groups + others, dc)
    return echo
