"""Design and simulate over a grid of scenarios. An interrupted sweep resumes from its journal."""

import copy
import functools
import hashlib
import inspect
import itertools
import json
import math
import os
import statistics
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from scipy.special import stdtrit

from ... import __version__
from ...errors import InputError, LatWarning, RunError, warn
from ...planning.designing import FIGURES, design, resolve
from ...planning.world import differing
from ...policies.custom import OwnPolicy, policy_file
from ...scenario import MAX_SLOTS, Scenario, overlay
from ...support import checks
from ...support.files import PathLike, check_outputs, to_json, write_csv
from ...support.plotting import check_plot_path
from ..diagnosis import what_was_missed
from ..simulate import simulate
from .plot import Row, plot_sweep
from .workers import check_jobs, run_jobs

FORMAT_VERSION = 1
JOURNAL_VERSION = 1
MAX_POINTS = 100_000
DEFAULT_SLOTS = 1_000_000
_ALWAYS_IN_KEY = 15  # parameters, up to tx_kurtosis; stored journals rely on it
_ACTUAL = "actual_"
_INTERVALS = ("collision", "waste", "throughput", "clean_airtime")
_OF_CHANNELS = ("clean_airtime", "hops")
_OF_NODES = ("fairness", "overlap")
_RESULTS = (
    *FIGURES,
    *(f"{name}_{end}" for name in _INTERVALS[:3] for end in ("low", "high")),
    *(f"predicted_{name}" for name in FIGURES),
    *("eps0", "eps1", "warning", "error"),
    *(*_OF_CHANNELS, "clean_airtime_low", "clean_airtime_high"),
    *_OF_NODES,
    *("mean_vacate_slots_low", "mean_vacate_slots_high", "mean_vacate_seconds", "vetoes"),
)


@functools.lru_cache(maxsize=16)
def _digest(path: str, _changed: int) -> str:
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


@dataclass(frozen=True)
class Point:
    """One job: all that its result depends on."""

    scenario: Scenario
    slots: int
    seed: int
    actual: tuple[tuple[str, Any], ...] = ()
    policy: OwnPolicy | None = None

    def key(self) -> str:
        """Its name in a journal. A user's policy and a traffic log count with their content."""
        file = Path(policy_file(self.scenario.policy) or "")
        source = file.read_text(errors="replace") if file.is_file() else None
        try:
            source = source if self.policy is None else inspect.getsource(self.policy)  # type: ignore[arg-type]
        except (OSError, TypeError):
            # An instance, or a class without a file, is never met again.
            source = os.urandom(16).hex()
        values = self.scenario.to_dict()
        if self.scenario.policy in ("paper", "exact"):
            # Their results outlast a release, so a new parameter counts only once it is set.
            for name in list(values)[_ALWAYS_IN_KEY:]:
                if values[name] == getattr(Scenario, name):
                    del values[name]
        logs = [_digest(log, os.stat(log).st_mtime_ns) for log in self.logs()]
        described = [values, self.slots, self.seed, repr(self.actual), source, *logs]
        return hashlib.sha256(to_json([__version__, described]).encode()).hexdigest()[:32]

    def logs(self) -> list[str]:
        """The traffic log that it replays, if there is one."""
        log = dict(self.actual).get("pu_trace", self.scenario.pu_trace)
        return [log] if log and os.path.isfile(log) else []


class Journal:
    """A line of JSON for each finished point, in OUT.resume. Without ``out``, nothing is kept.

    A point is known by all that its result depends on, so a changed sweep reuses what still holds.
    """

    def __init__(self, out: PathLike | None) -> None:
        self.path = None if out is None else Path(f"{os.fspath(out)}.resume")
        self._rows: dict[str, dict[str, Any]] = {}
        lines = self.path.read_bytes().splitlines() if self.path and self.path.is_file() else []
        for line in lines:
            try:
                entry = json.loads(line)
                if entry["version"] == JOURNAL_VERSION:
                    self._rows[entry["key"]] = dict(entry["row"])
            except (ValueError, KeyError, TypeError):
                continue  # a line that a kill cut short

    def get(self, key: str) -> dict[str, Any] | None:
        """The result of a point that was finished before."""
        return self._rows.get(key)

    def add(self, key: str, row: dict[str, Any]) -> None:
        """Keep a result."""
        if self.path is None:
            return
        try:
            self.path.touch(0o600)  # the results may be private
            with open(self.path, "a", encoding="utf-8") as file:
                file.write("\n" + to_json({"version": JOURNAL_VERSION, "key": key, "row": row}))
        except OSError as error:
            raise RunError(f"cannot write {self.path}: {error.strerror}") from error

    def remove(self) -> None:
        """Forget it all, once the results are safe elsewhere."""
        if self.path is not None:
            self.path.unlink(missing_ok=True)


