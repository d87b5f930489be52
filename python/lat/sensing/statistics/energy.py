"""The energy detector's statistic (the radiometer): the mean power of a slot."""

from typing import NamedTuple

import numpy as np

from ...support.jit import jit


class Energy(NamedTuple):
    """The mean of |x − dc|², where ``dc`` is the receiver's DC offset."""

    dc: complex

    @jit(reorder=True)
    def measure(self, samples: np.ndarray) -> float:
        """The statistic of one sensing window."""
        total = 0.0
        for i in range(len(samples)):
            real, imag = samples[i].real - self.dc.real, samples[i].imag - self.dc.imag
            total += real * real + imag * imag
        return total / len(samples)
