"""The bursts in readings or in a capture, in the one form that results, logs and plots take."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError, warn
from ...support.units import from_db, to_db
from ..sensing.bursts import Runs, find_bursts, join
from ..sensing.doubts import compare_floors
from ..sensing.floor import FEWEST_SLOTS, Noise, Survey, find_quiet, local_floor, threshold_for
from ..sensing.results import BandUse, activity_of, burst_powers
from .readings import Readings
from .wifi_capture import Capture

_FINEST_DB = 0.1  # that readings are taken to be good to
_DRIFT_DB, _EDGE = 4.0, 8.0  # the widest drift; the least edge, over the usual change
_WIFI_NOISE_DBM = -95.0  # in 20 MHz, behind a noise figure of 6 dB
MICROSECONDS = 1e6  # in a second


@dataclass(frozen=True)
class Activity:
    """One channel. The bursts of ``use`` count readings, or for a capture microseconds.

    Attributes:
        spans: [burst, start or end], in seconds.
        powers_db: of each burst over the floor; NaN where it is unknown.
        levels: what to plot: times in seconds, and levels in dB.
    """

    use: BandUse
    spans: np.ndarray
    powers_db: np.ndarray
    levels: tuple[np.ndarray, np.ndarray]
    frequency: float | None
    own_floor: bool = True
    dc: complex = 0j


def _places_known(name: str, powers: np.ndarray) -> list[np.ndarray]:
    """Where each channel has a reading."""
    known = np.isfinite(powers)
    if known.sum(axis=1).min() < 2 * FEWEST_SLOTS:
        raise InputError(f"channel {known.sum(axis=1).argmin()} of {name} has hardly any readings")
    if not known.all():
        warn(f"{name} lacks {(~known).sum():,} readings; each is taken to be as the one before")
    return [np.flatnonzero(each).astype(np.int32) for each in known]


def _only_drifts(levels_db: np.ndarray, step_db: float) -> bool:
    """Whether readings wander within a few dB, with no edge such as a burst has.

    At an edge the level changes by far more than it usually does from one reading to the next.
    """
    changes = np.abs(np.diff(levels_db))
    scatter_db = max(float(np.median(changes)), step_db / 2)
    low, high = np.quantile(levels_db, [0.02, 0.98])
    has_edge = np.abs(levels_db[2:] - levels_db[:-2]).max() > max(
        _EDGE * scatter_db, (high - low) / 2
    )
    return bool(_EDGE * scatter_db < 2 * (high - low) < 2 * _DRIFT_DB and not has_edge)


def _survey(powers: np.ndarray, times: np.ndarray, chance: float) -> tuple[Survey, float]:
    """The floor of one channel's readings, and the samples that each is worth.

    Readings are rounded, often to 1 dB, so they are never taken to be steadier than that step.
    """
    steps_db = np.diff(np.unique((10 * np.log10(powers)).round(3)))
    step_db = np.clip(steps_db.min(initial=1.0), _FINEST_DB, 1.0)
    most = round((from_db(0.6 * step_db) - 1) ** -2)
    quiet = find_quiet(powers, most)
    if _only_drifts(10 * np.log10(powers), step_db):
        quiet = np.ones(len(powers), bool)
    elif quiet.sum() < FEWEST_SLOTS:
        quiet = powers <= np.median(powers)
    noise = Noise(0j, powers, quiet, local_floor(powers, quiet))
    threshold, spread = threshold_for(noise.relative[quiet], most, chance)
    survey = Survey(
        hop=1, noise=float(powers[quiet].mean(dtype=float)), spread=spread, threshold=threshold
    )
    return replace(survey, times=times, floors=noise.floors, one_level=noise.is_one_level()), most


def _bursts_in(relative: np.ndarray, edges: np.ndarray, survey: Survey, samples: float) -> Runs:
    """Readings scatter evenly in dB, which is a longer upper tail than a slot energy's Gamma law.

    So they are judged after the inverse of Wilson and Hilferty's transform. Each holds from one
    of the ``edges`` to the next.
    """

    def as_gamma(ratio: Any) -> Any:
        return np.maximum(1 + np.log(ratio) / 3, 0) ** 3

    runs = find_bursts(as_gamma(relative), as_gamma(survey.threshold), samples / survey.spread)
    sums = np.append(0, np.cumsum(relative * np.diff(edges), dtype=float))
    return Runs(edges[runs.starts], edges[runs.ends], sums[runs.ends] - sums[runs.starts])


def in_readings(name: str, readings: Readings, chance: float, min_gap: int) -> list[Activity]:
    """Each channel's floor and bursts, found as in the slots of a recording."""
    powers, found = readings.powers, []
    known = _places_known(name, powers)
    own, samples = zip(
        *(_survey(powers[k, at], at, chance) for k, at in enumerate(known)), strict=True
    )
    way_out = "Measure for longer, or over a wider band"
    steadiest = min(own, key=lambda x: x.threshold)
    level = {"noise": readings.quietest, "floors": None, "times": np.zeros(1)}
    quietest = replace(steadiest, **level) if readings.quietest else None
    surveys = compare_floors(name, list(own), way_out, filtered=False, quietest_part=quietest)
    spans = readings.spans()
    for channel, survey in enumerate(surveys):
        relative = powers[channel, known[channel]] / survey.floor_at(known[channel])
        runs = _bursts_in(relative, np.append(known[channel], len(spans)), survey, samples[channel])
        ranges = join(np.column_stack([runs.starts, runs.ends]), min_gap)
        found.append(
            Activity(
                use=activity_of(ranges, runs, survey, len(spans)),
                spans=np.column_stack([spans[ranges[:, 0], 0], spans[ranges[:, 1] - 1, 1]]),
                powers_db=np.array(burst_powers(ranges, runs, survey), float),
                levels=(spans[:, 0], 10 * np.log10(powers[channel])),
                frequency=None if readings.frequencies is None else readings.frequencies[channel],
                own_floor=survey.own_floor,
            )
        )
    return found


