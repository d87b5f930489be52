"""Read a CSV table however a spreadsheet saved it: any separator, letter case or decimal mark."""

import csv
import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, warn
from .files import PathLike, read_text

SEPARATORS = ",;\t| "
HEADER_WITHIN = 50  # lines; those before it are a title or comments
_NAMED = 8  # unknown columns, at the most
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}


@dataclass(frozen=True)
class Sheet:
    """The cells of the known columns, by name, and the number of each row as an editor shows it."""

    path: PathLike
    columns: dict[str, list[str]]
    rows: list[int]
    separator: str

    def __len__(self) -> int:
        return len(self.rows)

    def numbers(self, name: str, low: float, high: float, may_be_empty: bool = False) -> np.ndarray:
        """A column as numbers from ``low`` to ``high``. An empty cell, if allowed, is NaN."""
        cells = self.columns.get(name, [""] * len(self))
        marks = {mark for mark in ".," if mark in "".join(cells)}
        try:  # the usual case is quick
            if marks == {".", ","} or ("," in marks and self.separator == ","):
                raise ValueError
            values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        except ValueError:
            values = np.array([self._number(name, row, marks) for row in range(len(cells))])
        for row in np.flatnonzero(~((low <= values) & (values <= high))).tolist():
            cell = cells[row].strip()
            if not cell and not may_be_empty:
                raise self.error(row, f"{name} is missing")
            if cell and not (may_be_empty and math.isnan(values[row])):
                fault = "negative" if values[row] < 0 == low else f"not from {low:g} to {high:g}"
                raise self.error(row, f"{name} = {cell[:40]} is {fault}")
        return values

    def check_not_grouped(self, name: str) -> None:
        """Refuse a column of samples such as 482 and 1.173: it may be counts, with grouping."""
        cells = [cell.strip() for cell in self.columns[name]]
        marked = [row for row, cell in enumerate(cells) if "." in cell or "," in cell]
        grouped = all(
            any(form.fullmatch(cells[row]) for form in _GROUPED.values()) for row in marked
        )
        if marked and grouped and any(re.fullmatch(r"[+-]?\d{2,3}", cell) for cell in cells):
            raise self._ambiguous(name, marked[0])

    def _ambiguous(self, name: str, row: int) -> InputError:
        cell = self.columns[name][row].strip()
        fault = f"{name} = {cell} could have a decimal mark or a thousands separator"
        return self.error(row, f"{fault}; save it with decimal points and no grouping")

    def error(self, row: int, fault: str) -> InputError:
        """The error for a fault in the row of this index."""
        return InputError(f"{self.path}, row {self.rows[row]}: {fault}")

    def _number(self, name: str, row: int, marks: set[str]) -> float:
        """One cell, in a column that uses these decimal or thousands ``marks``."""
        cell = self.columns[name][row].strip()
        text = re.sub(r"[\s'’]", "", cell).replace("−", "-")
        if "." in text and "," in text:  # the last is the decimal mark
            text = text.replace(min(".,", key=text.rfind), "")
        elif any(
            _GROUPED[mark].fullmatch(text) and (len(marks) == 2 or mark == self.separator)
            for mark in marks
        ):
            raise self._ambiguous(name, row)
        try:
            return float(text.replace(",", ".") or "nan")
        except ValueError:
            raise self.error(row, f"{name} = {cell[:40]!r} is not a number") from None


def is_comment(line: str) -> bool:
    """Whether a row starts with #, other than as a spreadsheet's error value such as #N/A."""
    return line.startswith("#") and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def cells_of(line: str, separator: str) -> list[str]:
    """The cells at the start of one line."""
    return next(csv.reader([line[:10_000]], delimiter=separator, skipinitialspace=True), [])


def column_names(line: str, separator: str) -> list[str]:
    """The cells of a header, in lower case and with underscores between their words."""
    cells = cells_of(line, separator)
    return [re.sub(r"[\W_]+", "_", cell.lower()).strip("_") for cell in cells]


def _find_header(path: PathLike, lines: list[str], required: Sequence[str]) -> tuple[int, str]:
    """The index of the header's line, and the separator."""
    head = [(at, line) for at, line in enumerate(lines[:HEADER_WITHIN]) if line.strip()]
    tries = [
        (at, separator, column_names(line, separator))
        for at, line in head
        for separator in SEPARATORS
    ]
    at, separator, names = max(
        tries, key=lambda found: len(set(required) & set(found[2])), default=(0, ",", [])
    )
    if missing := [name for name in required if name not in names]:
        raise InputError(
            f"{path}, row {at + 1}: the header has no column {' or '.join(missing)}; it must name "
            f"{' and '.join(required)}"
        )
    return at, separator


def read_sheet(
    path: PathLike,
    what: str,
    required: Sequence[str],
    optional: Sequence[str],
    max_bytes: int,
    max_rows: int,
) -> Sheet:
    """The table in a file. Blank rows, rows that start with # and unknown columns are left out."""
    text = read_text(path, what, max_bytes)
    if text.count("\n") > max_rows + HEADER_WITHIN:
        raise InputError(f"{path} has over {max_rows:,} rows, too many for a {what}; cut it up")
    lines, known = text.replace("\0", "\ufffd").split("\n"), (*required, *optional)
    header, separator = _find_header(path, lines, required)
    names = column_names(lines[header], separator)
    for name in known:
        if names.count(name) > 1:
            raise InputError(f"{path}, row {header + 1}: the column {name} is there twice")
    absent = [name for name in known if name not in names]
    for name in [name for name in dict.fromkeys(names) if name and name not in known][:_NAMED]:
        near = difflib.get_close_matches(name, absent, 1, 0.7)
        hint = f"did you mean {near[0]}?" if near else f"a {what} has {', '.join(known)}"
        warn(f"the column {name[:40]} of {path} is not read; {hint}")
    return sheet_of(path, lines[header + 1 :], header + 1, separator, names, known)


def sheet_of(
    path: PathLike,
    lines: Sequence[str],
    before: int,
    separator: str,
    names: Sequence[str],
    wanted: Sequence[str],
) -> Sheet:
    """The ``wanted`` ones of the columns ``names``, in rows that follow ``before`` other lines."""
    columns: dict[str, list[str]] = {name: [] for name in wanted if name in names}
    places, rows = [(names.index(name), cells) for name, cells in columns.items()], []
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            row, text = before + reader.line_num, "".join(cells).strip()
            if not text or is_comment(text):
                continue
            if len(cells) != len(names):
                if "".join(cells[len(names) :]).strip():
                    raise InputError(
                        f"{path}, row {row}: it has {len(cells)} cells, and the header "
                        f"{len(names)}. With decimal commas, separate the cells by semicolons"
                    )
                cells += [""] * len(names)
            rows.append(row)
            for place, column in places:
                column.append(cells[place])
    except csv.Error as error:
        raise InputError(f"{path}, row {before + reader.line_num}: {error}") from error
    return Sheet(path, columns, rows, separator)