def evaluate(point: Point) -> Row:
    """Design a point and run it on the slot engine. What goes wrong is told in the row."""
    row: Row = dict.fromkeys(_RESULTS)
    policy = point.scenario.policy if point.policy is None else copy.deepcopy(point.policy)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LatWarning)
            plan = design(point.scenario, policy=policy)
            row |= {f"predicted_{name}": getattr(plan, name) for name in FIGURES}
            row |= {
                "eps0": plan.eps0,
                "eps1": plan.eps1,
                "warning": "; ".join(plan.warnings) or None,
            }
            if point.slots:
                how: Row = {"slots": point.slots, "seed": point.seed, "actual": dict(point.actual)}
                run = simulate(point.scenario, policy=policy, **how)
                result, notes = vars(run), (what_was_missed(run, plan, run.actual), *plan.warnings)
                row["warning"] = "; ".join(filter(None, notes)) or None
                row |= {name: result[name] for name in (*FIGURES, *_OF_CHANNELS, *_OF_NODES)}
                row |= point.scenario.in_seconds(mean_vacate_seconds=run.mean_vacate_slots)
                row["vetoes"] = run.vetoes
                for name in _INTERVALS:
                    row[f"{name}_low"], row[f"{name}_high"] = result[f"{name}_ci"]
    except (InputError, RunError) as error:
        row["error"] = str(error)
    return row


def values_of(name: str, values: str | Iterable[Any]) -> list[Any]:
    """A list, or text such as 1,2,4 or FIRST:LAST:STEP, whose ends are included."""
    if not isinstance(values, str):
        return (
            list(itertools.islice(values, MAX_POINTS + 1))
            if isinstance(values, Iterable)
            else [values]
        )
    if name == "policy" or ":" not in values:
        return [word.strip() for word in values.split(",")]
    if values.count(":") != 2:
        raise InputError(
            f"{name} = {values} is not a range; write FIRST:LAST:STEP, such as -30:0:5"
        )
    first, last, step = (checks.number(name, word, -1e15, 1e15) for word in values.split(":"))
    steps = (last - first) / step if step else -1
    if steps < 0:
        raise InputError(
            f"the step of {name} = {values} never leads to its end; write FIRST:LAST:STEP, with a "
            "negative step to count down"
        )
    if steps >= MAX_POINTS:
        raise InputError(f"{name} = {values} has over {MAX_POINTS:,} values; take a larger step")
    count = math.floor(steps + 1e-9) + 1
    return [
        round(first + k * step, 12 - math.floor(math.log10(abs(step)))) + 0.0 for k in range(count)
    ]


def _grid(
    vary: Mapping[str, Any],
    scenario: Scenario | PathLike | None,
    parameters: dict[str, Any],
    slots: int,
    seed: int,
) -> list[tuple[Row, Point]]:
    """Each point, with the columns that name it. Every value is checked before any work."""
    axes = {name: values_of(name, values) for name, values in vary.items()}
    size = math.prod(map(len, axes.values()))
    if not axes or not 0 < size <= MAX_POINTS:
        raise InputError(
            f"a sweep varies something over 1 to {MAX_POINTS:,} points; use --vary KEY=…"
        )
    grid = []
    for values in itertools.product(*axes.values()):
        varied = dict(zip(axes, values, strict=True))
        actual = {k.removeprefix(_ACTUAL): v for k, v in varied.items() if k.startswith(_ACTUAL)}
        given = overlay(parameters, {k: v for k, v in varied.items() if not k.startswith(_ACTUAL)})
        base, own = resolve(scenario, given)
        met = {_ACTUAL + k: v for k, v in differing(base, actual).to_dict().items()}
        known = base.to_dict() | met
        known.pop(f"{_ACTUAL}noise_dbm")  # the world has it as noise_db
        named = {
            k: known[k] if k in known else checks.number(k, v, -1e15, math.inf)
            for k, v in varied.items()
        }
        own = None if isinstance(given.get("policy", ""), str) else own
        grid.append((named | base.to_dict(), Point(base, slots, seed, tuple(actual.items()), own)))
    return grid


