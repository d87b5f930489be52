"""Plot the rows of a sweep."""

import math
from collections.abc import Iterable
from typing import Any

from ...errors import warn
from ...planning.designing import FIGURES
from ...support.files import PathLike
from ...support.plotting import COLOURS, MARKERS, figure, legend_below, plain
from ...support.registry import POLICIES

Row = dict[str, Any]

_MOST_IN_LEGEND = 12
_UNITS = {"db": "dB", "dbm": "dBm", "slots": "slots", "seconds": "s", "samples": "samples"}
_LABELS = FIGURES | {
    "snr_db": "the PU's SNR, dB",
    "rsi_db": "residual over transmit power, dB",
    "tx_power_db": "transmit power over the noise, dB",
    "tx_power_dbm": "transmit power, dBm",
    "pu_power_dbm": "the PU's power, dBm",
    "min_snr_db": "weakest PU to protect, dB",
    "aclr_db": "ACLR, dB",
    "peer_snr_db": "the peers' SNR, dB",
    "max_collision": "collision limit",
    "delay_slots": "loop delay, slots",
    "delay_seconds": "loop delay, s",
    "slot_samples": "slot length, samples",
    "arrival": "the PU's arrivals per slot",
    "departure": "the PU's departures per slot",
    "mean_idle": "mean idle time, s",
    "mean_busy": "mean burst length, s",
    "samp_rate": "sample rate, S/s",
}


def label_of(name: str) -> str:
    """The words for a key or a figure, with its unit."""
    if name.startswith("actual_"):
        return f"in the world: {label_of(name.removeprefix('actual_'))}"
    words, _, last = name.rpartition("_")
    usual = f"{words}, {_UNITS[last]}" if words and last in _UNITS else name
    return _LABELS.get(name, usual.replace("_", " "))


def _setting(name: str, value: Any) -> str:
    words, _, unit = label_of(name).partition(", ")
    shown = f"{value:g}" if isinstance(value, float) else str(value)
    return shown if name == "policy" else f"{words} {shown} {unit}".strip()


def _column(line: list[Row], name: str) -> list[float]:
    return [math.nan if row.get(name) is None else row[name] for row in line]


def _places(values: Iterable[Any]) -> dict[Any, int]:
    return {value: place for place, value in enumerate(dict.fromkeys(values))}


def _looks(lines: list[tuple], names: list[str]) -> list[dict[str, Any]]:
    """A policy has the same colour in every plot, and the other settings then have the markers."""
    if "policy" not in names:
        colours = markers = list(range(len(lines)))
    else:
        at = names.index("policy")
        policies = _places(["adaptive", *POLICIES, *(line[at] for line in lines)])
        others = _places(line[:at] + line[at + 1 :] for line in lines)
        colours = [policies[line[at]] for line in lines]
        markers = [others[line[:at] + line[at + 1 :]] for line in lines] if names[1:] else colours
    palette = *COLOURS, "black", "saddlebrown", "olive"
    return [
        {"color": palette[colour % len(palette)], "marker": MARKERS[marker % len(MARKERS)]}
        for colour, marker in zip(colours, markers, strict=True)
    ]


def _draw_line(axes: Any, x: list[Any], line: list[Row], name: str, look: dict[str, Any]) -> None:
    joined, colour = not isinstance(x[0], str), look["color"]
    predicted = {"ls": "--", "lw": 0.9} if joined and x[1:] else {"ls": "", "marker": "_", "ms": 12}
    axes.plot(x, _column(line, f"predicted_{name}"), color=colour, **predicted)
    axes.plot(x, _column(line, name), ls="-" * joined, ms=4, mfc="none", **look)
    ends = (_column(line, f"{name.removesuffix('_ratio')}_{end}") for end in ("low", "high"))
    axes.vlines(x, *ends, color=colour, lw=0.8)


def _title(rows: list[Row], figures: list[str], has_limit: bool) -> str:
    over = f" over {rows[0]['seeds']} seeds" * (rows[0]["seeds"] > 1)
    is_predicted = any(row.get(f"predicted_{name}") is not None for row in rows for name in figures)
    parts = [f"points: simulated, with 95% intervals{over}"] * bool(rows[0]["slots"])
    parts += ["dashes: as designed"] * is_predicted + ["grey: the limit"] * has_limit
    return "; ".join(parts)


def plot_sweep(path: PathLike, rows: list[Row], varied: list[str]) -> None:
    """The first parameter that is a number goes along the axis; the others make the lines."""
    numeric = [name for name in varied if any(isinstance(r[name], int | float) for r in rows)]
    along = (numeric or varied)[0]
    others = [name for name in varied if name != along]
    shown = [row for row in rows if not numeric or isinstance(row[along], int | float)]
    if left_out := len(rows) - len(shown):
        warn(f"the plot leaves out {left_out} points whose {along} is not a finite number")
    lines: dict[tuple, list[Row]] = {}
    for row in sorted(shown, key=lambda row: row[along]) if numeric else shown:
        lines.setdefault(tuple(row[name] for name in others), []).append(row)

    wanted = list(FIGURES)
    if any(row["channels"] > 1 or row["nodes"] > 1 for row in rows):
        wanted[3] = "clean_airtime"
    known = {key.removeprefix("predicted_") for r in shown for key in r if r[key] is not None}
    if not (figures := [name for name in wanted if name in known]):
        return warn(f"no point has a figure to show, so {path} was not written")
    limits, looks = {row["max_collision"] for row in rows}, _looks(list(lines), others)
    has_limit = len(limits) == 1 and "collision_ratio" in figures
    shape = (2, 2) if len(figures) == 4 else (1, len(figures))
    with figure(path, size=(8, 5.6 if shape[0] == 2 else 3.4)) as drawing:
        for axes, name in zip(drawing.subplots(*shape, squeeze=False).flat, figures, strict=True):
            for (values, line), look in zip(lines.items(), looks, strict=True):
                x = [row[along] if numeric else plain(str(row[along])) for row in line]
                _draw_line(axes, x, line, name, look)
                if name == figures[0]:
                    label = plain(", ".join(map(_setting, others, values)))
                    axes.plot([], mfc="none", label=label, **look)
            if name == "collision_ratio" and has_limit:
                axes.axhline(*limits, color="0.7", lw=3, zorder=0.5)
            if numeric:
                axes.locator_params(axis="x", nbins=6)
            top = 1.1 * axes.get_ylim()[1]
            axes.set(xlabel=label_of(along), ylabel=label_of(name), ylim=(0, top))
        drawing.suptitle(_title(rows, figures, has_limit), size="medium")
        if 1 < len(lines) <= _MOST_IN_LEGEND:
            legend_below(drawing, min(len(lines), 4 if len(others) == 1 else 2))
