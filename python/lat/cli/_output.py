"""What a command shows: tables or JSON on standard output, progress on standard error."""

import math
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ..support.files import to_json

_LOG_SECONDS = 5.0  # between live lines that go to a file


@dataclass
class Table:
    """Rows for people. Numbers are rounded, None is a dash, and text is shown as it is."""

    rows: Sequence[Sequence[Any]]
    header: Sequence[str] = ()


def audit_rows(figures: Mapping[str, Any]) -> list[list[Any]]:
    """The rows of a table for the keys of ``Estimate.to_dict``."""
    learnt = [[f"learnt {name}", value] for name, value in figures["learnt"].items()]
    doubts = [["in doubt", name.replace("_", " ")] for name in figures["doubts"]]
    vetoes = [["vetoes of the shield", figures["vetoes"]]] * (figures["vetoes"] is not None)
    ratio = ["estimated collision ratio", figures["estimated_collision_ratio"]]
    return [ratio, *vetoes, *learnt, *doubts]


def measured_rows(measured: Any) -> dict[str, list[Any]]:
    """For each figure of a Measurement, by its name: its label, its value and its interval."""
    from ..planning.designing import FIGURES

    labels = dict(FIGURES)
    if len(measured.channel_collision_ratios) > 1:
        labels["collision_ratio"] = "collision ratio, highest"
        labels |= {"clean_airtime": "clean airtime", "hops": "hops"}
    if len(measured.node_airtimes) > 1:
        labels |= {"clean_airtime": "clean airtime", "fairness": "fairness (Jain)"}
        labels["overlap"] = "two nodes at once"
    rows = {}
    for name, label in labels.items():
        ends = getattr(measured, f"{name.removesuffix('_ratio')}_ci", None)
        rows[name] = [label, getattr(measured, name), ends and " to ".join(map(cell, ends))]
    return rows


def each_channel_and_node(measured: Any) -> str:
    """Further lines for a Measurement of several channels or nodes."""
    lists = {
        "The collision ratios from channel 0 up": measured.channel_collision_ratios,
        "The clean airtimes from node 0 up": measured.node_airtimes,
    }
    return "".join(
        f"\n{what} are {', '.join(map(cell, each))}."
        for what, each in lists.items()
        if len(each) > 1
    )


@dataclass
class Report:
    """A command's result: ``data`` for --json, and ``parts`` (tables and lines) for people.

    With a ``failure``, the result is still shown; then that message ends the command with 1.
    """

    data: Mapping[str, Any]
    parts: Sequence[Table | str] = ()
    failure: str | None = None

    def show(self, as_json: bool) -> None:
        """Print to standard output."""
        if as_json:
            print(to_json(self.data), flush=True)
            return
        for index, part in enumerate(self.parts):
            if index:
                print()
            print(part if isinstance(part, str) else render(part), flush=True)


def cell(value: Any) -> str:
    """One value as a table shows it."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    if isinstance(value, int) and not isinstance(value, bool):
        return f"{value:,}"
    return str(value)


def render(table: Table) -> str:
    """A table as text."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    grid = RichTable(
        box=box.SIMPLE_HEAD, show_header=bool(table.header), show_edge=False, pad_edge=False
    )
    for title in table.header:
        grid.add_column(Text(title), overflow="fold")
    for row in table.rows:
        grid.add_row(*(Text(cell(value)) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 200)
    with console.capture() as captured:
        console.print(grid)
    return "\n".join(line.rstrip() for line in captured.get().splitlines())


@contextmanager
def progress(label: str) -> Iterator[Callable[[float, float | None], None]]:
    """A progress bar, on a terminal only. Yields ``update(done, total)``."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    # Each redraw holds the GIL for a millisecond or so, which a radio feels.
    look: dict[str, Any] = {"transient": True, "redirect_stdout": False, "refresh_per_second": 2}
    with Progress(console=Console(stderr=True), **look) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def live_line(text: Callable[[], str]) -> Iterator[Callable[[], None]]:
    """Yields ``update()``, which shows the ``text``: in place on a terminal, and else seldom."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        look: dict[str, Any] = {"transient": True, "redirect_stdout": False, "auto_refresh": False}
        with Live(console=Console(stderr=True), **look) as live:
            yield lambda: live.update(Text(text()), refresh=True)
        return
    last, due = "", 0.0

    def update() -> None:
        nonlocal last, due
        if (line := text()) != last and time.monotonic() >= due:
            last, due = line, time.monotonic() + _LOG_SECONDS
            print(line, file=sys.stderr, flush=True)

    yield update


@contextmanager
def stop_on_signals() -> Iterator[threading.Event]:
    """An event that Ctrl-C or SIGTERM sets, for work that ends tidily and reports what it did.

    A second signal interrupts as usual.
    """
    stop = threading.Event()

    def request(*_details: Any) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    previous = {name: signal.signal(name, request) for name in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for name, handler in previous.items():
            signal.signal(name, handler)
