"""Read a CSV table however a spreadsheet saved it: any separator, letter case or decimal mark."""

import csv
import difflib
import itertools
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError, warn
from .files import PathLike, read_bytes, text_stream

SEPARATORS = ";\t|, "  # the last two may also be a decimal mark, or stand beside another
MISSING = re.compile(r"#?n/?a|-?nan.*|-?1\.#.*|#[A-Z/0]+[!?]|null|none|-+", re.IGNORECASE)
"""What stands for no value: by hand, by a spreadsheet, or by printf on Windows."""
_BLOCK_ROWS = 2**14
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
            if not (may_be_empty or cell):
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
            return decimal(text)
        except ValueError:
            raise self.error(row, f"{name} = {cell[:40]!r} is not a number") from None


def decimal(cell: str) -> float:
    """A number with either decimal mark; NaN if it is missing."""
    try:
        return float(cell.replace(",", ".").replace("−", "-"))
    except ValueError:
        if cell and not MISSING.fullmatch(cell):
            raise
        return math.nan


def is_comment(line: str) -> bool:
    """Whether a row starts with #, other than as a spreadsheet's error value such as #N/A."""
    return line.startswith("#") and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def _trimmed(cells: list[str]) -> list[str]:
    cells = list(map(str.strip, cells))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def cells_of(line: str, separator: str) -> list[str]:
    """The cells at the start of one line, without the empty ones at its end."""
    start = line[:10_000].replace("\0", "\ufffd")
    return _trimmed(next(csv.reader([start], delimiter=separator, skipinitialspace=True), []))


def column_names(line: str, separator: str) -> list[str]:
    """The cells of a header, in lower case and with underscores between their words."""
    return [re.sub(r"[\W_]+", "_", x.lower()).strip("_") for x in cells_of(line, separator)]


class Table:
    """A file whose rows are read once, and a block at a time, since cells take much memory.

    Attributes:
        head: its first lines, among which the rows must begin.
        lines: about how many it has.
        is_open: whether the last one lacks its end.
    """

    def __init__(self, path: PathLike, what: str, max_bytes: int, max_rows: int) -> None:
        raw = read_bytes(path, what, max_bytes)
        self.path, self._what, self.lines = path, what, max(map(raw.count, (b"\n", b"\r")))
        if self.lines > max_rows + HEADER_WITHIN:
            raise InputError(f"{path} has over {max_rows:,} rows, too many for a {what}; cut it up")
        self.is_open = not raw[-4:].rstrip(b"\0").endswith((b"\n", b"\r"))
        self._rest = text_stream(raw)
        self.head = [line.strip(" \n") for line in itertools.islice(self._rest, HEADER_WITHIN)]

    def find_first(self, is_row: Callable[[list[str]], bool], kind: str) -> tuple[int, str]:
        """The index of the first line whose cells are such a row, and their separator."""
        for at, line in enumerate(self.head):
            separator = next((mark for mark in SEPARATORS if mark in line), ",")
            if re.fullmatch(r"[-−]\d+,\d+", line):  # one column, with a decimal comma
                separator = ";"
            cells = cells_of(line, separator)
            # A title, too, may start with a number.
            if is_row(cells) and not (separator == " " and re.search(r" [^\W\d]{4}", line)):
                return at, separator
        raise InputError(f"{self.path} is no {self._what}: it starts with no row {kind}")

    def find_header(self, required: Sequence[str], optional: Sequence[str]) -> tuple[int, str]:
        """The index of the line that names these columns, and the separator."""
        tries = [
            (at, separator, column_names(line, separator))
            for at, line in enumerate(self.head)
            for separator in sorted(SEPARATORS, key=lambda x: x != ",") * bool(line.strip())
        ]
        at, separator, names = max(
            tries, key=lambda found: len(set(required) & set(found[2])), default=(0, ",", [])
        )
        where, known = f"{self.path}, row {at + 1}", (*required, *optional)
        if missing := [name for name in required if name not in names]:
            raise InputError(
                f"{where}: the header has no column {' or '.join(missing)}; it must name "
                f"{' and '.join(required)}"
            )
        for name in known:
            if names.count(name) > 1:
                raise InputError(f"{where}: the column {name} is there twice")
        absent = [name for name in known if name not in names]
        for name in [name for name in dict.fromkeys(names) if name and name not in known][:_NAMED]:
            near = difflib.get_close_matches(name, absent, 1, 0.7)
            hint = f"did you mean {near[0]}?" if near else f"a {self._what} has {', '.join(known)}"
            warn(f"the column {name[:40]} of {self.path} is not read; {hint}")
        return at, separator

    def rows(self, first: int, separator: str) -> Iterator[tuple[int, list[str]]]:
        """From the line of that index on: the number and the cells of each that has data."""
        lines = itertools.chain(self.head[first:], self._rest)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            for cells in map(_trimmed, reader):
                if cells and not is_comment(next(filter(None, cells))):
                    yield first + reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.path}, row {first + reader.line_num}: {error}") from error

    def sheets(
        self,
        first: int,
        separator: str,
        names: Sequence[str],
        wanted: Sequence[str],
        may_be_cut: bool = False,
    ) -> Iterator[Sheet]:
        """Those rows in blocks, with the ``wanted`` ones of the columns ``names``.

        If the file ``may_be_cut``, a last row that is shorter than those before it is left out.
        """
        rows = self.rows(first, separator)
        block = list(itertools.islice(rows, _BLOCK_ROWS))
        while block:
            later = list(itertools.islice(rows, _BLOCK_ROWS))
            if may_be_cut and self.is_open and not later and len(block) > 1:
                *before, last = ((len(cells), len(cells[-1])) for _, cells in block[-20:])
                if last < min(before):
                    warn(f"{self.path} is cut short, so its last row is left out")
                    block.pop()
            for number, cells in block:
                if len(cells) > len(names):
                    raise InputError(
                        f"{self.path}, row {number}: it has {len(cells)} cells, and the header "
                        f"{len(names)}. With decimal commas, separate the cells by semicolons"
                    )
                cells += [""] * (len(names) - len(cells))
            places = {name: names.index(name) for name in wanted if name in names}
            columns = {name: [cells[at] for _, cells in block] for name, at in places.items()}
            yield Sheet(self.path, columns, [number for number, _ in block], separator)
            block = later
