"""Find the noise floor, the bursts and the PU's traffic in a recording."""

import argparse
from typing import Any

from ..errors import warn
from ..recordings.measurements.sense import MeasuredFile
from ..recordings.sensing.sense import BandSensing, Sensing, sense
from ._output import Report, Table, cell
from ._recording import add_reading_flags, open_with_flags

_LISTED, _LISTED_IN_A_CHANNEL = 8, 2
_OPTIONS = (
    "slot_samples",
    "false_alarm",
    "noise",
    "min_gap",
    "trace",
    "annotate",
    "plot",
    "bursts_out",
    "channels",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="SigMF, raw IQ, WAV, CSV, .sdriq, .npy or FILE.mat:VARIABLE; or a power sweep, a "
        "Wi-Fi capture or, with --format rssi, readings in dBm",
    )
    add_reading_flags(parser, "--format", "--channel", "--freq", "--samp-rate")
    add(
        "--channels",
        metavar="K",
        default=1,
        help="split the band into K adjacent channels; a slot counts one's samples (default: 1)",
    )
    add("--slot-samples", metavar="N", default=300, help="samples in a slot (default: 300)")
    add("--false-alarm", metavar="P", default=0.01, help="chance per quiet slot (default: 0.01)")
    add("--noise", metavar="START:END", help="samples known to be quiet (default: find them)")
    add("--min-gap", metavar="N", default=0, help="join bursts across gaps under N samples")
    add("--trace", metavar="F.csv", help="write a row for each slot")
    add("--annotate", metavar="F.sigmf-meta", help="write the bursts as SigMF annotations")
    add("--bursts-out", metavar="F.csv", help="write the bursts as a traffic log, for --pu-trace")
    add("--plot", metavar="F.png", help="draw the bursts on the energy, or on a waterfall")


def _as_scenario(found: Sensing) -> str:
    values = {"snr_db": found.snr_db, "arrival": found.arrival, "departure": found.departure}
    lines = [f"{name} = {value:.4g}" for name, value in values.items() if value is not None]
    return "\n".join(["# for a scenario file", f"slot_samples = {found.slot_samples}", *lines])


def _listed(bursts: list[tuple[int, int]], most: int) -> str | None:
    listed = [f"{start}:{end}" for start, end in bursts[:most]]
    return " ".join(listed + ["…"] * (len(bursts) > most)) or None


def _floor(dbfs: float | None, own: bool) -> float | str | None:
    """In brackets if it was taken from the other channels."""
    return dbfs if own or dbfs is None else f"({cell(dbfs)})"


def _band_tables(found: BandSensing) -> list[Table | str]:
    rows: list[dict[str, Any]] = [
        {"channel": each.channel}
        | ({"offset, Hz": each.offset_hz} if found.samp_rate else {"offset / rate": each.offset})
        | ({"centre, MHz": f"{each.frequency / 1e6:.6f}"} if each.frequency else {})
        | {
            "floor, dBFS": _floor(each.noise_dbfs, each.own_floor),
            "occupancy": each.occupancy,
            "SNR, dB": each.snr_db,
            "bursts": len(each.bursts),
            "at samples": _listed(each.bursts, _LISTED_IN_A_CHANNEL),
        }
        for each in found.channels
    ]
    head = Table([["samples", found.samples], ["sample rate", found.samp_rate or "unknown"]])
    return [head, Table([list(row.values()) for row in rows], list(rows[0]))]


def _measurement_tables(found: Sensing | BandSensing) -> list[Table | str]:
    rate, unit = found.samp_rate or 1, "dB" if found.measurement == "sweep" else "dBm"
    head: list[list[Any]] = [["seconds", found.samples / rate]]
    if found.frames is None:
        head += [["readings", found.samples]]
    else:
        head += [["frames", found.frames], ["of unknown rate", found.frames_of_unknown_rate]]
    channels: list[Any] = found.channels if isinstance(found, BandSensing) else [found]
    rows = [
        {
            "channel": channel,
            "centre, MHz": each.frequency and f"{each.frequency / 1e6:.6f}",
            f"floor, {unit}": _floor(each.noise_dbfs, getattr(each, "own_floor", True)),
            "occupancy": each.occupancy,
            "SNR, dB": each.snr_db,
            "bursts": len(each.bursts),
            "mean burst, s": each.occupancy * found.samples / rate / len(each.bursts)
            if each.bursts
            else None,
        }
        for channel, each in enumerate(channels)
    ]
    return [Table(head), Table([list(row.values()) for row in rows], list(rows[0]))]


def run(args: argparse.Namespace) -> Report:
    options = {name: getattr(args, name) for name in _OPTIONS}
    if MeasuredFile.of(args.file, args.format):
        for name in filter(lambda name: vars(args)[name] is not None, ("channel", "freq")):
            warn(f"{name} has no effect: {args.file} holds no samples")
        found = sense(args.file, format=args.format, samp_rate=args.samp_rate, **options)
        return Report(found.to_dict(), _measurement_tables(found))
    found = sense(open_with_flags(args.file, args), **options)
    if isinstance(found, BandSensing):
        return Report(found.to_dict(), _band_tables(found))
    rows: list[list[object]] = [
        ["samples", found.samples],
        ["sample rate", found.samp_rate or "unknown"],
        ["noise floor, dBFS", found.noise_dbfs],
        ["threshold, dBFS", found.threshold_dbfs],
        ["variance over white noise's", found.spread],
        ["occupancy", found.occupancy],
        ["bursts", len(found.bursts)],
        ["at samples", _listed(found.bursts, _LISTED)],
    ]
    tells_of_pu = found.snr_db is not None or bool(found.arrival and found.departure)
    return Report(found.to_dict(), [Table(rows), *[_as_scenario(found)] * tells_of_pu])
