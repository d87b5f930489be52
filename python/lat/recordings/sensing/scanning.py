"""Compare each slot of each channel with its threshold, and gather the bursts."""

from collections.abc import Callable, Sequence

import numpy as np

from .band import Band
from .bursts import BurstFinder, Runs
from .survey import Survey

# Takes the number of a first slot, and the energies and thresholds from there: [slot, channel].
Listener = Callable[[int, np.ndarray, np.ndarray], None]


def scan(
    band: Band,
    surveys: Sequence[Survey],
    tracking: bool = False,
    listeners: Sequence[Listener] = (),
) -> list[Runs]:
    """The bursts of each channel, in slots. The ``listeners`` are given every slot."""
    finders = [BurstFinder(band.samples / survey.spread, band.slots) for survey in surveys]
    first = 0
    for energies, floors, thresholds in band.levels(surveys, tracking):
        relative, busy = energies / floors, energies > thresholds
        for channel, finder in enumerate(finders):
            finder.add(relative[:, channel], busy[:, channel])
        for listener in listeners:
            listener(first, energies, thresholds)
        first += len(energies)
    return [finder.finish() for finder in finders]
