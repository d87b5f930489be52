"""The CSV files of rtl_power, soapy_power and hackrf_sweep.

A row has the date, the time, its lowest and highest frequency, the width of a bin, a count of
samples, and then each bin's power in dB. A sweep is several rows, in any order.
"""

import functools
from datetime import datetime, timezone
from typing import NamedTuple

import numpy as np

from ...errors import InputError, warn
from ...support.files import PathLike
from .readings import MAX_VALUES, Readings, checked_times, whole_lines


class _Row(NamedTuple):
    time: float
    place: tuple[float, float, float]  # the lowest and the highest frequency, and a bin's width
    levels_db: np.ndarray


@functools.lru_cache(maxsize=4)
def _midnight(date: str) -> float:
    return datetime.strptime(date.strip(), "%Y-%m-%d").replace(tzinfo=timezone.utc).timestamp()


def _parse(line: str) -> _Row:
    """ValueError if the row is not whole. rtl_power writes its last bin twice."""
    date, clock, low, high, width, _, *levels = line.split(",")
    hours, minutes, seconds = map(float, clock.split(":"))
    place = float(low), float(high), float(width)
    bins = (place[1] - place[0]) / place[2] if place[2] > 0 else 0
    if not 0.5 < bins < len(levels) + 0.5 or not 0 <= hours + minutes + seconds < 150:
        raise ValueError
    time = _midnight(date) + 3600 * hours + 60 * minutes + seconds
    return _Row(time, place, np.array(levels[: round(bins)], float))


def _sweeps(path: PathLike) -> list[list[_Row]]:
    """The whole ones. A sweep ends where a frequency comes again."""
    lines, is_open = whole_lines(path, "power sweep")
    sweeps: list[dict[float, _Row]] = [{}]
    is_cut = False
    for number, line in enumerate(lines, 1):
        if not line.strip() or line.startswith("#"):
            continue
        try:
            row = _parse(line)
        except ValueError:
            if is_cut := number == len(lines):
                break
            raise InputError(
                f"{path}, row {number}: it is not a date, a time, two frequencies, a step, a count "
                "and then a power for each step, as rtl_power writes them"
            ) from None
        # A last number that was cut off has fewer decimals than the one before it.
        decimals = [len(cell.partition(".")[2]) for cell in line.rsplit(",", 2)[1:]]
        if is_cut := is_open and number == len(lines) and decimals[1] < decimals[0]:
            break
        if row.place[0] in sweeps[-1]:
            sweeps.append({})
        sweeps[-1][row.place[0]] = row
    layouts = [tuple(sorted(row.place for row in sweep.values())) for sweep in sweeps]
    usual = max(dict.fromkeys(layouts), key=len)
    whole = [list(x.values()) for x, layout in zip(sweeps, layouts, strict=True) if layout == usual]
    if is_cut or len(whole) < len(sweeps):
        warn(f"{path} is cut short, or lacks rows; its {len(whole):,} whole sweeps are used")
    return whole if usual else []


def read_power_sweep(path: PathLike, channels: int) -> Readings:
    """The power in each of so many channels, which tile the swept band."""
    sweeps = [sorted(sweep, key=lambda row: row.place) for sweep in _sweeps(path)]
    times = checked_times(path, np.array([min(row.time for row in sweep) for sweep in sweeps]))
    if len(sweeps) * channels > MAX_VALUES:
        raise InputError(f"sweeps × channels is over {MAX_VALUES:,} for {path}; cut it up")
    first = sweeps[0]
    bins = np.concatenate(
        [r.place[0] + (np.arange(len(r.levels_db)) + 0.5) * r.place[2] for r in first]
    )
    low, high = first[0].place[0], max(row.place[1] for row in first)
    channel_of = np.minimum(((bins - low) / (high - low) * channels).astype(int), channels - 1)
    if not (sizes := np.bincount(channel_of, minlength=channels)).all():
        raise InputError(
            f"the {len(bins):,} bins of {path} leave some of {channels} channels empty"
        )
    powers = np.empty((channels, len(sweeps)))
    for number, sweep in enumerate(sweeps):
        levels_db = np.concatenate([row.levels_db for row in sweep])
        known = np.abs(levels_db) < 300  # rtl_power can write -inf and nan
        total = np.bincount(channel_of[known], 10 ** (levels_db[known] / 10), channels)
        counts = np.bincount(channel_of[known], minlength=channels)
        powers[:, number] = np.where(counts, total * sizes / counts.clip(1), np.nan)
    return Readings(times, powers, low + (np.arange(channels) + 0.5) * (high - low) / channels)
