"""Powers that were read now and then, in each of several channels."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError, warn
from ...support.files import PathLike
from ..sensing.floor import FEWEST_SLOTS

MAX_BYTES = 2**27
MAX_VALUES = 2**23  # readings × channels
_GAP = 10  # usual steps between two readings, beyond which the measurement had stopped


@dataclass(frozen=True)
class Readings:
    """``powers`` is [channel, reading], not in dB, and NaN where one is missing.

    ``times`` are in seconds, and rise. ``frequencies`` are the channels' centres, if known.
    ``quietest`` is a channel's power if all its bins were among a sweep's quietest.
    """

    times: np.ndarray
    powers: np.ndarray
    frequencies: np.ndarray | None = None
    quietest: float | None = None

    @property
    def step(self) -> float:
        """The usual time between two readings."""
        return float(np.median(np.diff(self.times)))

    def spans(self) -> np.ndarray:
        """[reading, start or end], from 0. Each holds until the next, but not across a gap."""
        starts, steps = self.times - self.times[0], np.diff(self.times, append=np.inf)
        return np.column_stack(
            [starts, starts + np.where(steps > _GAP * self.step, self.step, steps)]
        )


def checked_times(path: PathLike, times: np.ndarray) -> np.ndarray:
    """``times`` made to rise. Readings that share a time stamp are spread evenly after it."""
    if len(times) < 2 * FEWEST_SLOTS:
        raise InputError(
            f"{path} has {len(times)} whole readings; a floor needs {2 * FEWEST_SLOTS}"
        )
    if (back := np.flatnonzero(np.diff(times) < 0)).size:
        raise InputError(
            f"the clock of {path} jumps back by {times[back[0]] - times[back[0] + 1]:g} s after "
            f"reading {back[0] + 1:,}; cut the file there"
        )
    stamps, firsts = np.unique(times - times[0], return_index=True)
    if len(stamps) < 2:
        raise InputError(f"all the readings of {path} have the same time")
    ticks = np.diff(stamps)
    tick, counts = float(np.median(ticks)), np.diff(firsts, append=len(times))
    if (gaps := ticks > _GAP * tick).any():
        warn(
            f"{path} has {gaps.sum():,} gap(s) with no readings, the longest of {ticks.max():g} s; "
            "a traffic log takes them for idle time"
        )
    lengths = np.append(np.where(gaps, tick, ticks), tick)
    within = np.arange(len(times)) - np.repeat(firsts, counts)
    return np.repeat(stamps, counts) + within * np.repeat(lengths / counts, counts)
