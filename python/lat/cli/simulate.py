"""Run the closed loop, and print what it measured beside the predictions."""

import argparse
from collections.abc import Callable

import numpy as np

from ..experiments.diagnosis import differences
from ..experiments.simulate import ENGINES, Result, simulate
from ..learning.audit import Estimate
from ..planning.designing import resolve, with_known_pu
from ..planning.world import differing
from ..radio.telemetry import Telemetry
from ..scenario import Scenario
from ..support import checks
from ..support.files import check_outputs
from ._output import Report, Table, each_channel_and_node, measured_rows, progress, stop_on_signals
from ._scenario import add_scenario_flags, assignments, scenario_keys
from ._world import add_world_flags, leakage_of, min_gap_of, recorded_pu


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_flags(parser)
    add = parser.add_argument
    add("--slots", metavar="N", help="how many to run (default: a few seconds' worth)")
    add("--engine", help=f"{', '.join(ENGINES)} (default: flowgraph; with a calibration, slots)")
    add("--trace", metavar="F.csv", help="write a row for each slot")
    add("--plot", metavar="F.png", help="draw the timeline of the first bursts")
    add(
        "--actual",
        metavar="KEY=X",
        action="append",
        default=[],
        help="simulate a world that differs from the design, such as snr-db=-8; repeatable",
    )
    add("--calibration", metavar="F.json", help="simulate this measured receiver")
    add("--track-db", metavar="X", help="follow the noise floor this far (default: 0)")
    add(
        "--audit",
        action=argparse.BooleanOptionalAction,
        help="have the node estimate its own collision ratio (default: on, but off for slots)",
    )
    add_world_flags(parser)
    add(
        "--telemetry", metavar="ADDRESS", help="publish there, for 'gr-lat monitor'; a port will do"
    )


def _parts(result: Result, asked: Scenario, recorded: bool) -> list[Table | str]:
    predicted, paper = vars(result.design), result.design.closed_form
    rows = [
        [*row, predicted.get(name), paper.get(name)] for name, row in measured_rows(result).items()
    ]
    if result.estimated_collision_ratio is not None:
        rows.insert(
            1, ["  as the node estimates it", result.estimated_collision_ratio, *[None] * 3]
        )
    scenario = result.design.scenario
    if scenario.samp_rate:
        times = result.mean_vacate_slots, result.design.mean_vacate_slots
        measured, expected = (scenario.in_seconds(time=x)["time"] for x in times)
        rows.append(["time to vacate, s", measured, None, expected, None])
    designed = "as designed" if differences(result.design, result.actual, recorded) else "predicted"
    summary = (
        f"{result.slots:,} slots and {result.bursts:,} PU bursts in {result.seconds:.1f} s"
        f"{' (interrupted)' if result.interrupted else ''}: policy {scenario.policy}, "
        f"limit {scenario.max_collision:g}, engine {result.engine}, seed {result.seed}"
    )
    summary += each_channel_and_node(result)
    if scenario.samp_rate:
        seconds = scenario.in_seconds(run=result.slots, slot=1, delay=scenario.delay_slots)
        text = (
            "\nThat is {run:.4g} s, in slots of {slot:.4g} s, with a loop delay of {delay:.4g} s."
        )
        summary += text.format(**seconds)
    if result.vetoes is not None:
        summary += f"\nThe shield has vetoed {result.vetoes:,} proposals."
    if learnt := [f"{name} {x:.3g}" for name, x in result.learnt.items() if x is not None]:
        summary += f"\nThe node learnt {', '.join(learnt)}."
    if scenario.delay_slots != asked.delay_slots:
        summary += (
            f"\nThe loop delay is {scenario.delay_slots} slots, not {asked.delay_slots}: a slot "
            "grants nothing until its echo has been heard."
        )
    heads = ["", "measured", "95% interval", designed, "paper's formulas"]
    shown = 5 if scenario.is_alone_on_one_channel else 3  # the others have no prediction
    return [Table([row[:shown] for row in rows], heads[:shown]), summary]


def run(args: argparse.Namespace) -> Report:
    keys = scenario_keys(args)
    check_outputs([args.trace, args.plot], [args.scenario, args.calibration])
    if primary := recorded_pu(args, keys):
        given = resolve(None, keys)[0]
        keys = with_known_pu(given, primary.traffic, keys)
        if given.learns and min_gap_of(args):  # pauses that the user calls part of a burst
            keys.setdefault("hangover_slots", min_gap_of(args) / given.slot_length)
    scenario = resolve(None, keys)[0]
    leakage, actual = leakage_of(args, scenario), assignments("--actual", args.actual, "snr-db=-8")
    with (
        Telemetry(args.telemetry, scenario, differing(scenario, actual).nodes) as telemetry,
        progress("simulating") as show,
        stop_on_signals() as stop,
    ):

        def watch(slots: np.ndarray, done: int, total: int) -> None:
            show(done, total)
            telemetry.add(slots)

        def publish(estimate: Callable[[], Estimate]) -> None:
            telemetry.status = lambda: estimate().to_dict()

        result = simulate(
            scenario,
            slots=args.slots,
            seed=args.seed,
            engine=args.engine or ("slots" if args.calibration else "flowgraph"),
            actual=actual,
            calibration=args.calibration,
            leakage=leakage,
            pu_recording=primary,
            track_db=checks.number("track_db", args.track_db or 0, 0, 20),
            audit=args.audit,
            trace=args.trace,
            plot=args.plot,
            watch=watch,
            on_start=publish,
            stop=stop,
        )
    return Report(result.to_dict(), _parts(result, scenario, primary is not None))
