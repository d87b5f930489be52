"""Measure the power of the data that a gate is given, which everything assumes to be 1."""

import numpy as np

from ..errors import warn
from ..support.jit import jit
from ..support.units import to_db

FEWEST, WINDOW = 4096, 2**16  # samples that are not zero
TOLERANCE_DB = 0.5
_WEAKER_DB = 1.0  # before a warning: short OFDM packets, which are mostly preamble, are weaker


@jit(reorder=True)
def sound_energy(samples: np.ndarray) -> tuple[float, int]:
    """The sum of |x|², and the count of samples, of those that the gate would send as not zero."""
    total, count = 0.0, 0
    for i in range(len(samples)):
        power = samples[i].real * samples[i].real + samples[i].imag * samples[i].imag
        sound = (power > 0) & (power < np.inf)
        total += power if sound else np.float32(0)
        count += sound
    return total, count


class DataPower:
    """Gives one warning if the data's power is not 1. Zeros are pauses, and do not count.

    Args:
        way_out: ends the warning's advice.
    """

    def __init__(self, way_out: str) -> None:
        self._way_out, self._total, self._count = way_out, 0.0, 0
        self._settled = self._warned = False
        sound_energy(np.zeros(0, np.complex64))  # compiles now, not in the first slot

    def look(self, samples: np.ndarray) -> None:
        """Take in samples that have not been looked at yet."""
        total, count = sound_energy(samples)
        self._total, self._count = self._total + total, self._count + count
        if self._warned or self._count < FEWEST:
            return
        power, whole = self._total / self._count, self._count >= WINDOW
        error_db = abs(to_db(power))
        if self._settled and not whole and error_db < 6 * TOLERANCE_DB:
            return
        if error_db > (TOLERANCE_DB if power > 1 else _WEAKER_DB):
            self._warned = True
            warn(
                f"the data has a mean power of {power:.3g}, not 1, so the node sends "
                f"{error_db:.1f} dB {'more' if power > 1 else 'less'} than it is designed "
                f"for. Multiply the data by {power**-0.5:.3g}{self._way_out}"
            )
        if whole:
            self._total, self._count, self._settled = 0.0, 0, True
