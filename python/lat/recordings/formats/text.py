"""Samples as text: a row for each, with I and Q in two columns or as one complex number."""

import io
import itertools
import re
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...support import spreadsheet
from ...support.files import read_text
from .arrays import array_source, pair_rails
from .layout import LARGEST_VALUE, Encoding, Source

MAX_TEXT_BYTES = 2**27
MAX_COLUMNS = 64
_BLOCK_ROWS = 2**14
_NUMBER = re.compile(r"\(?[+−-]?(?:[.,]?\d[\d.,'’eE+−ij\s-]*|nan|inf)\)?", re.IGNORECASE)


def _cells(line: str, separator: str) -> list[str]:
    """Those of a row, without the empty ones at its end."""
    cells = [cell.strip() for cell in spreadsheet.cells_of(line, separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_remark(line: str) -> bool:
    return spreadsheet.is_comment(line) or line.startswith("%")


def _first_row(path: Path, lines: list[str]) -> tuple[int, str]:
    """The index of the first line of two numbers or a complex one, and the separator.

    A comma is tried last, since it may be the decimal mark.
    """
    for at, line in enumerate(lines):
        for separator in (
            () if _is_remark(line) else sorted(spreadsheet.SEPARATORS, key=lambda x: x == ",")
        ):
            cells = _cells(line, separator)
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
    cells = _cells(line, separator)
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


def _rises(sheet: spreadsheet.Sheet, name: str) -> bool:
    """Whether a column is a time or an index."""
    values = sheet.numbers(name, -np.inf, np.inf, may_be_empty=True)
    return len(values) >= 16 and bool((np.diff(values) > 0).all())


def _channels(sheet: spreadsheet.Sheet, names: list[str], named: bool) -> list[tuple[str, ...]]:
    """For each channel, its column of complex numbers or its columns of I and Q."""
    found: list[tuple[str, ...]] = [
        (name,) for name in names if re.search(r"\d[ij]", "".join(sheet.columns[name][:64]))
    ]
    if found := found or [*pair_rails(names)]:
        return found
    if named:
        raise InputError(f"{sheet.path} has the columns {', '.join(names)}; name two I and Q")
    rails = names[_rises(sheet, names[0]) :]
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
    text = read_text(path, "CSV file of samples", MAX_TEXT_BYTES).replace("\0", "\ufffd")
    stream = (line.decode().rstrip("\n") for line in io.BytesIO(text.encode()))
    del text
    head = list(itertools.islice(stream, spreadsheet.HEADER_WITHIN))
    first, separator = _first_row(path, head)
    width = len(_cells(head[first], separator))
    if width > MAX_COLUMNS:
        raise InputError(f"{path} has over {MAX_COLUMNS} columns; write a row for each sample")
    while first and _is_damaged_row(head[first - 1], separator):
        first -= 1
    header = _header(head[:first], separator, width)
    names = [name or f"column {at + 1}" for at, name in enumerate(header or [""] * width)]
    if len(set(names)) < len(names) or len(names) > MAX_COLUMNS:
        raise InputError(f"the header of {path} repeats a name, or has over {MAX_COLUMNS}")
    lines, parts, wanted = itertools.chain(head[first:], stream), [], names
    channels: list[tuple[str, ...]] = []
    whole = True
    while block := list(itertools.islice(lines, _BLOCK_ROWS)):
        sheet = spreadsheet.sheet_of(path, block, first, separator, names, wanted)
        channels = channels or _channels(sheet, names, header is not None)
        wanted, first = [name for columns in channels for name in columns], first + len(block)
        values = np.column_stack([_samples(sheet, columns) for columns in channels])
        whole = whole and bool((values == values.round()).all())
        with np.errstate(over="ignore"):
            parts.append(values.astype(np.complex64))
    samples = np.concatenate(parts)
    return array_source(path, lambda: samples, word, files=[path], counts=whole, channels_last=True)
