"""Look between the channels, where a narrow signal escapes those on both sides."""

import math
from collections.abc import Sequence

from scipy.ndimage import minimum_filter1d

from ...errors import warn
from .bursts import Runs
from .channelizer import Channelizer
from .floor import FEWEST_SLOTS, lowest_cluster

_MOST_SAMPLES = 2**23
_LASTING = 3  # slots; anything shorter may be splatter


def warn_of_missed_signals(band: Channelizer, runs: Sequence[Runs]) -> None:
    """Of bursts on the edge between two channels, most of which neither channel shows."""
    slots, guards = band.sampled(0, band.slots, _MOST_SAMPLES // band.hop, guards=True)
    places = []
    for upper, energies in enumerate(guards.T):
        if not energies.any():
            continue
        centre, width = lowest_cluster(energies[energies > 0], band.guard_samples)
        loud = minimum_filter1d(energies > centre * math.exp(6 * width), _LASTING)
        missed = loud & ~runs[upper - 1].covers(slots) & ~runs[upper].covers(slots)
        if missed.sum() >= max(FEWEST_SLOTS, loud.sum() / 2):
            places.append(f"{(upper - 1) % band.channels} and {upper}")
    if places:
        warn(
            f"{band.recording.name} has a narrow signal on the edge between channels "
            f"{', '.join(places)}, which neither channel hears. Try another number of channels"
        )
