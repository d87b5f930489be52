"""Design and simulate over a grid of scenarios."""

import copy
import functools
import hashlib
import inspect
import itertools
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ...errors import InputError, LatWarning, RunError, warn
from ...planning.designing import FIGURES, design, resolve
from ...planning.world import differing
from ...policies.custom import OwnPolicy, policy_file
from ...scenario import MAX_SLOTS, PARAMETERS, Owner, Scenario, overlay, owned_by
from ...support import checks
from ...support.files import PathLike, check_outputs, write_csv
from ...support.plotting import check_plot_path
from ..diagnosis import what_was_missed
from ..simulate import simulate
from .journal import Journal
from .plot import Row, plot_sweep
from .seeds import mean_over_seeds
from .workers import check_jobs, run_jobs

FORMAT_VERSION = 1
MAX_POINTS = 100_000
DEFAULT_SLOTS = 1_000_000
_FIRST_PARAMETERS = list(PARAMETERS)[: list(PARAMETERS).index("tx_kurtosis") + 1]
# A stored resume file may lack these too.
_NEWEST_PARAMETERS = (
    *owned_by(Owner.SHARING),
    "peer_snr_db",
    "min_pu_slots",
    "noise_dbm",
    "shield",
)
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

    def describe(self) -> list[Any]:
        """The same in plain values. A user's policy counts with its source."""
        file = Path(policy_file(self.scenario.policy) or "")
        source = file.read_text(errors="replace") if file.is_file() else None
        try:
            source = source if self.policy is None else inspect.getsource(self.policy)  # type: ignore[arg-type]
        except (OSError, TypeError):
            source = os.urandom(
                16
            ).hex()  # an instance, or a class without a file: it is never met again
        values = self.scenario.to_dict()
        if all(values[name] == getattr(Scenario, name) for name in _NEWEST_PARAMETERS):
            values = {name: x for name, x in values.items() if name not in _NEWEST_PARAMETERS}
        if self.scenario.policy in ("paper", "exact") or policy_file(self.scenario.policy):
            # These give what they gave in the first release, whose resume files lack the rest.
            later = [name for name in values if name not in _FIRST_PARAMETERS]
            if all(
                values[name] == getattr(Scenario, name) for name in later if name != "samp_rate"
            ):
                values = {name: values[name] for name in _FIRST_PARAMETERS}
        logs = [_digest(log, os.stat(log).st_mtime_ns) for log in self.logs()]
        return [values, self.slots, self.seed, repr(self.actual), source, *logs]

    def logs(self) -> list[str]:
        """The traffic log that it replays, if there is one."""
        log = dict(self.actual).get("pu_trace", self.scenario.pu_trace)
        return [log] if log and os.path.isfile(log) else []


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
    keys = [Journal.key(point.describe()) for point in runs]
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
    means = [mean_over_seeds(results[at : at + seeds]) for at in range(0, len(runs), seeds)]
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
