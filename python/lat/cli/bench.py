"""Measure speed as ratios to stock baselines, and the radio's rates and latency."""

import argparse
import statistics
import warnings

from ..errors import LatWarning, require_gnuradio
from ..support import checks
from ._output import Report, Table, progress

_LABELS = {
    "canceller_msps": "canceller, MS/s",
    "canceller_coefficients": "its coefficients",
    "transceiver_msps": "Transceiver's highest real-time rate, MS/s",
    "latency_median_us": "decision latency, median, µs",
    "latency_p99_us": "decision latency, 99th percentile, µs",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--repeats", metavar="N", default=5, help="runs of each pair (default: 5)")
    parser.add_argument(
        "--scale", metavar="X", default=1, help="of every run's length (default: 1)"
    )


def run(args: argparse.Namespace) -> Report:
    repeats = checks.whole("repeats", args.repeats, 1, 1000)
    scale = checks.number("scale", args.scale, 1e-3, 100)
    require_gnuradio("bench")
    from ..experiments.bench.memory import run_length
    from ..experiments.bench.radio import radio_figures
    from ..experiments.bench.rates import PAIRS, PATHS, compare

    pairs: dict[str, dict[str, float]] = {}
    paths: dict[str, float] = {}
    steps = len(PAIRS) + len(PATHS) + 2
    with progress("measuring") as show, warnings.catch_warnings():
        warnings.simplefilter("ignore", LatWarning)  # of designs and runs that are only timed
        for name in PAIRS:
            show(len(pairs), steps)
            pairs[name] = compare(name, repeats, scale)
        for name, rate in PATHS.items():
            show(len(pairs) + len(paths), steps)
            paths[name] = statistics.median(rate(scale) for _ in range(min(repeats, 3))) / 1e6
        show(steps - 2, steps)
        radio = radio_figures(scale)
        show(steps - 1, steps)
        lengths = [run_length(times * scale) for times in (1, 10)]
    tables = [
        Table(
            [[k, *v.values()] for k, v in pairs.items()],
            ["", "ratio", "lowest", "highest", "ours, MS/s", "baseline, MS/s"],
        ),
        Table([list(path) for path in paths.items()], ["path", "MS/s"]),
        Table([[label, radio[name]] for name, label in _LABELS.items()]),
        Table([list(run.values()) for run in lengths], ["simulate, slots", "seconds", "peak MB"]),
    ]
    ratios = {name: pair["ratio"] for name, pair in pairs.items()}
    found = {"ratios": ratios, "pairs": pairs, "paths_msps": paths, **radio}
    return Report(found | {"run_lengths": lengths}, tables)
