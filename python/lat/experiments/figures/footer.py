"""Set a figure's legend and caption under its panels, so that both fit its width."""

import re
from collections.abc import Mapping
from typing import Any

from ...support.plotting import keep_room_below

_POINTS = 8.5  # the size of the type
_LINE, _LEGEND_LINE, _MARGIN = 0.16, 0.24, 0.08  # inches
_HANDLE = 4.2 * _POINTS / 72  # the inches that a legend's column takes besides its text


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


def add_footer(drawing: Any, handles: Mapping[str, Any], caption: str) -> None:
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
