"""Find the noise floor, the bursts and the PU's traffic in a recording."""

import argparse

from ..recordings.sensing import Sensing, sense
from ._output import Report, Table
from ._recording import add_format_flags, add_rate_flag, open_with_flags

_LISTED = 8
_OPTIONS = (
    "slot_samples",
    "false_alarm",
    "noise",
    "min_gap",
    "trace",
    "annotate",
    "plot",
    "bursts_out",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="SigMF, raw IQ, WAV, CSV, .sdriq, .npy or FILE.mat:VARIABLE")
    add_format_flags(parser)
    add_rate_flag(parser)
    add("--slot-samples", metavar="N", default=300, help="samples in a slot (default: 300)")
    add("--false-alarm", metavar="P", default=0.01, help="chance per quiet slot (default: 0.01)")
    add("--noise", metavar="START:END", help="samples known to be quiet (default: find them)")
    add("--min-gap", metavar="N", default=0, help="join bursts across gaps under N samples")
    add("--trace", metavar="F.csv", help="write a row for each slot")
    add("--annotate", metavar="F.sigmf-meta", help="write the bursts as SigMF annotations")
    add("--bursts-out", metavar="F.csv", help="write the bursts as a traffic log, for --pu-trace")
    add("--plot", metavar="F.png", help="draw the energy, the threshold and the bursts")


def _as_scenario(found: Sensing) -> str:
    values = {"snr_db": found.snr_db, "arrival": found.arrival, "departure": found.departure}
    lines = [f"{name} = {value:.4g}" for name, value in values.items() if value is not None]
    return "\n".join(["# for a scenario file", f"slot_samples = {found.slot_samples}", *lines])


def run(args: argparse.Namespace) -> Report:
    found = sense(
        open_with_flags(args.file, args), **{name: getattr(args, name) for name in _OPTIONS}
    )
    listed = [f"{start}:{end}" for start, end in found.bursts[:_LISTED]]
    rows: list[list[object]] = [
        ["samples", found.samples],
        ["sample rate", found.samp_rate or "unknown"],
        ["noise floor, dBFS", found.noise_dbfs],
        ["threshold, dBFS", found.threshold_dbfs],
        ["spread over textbook", found.spread],
        ["occupancy", found.occupancy],
        ["bursts", len(found.bursts)],
        ["at samples", " ".join(listed + ["…"] * (len(found.bursts) > _LISTED)) or None],
    ]
    return Report(found.to_dict(), [Table(rows), *[_as_scenario(found)] * bool(found.bursts)])
