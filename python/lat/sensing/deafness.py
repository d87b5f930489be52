"""Notice a receiver that reads far under its noise floor, as after a lost antenna or a gain change.

A PU may then lift the energy to just where noise should be. So a deaf slot silences later ones too.
"""

import math
from typing import Any

import numpy as np

from ..support.jit import jit
from .sensor import VALUE

DEAF = 0.3  # of the noise: an input that reads less is not the one designed for
_SAMPLES = 256  # that are averaged for that, so that chance cannot do it
_HOLD = 32.0  # silent slots for each deaf one

DEAFNESS = [
    ("samples", "f8"),  # in a sensing window
    ("allowed", "f8"),  # the share by which the design lets the noise be lower
    ("longest_burst", "f8"),  # slots that no PU outlasts
    ("mean", "f8"),  # of the latest energies, over the noise
    ("hold", "f8"),  # slots still to be silent
    ("slots", "i8"),
]


def longest_burst(departure: float, mean_bursts: float = 10) -> float:
    """Slots that a PU is taken never to outlast, given its chance to leave in each."""
    return max(mean_bursts / departure, 1024)


@jit(inline=True)
def _is_too_low(watch: Any, over_noise: float, samples: float) -> bool:
    """For a mean over too few samples, chance is ruled out as well by a level that is lower."""
    return over_noise < DEAF ** max(_SAMPLES / samples, 1.0) * (1 - watch.allowed)


@jit(inline=True)
def is_deaf(watch: Any, over_noise: float) -> bool:
    """Count one more slot in a record with the fields of DEAFNESS, and update its ``hold``."""
    watch.slots += 1
    weight = min(max(watch.samples / _SAMPLES, 1 / watch.slots), 1.0)
    watch.mean += (min(over_noise, 4.0) - watch.mean) * weight
    if _is_too_low(watch, over_noise, watch.samples):
        watch.mean = over_noise
    deaf = _is_too_low(watch, watch.mean, watch.slots * watch.samples)
    watch.hold = min(max(watch.hold - 1, 0.0) + _HOLD * deaf, watch.longest_burst)
    return deaf


@jit()
def _hide(watches: np.ndarray, noise: float, measured: np.ndarray) -> tuple[int, bool]:
    """Returns how many slots were deaf, and whether any energy was hidden."""
    deaf_slots, hidden = 0, False
    for slot in measured:
        deaf = False
        for channel in range(len(watches)):
            watch, energy = watches[channel], slot[channel, VALUE]
            if math.isfinite(energy):
                deaf |= is_deaf(watch, energy / noise)
                if watch.hold > 0:
                    slot[channel, VALUE], hidden = math.nan, True
        deaf_slots += deaf
    return deaf_slots, hidden


class DeafGuard:
    """Keeps from the policy what a deaf receiver measured. To it, such a slot was not heard.

    Args:
        noise: the receiver's own noise power in a channel.
        samples: in a sensing window.
        channels: each is watched by itself.
        departure: the PU's chance to leave in a slot.
    """

    def __init__(self, noise: float, samples: int, channels: int, departure: float) -> None:
        self._noise, self._watches = float(noise), np.zeros(channels, DEAFNESS)
        self._watches["samples"], self._watches["longest_burst"] = samples, longest_burst(departure)
        self.deaf_slots = 0
        self.hide(np.zeros((0, channels, VALUE + 1)))  # compiles now, not in the first slot

    def hide(self, measured: np.ndarray) -> np.ndarray | None:
        """Put NaN for such energies in ``measured``, which is [slot, channel, column].

        If there were any, it returns all the energies as they were.
        """
        if not self._noise:
            return None
        energies = measured[:, :, VALUE].copy()
        deaf_slots, hidden = _hide(self._watches, self._noise, measured)
        self.deaf_slots += deaf_slots
        return energies if hidden else None
