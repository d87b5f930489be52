"""A canceller that needs no calibration: it learns from the first samples that are sent."""

import numpy as np

from ..support.buffers import DelayLine
from .canceller import Canceller
from .echo import Echo
from .fitting import fit_echo, margin_for
from .regressors import Stretch

_STRETCH = 4096


class TrainingCanceller:
    """Passes rx on unchanged until ``train_samples`` have been sent; then fits and cancels.

    A fit that finds no echo is tried again on the next samples.
    """

    def __init__(
        self, train_samples: int, max_delay: int, adapt: bool = True, hops: bool = False
    ) -> None:
        self._hops = hops
        self.trained: Canceller | None = None
        self.untrained_samples = 0  # that were passed on unchanged
        self.adapt, self._max_delay, self._margin = adapt, max_delay, margin_for(max_delay)
        self._needed, self._sent = train_samples, 0
        self._tx, self._rx = DelayLine(_STRETCH + 2 * self._margin), DelayLine(_STRETCH)
        self._stretches: list[Stretch] = []
        fake = np.array([[0, 0]]), np.zeros(1)
        Canceller(Echo(0, 1.0, 0j, *fake, 1.0))  # compiles now, not while running

    def process(self, rx: np.ndarray, tx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual, and tx delayed so that it lines up with its echo."""
        start = 0
        while start < len(rx) and self.trained is None:
            end = min(start + _STRETCH - self.untrained_samples % _STRETCH, len(rx))
            sent, heard = self._tx.extend(tx[start:end]), self._rx.extend(rx[start:end])
            self.untrained_samples += end - start
            start = end
            if self.untrained_samples % _STRETCH == 0:
                self._train(sent[-_STRETCH - 2 * self._margin :], heard[-_STRETCH:])
        if self.trained is None:
            return rx, tx
        self.trained.adapt = self.adapt
        residual, own = self.trained.process(rx[start:], tx[start:])
        return np.concatenate([rx[:start], residual]), np.concatenate([tx[:start], own])

    def _train(self, sent: np.ndarray, heard: np.ndarray) -> None:
        stretch = Stretch(np.pad(sent[self._margin :], (0, self._margin)), heard.copy())
        active = int(np.count_nonzero(stretch.sent(0)))
        if active < _STRETCH // 16 or not np.isfinite(heard).all() or not np.isfinite(sent).all():
            return
        self._stretches.append(stretch)
        self._sent += active
        if self._sent >= self._needed:
            echo = fit_echo(self._stretches, self._max_delay, causal=True)
            self._stretches, self._sent = [], 0
            if echo is not None:
                self.trained = Canceller(echo, hops=self._hops)
                self.trained.restart(sent)
