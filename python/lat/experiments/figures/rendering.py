"""Draw a figure whose points have been simulated, and list what it shows as rows."""

import math
import re
import string
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...scenario import Scenario
from ...support.files import write_csv
from ...support.plotting import figure, keep_room_below
from ..sweep.plot import Row
from .panels import Chart, Line, Origin, Panel, Series

Results = dict[tuple[Scenario, Any], Row]  # by design and world

_WIDTH = 7.16  # inches: two columns of a journal
_COLUMNS = ("series", "x_name", "y_name", "kind", "x", "y", "x_low", "x_high", "y_low", "y_high")
_MARKER = {"ms": 4, "mfc": "white", "mew": 0.8}
# The exact model is wide and pale, so that a formula which agrees with it still shows on top.
_LOOKS: dict[Origin, dict[str, Any]] = {
    Origin.FORMULA: {"ls": "--", "lw": 1.1},
    Origin.MODEL: {"lw": 3, "alpha": 0.35, "zorder": 1},
    Origin.LIMIT: {"color": "0.7", "lw": 3, "zorder": 0.5},
}

_POINTS = 8.5  # the size of the type in the legend and the caption
_LINE, _LEGEND_LINE, _MARGIN = 0.16, 0.24, 0.08  # inches
_HANDLE = 4.2 * _POINTS / 72  # the inches that a legend's column takes besides its text


def _place(axis: str, value: float | str, result: Row) -> Row:
    """One coordinate of a simulated point, with its interval if it has one."""
    if not isinstance(value, str):
        return {axis: value}
    if value == "idle_time_used":  # which is all that is not wasted
        names = {axis: "waste_ratio", f"{axis}_low": "waste_high", f"{axis}_high": "waste_low"}
        return {
            key: None if result[name] is None else 1 - result[name] for key, name in names.items()
        }
    stem = value.removesuffix("_ratio")
    ends = {f"{axis}_{end}": result.get(f"{stem}_{end}") for end in ("low", "high")}
    return {axis: result[value]} | ends


def _values(series: Series, results: Results) -> tuple[Line, list[Row]]:
    """The line of a series, and its simulated points."""
    runs = [(point, results[point.scenario, point.actual]) for point in series.points]
    points = [_place("x", point.x, run) | _place("y", point.y, run) for point, run in runs]
    line: Any = series.line
    if line is None and series.source is Origin.SIMULATION:
        line = [(point["x"], point["y"]) for point in points]
    elif line is None:
        line = [(point.x, run[f"predicted_{point.y}"]) for point, run in runs]
    return line, points


def _rows(panel: Panel, series: Series, results: Results) -> list[Row]:
    line, points = _values(series, results)
    if series.source is Origin.SIMULATION and points:
        line = []  # it only joins the points
    values = [(series.source, {"x": x, "y": y}) for x, y in line]
    values += [(Origin.SIMULATION, point) for point in points]
    names = {"series": series.name, "x_name": panel.x, "y_name": panel.y}
    return [
        dict.fromkeys(_COLUMNS)
        | names
        | {"kind": "simulation" if source is Origin.SIMULATION else "theory"}
        | value
        | {"source": source.value, "case": series.case}
        for source, value in values
    ]


def _draw_bars(axes: Any, line: Line, points: list[Row], style: dict[str, Any]) -> Any:
    from matplotlib.colors import to_rgba

    xs, ys = [x + style["shift"] for x, _ in line], [y for _, y in line]
    look = {"fc": to_rgba(style["color"], 0.3), "ec": style["color"], "hatch": style.get("hatch")}
    for x, y, point in zip(xs, ys, points, strict=True):
        top = x, max(y, point["y_high"] or y)
        axes.annotate(f"{y:.2f}", top, (0, 5), textcoords="offset points", ha="center")
    return axes.bar(xs, ys, style["width"], lw=0.8, **look)[0]


def _draw(axes: Any, series: Series, results: Results) -> Any:
    """Draw a series, and return its handle for the legend."""
    from matplotlib.lines import Line2D

    line, points = _values(series, results)
    style = _MARKER | _LOOKS.get(series.source, {}) | series.style
    if "width" in style:
        handle = _draw_bars(axes, line, points, style)
        style["color"] = "black"
    else:
        handle = Line2D([], [], **style)
        if line:
            axes.plot(*zip(*line, strict=True), **style | ({"marker": ""} if points else {}))
    marker = {key: style[key] for key in ("color", "marker", *_MARKER) if key in style}
    for at in points:
        if None in (at["x"], at["y"]):
            continue
        bars = {
            f"{a}err": [[at[a] - at[f"{a}_low"]], [at[f"{a}_high"] - at[a]]]
            for a in "xy"
            if at.get(f"{a}_low") is not None
        }
        x = at["x"] + style.get("shift", 0)
        drawn = axes.errorbar(x, at["y"], lw=0.8, capsize=1.5, zorder=3, **marker, **bars)
        # A marker on the frame is drawn whole, but a log scale must cut off one at 0.
        drawn.lines[0].set(clip_on=axes.get_yscale() == "log", in_layout=False)
    return handle


