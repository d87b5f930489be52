"""Samples as text: a row for each, with I and Q in two columns or as one complex number."""

import itertools
import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...support import spreadsheet
from .arrays import array_source, pair_rails
from .layout import LARGEST_VALUE, Encoding, Source

MAX_TEXT_BYTES = 2**27
MAX_COLUMNS = 64
_NUMBER = re.compile(r"\(?[+−-]?(?:[.,]?\d[\d.,'’eE+−ij\s-]*|nan|inf)\)?", re.IGNORECASE)


def _is_remark(line: str) -> bool:
    return spreadsheet.is_comment(line) or line.startswith("%")


def _first_row(path: Path, lines: list[str]) -> tuple[int, str]:
    """The index of the first line of two numbers or a complex one, and the separator.

    A comma is tried last, since it may be the decimal mark.
    """
    for at, line in enumerate(lines):
        for separator in "" if _is_remark(line) else ";\t| ,":
            cells = spreadsheet.cells_of(line, separator)
            numbers = [bool(_NUMBER.fullmatch(cell)) for cell in cells]
            if any("," in (cell[:1], cell[-1:]) for cell in cells):
                continue
            if (True, True) in itertools.pairwise(numbers) and (separator != " " or all(numbers)):
                return at, separator
        if _NUMBER.fullmatch(line.strip(' ",;')) and re.search(r"\d[ij]", line):
            return at, ";" if ";" in line else ","
    raise InputError(
        f"{path} has no row of I and Q in its first {spreadsheet.HEADER_WITHIN} lines; write "
        "two numbers a row, or one complex number"
    )


def _is_damaged_row(line: str, separator: str) -> bool:
    """Whether a line just before the first good row is a row too, and no header or setting."""
    cells = spreadsheet.cells_of(line, separator)
    is_setting = bool(re.fullmatch(r"[^\W\d][\w .()\[\]:=]*", "".join(cells[:1])))
    has_number = separator != " " and any(map(_NUMBER.fullmatch, cells))
    return has_number and not (is_setting or _is_remark(line))


def _header(lines: list[str], separator: str, width: int) -> list[str] | None:
    """The column names, from the lines before the samples. A title or a comment names none."""
    rows = [
        spreadsheet.column_names(line.lstrip("#% "), separator)
        for line in lines
        if line.strip(" ,;\t")
    ]
    for names in reversed(rows):
        if pair_rails(names) and len(names) >= width:
            return names
        if any(name[:1].isdigit() for name in names):  # only a row of units may follow the names
            break
    named = rows and len(rows[-1]) == width and all(rows[-1]) and separator != " "
    return rows[-1] if named and not _is_remark(lines[-1]) else None


def _complex_column(sheet: spreadsheet.Sheet, name: str) -> np.ndarray:
    """Cells such as 1.5-2i, as MATLAB writes them, or (1.5-2j), as NumPy does."""
    values = np.empty(len(sheet), complex)
    for row, cell in enumerate(sheet.columns[name]):
        try:
            values[row] = complex(re.sub(r"\s", "", cell).replace("+-", "-").replace("i", "j"))
        except ValueError:
            raise sheet.error(row, f"{cell[:40]!r} is not a complex number") from None
    return values


def _is_an_axis(values: np.ndarray) -> bool:
    """Whether a column rises as a time, an index or a frequency does. A sweep may start again."""
    steps = np.diff(values)
    is_even = np.abs(steps - np.median(steps)) < 0.3 * np.median(steps) if len(steps) else steps
    return len(values) >= 16 and bool((steps > 0).all() or is_even.mean() > 0.9)


def _is_in_dbm(values: np.ndarray) -> bool:
    return len(values) >= 16 and bool(np.mean((values > -200) & (values < -20)) > 0.9)


def _channels(sheet: spreadsheet.Sheet, names: list[str], named: bool) -> list[tuple[str, ...]]:
    """For each channel, its column of complex numbers or its columns of I and Q."""
    found: list[tuple[str, ...]] = [
        (name,) for name in names if re.search(r"\d[ij]", "".join(sheet.columns[name][:64]))
    ]
    if found := found or [*pair_rails(names)]:
        return found
    if named and not re.search(r"db\w?\b|rssi", " ".join(names)):
        raise InputError(f"{sheet.path} has the columns {', '.join(names)}; name two I and Q")
    first, last = (sheet.numbers(names[at], -np.inf, np.inf, may_be_empty=True) for at in (0, -1))
    if named or _is_in_dbm(last):
        raise InputError(
            f"{sheet.path} holds levels in dB, and not I and Q. Rows of frequency and level are a "
            "spectrum, which tells no times. For levels over time, use 'gr-lat sense --format rssi'"
        )
    rails = names[_is_an_axis(first) :]
    if len(rails) % 2:
        raise InputError(
            f"{sheet.path} has {len(rails)} column(s) of values, which are not pairs of I and Q. "
            "Name those two in a header; with decimal commas, separate the cells by semicolons"
        )
    return list(zip(rails[::2], rails[1::2], strict=True))


def _samples(sheet: spreadsheet.Sheet, columns: tuple[str, ...]) -> np.ndarray:
    if len(columns) == 1:
        return _complex_column(sheet, columns[0])
    for name in columns if sheet.separator != "," else ():
        sheet.check_not_grouped(name)
    real, imaginary = (sheet.numbers(name, -LARGEST_VALUE, LARGEST_VALUE) for name in columns)
    return real + 1j * imaginary


def open_text(path: Path, word: Encoding | None) -> Source:
    """A CSV file, which is read whole. ``word`` says what full scale is for whole numbers."""
    table = spreadsheet.Table(path, "CSV file of samples", MAX_TEXT_BYTES, MAX_TEXT_BYTES)
    head = table.head
    first, separator = _first_row(path, head)
    width = len(spreadsheet.cells_of(head[first], separator))
    if width > MAX_COLUMNS:
        raise InputError(f"{path} has over {MAX_COLUMNS} columns; write a row for each sample")
    while first and _is_damaged_row(head[first - 1], separator):
        first -= 1
    header = _header(head[:first], separator, width)
    names = [name or f"column {at + 1}" for at, name in enumerate(header or [""] * width)]
    if len(set(names)) < len(names) or len(names) > MAX_COLUMNS:
        raise InputError(f"the header of {path} repeats a name, or has over {MAX_COLUMNS}")
    channels: list[tuple[str, ...]] = []
    parts, whole = [], True
    for sheet in table.sheets(first, separator, names, names):
        channels = channels or _channels(sheet, names, header is not None)
        values = np.column_stack([_samples(sheet, columns) for columns in channels])
        whole = whole and bool((values == values.round()).all())
        with np.errstate(over="ignore"):
            parts.append(values.astype(np.complex64))
    samples = np.concatenate(parts)
    return array_source(path, lambda: samples, word, files=[path], counts=whole, channels_last=True)
