"""Design and simulate over a grid of scenarios, on local processes or a Dask cluster."""

import argparse

from ..errors import RunError
from ..experiments.sweep.grid import DEFAULT_SLOTS, FIGURES, sweep
from ..support.files import check_outputs
from ._output import Report, Table, progress
from ._scenario import add_scenario_flags, assignments, scenario_keys

_MOST_ROWS = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_flags(parser)
    add = parser.add_argument
    example = "rsi-db=-30:0:5 (ends included), policy=exact,belief or actual-snr-db=-8,-5"
    add("--vary", metavar="KEY=VALUES", action="append", default=[], help=f"{example}; repeatable")
    add(
        "--slots",
        metavar="N",
        default=DEFAULT_SLOTS,
        help="per point; 0 only designs (default: 1e6)",
    )
    add("--seed", metavar="N", default=0, help="the same for every point (default: 0)")
    add(
        "--seeds",
        metavar="N",
        default=1,
        help="runs of each point, for means and intervals over them",
    )
    add("--jobs", metavar="N", help="local processes (default: one for each core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")
    add("--out", metavar="F.csv", help="write the rows; run again to resume an interrupted sweep")
    add("--plot", metavar="F.png", help="draw them")


def run(args: argparse.Namespace) -> Report:
    vary = assignments("--vary", args.vary, "rsi-db=-30:0:5")
    check_outputs([args.out, args.plot], [args.scenario])
    options = {
        name: getattr(args, name)
        for name in ("slots", "seed", "seeds", "jobs", "scheduler", "out", "plot")
    }
    try:
        with progress("sweeping") as show:
            rows = sweep(vary, progress=show, **options, **scenario_keys(args))
    except KeyboardInterrupt:
        way_out = "run the same command to resume" if args.out else "with --out a sweep can resume"
        raise RunError(f"interrupted; {way_out}") from None
    shown = [*vary, *(name if rows[0]["slots"] else f"predicted_{name}" for name in FIGURES)]
    shown += ["clean_airtime"] * any(row["slots"] and row["channels"] > 1 for row in rows)
    shown += ["fairness"] * any(row["slots"] and row["nodes"] > 1 for row in rows)
    if rows[0]["seeds"] > 1:
        after = shown.index("collision_ratio") + 1
        shown[after:after] = "collision_low", "collision_high"
    shown += ["error"] * any(row["error"] for row in rows)
    listed = rows[:_MOST_ROWS] if args.out else rows
    table = Table([[row[name] for name in shown] for row in listed], shown)
    return Report(
        {"points": rows}, [table, *[f"All {len(rows):,} rows are in {args.out}."] * bool(args.out)]
    )
