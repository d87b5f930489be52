"""Plot the rows of a sweep."""

import math
from collections.abc import Sequence
from typing import Any

from ...files import PathLike
from ...plotting import figure, legend_below, plain

Row = dict[str, Any]


def plot_sweep(path: PathLike, rows: list[Row], varied: list[str], figures: Sequence[str]) -> None:
    """The first parameter that is a number goes along the axis; the others make the lines."""
    numeric = [name for name in varied if any(isinstance(r[name], int | float) for r in rows)]
    along = (numeric or varied)[0]
    lines: dict[str, list[Row]] = {}
    for row in rows:
        if not numeric or isinstance(row[along], int | float):
            label = ", ".join(f"{name} {row[name]}" for name in varied if name != along)
            lines.setdefault(plain(label), []).append(row)

    def column(line: list[Row], name: str) -> list[float]:
        return [math.nan if row.get(name) is None else row[name] for row in line]

    with figure(path, size=(8, 5.6)) as drawing:
        for index, (axes, name) in enumerate(
            zip(drawing.subplots(2, 2).flat, figures, strict=True)
        ):
            for label, line in lines.items():
                x, stem = (
                    [r[along] if numeric else plain(str(r[along])) for r in line],
                    name.removesuffix("_ratio"),
                )
                style = {
                    "label": label if index == 0 else None,
                    "marker": "_" if not numeric else "",
                }
                drawn = axes.plot(
                    x, column(line, f"predicted_{name}"), ls="-" if numeric else "", **style
                )
                colour = drawn[0].get_color()
                axes.plot(x, column(line, name), "o", ms=3, color=colour)
                ends = [column(line, f"{stem}_{end}") for end in ("low", "high")]
                for place, *interval in zip(x, *ends, strict=True):
                    axes.plot([place, place], interval, color=colour, lw=0.8)
            if numeric:
                axes.locator_params(axis="x", nbins=6)
            axes.set(
                xlabel=along, ylabel=name.replace("_", " "), ylim=(0, 1.1 * axes.get_ylim()[1])
            )
        drawing.suptitle("lines: predicted; points: simulated, with 95% intervals", size="medium")
        if 1 < len(lines) <= 12:
            legend_below(drawing, min(len(lines), 5 if len(varied) == 2 else 3))
