"""Fixed times, as from a beacon, a radar or a TDMA slot."""

import numpy as np


def durations(rng: np.random.Generator, count: int) -> np.ndarray:
    """``count`` times of 1."""
    return np.ones(count)
