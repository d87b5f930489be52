"""Measure the power of the data that a gate is given, which everything assumes to be 1."""

import math

import numpy as np

from ..errors import warn
from ..jit import jit
from ..units import to_db

_FEWEST, _WINDOW = 4096, 2**16  # samples that are not zero
_TOLERANCE_DB = 0.5
_WEAKER_DB = 1.0  # before a warning: short OFDM packets, which are mostly preamble, are weaker


@jit(reorder=True)
def _energy(samples: np.ndarray) -> tuple[float, int]:
    """The sum of |x|², and the count of samples, of those that the gate would send as not zero."""
    total, count = 0.0, 0
    for i in range(len(samples)):
        power = samples[i].real * samples[i].real + samples[i].imag * samples[i].imag
        sound = (power > 0) & (power < np.inf)
        total += power if sound else np.float32(0)
        count += sound
    return total, count


class DataPower:
    """Looks at the data before it is sent, a window at a time. Zeros are pauses, and do not count.

    With ``normalise``, ``scale`` is the amplitude gain that brings the data to power 1. It stays
    until the power has moved by half a decibel. Without, such a difference gets one warning.
    """

    def __init__(self, normalise: bool, way_out: str) -> None:
        self.scale, self._normalise, self._way_out = 1.0, normalise, way_out
        self._total, self._count, self._settled, self._warned = 0.0, 0, False, False
        _energy(np.zeros(0, np.complex64))  # compiles now, not in the first slot

    def look(self, samples: np.ndarray) -> None:
        """Take in samples that have not been looked at yet."""
        total, count = _energy(samples)
        self._total, self._count = self._total + total, self._count + count
        if not self._count or (self._settled and self._count < _FEWEST):
            return
        power, whole = self._total / self._count, self._count >= _WINDOW
        error_db = abs(to_db(power * self.scale**2))
        if self._settled and not whole and error_db < 6 * _TOLERANCE_DB:
            return
        allowed_db = _TOLERANCE_DB if self._normalise or power > 1 else _WEAKER_DB
        if self._normalise and (error_db > _TOLERANCE_DB or not self._settled):
            self.scale, whole = 1 / math.sqrt(power), whole or self._settled
        elif error_db > allowed_db and self._count >= _FEWEST and not self._warned:
            self._warned = True
            warn(
                f"the data has a mean power of {power:.3g}, not 1, so the node sends "
                f"{abs(to_db(power)):.1f} dB {'more' if power > 1 else 'less'} than it is designed "
                f"for. Multiply the data by {power**-0.5:.3g}{self._way_out}"
            )
        if whole:
            self._total, self._count, self._settled = 0.0, 0, True
