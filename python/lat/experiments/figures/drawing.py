"""Simulate the points of every figure, and write each as PNG, PDF and CSV."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ... import checks
from ...errors import InputError
from ...files import PathLike, check_outputs, write_csv
from ...plotting import figure, legend_below
from ...scenario import MAX_SLOTS, Scenario
from ..sweep.grid import Point, evaluate
from ..sweep.plot import Row
from ..sweep.workers import check_jobs, run_jobs
from . import comparisons
from .charts import PAPER_CHARTS
from .panels import Panel, Series

DEFAULT_SLOTS = 1_000_000
_Results = dict[tuple[Scenario, Any], Row]  # by design and world


def _place(axis: str, value: float | str, result: Row) -> Row:
    """One coordinate of a simulated point, with its interval if it has one."""
    if not isinstance(value, str):
        return {axis: value}
    stem = value.removesuffix("_ratio")
    return {axis: result[value]} | {
        f"{axis}_{e}": result.get(f"{stem}_{e}") for e in ("low", "high")
    }


def _draw(axes: Any, series: Series, results: _Results, named: bool) -> list[Row]:
    """Draw a series, and return it as rows."""
    line: Any = series.line
    runs = [(point, results[point.scenario, point.actual]) for point in series.points]
    if line is None:
        prefix = "predicted_" if series.kind == "theory" else ""
        line = [(point.x, run[f"{prefix}{point.y}"]) for point, run in runs]
    drawn = axes.plot(
        *zip(*line, strict=True), label=series.label if named else None, **series.style
    )
    through_points = series.kind != "theory" and runs
    rows = [
        {"kind": series.kind, "x": x, "y": y}
        for x, y in line
        if not (through_points or math.isnan(x))
    ]
    for point, run in runs:
        at = _place("x", point.x, run) | _place("y", point.y, run)
        rows.append({"kind": "simulation"} | at)
        if None in (at["x"], at["y"]):
            continue
        bars = {
            f"{a}err": [[at[a] - at[f"{a}_low"]], [at[f"{a}_high"] - at[a]]]
            for a in "xy"
            if at.get(f"{a}_low") is not None
        }
        look = {"ms": 3.5, "mfc": "white", "lw": 0.8, "mew": 0.8, "capsize": 2}
        axes.errorbar(at["x"], at["y"], fmt="o", color=drawn[0].get_color(), **look, **bars)
    return rows


def _write(panels: list[Panel], results: _Results, png: Path, pdf: Path, csv: Path) -> None:
    table, single = [], len(panels) == 1
    blank = dict.fromkeys(["kind", "x", "y", "x_low", "x_high", "y_low", "y_high"])
    height = math.ceil(len(panels) / 3)
    with figure(png, pdf, size=(5.6, 4.0) if single else (9.6, 0.6 + 2.8 * height)) as drawing:
        grid = drawing.subplots(height, len(panels) // height, squeeze=False)
        for axes, panel in zip(grid.flat, panels, strict=True):
            for series in panel.series:
                names = {"series": series.label, "x_name": panel.x, "y_name": panel.y}
                table += [
                    names | blank | r for r in _draw(axes, series, results, panel is panels[0])
                ]
            axes.set(**panel.options)
        if any(series.points for series in panels[0].series):
            axes.plot(
                [], [], "o", ms=3.5, mfc="white", color="black", label="simulated, 95% interval"
            )
        if single:
            axes.legend(fontsize="small")
        else:
            legend_below(drawing, 5)
    write_csv(csv, table)


def figures(
    out: PathLike = "figures",
    *,
    slots: int = DEFAULT_SLOTS,
    seed: int = 0,
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> list[Path]:
    """Write the paper's five figures and three that compare the policies, as PNG, PDF and CSV.

    Args:
        out: the folder to write to.
        slots: to simulate for each point.
        seed: the same at every point.
        jobs: local processes; None for one on each core.
        progress: called with (points done, points in all).
    """
    run = checks.whole("slots", slots, 1000, MAX_SLOTS), checks.seed(seed)
    count, folder = check_jobs(jobs), Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}") from error
    describers = PAPER_CHARTS | {
        "policies": comparisons.policies,
        "unknown_world": comparisons.unknown_world,
        "recovery": lambda: comparisons.recovery(*run),
    }
    files = {
        name: [folder / f"{name}.{kind}" for kind in ("png", "pdf", "csv")] for name in describers
    }
    check_outputs(path for paths in files.values() for path in paths)
    charts = {name: describe() for name, describe in describers.items()}
    every = [series for panels in charts.values() for panel in panels for series in panel.series]
    cases = list(dict.fromkeys((p.scenario, p.actual) for series in every for p in series.points))
    # The other policies collide in long runs at the head of a burst, so they need more bursts.
    points = [Point(s, run[0] * (1 if s.policy == "paper" else 4), run[1], a) for s, a in cases]
    results: _Results = {}
    for index, row in run_jobs(evaluate, points, count):
        results[cases[index]] = row
        if progress:
            progress(len(results), len(cases))
    for name, panels in charts.items():
        _write(panels, results, *files[name])
    return [path for paths in files.values() for path in paths]
