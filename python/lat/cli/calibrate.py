"""Measure noise, delay, canceller and residual: on a device, or from a pair of recordings."""

import argparse

from .. import checks
from ..errors import InputError, require_gnuradio
from ..files import check_outputs
from ..protocol.calibration import Calibration
from ..protocol.echo import MAX_DELAY
from ..protocol.timing import SAFE_LEAD_SECONDS, delay_for
from ..recordings.calibrating import calibrate
from ..recordings.reader import files_of
from ..recordings.training import DEFAULT_MAX_DELAY
from ..scenario import check_parameter
from ..units import from_db
from ._output import Report, Table, stop_on_signals
from ._radio import add_radio_flags, waveform_to_send
from ._recording import add_pair_flags, open_with_flags

_LEVEL_DB = -10  # leaves room for the peaks of OFDM
_LABELS = {
    "noise_dbfs": "noise, dBFS",
    "rsi_dbfs": "residual self-interference, dBFS",
    "delay_samples": "TX-to-RX delay, samples",
    "coefficients": "canceller coefficients",
    "spread_silent": "spread over textbook, silent",
    "spread_talking": "spread over textbook, talking",
    "latency_ms": "host latency (99%), ms",
    "delay_slots": "recommended loop delay, slots",
    "file": "written to",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_pair_flags(parser, False, DEFAULT_MAX_DELAY)
    add = parser.add_argument
    add("--noise", metavar="F", help="a recording of the noise alone, if tx is never silent")
    add("--out", metavar="F.json", default="calibration.json", help="(default: calibration.json)")
    add("--slot-samples", metavar="N", default=300, help="for the figures shown (default: 300)")
    add_radio_flags(parser)
    add("--samp-rate", metavar="X", help="samples per second (default on a device: 1e6)")
    add("--tx-kurtosis", metavar="X", default=1, help="of the stand-in data: 1 for PSK, 2 for OFDM")
    add("--duration", metavar="S", default=3, help="seconds to measure a device for (default: 3)")


def _from_recordings(args: argparse.Namespace) -> Calibration:
    if args.rx is None:
        raise InputError("give --tx F --rx F to calibrate from recordings, or --device ARGS")
    files = {role: getattr(args, role) for role in ("tx", "rx", "noise")}
    opened = {role: open_with_flags(f, args, role) for role, f in files.items() if f is not None}
    check_outputs([args.out], files_of(*opened.values()))
    return calibrate(
        opened.get("tx"), opened["rx"], noise=opened.get("noise"), max_delay=args.max_delay
    )


def _on_device(args: argparse.Namespace) -> Calibration:
    if args.tx or args.rx or args.noise:
        raise InputError("give either recordings or a --device, not both")
    require_gnuradio("a radio")
    from ..radio.devices import Tuning, open_radio
    from ..radio.sounding import sound

    tuning = Tuning.of(vars(args))
    level = checks.number("tx_level_db", args.tx_level_db or _LEVEL_DB, -100, 0)
    seconds = checks.number("duration", args.duration, 0.1, 60)
    max_delay = checks.whole("max_delay", args.max_delay, 0, MAX_DELAY)
    check_outputs([args.out], [args.waveform])
    waveform = waveform_to_send(args.waveform, check_parameter("tx_kurtosis", args.tx_kurtosis))
    sent = waveform * from_db(level) ** 0.5 if args.transmit else None
    radio = open_radio(tuning, args.transmit)
    with stop_on_signals() as stop:
        return sound(radio, sent, seconds, max_delay, stop)


def run(args: argparse.Namespace) -> Report:
    slot = check_parameter("slot_samples", args.slot_samples)
    on_device = args.device is not None or args.driver is not None
    result = _on_device(args) if on_device else _from_recordings(args)
    result.save(args.out)
    data = result.summary() | {
        "coefficients": len(result.echo.terms) if result.echo else 0,
        "spread_silent": result.silent.spread(slot),
        "spread_talking": result.talking and result.talking.spread(slot),
    }
    if on_device:
        lead, rate = result.radio["lead_seconds"], result.radio["samp_rate"]
        data["latency_ms"] = 1e3 * result.radio["latency_seconds"]
        data["delay_slots"] = delay_for(
            max(lead, SAFE_LEAD_SECONDS), rate, slot, result.delay_samples or 0
        )
    data["file"] = args.out
    table = Table([[_LABELS[name], value] for name, value in data.items()])
    return Report(data | {"slot_samples": slot}, [table, f"Slots are of {slot:,} samples."])
