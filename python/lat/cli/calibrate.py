"""Measure noise, delay, canceller and residual: on a device, or from a pair of recordings."""

import argparse

from ..cancellation.echo import MAX_DELAY
from ..errors import InputError, require_gnuradio
from ..node.profiles import as_profile
from ..node.timing import DEFAULT_RATE
from ..planning.advice import delay_note
from ..planning.on_the_air import loop_delays
from ..policies.custom import files_behind
from ..recordings.calibrate import calibrate
from ..recordings.cancelling.training import DEFAULT_MAX_DELAY
from ..recordings.reader import files_of
from ..scenario import MAX_DELAY_SLOTS, MAX_NODES, Owner, Scenario, owned_by
from ..sensing.calibration import Calibration
from ..support import checks
from ..support.files import check_outputs
from ..support.units import from_db
from ._output import Report, Table, stop_on_signals
from ._radio import MEASURED, add_radio_flags, waveform_to_send
from ._recording import add_pair_flags, open_with_flags
from ._scenario import add_scenario_flags, scenario_keys

_LEVEL_DB = -10  # leaves room for the peaks of OFDM
_KURTOSIS = 2  # as OFDM has. At a steady envelope the amplifier's curve would stay unseen
_BAND_LEVEL_DB = -13  # with several channels, where even a rare clipped peak splatters into others
_LABELS = {
    "noise_dbfs": "noise, dBFS",
    "rsi_dbfs": "residual self-interference, dBFS",
    "delay_samples": "TX-to-RX delay, samples",
    "coefficients": "canceller coefficients",
    "spread_silent": "variance over white noise's, silent",
    "spread_talking": "variance over white noise's, talking",
    "profile": "device profile",
    "heard_share": "share of the test pattern heard back",
    "latency_ms": "host latency (99%), ms",
    "realtime_priority": "at real-time priority",
    "delay_slots": "recommended loop delay, slots",
    "file": "written to",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_pair_flags(parser, False, DEFAULT_MAX_DELAY)
    add = parser.add_argument
    add("--noise", metavar="F", help="a recording of the noise alone, if tx is never silent")
    add("--out", metavar="F.json", default="calibration.json", help="(default: calibration.json)")
    add_radio_flags(parser)
    add("--duration", metavar="S", default=3, help="seconds to take, on a quiet band (default: 3)")
    add("--report", metavar="F.json", help="with a device: write what a bug report needs")
    # The file holds for any scenario; this one sets what is sent, and the advice shown.
    add_scenario_flags(
        parser,
        without=(*MEASURED, *owned_by(Owner.EMITTER), "max_turn_slots", "contention", "dcf_window"),
        defaults={"samp_rate": "1e6 on a device", "tx_kurtosis": _KURTOSIS},
    )


def _from_recordings(args: argparse.Namespace) -> Calibration:
    if args.rx is None:
        raise InputError("give --tx F --rx F to calibrate from recordings, or --device ARGS")
    if args.report is not None:
        raise InputError("--report describes a radio, so it needs --device")
    files = {role: getattr(args, role) for role in ("tx", "rx", "noise")}
    opened = {role: open_with_flags(f, args, role) for role, f in files.items() if f is not None}
    check_outputs([args.out], files_of(*opened.values()))
    return calibrate(
        opened.get("tx"), opened["rx"], noise=opened.get("noise"), max_delay=args.max_delay
    )


def _on_device(
    args: argparse.Namespace, rate: float | None, scenario: Scenario
) -> tuple[Calibration, float | None]:
    """The calibration, and the share of the test pattern that was heard back."""
    if args.tx or args.rx or args.noise:
        raise InputError("give either recordings or a --device, not both")
    require_gnuradio("a radio")
    from ..drivers.devices import open_radio
    from ..drivers.tuning import Tuning
    from ..radio.air_calibration import calibrate_on_air
    from ..radio.report import reporting
    from ..radio.running import may_be_realtime

    tuning = Tuning.of(vars(args) | {"samp_rate": rate, "node_id": scenario.node_id})
    usual = _LEVEL_DB if scenario.channels == 1 else _BAND_LEVEL_DB
    level = checks.number("tx_level_db", args.tx_level_db or usual, -100, 0)
    seconds = checks.number("duration", args.duration, 0.1, 60)
    max_delay = checks.whole("max_delay", args.max_delay, 0, MAX_DELAY)
    # The filter of a channel gives any data a varying envelope, which the canceller must know.
    kurtosis = max(scenario.tx_kurtosis, 2 if scenario.channels > 1 else 1)
    waveform = waveform_to_send(args.waveform, kurtosis, [args.out, args.report])
    sent = waveform * from_db(level) ** 0.5 if args.transmit else None
    with reporting(args.report, tuning) as report:
        report.radio = radio = open_radio(tuning, args.transmit)
        with stop_on_signals() as stop:
            slot, attempts = scenario.slot_length, report.attempts
            realtime = not args.no_realtime and tuning.driver != "air" and may_be_realtime()
            report.result = calibrate_on_air(
                radio,
                sent,
                seconds,
                max_delay,
                slot,
                realtime,
                stop,
                attempts,
                scenario.max_collision,
            )
    return report.result, attempts[-1].heard_share


def run(args: argparse.Namespace) -> Report:
    keys = scenario_keys(args)
    # A radio calibrates alone, so it need not be told how many nodes there are.
    usual = {"samp_rate": DEFAULT_RATE, "nodes": MAX_NODES, "tx_kurtosis": _KURTOSIS}
    scenario = Scenario().replace(**usual | keys)
    check_outputs([args.out, args.report], [args.scenario, *files_behind(scenario)])
    slot, on_device = scenario.slot_length, args.device is not None or args.driver is not None
    if on_device:
        result, heard = _on_device(args, keys.get("samp_rate"), scenario)
    else:
        result = _from_recordings(args)
    result.save(args.out)
    data = result.summary() | {
        "coefficients": len(result.echo.terms) if result.echo else 0,
        "spread_silent": result.silent.spread(slot),
        "spread_talking": result.talking and result.talking.spread(slot),
    }
    notes = [f"Slots are of {slot:,} samples."]
    if on_device:
        rate, profile = result.radio["samp_rate"], as_profile(result.profile)
        assert profile
        at_rate = scenario.replace(samp_rate=rate)
        needed, delay = loop_delays(at_rate, result, profile.transit_samples, 0)  # as radio does
        data |= {"profile": result.profile["name"], "heard_share": heard}
        data |= {"latency_ms": 1e3 * result.radio["latency_seconds"]}
        data |= {"realtime_priority": bool(result.radio["realtime_priority"]), "delay_slots": delay}
        notes.append(delay_note(scenario.replace(delay_slots=min(delay, MAX_DELAY_SLOTS)), rate))
        if delay < needed:
            notes.append(f"This host needs {needed} slots, which that limit cannot afford.")
    data["file"] = args.out
    table = Table([[_LABELS[name], value] for name, value in data.items()])
    return Report(data | {"slot_samples": slot}, [table, " ".join(notes)])
