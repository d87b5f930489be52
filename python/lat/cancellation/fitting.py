"""Find the node's own signal in its receiver, and fit an echo model to it by least squares.

Many terms are offered and only those that earn their place are kept, so the same defaults serve
a cable and a saturating amplifier.
"""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from . import regressors
from .echo import BASES, REACH, Echo, looks_ahead

TRAINING_SAMPLES = 2**17  # of transmission; more would lower the residual by under 0.1%
MIN_TRAINING_SAMPLES = 256
_BEFORE, _AFTER = 14, 20  # linear taps that are offered around the strongest path
_FAR_PATHS = 48  # and at most this many more in each round, wherever the residual shows one
_TAPS = {"x*": 4, "on": 0}  # to either side; 2 for the rest
_COLLINEAR = 1e-9


@dataclass(frozen=True)
class Stretch:
    """Received samples, and tx from ``margin`` samples before them to ``margin`` after."""

    tx: np.ndarray
    rx: np.ndarray

    @property
    def margin(self) -> int:
        """How far tx reaches beyond rx."""
        return (len(self.tx) - len(self.rx)) // 2

    def sent(self, lag: int, before: int = 0) -> np.ndarray:
        """tx[n − lag] for each rx[n], and ``before`` earlier samples."""
        return self.tx[self.margin - lag - before : self.margin - lag + len(self.rx)]

    def columns(self, terms: np.ndarray, scale: float) -> regressors.Regressors:
        """Any terms, causal or not, over this stretch."""
        lead = REACH - int(terms[:, 1].min())
        x = regressors.make_regressors(terms + np.array([0, lead]), scale, len(self.rx))
        regressors.load(x, self.sent(-lead, x.history), 0)
        return x

    def residual(self, echo: Echo) -> np.ndarray:
        """What a model leaves of rx."""
        x, made = self.columns(echo.terms, echo.scale), np.empty((2, len(self.rx)), np.float32)
        regressors.combine(x, echo.coefficients, 0, len(self.rx), made)
        return self.rx - (made[0] + 1j * made[1]) - np.complex64(echo.dc)


def margin_for(max_delay: int) -> int:
    """The margin that stretches need if paths may lie ``max_delay`` samples either way."""
    return max_delay + 2 * (_AFTER + REACH)


def _coherence(
    stretches: Sequence[Stretch], signals: Sequence[np.ndarray], lags: np.ndarray
) -> tuple[np.ndarray, float]:
    """|correlation|² of the signals with tx at each lag, and what chance alone would give."""
    total, chance = np.zeros(len(lags), complex), 0.0
    for stretch, signal in zip(stretches, signals, strict=True):
        size = fft.next_fast_len(len(stretch.tx))
        cross = fft.fft(signal - signal.mean(), size).conj() * fft.fft(stretch.tx, size)
        total += fft.ifft(cross)[stretch.margin - lags]
        # Without a path, the correlation has the same power at every lag that tx overlaps.
        overlap = max(np.count_nonzero(stretch.tx), len(signal))
        chance += float(np.mean(np.abs(cross.astype(complex)) ** 2)) / overlap
    return np.abs(total) ** 2, chance


def find_delay(stretches: Sequence[Stretch], lags: np.ndarray) -> int | None:
    """The lag of the strongest path, or None if tx is not to be found in rx.

    A waveform that repeats fits at several lags; the first one from zero on is taken.
    """
    power, chance = _coherence(stretches, [s.rx for s in stretches], lags)
    padded = np.pad(power, 1)
    peaks = lags[(power >= padded[:-2]) & (power >= padded[2:]) & (power >= 0.98 * power.max())]
    delay = int(min(peaks, key=lambda lag: (lag < 0, abs(lag))))
    pairs = [(s.sent(delay).astype(complex), s.rx - s.rx.mean()) for s in stretches]
    energies = [sum(np.vdot(part, part).real for part in side) for side in zip(*pairs, strict=True)]
    strong = power.max() > 0.05 * energies[0] * energies[1]
    return delay if power.max() > 0 and (strong or power.max() > 25 * chance) else None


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
    weights[kept] = np.linalg.solve(balanced, gram[kept, -1] / norms) / norms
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
) -> Echo | None:
    """The model of tx in rx, or None if there is no trace of it.

    A ``causal`` model needs no tx from after the rx sample; a ``linear`` one has only the taps
    on x. The DC offset is fitted along with the taps unless ``dc`` gives it.
    """
    lags = np.arange(0 if causal else -max_delay, max_delay + 1)
    delay = find_delay(stretches, lags)
    if delay is None:
        return None

    def taps(basis: int, offsets: Sequence[int]) -> list[tuple[int, int]]:
        terms = [(basis, delay + offset) for offset in sorted(offsets, key=abs)]
        return [term for term in terms if not causal or term[1] >= looks_ahead(basis)]

    # The taps next to the strongest path always stay, so that a drifting path can be followed.
    groups = [taps(0, range(-3, 6))]
    groups += [taps(0, range(first, first + 3)) for first in range(6, _AFTER, 3)]
    groups += [taps(0, range(first - 2, first + 1)) for first in range(-4, -_BEFORE, -3)]
    others = []
    for basis, name in enumerate(() if linear else BASES[1:], 1):
        near = _TAPS.get(name, 2)
        others.append(taps(basis, range(-near, near + 1)))
        if basis in (1, 3):  # these two may be strong enough to be heard over the later paths
            others.append(taps(basis, range(near + 1, near + 9)))
    echo, residuals = _solve(stretches, delay, groups + others, dc)
    for _ in range(4):
        power, chance = _coherence(stretches, residuals, lags)
        power[np.isin(lags, [lag for group in groups for _, lag in group])] = 0
        far = [lags[i] for i in np.argsort(-power)[:_FAR_PATHS] if power[i] > 25 * chance]
        if not far:
            break
        groups += [[(0, int(lag))] for lag in far]
        echo, residuals = _solve(stretches, delay, groups + others, dc)
    return echo
