"""The bursts in readings or in a capture, in the one form that results, logs and plots take."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...errors import InputError, warn
from ...scenario import MAX_CHANNELS
from ...support.units import from_db, to_db
from ..sensing.bursts import Runs, find_bursts, join
from ..sensing.doubts import compare_floors
from ..sensing.floor import FEWEST_SLOTS, Noise, Survey, find_quiet, local_floor, threshold_for
from ..sensing.results import BandUse, activity_of, burst_powers
from .readings import Readings
from .wifi_capture import Capture

_FINEST_DB = 0.1  # that readings are taken to be good to
_WIFI_NOISE_DBM = -95.0  # in 20 MHz, behind a noise figure of 6 dB
MICROSECONDS = 1e6  # in a second


@dataclass(frozen=True)
class Activity:
    """One channel. The bursts of ``use`` count readings, or for a capture microseconds.

    Attributes:
        spans: [burst, start or end], in seconds.
        powers_db: of each burst over the floor; None where it is unknown.
        levels: what to plot: times in seconds, and levels in dB.
    """

    use: BandUse
    spans: np.ndarray
    powers_db: list[float | None]
    levels: tuple[np.ndarray, np.ndarray]
    frequency: float | None
    own_floor: bool = True


def _filled(name: str, powers: np.ndarray) -> np.ndarray:
    """A missing reading is taken to be as the last one."""
    known = np.isfinite(powers)
    if known.sum(axis=1).min() < 2 * FEWEST_SLOTS:
        raise InputError(f"channel {known.sum(axis=1).argmin()} of {name} has hardly any readings")
    if not known.all():
        warn(f"{name} lacks {(~known).sum():,} readings; each is taken to be as the one before")
    places = np.where(known, np.arange(known.shape[1]), known.argmax(axis=1)[:, None])
    return np.take_along_axis(powers, np.maximum.accumulate(places, axis=1), axis=1)


def _survey(powers: np.ndarray, chance: float) -> tuple[Survey, float]:
    """The floor of one channel's readings, and the samples that each is worth.

    Readings are rounded, often to 1 dB, so they are never taken to be steadier than that step.
    """
    steps_db = np.diff(np.unique((10 * np.log10(powers)).round(3)))
    step_db = np.clip(steps_db.min(initial=1.0), _FINEST_DB, 1.0)
    most = round((from_db(0.6 * step_db) - 1) ** -2)
    quiet = find_quiet(powers, most)
    if quiet.sum() < FEWEST_SLOTS:
        quiet = powers <= np.median(powers)
    noise = Noise(0j, powers, quiet, local_floor(powers, quiet))
    threshold, spread = threshold_for(noise.relative[quiet], most, chance)
    survey = Survey(hop=1, noise=float(powers[quiet].mean()), spread=spread, threshold=threshold)
    times = np.arange(len(powers))
    return replace(survey, times=times, floors=noise.floors, one_level=noise.is_one_level()), most


def _bursts_in(relative: np.ndarray, survey: Survey, samples: float) -> Runs:
    """Readings scatter evenly in dB, which is a longer upper tail than a slot energy's Gamma law.

    So they are judged after the inverse of Wilson and Hilferty's transform.
    """

    def as_gamma(ratio: Any) -> Any:
        return np.maximum(1 + np.log(ratio) / 3, 0) ** 3

    runs = find_bursts(as_gamma(relative), as_gamma(survey.threshold), samples / survey.spread)
    sums = np.append(0, relative.cumsum())
    return replace(runs, totals=sums[runs.ends] - sums[runs.starts])


def in_readings(name: str, readings: Readings, chance: float, min_gap: int) -> list[Activity]:
    """Each channel's floor and bursts, found as in the slots of a recording."""
    powers, spans, found = _filled(name, readings.powers), readings.spans(), []
    own, samples = zip(*(_survey(each, chance) for each in powers), strict=True)
    way_out = "Measure for longer, or over a wider band"
    surveys = compare_floors(name, list(own), way_out, filtered=False)
    for channel, survey in enumerate(surveys):
        relative = powers[channel] / survey.floor_at(np.arange(len(spans)))
        runs = _bursts_in(relative, survey, samples[channel])
        ranges = join(np.column_stack([runs.starts, runs.ends]), min_gap)
        found.append(
            Activity(
                use=activity_of(ranges, runs, survey, len(spans)),
                spans=np.column_stack([spans[ranges[:, 0], 0], spans[ranges[:, 1] - 1, 1]]),
                powers_db=burst_powers(ranges, runs, survey),
                levels=(spans[:, 0], 10 * np.log10(powers[channel])),
                frequency=None if readings.frequencies is None else readings.frequencies[channel],
                own_floor=survey.own_floor,
            )
        )
    return found


def _of_frequency(frames: np.ndarray, noise_dbm: float, length: int, min_gap: int) -> Activity:
    """``frames`` has each one's start and end in µs, its MHz and its dBm. Those that touch join."""
    starts, ends, megahertz, powers_dbm = frames[frames[:, 0].argsort(kind="stable")].T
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
        powers_db=[x if math.isfinite(x) else None for x in strongest.tolist()],
        levels=(starts / MICROSECONDS, powers_dbm),
        frequency=float(megahertz[0]) * 1e6 or None,
    )


def in_capture(name: str, capture: Capture, min_gap: int) -> tuple[list[Activity], int]:
    """That on each frequency from the lowest, and the microseconds in all."""
    unknown = f"{capture.frames_of_unknown_rate:,} of the {capture.frames:,} frames in {name}"
    if not capture.transmissions:
        raise InputError(f"{unknown} have no known rate, so no airtime follows from it")
    if capture.frames_of_unknown_rate:
        warn(f"{unknown} have no known rate and are left out, so the band was busier than this")
    frames = np.array(capture.transmissions)
    ends = ((frames[:, 0] - frames[:, 0].min()) * MICROSECONDS).round()
    frames[:, :2] = np.column_stack([ends - np.ceil(frames[:, 1] - 1e-6), ends])
    frames[:, :2] -= frames[:, 0].min()
    noise_dbm = float(np.median(capture.noises_dbm or _WIFI_NOISE_DBM))
    if not capture.noises_dbm and np.isfinite(frames[:, 3]).any():
        warn(f"{name} does not tell the noise, so the powers count from {noise_dbm:g} dBm")
    if len(frequencies := np.unique(frames[:, 2])) > MAX_CHANNELS:
        raise InputError(f"{name} has frames on over {MAX_CHANNELS} frequencies")
    length = int(frames[:, 1].max())
    each = (frames[frames[:, 2] == megahertz] for megahertz in frequencies)
    return [_of_frequency(x, noise_dbm, length, min_gap) for x in each], length
