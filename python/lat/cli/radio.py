"""Run Listen-and-Talk on a two-antenna SDR. Nothing is radiated without --transmit."""

import argparse
import contextlib
import sys
import warnings
from typing import Any

import numpy as np

from ..errors import InputError, require_gnuradio, warn
from ..link.endpoints.files import Files
from ..link.key import key_file
from ..link.link import LinkEnd
from ..policies.custom import files_behind
from ..radio.control import Control
from ..radio.telemetry import Telemetry
from ..scenario import MAX_NODES, Owner, Scenario, owned_by
from ..sensing.calibration import as_calibration
from ..support import checks
from ..support.addresses import CONTROL_PORT, TELEMETRY_PORT
from ..support.files import check_outputs
from ..support.trace import trace_writer
from ._link import ENDPOINTS, add_link_flags, endpoint_of, link_rows
from ._output import Report, Table, audit_rows, progress, stop_on_signals
from ._radio import MEASURED, add_radio_flags, check_envelope, waveform_to_send
from ._scenario import add_scenario_flags, scenario_keys

_OPTIONS = "tx_level_db", "snr_margin_db", "track_db", "no_shield"  # of the node


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = {"delay_slots": "as calibrated", "samp_rate": "as calibrated"}
    defaults["policy"] = "adaptive"
    defaults["nodes"] = "1, or the simulated air's"
    add_scenario_flags(
        parser, without=(*MEASURED, "tx_kurtosis", *owned_by(Owner.EMITTER)), defaults=defaults
    )
    add_radio_flags(parser)
    add_link_flags(parser)
    add = parser.add_argument
    add(
        "--calibration",
        metavar="F.json",
        help="from 'gr-lat calibrate'; gives the radio's defaults",
    )
    add("--duration", metavar="S", help="seconds to run (default: until Ctrl-C)")
    add("--record", metavar="BASE", help="write BASE-rx and BASE-tx as SigMF")
    add("--trace", metavar="F.csv", help="write a row for each slot")
    add("--snr-margin-db", metavar="X", help="design for a PU this much weaker (default: up to 3)")
    add(
        "--track-db",
        metavar="X",
        default=3.0,
        help="follow a slow rise of the noise this far (default: 3)",
    )
    add(
        "--no-shield",
        action="store_true",
        help="let no adaptive veto another policy, as on a cable",
    )
    for name, port in (("telemetry", TELEMETRY_PORT), ("control", CONTROL_PORT)):
        where = f"a port on 127.0.0.1 ({port} if left out), or tcp://HOST:PORT"
        add(
            f"--{name}",
            metavar="ADDRESS",
            nargs="?",
            const=str(port),
            help=f"switch on {name}: {where}",
        )
    add("--control-keys", metavar="FOLDER", help="CURVE keys, which any other host needs")