def _of_frequency(
    frames: np.ndarray, megahertz: float, noise_dbm: float, length: int, min_gap: int
) -> Activity:
    """``frames`` has each one's start and end in µs, and its dBm. Those that touch join."""
    starts, ends, powers_dbm = frames[frames[:, 0].argsort(kind="stable")].T
    ranges = join(np.column_stack([starts, np.maximum.accumulate(ends)]).astype(np.int64), min_gap)
    holder, lengths = ranges[:, 0].searchsorted(starts, "right") - 1, np.diff(ranges).ravel()
    strongest = np.full(len(ranges), np.nan)
    np.fmax.at(strongest, holder, powers_dbm - noise_dbm)
    runs = Runs(ranges[:, 0], ranges[:, 1], lengths * (1 + 10 ** (np.nan_to_num(strongest) / 10)))
    survey = Survey(hop=1, noise=from_db(noise_dbm), spread=1.0, threshold=1.0)
    known = strongest[np.isfinite(strongest)]
    snr_db = to_db(float(np.median(10 ** (known / 10)))) if len(known) else None
    return Activity(
        use=replace(activity_of(ranges, runs, survey, length), snr_db=snr_db, threshold_dbfs=None),
        spans=ranges / MICROSECONDS,
        powers_db=strongest,
        levels=(starts / MICROSECONDS, powers_dbm),
        frequency=megahertz * 1e6 or None,
    )


def in_capture(name: str, capture: Capture, min_gap: int) -> tuple[list[Activity], int]:
    """That on each frequency from the lowest, and the microseconds in all."""
    each, noise_dbm = capture.by_mhz, capture.noise_dbm or _WIFI_NOISE_DBM
    if capture.noise_dbm is None and any(np.isfinite(x[:, 2]).any() for x in each.values()):
        warn(f"{name} does not tell the noise, so the powers count from {noise_dbm:g} dBm")
    origin = min(frames[:, 0].min() for frames in each.values())
    length = int(max(frames[:, 1].max() for frames in each.values()) - origin)
    shift = np.array([origin, origin, 0])
    return [
        _of_frequency(x - shift, mhz, noise_dbm, length, min_gap) for mhz, x in each.items()
    ], length
