"""Plot the rows of a sweep."""

import itertools
import math
from typing import Any

from ...errors import warn
from ...planning.designing import FIGURES
from ...support.files import PathLike
from ...support.plotting import figure, legend_below, plain

Row = dict[str, Any]

_STYLES = ("-", "o"), ("--", "s"), (":", "^"), ("-.", "x")  # so that equal lines both show


def plot_sweep(path: PathLike, rows: list[Row], varied: list[str]) -> None:
    """The first parameter that is a number goes along the axis; the others make the lines."""
    numeric = [name for name in varied if any(isinstance(r[name], int | float) for r in rows)]
    along = (numeric or varied)[0]
    lines: dict[str, list[Row]] = {}
    for row in rows:
        if not numeric or isinstance(row[along], int | float):
            label = ", ".join(f"{name} {row[name]}" for name in varied if name != along)
            lines.setdefault(plain(label), []).append(row)

    figures = list(FIGURES)
    if any(row["channels"] > 1 for row in rows):
        figures[3] = "clean_airtime"
    limits = {row["max_collision"] for row in rows}
    if left_out := len(rows) - sum(map(len, lines.values())):
        warn(f"the plot leaves out {left_out} points whose {along} is not a finite number")

    def column(line: list[Row], name: str) -> list[float]:
        return [math.nan if row.get(name) is None else row[name] for row in line]

    with figure(path, size=(8, 5.6)) as drawing:
        for axes, name in zip(drawing.subplots(2, 2).flat, figures, strict=True):
            stem = name.removesuffix("_ratio")
            for (label, line), (dashes, marker) in zip(lines.items(), itertools.cycle(_STYLES)):
                x = [r[along] if numeric else plain(str(r[along])) for r in line]
                style = {"ls": dashes} if numeric else {"ls": "", "marker": "_"}
                colour = axes.plot(x, column(line, f"predicted_{name}"), **style)[0].get_color()
                if name == figures[0]:
                    axes.plot([], ls=dashes, marker=marker, mfc="none", color=colour, label=label)
                axes.plot(x, column(line, name), marker, ms=4, mfc="none", color=colour)
                ends = [column(line, f"{stem}_{end}") for end in ("low", "high")]
                for place, *interval in zip(x, *ends, strict=True):
                    axes.plot([place, place], interval, color=colour, lw=0.8)
            if name == "collision_ratio" and len(limits) == 1:
                axes.axhline(*limits, color="0.7", lw=3, zorder=0.5)
            if numeric:
                axes.locator_params(axis="x", nbins=6)
            axes.set(
                xlabel=along,
                ylabel=FIGURES.get(name, name.replace("_", " ")),
                ylim=(0, 1.1 * axes.get_ylim()[1]),
            )
        title = "lines: as designed; points: simulated, with 95% intervals"
        drawing.suptitle(title + "; grey: the limit" * (len(limits) == 1), size="medium")
        if 1 < len(lines) <= 12:
            legend_below(drawing, min(len(lines), 5 if len(varied) == 2 else 3))
