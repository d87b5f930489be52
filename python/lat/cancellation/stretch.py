"""A stretch of received samples, with what was sent around it."""

from dataclasses import dataclass

import numpy as np

from . import regressors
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
