"""What slots are too long to show: gaps in a nearly full band, and short packets."""

import math

import numpy as np

from ...errors import warn
from .bursts import find_bursts
from .floor import FEWEST_SLOTS, Noise, find_noise, lowest_cluster, threshold_for
from .moments import Moments

GAP_SLOT = 64  # samples; the gaps in Wi-Fi at 20 MS/s are 200 and more
UNIT = 16  # samples in the shortest slots
_FEWEST_GAPS, _FEWEST_PACKETS = 3, 5
_FAR_UNDER = 8.0  # a power ratio


def find_lone_gap(fine: Moments, dc: complex, floors: np.ndarray) -> Noise | None:
    """The noise in the longest stretch that lies far under the ``floors``, if there is one.

    All of it counts, however it scatters, but for the slots at its ends.
    """
    low = (fine.variances > 0) & (fine.energies(dc) < floors / _FAR_UNDER)
    runs = np.flatnonzero(np.diff(low, prepend=False, append=False)).reshape(-1, 2)
    start, end = runs[np.diff(runs).argmax()] + [1, -1] if len(runs) else (0, 0)
    if end - start < max(FEWEST_SLOTS, low.sum() / 3):  # many dips are those of an AGC
        return None
    dc = complex(fine.means[start:end].mean())
    energies, places = fine.energies(dc), np.arange(len(fine))
    quiet = (start <= places) & (places < end)
    return Noise(dc, energies, quiet, np.full(len(fine), energies[quiet].mean()))


def find_gaps(fine: Moments, dc: complex, floors: np.ndarray) -> Noise | None:
    """The noise in short slots, if some form a crowd of their own far under the ``floors``.

    The slots between the impulses of impulsive noise are such a crowd too, but they are most.
    """
    low = (fine.energies(dc) < floors / 2) & (fine.variances > 0)
    if low.sum() < 2 * _FEWEST_GAPS:
        return None
    dc = find_noise(fine[low]).dc or dc
    energies = fine.energies(dc)
    centre, width = lowest_cluster(np.maximum(energies[low], 1e-300), fine.length)
    distance = np.log(energies / centre + 1e-300) / width
    quiet = (np.abs(distance) < 3) & (fine.variances > 0)
    # The low tail of a single crowd only gets denser on the way up.
    inner, above = np.sum(np.abs(distance) < 1), np.sum(np.abs(distance - 3.5) < 1)
    # Two quiet slots are in different gaps if the level returns to the floors between them.
    gaps = len(np.unique(np.cumsum(energies > 0.9 * floors)[quiet]))
    apart = inner >= 3 * above + _FEWEST_GAPS and width <= 3 * fine.length**-0.5
    if not (apart and gaps >= _FEWEST_GAPS and quiet.mean() < 0.4):
        return None
    return Noise(dc, energies, quiet, np.full(len(fine), energies[quiet].mean()))


def _missed_at(fine: Moments, bursts: np.ndarray, slot: int) -> tuple[int, int, int] | None:
    """How many packets were lost, how many ``fine`` shows, and a slot that suits them."""
    if len(fine) < 64 or (noise := find_noise(fine)).quiet.sum() < 32:
        return None
    threshold, spread = threshold_for(noise.relative[noise.quiet], fine.length, 0.01)
    if spread > fine.length / 4:  # narrowband noise, which rises and falls like packets
        return None
    runs = find_bursts(noise.relative, threshold, fine.length / spread)
    starts, ends = (fine.slots[np.array([runs.starts, runs.ends - 1])] + [[0], [1]]) * fine.length
    nearest = np.append(bursts, [[np.inf, np.inf]], axis=0)[bursts[:, 1].searchsorted(starts)]
    # Packets that share one short burst were merged. In a long one, they are a keyed signal.
    short = nearest[:, 1] < nearest[:, 0] + 4 * slot
    shared = short & np.append(False, nearest[1:, 0] < ends[:-1])
    missed = (nearest[:, 0] > ends) | shared
    if missed.sum() < max(_FEWEST_PACKETS, len(runs) / 4):
        return None
    # Impulses are noise: those that fill one short slot, and brief ones that come in most slots.
    length = float(np.median(runs.lengths[missed])) * fine.length
    dense = missed.sum() * slot > len(fine) * fine.length / 4
    if length < 2 * fine.length or (dense and length <= 2 * UNIT):
        return None
    return int(missed.sum()), len(runs), 2 ** round(math.log2(min(length, slot) / 2))


def warn_of_missed_packets(name: str, units: Moments, bursts: np.ndarray, slot: int) -> None:
    """Of short packets that are not among ``bursts``, ranges of samples, if they are many."""
    counts = {max(slot // share // UNIT, 1) for share in (4, 16, 64) if slot >= 4 * UNIT}
    found = (_missed_at(units.merged(count), bursts, slot) for count in counts)
    if missed := max(filter(None, found), default=None):
        count, packets, better = missed
        warn(
            f"slots of {slot:,} samples miss or merge short packets in {name}: {count:,} of the "
            f"{packets:,} that shorter slots show. Try --slot-samples {better}"
        )
