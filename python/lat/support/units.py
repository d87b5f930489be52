"""Decibels."""

import math


def from_db(value_db: float) -> float:
    """The power ratio of a decibel value; -inf gives 0."""
    return 10.0 ** (value_db / 10.0)


def to_db(power: float) -> float:
    """The decibel value of a power ratio; 0 gives -inf."""
    return 10.0 * math.log10(power) if power > 0 else -math.inf
