"""A PU's figures, from its bursts and the floor under them."""

import math
from dataclasses import dataclass

import numpy as np

from ...support.units import to_db
from .bursts import Runs
from .survey import Survey


@dataclass(frozen=True, kw_only=True)
class BandUse:
    """Of one band. ``Sensing`` tells what each of these is."""

    noise_dbfs: float | None
    threshold_dbfs: float | None
    spread: float
    occupancy: float
    snr_db: float | None
    arrival: float | None
    departure: float | None
    bursts: list[tuple[int, int]]


def _chance(switches: int, samples: int, slot: int) -> float | None:
    return -math.expm1(-switches * slot / samples) if switches and samples else None


def activity_of(
    ranges: np.ndarray, runs: Runs, run_slot: int, survey: Survey, length: int, slot: int
) -> BandUse:
    """Of ``length`` samples, with chances for a ``slot``.

    The bursts, ``ranges`` of samples, come from ``runs`` of slots of ``run_slot`` samples.
    """
    bursts = [(start, end) for start, end in ranges.tolist()]
    busy = sum(end - start for start, end in bursts)
    excess = float(np.sum(runs.totals - runs.lengths)) * run_slot
    return BandUse(
        noise_dbfs=to_db(survey.noise) if survey.measured else None,
        threshold_dbfs=to_db(survey.noise * survey.threshold) if survey.measured else None,
        spread=survey.spread,
        occupancy=busy / length,
        snr_db=to_db(excess / busy) if busy and survey.measured else None,
        arrival=_chance(sum(start >= slot for start, _ in bursts), length - busy, slot),
        departure=_chance(sum(end <= length - slot for _, end in bursts), busy, slot),
        bursts=bursts,
    )


def burst_powers(ranges: np.ndarray, runs: Runs, slot: int, survey: Survey) -> list[float | None]:
    """The power of each burst over the noise, in dB, from the runs of slots that it holds."""
    if not (survey.measured and runs):
        return [None] * len(ranges)
    holder = ranges[:, 1].searchsorted(runs.starts * slot, "right")
    excess = np.bincount(holder, (runs.totals - runs.lengths) * slot, len(ranges))
    return [to_db(power) for power in (excess / (ranges[:, 1] - ranges[:, 0])).tolist()]
