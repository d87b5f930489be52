"""Run the closed loop, and print what it measured beside the predictions."""

import argparse
from collections.abc import Callable

import numpy as np

from ..experiments.diagnosis import differences
from ..experiments.simulate import ENGINES, Result, simulate
from ..learning.audit import Estimate
from ..planning.designing import FIGURES, resolve, with_known_pu
from ..planning.unused import Situation, warn_of_unused
from ..radio.telemetry import Telemetry
from ..recordings.replay import RecordedPrimary
from ..scenario import Scenario
from ..simulation.leakage import Leakage
from ..support import checks
from ..support.files import check_outputs
from ..support.registry import learns
from ._output import Report, Table, cell, progress, stop_on_signals
from ._recording import add_reading_flags, open_with_flags
from ._scenario import add_scenario_flags, assignments, scenario_keys


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_flags(parser)
    add = parser.add_argument
    add("--slots", metavar="N", help="how many to run (default: a few seconds' worth)")
    add("--seed", metavar="N", default=0, help="of every random process (default: 0)")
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
    add("--leakage-db", metavar="X", help="physical leakage over the noise, with a canceller")
    add("--leakage-delay", metavar="N", help="in samples (20)")
    add("--leakage-drift", metavar="X", help="rad per 1e6 samples (0.01)")
    add("--pu-recording", metavar="F", help="its bursts are the PU, and give the PU's traffic")
    add("--min-gap", metavar="N", help="join its bursts across gaps under N samples")
    add_reading_flags(parser, "--format", "--channel", "--freq")
    add(
        "--telemetry", metavar="ADDRESS", help="publish there, for 'gr-lat monitor'; a port will do"
    )


def _parts(result: Result, asked: Scenario, recorded: bool) -> list[Table | str]:
    measured, predicted, paper = vars(result), vars(result.design), result.design.closed_form
    rows = []
    for name, label in FIGURES.items():
        ends = measured.get(f"{name.removesuffix('_ratio')}_ci")
        interval = ends and " to ".join(map(cell, ends))
        rows.append([label, measured[name], interval, predicted[name], paper.get(name)])
    if result.estimated_collision_ratio is not None:
        rows.insert(
            1, ["  as the node estimates it", result.estimated_collision_ratio, *[None] * 3]
        )
    scenario = result.design.scenario
    if scenario.channels > 1:
        rows[0][0] = "collision ratio, highest"
        interval = " to ".join(map(cell, result.clean_airtime_ci))
        rows += [["clean airtime", result.clean_airtime, interval, None, None]]
        rows += [["hops", result.hops, None, None, None]]
    designed = "as designed" if differences(result.design, result.actual, recorded) else "predicted"
    summary = (
        f"{result.slots:,} slots and {result.bursts:,} PU bursts in {result.seconds:.1f} s"
        f"{' (interrupted)' if result.interrupted else ''}: policy {scenario.policy}, "
        f"limit {scenario.max_collision:g}, engine {result.engine}, seed {result.seed}"
    )
    if scenario.channels > 1:
        each = ", ".join(map(cell, result.channel_collision_ratios))
        summary += f"\nThe collision ratios from channel 0 up are {each}."
    if learnt := [f"{name} {x:.3g}" for name, x in result.learnt.items() if x is not None]:
        summary += f"\nThe node learnt {', '.join(learnt)}."
    if scenario.delay_slots != asked.delay_slots:
        summary += (
            f"\nThe loop delay is {scenario.delay_slots} slots, not {asked.delay_slots}: a slot "
            "grants nothing until its echo has been heard."
        )
    heads = ["", "measured", "95% interval", designed, "paper's formulas"]
    shown = 5 if scenario.channels == 1 else 3  # nothing is predicted for several channels
    return [Table([row[:shown] for row in rows], heads[:shown]), summary]


def run(args: argparse.Namespace) -> Report:
    keys, primary = scenario_keys(args), None
    check_outputs([args.trace, args.plot], [args.scenario, args.calibration])
    if args.pu_recording is not None:
        recording = open_with_flags(args.pu_recording, args)
        keys = ({"samp_rate": recording.samp_rate} if recording.samp_rate else {}) | keys
        given = resolve(None, keys)[0]
        min_gap = checks.whole("min_gap", args.min_gap or 0, 0, 2**53)
        primary = RecordedPrimary(recording, given.slot_samples, min_gap, given.channels)
        keys = with_known_pu(given.policy, primary.traffic, keys)
        if learns(given.policy) and min_gap:  # the pauses that the user calls part of a burst
            keys.setdefault("hangover_slots", min_gap / given.slot_length)
    scenario, leakage = resolve(None, keys)[0], None
    if args.leakage_db is not None:
        path = {"delay_samples": args.leakage_delay, "drift": args.leakage_drift}
        leakage = Leakage(args.leakage_db, **{k: x for k, x in path.items() if x is not None})
    situation = Situation(scenario, recording=primary is not None, leakage=leakage is not None)
    names = "leakage_delay", "leakage_drift", "min_gap", "format", "channel", "freq"
    warn_of_unused(situation, {name: getattr(args, name) for name in names})
    with (
        Telemetry(args.telemetry, scenario) as telemetry,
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
            actual=assignments("--actual", args.actual, "snr-db=-8"),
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
