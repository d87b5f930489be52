"""The look of every plot, and how one is saved. No window and no global state is involved."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError
from .files import PathLike, atomic_output

# Okabe and Ito's palette, which readers with a colour vision deficiency can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, GREY = "#CC79A7", "#56B4E9", "#666666"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, GREY)
MARKERS = ("s", "o", "^", "v", "D", "x", "<")

_STYLE: Any = {
    "font.size": 9,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}
# Matplotlib brings these fonts, in which text and formulas match as in a journal.
_JOURNAL = {"font.family": "STIXGeneral", "mathtext.fontset": "stix", "axes.titlesize": "medium"}


def check_plot_path(path: PathLike | None) -> None:
    """Refuse, before any work, a plot in a format that is not written."""
    if path is not None and Path(path).suffix.lower() not in (".png", ".pdf", ".svg", ".jpg"):
        raise InputError(f"cannot plot to {path}: end the name in .png, .pdf, .svg or .jpg")


def plain(text: str) -> str:
    """A user's text for a label, where $ would otherwise start a formula."""
    return text.replace("$", r"\$")


def legend_below(drawing: Any, columns: int) -> None:
    """A legend under the whole figure that names what every panel shows."""
    names = sum(len(axes.get_legend_handles_labels()[1]) for axes in drawing.axes)
    keep_room_below(drawing, 0.12 + 0.2 * -(-names // columns))
    drawing.legend(loc="lower center", ncol=columns)


def keep_room_below(drawing: Any, inches: float) -> None:
    """Have the layout leave a strip free under the panels."""
    drawing.supxlabel(" ", fontsize=72 * inches)  # it keeps room for this, not for a legend


@contextmanager
def figure(
    *paths: PathLike, size: tuple[float, float] = (6.4, 4.2), journal: bool = False
) -> Iterator[Any]:
    """A matplotlib Figure of ``size`` inches, saved to each of ``paths`` when the block ends."""
    import matplotlib
    from matplotlib.figure import Figure

    for path in paths:
        check_plot_path(path)
    style = _STYLE | {"axes.prop_cycle": matplotlib.cycler(color=COLOURS)}
    with matplotlib.rc_context(style | _JOURNAL if journal else style):
        drawing = Figure(figsize=size, layout="constrained")
        yield drawing
        for path in paths:
            with atomic_output(path) as scratch:
                drawing.savefig(scratch)
