"""Subtract the node's own signal from what it receives, and follow the path as it drifts.

The coefficients move once a block, by a Newton step on the whitened regressors. Each direction
takes a small step as a rule, and a whole one where its error is beyond chance. A block that is
louder than the floor, in a way that the node's own signal does not explain, holds the PU: then
nothing moves.
"""

import numpy as np
from scipy.linalg import solve_triangular

from .delay import DelayLine
from .echo import Echo
from .fitting import Stretch, fit_echo, margin_for
from .regressors import Regressors

_BLOCK = 1024
_STEP = 0.03
_WHITEN_EVERY, _MOST_ABSENT = 64, 16  # blocks


class Canceller:
    """Runs a causal ``echo`` model on a stream. With ``adapt`` it keeps the model up to date."""

    def __init__(self, echo: Echo, adapt: bool = True) -> None:
        self.echo, self.adapt = echo, adapt
        self.coefficients, self.floor = echo.coefficients.astype(complex), echo.floor
        self.holding = False
        self._x = Regressors(echo.terms, echo.scale)
        self.history = max(self._x.history, echo.delay)
        self._tx = DelayLine(self.history + _BLOCK)
        self._error, self._heard = np.zeros((2, _BLOCK), np.complex64)
        self._filled = self._absent = 0
        self._gram, self._blocks = np.zeros((len(echo.terms),) * 2, complex), 0
        self._x.load(np.zeros(self._x.history, np.complex64))  # compiles now, not in the first slot
        self._x.correlate(self._x.combine(self.coefficients))
        self._x.gram()

    def restart(self, past: np.ndarray) -> None:
        """Go on elsewhere in the stream, where the last samples of tx were ``past``."""
        self._tx.extend(past)
        self._filled = 0

    def process(self, rx: np.ndarray, tx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual, and tx delayed so that it lines up with its echo."""
        sent, residual = self._tx.extend(tx), np.empty(len(rx), np.complex64)
        past, start = len(sent) - len(tx), 0
        own = sent[past - self.echo.delay :]
        while start < len(rx):
            end = min(start + _BLOCK - self._filled, len(rx))
            self._x.load(sent[past + start - self._x.history : past + end])
            part = rx[start:end] - self._x.combine(self.coefficients) - np.complex64(self.echo.dc)
            residual[start:end] = self._error[self._filled : self._filled + len(part)] = part
            self._heard[self._filled : self._filled + len(part)] = rx[start:end]
            self._filled = (self._filled + len(part)) % _BLOCK
            if self._filled == 0 and self.adapt:
                self._learn(sent[: past + end], loaded=len(part) == _BLOCK)
            start = end
        return residual, own[: len(rx)]

    def _whiten(self, active: int) -> None:
        self._gram += (self._x.gram() / active - self._gram) / min(self._blocks + 1, 8)
        size = self._gram.diagonal().real
        lower = np.linalg.cholesky(self._gram + np.diag(1e-5 * size + 1e-9 * size.max() + 1e-30))
        self._whitener = solve_triangular(lower, np.eye(len(lower)), lower=True)

    def _louder(self, on: np.ndarray) -> int:
        before = np.abs(self._heard - np.complex64(self.echo.dc))
        return int(np.count_nonzero(on & (np.abs(self._error) > 3 * before)))

    def _learn(self, sent: np.ndarray, loaded: bool) -> None:
        """Update from the block that ends where ``sent`` ends."""
        on = sent[len(sent) - _BLOCK - self.echo.delay :][:_BLOCK] != 0
        active, error = int(np.count_nonzero(on)), self._error * on
        total = float(np.vdot(error, error).real)
        if active < _BLOCK // 4 or not 0 < total < np.inf:
            return
        # Where subtracting made it louder, the radio dropped a burst, unless that goes on and on.
        absent = total > 4 * active * self.floor and self._louder(on) > active // 16
        self._absent = self._absent + 1 if absent else 0
        if 0 < self._absent <= _MOST_ABSENT:
            return
        if not loaded:
            self._x.load(sent[-_BLOCK - self._x.history :])
        if self._blocks < 4 or self._blocks % _WHITEN_EVERY == 0:
            self._whiten(active)
        self._blocks += 1
        gradient = self._x.correlate(error)
        white = self._whitener @ gradient
        beyond_chance = 1 - 6 * min(total, active * self.floor) / (np.abs(white) ** 2 + 1e-300)
        step = (white * np.maximum(beyond_chance, _STEP)).conj() @ self._whitener / active
        change = self._x.combine(step.conj()) * on
        slope, curve = float((step @ gradient).real), float(np.vdot(change, change).real) + 1e-300
        explained = max(slope**2 / curve - len(step) * self.floor, 0.0)
        self.holding = total > self.floor * (active + 4 * active**0.5) + 1.5 * explained
        if self.holding:
            self.floor *= 1.0005  # a floor that has really risen is reached in the end
        else:
            self.coefficients += min(slope / curve, 1.0) * step.conj()
            self.floor += 0.05 * (min((total - explained) / active, 1.2 * self.floor) - self.floor)


class TrainingCanceller:
    """Passes rx on unchanged until ``train_samples`` have been sent; then fits and cancels.

    A fit that finds no echo is tried again on the next samples.
    """

    def __init__(self, train_samples: int, max_delay: int, adapt: bool = True) -> None:
        self.trained: Canceller | None = None
        self.adapt, self._max_delay, self._margin = adapt, max_delay, margin_for(max_delay)
        self._needed, self._sent, self._heard = train_samples, 0, 0
        self._tx, self._rx = DelayLine(4 * _BLOCK + 2 * self._margin), DelayLine(4 * _BLOCK)
        self._stretches: list[Stretch] = []
        fake = np.array([[0, 0]]), np.zeros(1)
        Canceller(Echo(0, 1.0, 0j, *fake, 1.0))  # compiles now, not while running

    def process(self, rx: np.ndarray, tx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual, and tx delayed so that it lines up with its echo."""
        start, length = 0, 4 * _BLOCK
        while start < len(rx) and self.trained is None:
            end = min(start + length - self._heard, len(rx))
            sent, heard = self._tx.extend(tx[start:end]), self._rx.extend(rx[start:end])
            self._heard, start = (self._heard + end - start) % length, end
            if self._heard == 0:
                self._train(sent[-length - 2 * self._margin :], heard[-length:])
        if self.trained is None:
            return rx, tx
        self.trained.adapt = self.adapt
        residual, own = self.trained.process(rx[start:], tx[start:])
        return np.concatenate([rx[:start], residual]), np.concatenate([tx[:start], own])

    def _train(self, sent: np.ndarray, heard: np.ndarray) -> None:
        stretch = Stretch(np.pad(sent[self._margin :], (0, self._margin)), heard.copy())
        active = int(np.count_nonzero(stretch.sent(0)))
        if active < _BLOCK // 4 or not np.isfinite(heard).all() or not np.isfinite(sent).all():
            return
        self._stretches.append(stretch)
        self._sent += active
        if self._sent >= self._needed:
            echo = fit_echo(self._stretches, self._max_delay, causal=True)
            self._stretches, self._sent = [], 0
            if echo is not None:
                self.trained = Canceller(echo)
                self.trained.restart(sent)
