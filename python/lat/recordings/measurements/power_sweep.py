"""The CSV files of rtl_power, soapy_power and hackrf_sweep.

A row has the date, the time, its lowest and highest frequency, the width of a bin, a count of
samples, and then each bin's power in dB. A sweep is several rows, in any order.
"""

import itertools
import re
from array import array
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from dateutil import parser as dates

from ...errors import InputError, warn
from ...support.files import PathLike
from ...support.spreadsheet import Table, decimal
from .readings import MAX_BYTES, MAX_VALUES, Readings, checked_times

_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)
_ROUNDING_HZ = 0.005  # of a bin's width, which has two decimals
_Layout = tuple[tuple[float, float, int], ...]  # each row's lowest and highest frequency, and bins


class _Row(NamedTuple):
    date: str
    seconds: float
    place: tuple[float, float, int]
    levels_db: list[float]


def _parse(cells: list[str]) -> _Row:
    """ValueError if the row is not whole. rtl_power writes its last bin twice."""
    date, clock, *numbers = cells
    low, high, width, _, *levels = map(decimal, numbers)
    time, span = _CLOCK.fullmatch(clock), high - low
    if not (time and span > 0 and width > 0 and len(levels) + 0.5 > span / (width + _ROUNDING_HZ)):
        raise ValueError
    hours = int(time[1]) % 12 + 12 * (time[4].lower() == "p") if time[4] else int(time[1])
    bins = min(max(round(span / width), 1), len(levels))
    seconds = 3600 * hours + 60 * int(time[2]) + decimal(time[3])
    return _Row(date, seconds, (low, high, bins), levels[:bins])


def _is_row(cells: list[str]) -> bool:
    return len(cells) > 6 and bool(_CLOCK.fullmatch(cells[1]))


def _rows(table: Table) -> Iterator[_Row | None]:
    """None for a last row that is cut short."""
    rows = table.rows(*table.find_first(_is_row, "with a date, a time, four numbers and powers"))
    for (number, cells), later in itertools.pairwise(itertools.chain(rows, [None])):  # type: ignore[misc]
        # A last number that was cut off has fewer decimals than the one before it.
        decimals = [len(cell.partition(".")[2]) for cell in ["", *cells][-2:]]
        try:
            yield (
                None if not later and table.is_open and decimals[1] < decimals[0] else _parse(cells)
            )
        except ValueError:
            if later:
                raise InputError(
                    f"{table.path}, row {number}: it is not a date, a time, two frequencies, a "
                    "step, a count and then a power for each step, as rtl_power writes them"
                ) from None
            yield None


def _sweeps(rows: Iterator[_Row | None]) -> Iterator[list[_Row]]:
    """A sweep ends where a frequency comes again. A row that is cut short gives an empty one."""
    sweep: dict[float, _Row] = {}
    for row in rows:
        if row is None or row.place[0] in sweep:
            yield list(sweep.values())
            sweep = {}
        if row:
            sweep[row.place[0]] = row
    yield list(sweep.values())


def _days(path: PathLike, written: list[str]) -> np.ndarray:
    """Each date's days since the first. Of 01/02 and 02/02, the reading with the shorter span."""
    readings = []
    for day_first in (False, True):
        try:
            found = [dates.parse(x, dayfirst=day_first, ignoretz=True) for x in written]
        except (ValueError, OverflowError) as error:
            raise InputError(f"the first column of {path} holds no dates: {error}") from None
        readings.append(np.array([(each.date() - found[0].date()).days for each in found]))
    return min(readings, key=lambda days: np.abs(np.diff(days)).sum())


def read_power_sweep(path: PathLike, channels: int) -> Readings:
    """The power in each of so many channels, which tile the swept band."""
    found: dict[_Layout, tuple[array, array]] = {}  # the sweeps' dates and seconds; their levels
    places_of_dates: dict[str, int] = {}
    for sweep in _sweeps(_rows(Table(path, "power sweep", MAX_BYTES, MAX_VALUES))):
        rising = sorted(sweep, key=lambda row: row.place)
        stamps, levels = found.setdefault(tuple(x.place for x in rising), (array("d"), array("f")))
        for first in sweep[:1]:
            stamps.extend(
                [places_of_dates.setdefault(first.date, len(places_of_dates)), first.seconds]
            )
        for row in rising:
            levels.extend(row.levels_db)
    layout = max(found, key=len)
    dated, seconds = np.reshape(found[layout][0], (-1, 2)).T
    if len(found) > 1:
        warn(f"{path} is cut short, or lacks rows; its {len(seconds):,} whole sweeps are used")
    days = _days(path, list(places_of_dates))[dated.astype(int)] if layout else dated
    times = checked_times(path, 86_400 * days + seconds)
    if len(times) * channels > MAX_VALUES:
        raise InputError(f"sweeps × channels is over {MAX_VALUES:,} for {path}; cut it up")

    bins = np.concatenate([a + (np.arange(n) + 0.5) * (b - a) / n for a, b, n in layout])
    low, high = layout[0][0], max(place[1] for place in layout)
    channel_of = np.minimum(((bins - low) / (high - low) * channels).astype(int), channels - 1)
    if not (sizes := np.bincount(channel_of, minlength=channels)).all():
        raise InputError(
            f"the {len(bins):,} bins of {path} leave some of {channels} channels empty"
        )
    levels_db = np.frombuffer(found[layout][1], np.float32).reshape(len(times), -1)
    known = np.abs(levels_db) < 300  # rtl_power can write -inf and nan
    each_bin = np.power(np.float32(10), levels_db / 10, where=known, out=np.zeros_like(levels_db))
    powers = np.empty((channels, len(times)))
    for channel in range(channels):
        total, count = (x.sum(1, float, where=channel_of == channel) for x in (each_bin, known))
        powers[channel] = np.where(count, total * sizes[channel] / count.clip(1), np.nan)
    centres = low + (np.arange(channels) + 0.5) * (high - low) / channels
    quietest = np.quantile(np.median(each_bin, axis=0), 0.25) * sizes.mean()
    return Readings(times, powers, centres, float(quietest) or None)
