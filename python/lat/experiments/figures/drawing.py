"""List the figures, simulate their points, and write each as PNG, PDF and CSV."""

from collections.abc import Callable, Iterable
from pathlib import Path

from ...errors import InputError
from ...learning.floor_rule import SURVEY_SLOTS
from ...scenario import MAX_SLOTS, Scenario
from ...support import checks
from ...support.files import PathLike, check_outputs
from ..sweep.grid import Point, evaluate
from ..sweep.workers import check_jobs, run_jobs
from . import charts, comparisons, modem
from .panels import Chart, Run, shared_parameters
from .rendering import Results, write_chart

DEFAULT_SLOTS = 1_000_000
FIGURES: dict[str, Callable[[Run], Chart]] = {
    "miss_probability": charts.miss_probability,
    "power_throughput": charts.power_throughput,
    "optimum_existence": charts.optimum_existence,
    "roc": charts.roc,
    "waste_rsi": charts.waste_rsi,
    "policies": comparisons.policies,
    "unknown_pu": comparisons.unknown_pu,
    "unknown_world": comparisons.unknown_world,
    "recovery": comparisons.recovery,
    "collision_limit": comparisons.collision_limit,
    "channels": comparisons.channels,
    "nodes": comparisons.nodes,
    "modem": modem.goodput_chart,
}
"""A new figure is a function that returns its Chart, and a line here."""


def _slots_for(scenario: Scenario, run: Run) -> int:
    """The other policies collide in long runs at the head of a burst, so they need more bursts."""
    if scenario.channels > 1 or scenario.nodes > 1:  # which cost that many times more
        return max(run.slots // 2, 1000)
    return run.slots * (1 if scenario.policy == "paper" else 4)


def caption(chart: Chart, run: Run) -> str:
    """What a figure shows, in which scenario, and how long its points were simulated."""
    simulated = [point.scenario for point in chart.points]
    text = chart.remark
    if scenarios := simulated + chart.scenarios:
        text += f"\nScenario: {shared_parameters(scenarios)}."
    if lengths := sorted({_slots_for(scenario, run) for scenario in simulated}):
        slots = " or ".join(f"{length:,}" for length in lengths)
        text += (
            f" Simulation: {slots} slots per point, all with seed {run.seed}; error bars are 95% "
            "intervals, often smaller than the marker."
        )
    if learning := [_slots_for(scenario, run) for scenario in simulated if scenario.learns]:
        text += (
            f" `adaptive` starts cold, and is silent for its first {SURVEY_SLOTS:,} slots. That is "
            f"up to {min(100 * SURVEY_SLOTS / min(learning), 100):.3g}% of a run."
        )
    return text


def _chosen(only: str | Iterable[str] | None) -> list[str]:
    if only is None:
        return list(FIGURES)
    names = only.split(",") if isinstance(only, str) else only
    return [checks.choice("only", name, FIGURES) for name in names]


def figures(
    out: PathLike = "figures",
    *,
    slots: int = DEFAULT_SLOTS,
    seed: int = 0,
    jobs: int | None = None,
    only: str | Iterable[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    bare: bool = False,
) -> list[Path]:
    """Write the paper's five figures and those of the policies and the modem, as PNG, PDF and CSV.

    Args:
        out: the folder to write to.
        slots: to simulate for each point; four times as many for a policy other than paper,
            and half as many with several channels or nodes.
        seed: the same at every point.
        jobs: local processes; None for one on each core.
        only: the names of the figures to write, as a list or with commas; None for all.
        progress: called with (points done, points in all).
        bare: leave out each figure's title and caption, for a document that has its own.
    """
    run = Run(checks.whole("slots", slots, 1000, MAX_SLOTS), checks.seed(seed))
    bare = checks.flag("bare", bare)
    count, folder, names = check_jobs(jobs), Path(out), _chosen(only)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {out}: {error.strerror}") from error
    files = {name: [folder / f"{name}.{kind}" for kind in ("png", "pdf", "csv")] for name in names}
    check_outputs(path for paths in files.values() for path in paths)
    described = {name: FIGURES[name](run) for name in files}
    samples = [point for chart in described.values() for point in chart.points]
    cases = list(dict.fromkeys((point.scenario, point.actual) for point in samples))
    points = [Point(s, _slots_for(s, run), run.seed, actual) for s, actual in cases]
    results: Results = {}
    for index, row in run_jobs(evaluate, points, count):
        results[cases[index]] = row
        if progress:
            progress(len(results), len(cases))
    for name, chart in described.items():
        write_chart(chart, None if bare else caption(chart, run), results, *files[name])
    return [path for paths in files.values() for path in paths]
