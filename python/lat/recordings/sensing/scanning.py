"""Compare each slot of each channel with its threshold, and gather the bursts."""

from collections.abc import Callable, Sequence

import numpy as np

from .band import Band
from .bursts import BurstFinder, Runs
from .survey import Survey

# Takes the energies and thresholds of the next slots: [slot, channel].
Listener = Callable[[np.ndarray, np.ndarray], None]


def scan(
    band: Band, surveys: Sequence[Survey], tracking: bool = False, listen: Listener | None = None
) -> list[Runs]:
    """The bursts of each channel, in slots. ``listen`` is given every slot."""
    finders = [BurstFinder(band.samples / survey.spread, band.slots) for survey in surveys]
    for energies, floors, thresholds in band.levels(surveys, tracking):
        relative, busy = energies / floors, energies > thresholds
        for channel, finder in enumerate(finders):
            finder.add(relative[:, channel], busy[:, channel])
        if listen:
            listen(energies, thresholds)
    return [finder.finish() for finder in finders]
