"""The terms of an echo model over a stretch of samples, and the sums that fitting needs."""

import numpy as np

from ..jit import jit
from .echo import REACH


@jit()
def _basis(kind: int, x: np.ndarray, real: np.ndarray, imag: np.ndarray) -> None:
    """One of echo.BASES, by its index; ``x`` has REACH more samples on either side."""
    step = (-1, 1, -2, 2, -1, 1)[kind - 7] if 7 <= kind <= 12 else 0
    here, there = x[REACH:], x[REACH + step :]
    for i in range(len(real)):
        a, b = here[i].real, here[i].imag
        c, d = there[i].real, there[i].imag
        power = c * c + d * d
        if kind <= 1:
            pass
        elif kind == 2:
            a, b = np.float32(power > 0), np.float32(0)
        elif kind <= 10 or kind == 16:
            weight = power * power if kind == 5 else power
            if kind == 4 or kind == 6:
                weight = np.sqrt(power) * (power if kind == 6 else np.float32(1))
            a, b = a * weight, b * weight
        elif kind == 13:
            a, b = power, np.float32(0)
        else:
            a, b = a * a - b * b, (a + a) * b
            if kind <= 12 or kind == 17:
                d = d if kind == 17 else -d
                a, b = a * c - b * d, a * d + b * c
        real[i], imag[i] = a, -b if kind in (1, 15, 16) else b


@jit()
def _expand(x: np.ndarray, plan: np.ndarray, count: int, values: np.ndarray) -> None:
    place = 0
    for row in range(len(plan)):
        kind, start, end = plan[row, 0], plan[row, 1], place + count + plan[row, 2]
        _basis(kind, x[start:], values[0, place:end], values[1, place:end])
        place = end


@jit(allocates=True)
def _combine(values: np.ndarray, starts: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    real, imag = np.zeros(len(out), np.float32), np.zeros(len(out), np.float32)
    for term in range(len(starts)):
        a, b = values[0, starts[term] :], values[1, starts[term] :]
        c, d = np.float32(weights[term].real), np.float32(weights[term].imag)
        for i in range(len(out)):
            real[i] += a[i] * c - b[i] * d
            imag[i] += a[i] * d + b[i] * c
    for i in range(len(out)):
        out[i] = complex(real[i], imag[i])


@jit(reorder=True)
def _correlate(
    values: np.ndarray, starts: np.ndarray, c: np.ndarray, d: np.ndarray, out: np.ndarray
) -> None:
    for term in range(len(starts)):
        a, b = values[0, starts[term] :], values[1, starts[term] :]
        real = imag = 0.0
        for i in range(len(c)):
            real += np.float64(a[i]) * c[i] + np.float64(b[i]) * d[i]
            imag += np.float64(a[i]) * d[i] - np.float64(b[i]) * c[i]
        out[term] = complex(real, imag)


class Regressors:
    """The matrix X with a column for each (basis, lag) in ``terms``. It is never formed.

    ``load`` takes tx from ``history`` samples before a stretch to the stretch's end.
    """

    def __init__(self, terms: np.ndarray, scale: float) -> None:
        self.history = int(terms[:, 1].max(initial=0)) + REACH
        self._gain = np.float32(1 / scale)
        kinds, self._row = np.unique(terms[:, 0], return_inverse=True)
        lags = [terms[terms[:, 0] == kind, 1] for kind in kinds]
        longest = np.array([lag.max() for lag in lags], np.int64)
        widths = np.array([np.ptp(lag) for lag in lags], np.int64)
        # For each basis: its kind, where it starts in tx, and its length beyond the stretch.
        self._plan = np.column_stack([kinds, self.history - REACH - longest, widths])
        self._first = (widths.cumsum() - widths + longest)[self._row] - terms[:, 1]
        self._extra = int(widths.sum())

    def load(self, tx: np.ndarray) -> None:
        """Move to the stretch that ends where ``tx`` ends."""
        self._count = len(tx) - self.history
        x = np.zeros(len(tx) + REACH, np.complex64)
        np.multiply(tx, self._gain, out=x[: len(tx)])
        self._values = np.empty((2, len(self._plan) * self._count + self._extra), np.float32)
        self._starts = self._first + self._row * self._count
        _expand(x, self._plan, self._count, self._values)

    def combine(self, weights: np.ndarray) -> np.ndarray:
        """X·weights."""
        out = np.empty(self._count, np.complex64)
        _combine(self._values, self._starts, weights, out)
        return out

    def correlate(self, samples: np.ndarray) -> np.ndarray:
        """Xᴴ·samples."""
        out = np.empty(len(self._starts), np.complex128)
        parts = samples.real.astype(np.float32), samples.imag.astype(np.float32)
        _correlate(self._values, self._starts, *parts, out)
        return out

    def gram(self) -> np.ndarray:
        """XᴴX."""
        lower = np.zeros((len(self._starts),) * 2, np.complex128)
        for term, start in enumerate(self._starts):
            real, imag = self._values[:, start : start + self._count]
            _correlate(self._values, self._starts[: term + 1], real, imag, lower[term])
        return lower.conj() + np.tril(lower, -1).T
