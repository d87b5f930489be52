"""Carry packets or a file from SU1 to SU2 with GNU Radio's OFDM modem, through the gate."""

import argparse
import contextlib
import math

from ..errors import InputError, require_gnuradio
from ..link.framing import DEFAULT_PAYLOAD
from ..planning.designing import resolve
from ..policies.custom import files_behind
from ..support import checks
from ..support.files import check_outputs
from ._output import Report, Table, audit_rows, cell, progress, stop_on_signals
from ._scenario import add_scenario_flags, scenario_keys

_LABELS = {
    "sent": "packets sent",
    "delivered": "delivered",
    "lost": "lost",
    "lost_without_collision": "lost without a collision",
    "duplicates": "duplicates",
    "collided": "sent in a collision",
    "cut": "cut off and sent again",
    "mean_delay_slots": "mean delay, slots",
    "max_delay_slots": "longest delay, slots",
    "goodput": "goodput in idle time, bit/s/Hz",
    "bound": "Shannon bound, bit/s/Hz",
    "waste_ratio": "waste ratio",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_flags(parser, without=["tx_kurtosis"])
    add = parser.add_argument
    add("--packets", metavar="N", help="how many test packets to send (default: 1000)")
    add("--send", metavar="F", help="send this file instead")
    add("--receive", metavar="F", help="write it here, only if it arrives whole")
    add(
        "--payload-bytes",
        metavar="N",
        default=DEFAULT_PAYLOAD,
        help="per packet (default: %(default)s)",
    )
    add(
        "--pu-at-receiver-db",
        metavar="X",
        default=-math.inf,
        help="the PU's SNR at SU2 (default: off)",
    )
    add("--seed", metavar="N", default=0, help="of every random process (default: 0)")


def run(args: argparse.Namespace) -> Report:
    if args.send is not None and args.packets is not None:
        raise InputError("--send sets the number of packets; leave out --packets")
    if args.send == "" or (args.receive is not None and args.send is None):
        raise InputError("there is no file to carry; name it with --send")
    check_outputs([args.receive], [args.send, args.scenario])
    require_gnuradio("link")
    from gnuradio import gr

    from ..experiments.link import Link

    with contextlib.suppress(AttributeError):  # early releases of 3.10 have no such call
        gr.logging().set_default_level(gr.log_levels.warn)  # the modem notes every damaged header

    scenario = resolve(None, scenario_keys(args))[0]
    check_outputs([args.receive], files_behind(scenario))
    packets = 1000 if args.packets is None else args.packets
    what = args.send, args.receive, packets, args.payload_bytes
    link = Link(scenario, *what, args.pu_at_receiver_db, checks.seed(args.seed))
    with stop_on_signals() as stop, progress("sending") as show:
        figures, failure = link.run(show, stop)
    interval = " to ".join(map(cell, figures["collision_ci"]))
    rows = [[label, figures[name]] for name, label in _LABELS.items()]
    rows.append(["collision ratio", f"{cell(figures['collision_ratio'])} ({interval})"])
    rows += [["hops", figures["hops"]]] * (scenario.channels > 1)
    return Report(figures, [Table(rows + audit_rows(figures))], failure)
