"""Random numbers as a function of a key and a counter: SplitMix64."""

import numpy as np

from .jit import jit

_U = np.uint64


@jit(inline=True)
def random_bits(key: np.uint64, index: int) -> np.uint64:
    """64 random bits."""
    z = key + _U(index) * _U(0x9E3779B97F4A7C15)
    z = (z ^ (z >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> _U(27))) * _U(0x94D049BB133111EB)
    return z ^ (z >> _U(31))


@jit(inline=True)
def uniform(key: np.uint64, index: int) -> float:
    """A number from 0 up to 1."""
    return np.int64(random_bits(key, index) >> _U(11)) * 2.0**-53