def _run_all(
    runs: list[Point],
    journal: Journal,
    jobs: int,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
) -> list[Row]:
    """The result of each, from the journal if it is there."""
    keys = [point.key() for point in runs]
    results = [journal.get(key) or {} for key in keys]
    left = [index for index, result in enumerate(results) if not result]
    if len(left) < len(runs):
        warn(f"resuming: {len(runs) - len(left)} of {len(runs)} points are in {journal.path}")
    finished = run_jobs(evaluate, [runs[index] for index in left], jobs, scheduler)
    for done, (place, result) in enumerate(finished, len(runs) - len(left) + 1):
        results[left[place]] = result
        journal.add(keys[left[place]], result)
        if progress:
            progress(done, len(runs))
    return results


def _mean_over_seeds(runs: list[Row]) -> Row:
    """The means, with Student's 95% intervals. A figure that some run lacks is the others' mean."""
    if len(runs) == 1:
        return runs[0]
    row = dict(runs[0])
    for name in ("warning", "error"):
        row[name] = next((run[name] for run in runs if run[name]), None)
    with_intervals = (*FIGURES, "clean_airtime")
    for name in (*with_intervals, "hops", *_OF_NODES, "vetoes", "mean_vacate_seconds"):
        values = [run[name] for run in runs if run.get(name) is not None]
        row[name] = statistics.fmean(values) if values else None
        if name in with_intervals:
            stem = name.removesuffix("_ratio")
            most = 1.0 if name.endswith("_ratio") else math.inf
            row[f"{stem}_low"], row[f"{stem}_high"] = _interval(values, most)
    return row


def _interval(values: list[float], most: float) -> tuple[float | None, float | None]:
    if (count := len(values)) < 2:
        return None, None
    mean = statistics.fmean(values)
    reach = float(stdtrit(count - 1, 0.975)) * statistics.stdev(values) / count**0.5
    return max(mean - reach, 0.0), min(mean + reach, most)


def sweep(
    vary: Mapping[str, Any],
    scenario: Scenario | PathLike | None = None,
    *,
    slots: int = DEFAULT_SLOTS,
    seed: int = 0,
    seeds: int = 1,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
    progress: Callable[[int, int], None] | None = None,
    **parameters: Any,
) -> list[Row]:
    """A row for each combination of the values in ``vary``, ready for ``pandas.DataFrame``.

    Args:
        vary: for each key, a list or text such as ``"-30:0:5"``. A key such as ``actual_snr_db``
            varies the world and not the design.
        scenario: a Scenario, or a TOML file; None for the defaults.
        slots: to run at each point on the engine slots; with 0 it is only designed.
        seed: the same at every point.
        seeds: how many runs each point has, with the seeds from ``seed`` up. With several, the
            results are their means, and the intervals are over the seeds.
        jobs: local processes; None for one on each core.
        scheduler: the address of a Dask cluster to use instead.
        out: a CSV file to write. With it, an interrupted sweep resumes.
        plot: a picture to write.
        progress: called with (points done, points in all).
        parameters: any of Scenario's, on top of ``scenario``.
    """
    slots, seed = checks.whole("slots", slots, 0, MAX_SLOTS), checks.seed(seed)
    grid, count = _grid(vary, scenario, parameters, slots, seed), check_jobs(jobs)
    seeds = checks.whole("seeds", seeds, 1, MAX_POINTS // len(grid))
    if seeds > 1 and not slots:
        warn(f"seeds = {seeds} has no effect: with slots = 0 nothing is simulated")
        seeds = 1
    runs = [replace(point, seed=checks.seed(seed + i)) for _, point in grid for i in range(seeds)]
    check_outputs([out])
    journal = Journal(out)
    files = {policy_file(point.scenario.policy) for _, point in grid}
    files |= {log for _, point in grid for log in point.logs()}
    check_outputs(
        [out, plot, journal.path], [*files, None if isinstance(scenario, Scenario) else scenario]
    )
    check_plot_path(plot)
    results = _run_all(runs, journal, count, scheduler, progress)
    means = [_mean_over_seeds(results[at : at + seeds]) for at in range(0, len(runs), seeds)]
    last = {"slots": slots, "seed": seed, "seeds": seeds, "format_version": FORMAT_VERSION}
    rows = [
        {name: named[name] for name in vary} | dict.fromkeys(_RESULTS) | result | named | last
        for (named, _), result in zip(grid, means, strict=True)
    ]
    if out is not None:
        write_csv(out, rows)
    if plot is not None:
        plot_sweep(plot, rows, list(vary))
    journal.remove()
    for kind, words in (("error", "could not be run"), ("warning", "have a warning")):
        if notes := [row[kind] for row in rows if row[kind]]:
            warn(f"{len(notes)} of {len(rows)} points {words}; the first: {notes[0]}")
    return rows