def run(args: argparse.Namespace) -> Report:
    require_gnuradio("a radio")
    from ..blocks.transceiver import transceiver
    from ..drivers.devices import open_radio
    from ..drivers.tuning import Tuning
    from ..planning.radio_node import RadioNode
    from ..radio.air_calibration import calibrate_on_air
    from ..radio.radio_app import RadioApp
    from ..radio.recorder import recording_paths
    from ..radio.running import may_be_realtime

    keys, measured = scenario_keys(args), as_calibration(args.calibration)
    stored = dict(measured.radio) if measured else {}
    given = {name: value for name, value in (keys | vars(args)).items() if value is not None}
    given["samp_rate"] = keys.get("samp_rate", stored.get("samp_rate"))
    if "device" in given:
        stored.pop("driver", None)
    tuning = Tuning.of(stored | given)
    keys["node_id"] = tuning.node_id
    is_link = any(vars(args)[name] is not None for name in ENDPOINTS)
    most_nodes = {"nodes": MAX_NODES if tuning.driver == "air" else 1 + is_link}  # until it tells
    scenario = Scenario().replace(**most_nodes | keys | {"samp_rate": tuning.samp_rate})
    seconds = None if args.duration is None else checks.number("duration", args.duration, 1e-3, 1e9)
    outputs = [args.trace, args.receive, *recording_paths(args.record)]
    inputs = [args.calibration, args.scenario, args.send, key_file(args.key)]
    check_outputs(outputs, [*inputs, *files_behind(scenario)])
    kurtosis = round(measured.tx_kurtosis, 1) if measured else 1
    waveform = waveform_to_send(args.waveform, kurtosis, outputs)
    if measured and args.transmit and not is_link:
        check_envelope(waveform, measured)

    realtime = not args.no_realtime and tuning.driver != "air" and may_be_realtime()
    if args.transmit and stored.get("realtime_priority") and not realtime:
        warn(
            "the calibration timed this host at real-time priority, which this run does not have; "
            "more bursts may be late. Calibrate again, or raise --delay-slots"
        )

    with (
        endpoint_of(args, is_link) as endpoint,
        Control(args.control, args.control_keys) as control,
        Telemetry(args.telemetry, scenario) as telemetry,
        contextlib.ExitStack() as later,
    ):
        if args.transmit and not (measured and measured.talking):
            raise InputError(
                "--transmit needs a --calibration that has measured the node's own signal: first "
                "run 'gr-lat calibrate' on this device, with --transmit"
            )
        radio = open_radio(tuning, args.transmit)  # it may wait for the air; Ctrl-C ends that
        stop = later.enter_context(stop_on_signals())
        radio.check_channels(scenario.channels)
        radio.tuning.warn_of_changes(stored, refuse=args.transmit)
        keys.setdefault("nodes", radio.nodes)
        if measured is None:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "nothing was sent")
                slot = scenario.slot_length
                measured = calibrate_on_air(radio, None, 1.0, 0, slot, realtime, stop, [])
        keys |= {name: vars(args)[name] for name in _OPTIONS}
        keys |= {"calibration": measured, "transmit": args.transmit, "profile": radio.profile}
        keys |= {"samp_rate": radio.tuning.samp_rate, "extra_lead_seconds": 0}
        end: dict[str, Any] = {
            "peer": args.peer,
            "key": args.key,
            "no_encryption": args.no_encryption,
        }
        if radio.is_direct:
            node = RadioNode(link=LinkEnd(endpoint, **end) if is_link else None, **keys)
        else:
            keys |= end | {"mode": "link"} if is_link else {}
            node = transceiver(**keys)
            if node.link:
                node.link.endpoint = endpoint
        print(node.delay_note(), file=sys.stderr, flush=True)
        app = RadioApp(radio, node, waveform, realtime)
        telemetry.status = app.status
        control.serve(app.change)
        files = endpoint if isinstance(endpoint, Files) else None
        total = seconds and seconds * radio.tuning.samp_rate / scenario.slot_length
        with (
            trace_writer(args.trace, False, scenario.channels) as write,
            progress("carrying the file" if files else "on the air") as show,
        ):

            def take(slots: np.ndarray) -> None:
                write(slots)
                telemetry.add(slots)
                telemetry.publish_if_due()

            outcome, failure = app.run(
                seconds,
                args.record,
                take if args.trace or args.telemetry else None,
                lambda counters: show(*files.progress if files else (counters["slots"], total)),
                stop,
            )

    design = node.design
    margin = round(node.scenario.snr_db - design.scenario.snr_db, 6)
    outcome |= {"delay_slots": node.scenario.delay_slots, "snr_margin_db": margin}
    outcome["realtime_priority"] = realtime
    apart = (
        "recordings",
        "estimated_collision_ratio",
        "learnt",
        "doubts",
        "vetoes",
        *node.link_status(),
    )
    rows = [[name.replace("_", " "), x] for name, x in outcome.items() if name not in apart]
    rows += link_rows(node.link_status()) + audit_rows(outcome)
    rows += [["recorded", path] for path in outcome["recordings"]]
    share = outcome["granted_slots"] / max(outcome["slots"], 1)
    note = f"Listening only: with --transmit it would have sent in about {share:.1%} of the slots."
    data = (
        outcome | node.settings() | {"profile": radio.profile.to_dict(), "design": design.to_dict()}
    )
    failure = failure or endpoint.shortfall
    return Report(data, [Table(rows), *[note] * (not args.transmit)], failure)
