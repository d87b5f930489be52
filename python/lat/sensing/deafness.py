"""Notice a receiver that reads far under its noise floor, as after a lost antenna or a gain change.

A PU may then lift the energy to just where noise should be. So a deaf slot silences later ones too.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..support.jit import jit

DEAF = 0.3  # of the noise: an input that reads less is not the one designed for
_SAMPLES = 256  # that are averaged for that, so that chance cannot do it
_HOLD = 32.0  # silent slots for each deaf one

DEAFNESS = np.dtype(
    [
        ("mean", "f8"),  # of the latest energies, over the noise
        ("slots", "f8"),  # that the mean is over
        ("hold", "f8"),  # slots still to be silent
    ]
)


def longest_burst(departure: float, mean_bursts: float = 10) -> float:
    """Slots that a PU is taken never to outlast, given its chance to leave in each."""
    return float(max(mean_bursts / departure, 1024))


class DeafRule(NamedTuple):
    """When a receiver counts as deaf."""

    noise: float  # the least that it is known to have; 0 switches the check off
    windows: float  # sensing windows that hold _SAMPLES; at least 1
    longest_hold: float

    @classmethod
    def of(cls, noise: float, samples: int, departure: float) -> "DeafRule":
        """For windows of so many samples, and a PU with this chance to leave in a slot."""
        return cls(float(noise), max(_SAMPLES / samples, 1.0), longest_burst(departure))


@jit()
def _is_too_low(rule: DeafRule, over_noise: float, slots: float) -> bool:
    """For a mean over too few samples, chance is ruled out as well by a level that is lower."""
    return over_noise < DEAF ** max(rule.windows / slots, 1.0)


@jit(inline=True)
def needs_look(rule: DeafRule, watch: Any, energy: float) -> bool:
    """False for the usual slot, which is clearly not deaf and leaves nothing to remember."""
    if energy >= DEAF * rule.noise and rule.windows == 1 and watch.hold == 0:
        return False
    return rule.noise > 0 and math.isfinite(energy)


@jit()
def is_deaf(rule: DeafRule, watch: Any, energy: float) -> bool:
    """Count one more slot in a record of DEAFNESS, and update its ``hold``."""
    over_noise, watch.slots = energy / rule.noise, min(watch.slots + 1, rule.windows)
    watch.mean += (min(over_noise, 4.0) - watch.mean) / watch.slots
    if over_noise < DEAF and _is_too_low(rule, over_noise, 1.0):
        watch.mean = over_noise
    deaf = watch.mean < DEAF and _is_too_low(rule, watch.mean, watch.slots)
    watch.hold = min(max(watch.hold - 1, 0.0) + _HOLD * deaf, rule.longest_hold)
    return deaf
