"""An order statistic, for kernels."""

import numpy as np

from ..support.jit import jit


@jit()
def nth_smallest(values: np.ndarray, place: int) -> float:
    """The value at ``place`` if they were sorted. It needs no memory, and is for a few values."""
    for value in values:
        lower = equal = 0
        for other in values:
            lower, equal = lower + (other < value), equal + (other == value)
        if lower <= place < lower + equal:
            return value
    return values[0]
