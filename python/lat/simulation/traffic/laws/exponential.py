"""Exponential times, as in the paper: the PU has no memory."""

import numpy as np


def durations(rng: np.random.Generator, count: int) -> np.ndarray:
    """``count`` independent times of mean 1."""
    return rng.exponential(size=count)
