"""RSSI readings in dBm: a column for each channel, and perhaps one of times in front."""

import re

import numpy as np

from ...errors import InputError, warn
from ...scenario import MAX_CHANNELS
from ...support.files import PathLike
from ...support.spreadsheet import MISSING, Table, cells_of
from .readings import MAX_BYTES, MAX_VALUES, Readings, checked_times

_NUMBER = re.compile(r"[-+−]?[\d.,]*\d([eE][-+]?\d+)?")
_TIME_UNITS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_LOWEST_DBM, _HIGHEST_DBM = -200, 50


def _is_row(cells: list[str]) -> bool:
    """A title or a header starts with a word. A row whose first cell is spoilt is still a row."""
    first, *others = cells or ["nothing"]
    has_level = any(_NUMBER.fullmatch(cell) and cell[0] in "-−" for cell in others)
    is_spoilt = has_level and re.search(r"\d|^$|^inf", first, re.IGNORECASE)
    return bool(_NUMBER.fullmatch(first) or MISSING.fullmatch(first) or is_spoilt)


def read_rssi(path: PathLike, samp_rate: float | None) -> Readings:
    """A first column with no negative value holds the times: seconds, unless its head says ms."""
    table = Table(path, "list of RSSI readings", MAX_BYTES, MAX_VALUES)
    first, separator = table.find_first(_is_row, "of numbers")
    width = max(len(cells_of(line, separator)) for line in table.head[max(first - 1, 0) :])
    if width > MAX_CHANNELS + 1 or width * table.lines > 2 * MAX_VALUES:
        raise InputError(f"{path} has over {MAX_CHANNELS} channels, or {MAX_VALUES:,} readings")
    heads = cells_of(next(filter(str.strip, table.head[:first][::-1]), "s"), separator)
    unit = re.split(r"[\W_]+", "".join(heads[:1]).lower().strip(")] "))[-1]
    if unit.endswith("hz"):
        raise InputError(f"{path} is a spectrum: its rows are frequencies, and not times")
    names, blocks, has_times = [f"column {n + 1}" for n in range(width)], [], None
    for sheet in table.sheets(first, separator, names, names, may_be_cut=True):
        if has_times is None:
            leading = sheet.numbers(names[0], -1e19, 1e19, may_be_empty=True)
            has_times = width > 1 and (leading >= 0).any() and not (leading < 0).any()
        times = [sheet.numbers(name, 0, 1e19) for name in names[:1] if has_times]
        levels = (sheet.numbers(x, _LOWEST_DBM, _HIGHEST_DBM, True) for x in names[len(times) :])
        blocks.append([*times, *levels])
    columns = np.concatenate(blocks, axis=1)
    if has_times:
        seconds, columns = columns[0] * _TIME_UNITS.get(unit, 1.0), columns[1:]
        if samp_rate:
            warn(f"samp_rate has no effect: {path} has a column of times")
    elif samp_rate:
        seconds = np.arange(columns.shape[1]) / samp_rate
    else:
        raise InputError(
            f"{path} does not start with a column of times; put that first, or give --samp-rate, "
            "in readings a second"
        )
    return Readings(checked_times(path, seconds), 10 ** (columns.astype(np.float32) / 10))
