"""RSSI readings in dBm: a column for each channel, and perhaps one of times in front."""

import re

import numpy as np

from ...errors import InputError, warn
from ...scenario import MAX_CHANNELS
from ...support.files import PathLike
from ...support.spreadsheet import cells_of, is_comment, sheet_of
from .readings import MAX_VALUES, Readings, checked_times, whole_lines

_NUMBER = re.compile(r"\s*[-+−]?[\d.,]*\d([eE][-+]?\d+)?\s*")
_TIME_UNITS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_LOWEST_DBM, _HIGHEST_DBM = -200, 50


def _separator(line: str) -> str:
    """In a single column, a comma between two digits is a decimal mark."""
    if re.fullmatch(r"\s*[-−]\d+,\d+\s*", line):
        return ";"
    return next((mark for mark in ";\t|," if mark in line), " ")


def _is_numbers(line: str, separator: str) -> bool:
    cells = [cell for cell in cells_of(line, separator) if cell.strip()]
    return bool(cells) and all(_NUMBER.fullmatch(cell) for cell in cells)


def _without_cut_end(path: PathLike, lines: list[str], separator: str) -> list[str]:
    """The last line has no end. It was cut off if its last reading is shorter than the others."""
    last, *before = ([cell.strip() for cell in cells_of(x, separator)] for x in lines[:-21:-1])
    shortest = min((len(cells[-1]) for cells in before if cells), default=0)
    if not last or (len(last) == len(before[0]) and len(last[-1]) >= shortest):
        return lines
    warn(f"{path} is cut short, so its last row is left out")
    return lines[:-1]


def read_rssi(path: PathLike, samp_rate: float | None) -> Readings:
    """A first column with no negative value holds the times: seconds, unless its head says ms."""
    lines, is_open = whole_lines(path, "list of RSSI readings")
    lines = ["" if is_comment(line) else line.strip(" ") for line in lines]
    first = next((at for at, x in enumerate(lines[:200]) if _is_numbers(x, _separator(x))), None)
    if first is None:
        raise InputError(
            f"{path} has no row of numbers; give readings in dBm, and times in seconds"
        )
    separator = _separator(lines[first])
    names = [
        f"column {n}" for n, _ in enumerate(cells_of(lines[first].rstrip(",;|\t"), separator), 1)
    ]
    if len(names) > MAX_CHANNELS + 1 or len(names) * len(lines) > 2 * MAX_VALUES:
        raise InputError(f"{path} has over {MAX_CHANNELS} channels, or {MAX_VALUES:,} readings")
    lines = _without_cut_end(path, lines, separator) if is_open and lines[first + 1 :] else lines
    sheet = sheet_of(path, lines[first:], first, separator, names, names)
    times = sheet.numbers(names[0], -1e19, 1e19, may_be_empty=True)
    if len(names) > 1 and not (times < 0).any():
        heads = cells_of(next(filter(None, lines[:first][::-1]), "s"), separator)
        unit = re.split(r"[\W_]+", heads[0].lower().strip(")] "))[-1]
        times = sheet.numbers(names.pop(0), 0, 1e19) * _TIME_UNITS.get(unit, 1.0)
        if samp_rate:
            warn(f"samp_rate has no effect: {path} has a column of times")
    elif samp_rate:
        times = np.arange(len(sheet)) / samp_rate
    else:
        raise InputError(f"{path} has no column of times; give --samp-rate, in readings a second")
    levels = [sheet.numbers(name, _LOWEST_DBM, _HIGHEST_DBM, may_be_empty=True) for name in names]
    return Readings(checked_times(path, times), 10 ** (np.array(levels) / 10))
