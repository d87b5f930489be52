"""The terms of an echo model over a stretch of samples, and the sums that fitting needs.

X is the matrix with a column for each (basis, lag). It is never formed: each basis is worked out
once, and its columns are views into it. Complex vectors are [real or imaginary, sample].
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..support.jit import jit
from .echo import REACH, Echo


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

    def centred(self) -> np.ndarray:
        """rx without its mean, unless tx is mostly a carrier at 0 Hz, whose echo that mean is."""
        sent = self.tx.astype(complex)
        carrier = abs(sent.sum()) ** 2 > np.count_nonzero(sent) * np.vdot(sent, sent).real / 2
        return self.rx.astype(complex) - (0 if carrier else self.rx.mean(dtype=complex))

    def columns(self, terms: np.ndarray, scale: float) -> "Regressors":
        """Any terms, causal or not, over this stretch."""
        lead = REACH - int(terms[:, 1].min())
        x = make_regressors(terms + np.array([0, lead]), scale, len(self.rx))
        load(x, self.sent(-lead, x.history), 0)
        return x

    def residual(self, echo: Echo) -> np.ndarray:
        """What a model leaves of rx."""
        x, made = self.columns(echo.terms, echo.scale), np.empty((2, len(self.rx)), np.float32)
        combine(x, echo.coefficients, 0, len(self.rx), made)
        return self.rx - (made[0] + 1j * made[1]) - np.complex64(echo.dc)


class Regressors(NamedTuple):
    """Room for X over a stretch, which ``load`` fills from tx."""

    history: int  # samples of tx from before the stretch that it needs
    gain: float
    bases: np.ndarray  # for each: its kind, its start in tx and in values, and its extra length
    starts: np.ndarray  # of each column, in values
    values: np.ndarray


def make_regressors(terms: np.ndarray, scale: float, samples: int) -> Regressors:
    """For causal ``terms``, and a stretch of up to ``samples``."""
    history = int(terms[:, 1].max(initial=0)) + REACH
    kinds, row = np.unique(terms[:, 0], return_inverse=True)
    lags = [terms[terms[:, 0] == kind, 1] for kind in kinds]
    longest = np.array([lag.max() for lag in lags], np.int64)
    extra = np.array([np.ptp(lag) for lag in lags], np.int64)
    places = np.cumsum(samples + extra) - samples - extra
    bases = np.column_stack([kinds, history - longest, places, extra])
    values = np.zeros((2, int(np.sum(samples + extra))), np.float32)
    return Regressors(history, 1 / scale, bases, (places + longest)[row] - terms[:, 1], values)


@jit()
def _basis(
    kind: int, tx: np.ndarray, at: int, gain: float, real: np.ndarray, imag: np.ndarray
) -> None:
    """One of echo.BASES, by its index, from sample ``at`` of tx on."""
    step = (-1, 1, -2, 2, -1, 1)[kind - 7] if 7 <= kind <= 12 else 0
    here, there, g = tx[at:], tx[at + step :], np.float32(gain)
    sign, one = np.float32(-1 if kind in (1, 15, 16) else 1), np.float32(1)
    if kind in (2, 13):
        for i in range(len(real)):
            power = (here[i].real * g) ** 2 + (here[i].imag * g) ** 2
            real[i], imag[i] = power if kind == 13 else np.float32(power > 0), 0
    elif kind in (11, 12, 14, 15, 17):
        third, turn = kind not in (14, 15), np.float32(1 if kind == 17 else -1)
        for i in range(len(real)):
            a, b = here[i].real * g, here[i].imag * g
            a, b = a * a - b * b, (a + a) * b
            c, d = there[i].real * g if third else one, there[i].imag * g * turn * np.float32(third)
            real[i], imag[i] = a * c - b * d, (a * d + b * c) * sign
    else:
        for i in range(len(real)):
            c, d = there[i].real * g, there[i].imag * g
            power = c * c + d * d
            odd = np.sqrt(power) if kind in (4, 6) else power if kind == 5 else one
            weight = g * odd * (one if kind in (0, 1, 4) else power)
            real[i], imag[i] = here[i].real * weight, here[i].imag * weight * sign


@jit()
def load(x: Regressors, tx: np.ndarray, offset: int) -> None:
    """Fill X from row ``offset`` on; ``tx`` starts ``x.history`` samples before that row."""
    for row in range(len(x.bases)):
        first = x.bases[row, 2] + offset
        span = slice(first, first + len(tx) - x.history + x.bases[row, 3])
        _basis(x.bases[row, 0], tx, x.bases[row, 1], x.gain, x.values[0][span], x.values[1][span])


@jit()
def combine(x: Regressors, weights: np.ndarray, start: int, end: int, out: np.ndarray) -> None:
    """Rows ``start`` up to ``end`` of X·weights."""
    real, imag = out[0][start:end], out[1][start:end]
    real[:], imag[:] = 0, 0
    for term in range(0, len(x.starts), 2):  # two at a time, which halves the loads and stores
        other = min(term + 1, len(x.starts) - 1)
        weight, second = weights[term], weights[other] * (other > term)
        a, b = x.values[0][x.starts[term] + start :], x.values[1][x.starts[term] + start :]
        e, f = x.values[0][x.starts[other] + start :], x.values[1][x.starts[other] + start :]
        c, d = np.float32(weight.real), np.float32(weight.imag)
        g, h = np.float32(second.real), np.float32(second.imag)
        for i in range(len(real)):
            real[i] = real[i] + (a[i] * c - b[i] * d) + (e[i] * g - f[i] * h)
            imag[i] = imag[i] + (a[i] * d + b[i] * c) + (e[i] * h + f[i] * g)


@jit(reorder=True)
def correlate(x: Regressors, c: np.ndarray, d: np.ndarray, out: np.ndarray) -> None:
    """The first len(out) entries of Xᴴ·(c + jd)."""
    for term in range(len(out)):
        a, b = x.values[0][x.starts[term] :], x.values[1][x.starts[term] :]
        real = imag = 0.0
        for i in range(len(c)):
            real += np.float64(a[i]) * c[i] + np.float64(b[i]) * d[i]
            imag += np.float64(a[i]) * d[i] - np.float64(b[i]) * c[i]
        out[term] = complex(real, imag)


@jit(reorder=True)
def gradient(x: Regressors, error: np.ndarray, out: np.ndarray) -> None:
    """Xᴴ·error in single precision, which is quicker than ``correlate`` and will do for a step."""
    c, d = error[0], error[1]
    for term in range(len(out)):
        a, b = x.values[0][x.starts[term] :], x.values[1][x.starts[term] :]
        real = imag = np.float32(0)
        for i in range(len(c)):
            real, imag = real + (a[i] * c[i] + b[i] * d[i]), imag + (a[i] * d[i] - b[i] * c[i])
        out[term] = complex(real, imag)


@jit()
def gram(x: Regressors, samples: int, out: np.ndarray) -> None:
    """XᴴX over the first ``samples`` rows."""
    for term in range(len(x.starts)):
        span = slice(x.starts[term], x.starts[term] + samples)
        correlate(x, x.values[0][span], x.values[1][span], out[term][: term + 1])
        for other in range(term + 1):
            out[other, term], out[term, other] = out[term, other], np.conj(out[term, other])
