"""Lognormal times: mostly short, with a heavy tail, as in measured data traffic."""

import numpy as np

SIGMA = 1.5  # of the natural logarithm


def durations(rng: np.random.Generator, count: int) -> np.ndarray:
    """``count`` independent times of mean 1."""
    return rng.lognormal(-(SIGMA**2) / 2, SIGMA, count)
