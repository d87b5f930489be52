"""The carrier that a USRP leaks just before and after a burst's samples.

Its amplifier is on from a burst's start to the end of the tail, and the samples reach it through
the filters, some time later. The canceller knows the carrier only while samples are heard.
"""

from typing import NamedTuple

import numpy as np

from ..support.jit import jit
from .echo import BASES

_STEADY_BASES = [BASES.index("on"), BASES.index("|x|^2")]  # the same, at a steady envelope


def carrier_of(terms: np.ndarray, coefficients: np.ndarray) -> complex:
    """What an echo model adds to every sample of a burst."""
    return complex(coefficients[np.isin(terms[:, 0], _STEADY_BASES)].sum())


@jit()
def _subtract(carrier: complex, before: int, after: int, own: np.ndarray, left: np.ndarray) -> None:
    last = -len(own)  # the latest sample of ``own`` so far that is not silent
    for i in range(len(own)):
        last = i if own[i] != 0 else last
        n = i - before - after
        if n >= 0 and last >= n and own[n + after] == 0:
            left[n] -= carrier


class BurstEdges(NamedTuple):
    """For how many samples the carrier is on ``before`` a burst's echo, and ``after`` it."""

    before: int = 0
    after: int = 0

    @classmethod
    def of(
        cls, carrier: complex, ahead: np.ndarray, behind: np.ndarray, floor: float
    ) -> "BurstEdges":
        """From what a canceller has left [burst, sample], ahead of each and behind each."""
        if abs(carrier) ** 2 < 0.1 * floor:  # too weak to matter, or to measure
            return cls()
        lengths = (np.median((each / carrier).real.sum(axis=1)) for each in (ahead, behind))
        return cls(*(int(np.clip(round(length), 0, ahead.shape[1])) for length in lengths))

    def subtract(self, carrier: complex, own: np.ndarray, left: np.ndarray) -> None:
        """Take it out of ``left``. ``own`` starts ``after`` earlier, and ends ``before`` later."""
        _subtract(carrier, self.before, self.after, own, left)