def _wide_enough(panel: Panel, results: Results) -> dict[str, Any]:
    """The panel's options, with ranges that hold every simulated point and its error bars."""
    options = dict(panel.options)
    points = [point for series in panel.series for point in _values(series, results)[1]]
    for axis in (axis for axis in "xy" if f"{axis}lim" in options):
        low, high = options[f"{axis}lim"]
        names = axis, f"{axis}_low", f"{axis}_high"
        values = [at[name] for at in points for name in names if at.get(name) is not None]
        if options.get(f"{axis}scale") == "log":
            values = [value for value in values if value > 0]
        low = min([low, *(0.9 * value for value in values if value < low)])
        high = max([high, *(1.04 * value for value in values if value > high)])
        options[f"{axis}lim"] = low, high
    return options


def _draw_panel(axes: Any, panel: Panel, letter: str, results: Results) -> dict[str, Any]:
    """Draw a panel, and return the legend's handles by their text."""
    options = _wide_enough(panel, results)
    axes.set_yscale(options.pop("yscale", "linear"))
    handles = {series.legend: _draw(axes, series, results) for series in panel.series}
    axes.set_title(f"({letter}) {options.pop('title', '')}", loc="left")
    for name, value in options.items():  # one by one, since ticks must come before their labels
        axes.set(**{name: value})
    if panel.shaded:
        axes.axvspan(*panel.shaded, color="0.88", lw=0, zorder=0)
    for text, place, target in panel.notes:
        arrow = {"arrowstyle": "->", "lw": 0.7}
        axes.annotate(text, target, place, textcoords="axes fraction", arrowprops=arrow)
    return {text: handle for text, handle in handles.items() if text}


def _key_to_sources(chart: Chart) -> dict[str, Any]:
    """The legend's handles for the lines that have no text of their own, and for the markers."""
    from matplotlib.lines import Line2D

    unnamed = {series.source for series in chart.series if series.legend is None}
    key = {
        source.value: Line2D([], [], **{"color": "black"} | look)
        for source, look in _LOOKS.items()
        if source in unnamed
    }
    markers = list(dict.fromkeys(s.style["marker"] for s in chart.series if s.points))
    look = _MARKER | {"color": "black", "ls": ""}
    if markers:
        key["simulation"] = tuple(Line2D([], [], marker=each, **look) for each in markers[:3])
    return key


def _inches(text: str) -> float:
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    font = FontProperties(size=_POINTS)
    return text_to_path.get_text_width_height_descent(text, font, "$" in text)[0] / 72


def _wrap(caption: str, width: float) -> list[str]:
    """Break lines at plain spaces outside formulas. `Names` are set in typewriter type."""
    caption = re.sub("`(.*?)`", lambda m: r"$\mathtt{" + m[1].replace("_", r"\_") + "}$", caption)
    lines = []
    for paragraph in caption.splitlines():
        used = width
        for word in re.findall(r"(?:\$.*?\$|[^ ])+", paragraph):
            needed = _inches(word) + 0.3 * _POINTS / 72
            if used + needed > width:
                lines.append(word)
                used = needed
            else:
                lines[-1] += f" {word}"
                used += needed
    return lines


def _legend_shape(labels: list[str], width: float) -> tuple[int, int]:
    """The fewest rows that fit, and their columns."""
    widest = sorted((_inches(label) + _HANDLE for label in labels), reverse=True)
    fit = max(n for n in range(1, len(labels) + 1) if n == 1 or sum(widest[:n]) <= width)
    rows = -(-len(labels) // fit)
    return rows, -(-len(labels) // rows)


def _add_footer(drawing: Any, handles: Mapping[str, Any], caption: str) -> None:
    """Make the figure taller by a legend and a caption. A tuple of handles makes one entry."""
    from matplotlib.legend_handler import HandlerTuple

    width = drawing.get_figwidth() - 2 * _MARGIN
    lines, (rows, columns) = _wrap(caption, width), _legend_shape(list(handles), width)
    under_legend = _MARGIN + _LINE * len(lines)
    height = under_legend + _LEGEND_LINE * rows + 2 * _MARGIN
    drawing.set_figheight(drawing.get_figheight() + height)
    keep_room_below(drawing, height)
    for row, line in enumerate(reversed(lines)):
        place = _MARGIN, _MARGIN + _LINE * row
        drawing.text(*place, line, size=_POINTS, transform=drawing.dpi_scale_trans)
    drawing.legend(
        list(handles.values()),
        list(handles),
        loc="lower center",
        bbox_to_anchor=(0.5, under_legend / drawing.get_figheight()),
        ncol=columns,
        fontsize=_POINTS,
        handlelength=2.6,
        handletextpad=0.5,
        columnspacing=1.1,
        handler_map={tuple: HandlerTuple(ndivide=None)},
    )


def write_chart(
    chart: Chart, caption: str | None, results: Results, png: Path, pdf: Path, csv: Path
) -> None:
    """Write a figure's three files. Without a caption it has no title either."""
    rows = math.ceil(len(chart.panels) / chart.columns)
    with figure(
        png, pdf, size=(_WIDTH, 0.5 + (2.5 if rows == 1 else 2.1) * rows), journal=True
    ) as drawing:
        if caption:
            drawing.suptitle(chart.title, weight="bold", size="large")
        handles, grid = _key_to_sources(chart), drawing.add_gridspec(rows, chart.columns)
        for index, panel in enumerate(chart.panels):
            axes = drawing.add_subplot(grid[index])
            handles |= _draw_panel(axes, panel, string.ascii_lowercase[index], results)
        _add_footer(drawing, handles, caption or "")
    table = [_rows(panel, series, results) for panel in chart.panels for series in panel.series]
    write_csv(csv, [row for rows_of_series in table for row in rows_of_series])
