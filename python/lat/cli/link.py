"""Carry packets or a file from SU1 to SU2 over the radios' link, in simulated time."""

import argparse
import contextlib
import math
from typing import Any

from ..errors import InputError, require_gnuradio
from ..link.framing import DEFAULT_PAYLOAD, check_payload, read_content
from ..planning.designing import resolve
from ..policies.custom import files_behind
from ..scenario import Scenario
from ..support import checks
from ..support.files import check_outputs
from ._output import Report, Table, audit_rows, cell, progress, stop_on_signals
from ._scenario import add_scenario_flags, scenario_keys

_DEFAULTS = {"policy": "adaptive"}
_LABELS = {
    "sent": "packets sent",
    "delivered": "delivered",
    "lost": "lost",
    "lost_without_collision": "lost without a collision",
    "duplicates": "duplicates",
    "collided": "sent in a collision",
    "cut": "cut off by a pause",
    "retransmissions": "retransmissions",
    "mean_delay_slots": "mean delay, slots",
    "max_delay_slots": "longest delay, slots",
    "goodput": "goodput in idle time, bit/s/Hz",
    "goodput_bps": "goodput, bit/s",
    "bound": "Shannon bound, bit/s/Hz",
    "waste_ratio": "waste ratio",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_flags(parser, without=["tx_kurtosis"], defaults=_DEFAULTS)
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
        help="the PU's SNR at SU2 (default: as at SU1; off with --one-way)",
    )
    add(
        "--one-way",
        action="store_true",
        help="use GNU Radio's OFDM modem, with no error correction and no acknowledgements",
    )
    add("--seed", metavar="N", default=0, help="of every random process (default: 0)")


def _one_way(args: argparse.Namespace, scenario: Scenario, packets: int, seed: int) -> Any:
    require_gnuradio("a one-way link")
    from gnuradio import gr

    from ..experiments.one_way_link import OneWayLink

    with contextlib.suppress(AttributeError):  # early releases of 3.10 have no such call
        gr.logging().set_default_level(gr.log_levels.warn)  # the modem notes every damaged header
    pu_db = -math.inf if args.pu_at_receiver_db is None else args.pu_at_receiver_db
    return OneWayLink(scenario, args.send, args.receive, packets, args.payload_bytes, pu_db, seed)


def _two_way(args: argparse.Namespace, scenario: Scenario, packets: int, seed: int) -> Any:
    from ..experiments.link import TwoWayLink
    from ..simulation.medium import check_pu_at_receiver
    from ..simulation.noise import stand_in_content

    payload, pu_db = check_payload(args.payload_bytes), args.pu_at_receiver_db
    content = read_content(args.send) if args.send else stand_in_content(packets, payload, seed)
    pu_db = None if pu_db is None else check_pu_at_receiver(pu_db)
    return TwoWayLink(scenario, content, args.receive, payload, pu_db, seed)


def run(args: argparse.Namespace) -> Report:
    if args.send is not None and args.packets is not None:
        raise InputError("--send sets the number of packets; leave out --packets")
    if args.send == "" or (args.receive is not None and args.send is None):
        raise InputError("there is no file to carry; name it with --send")
    check_outputs([args.receive], [args.send, args.scenario])
    scenario = resolve(None, _DEFAULTS | scenario_keys(args))[0]
    check_outputs([args.receive], files_behind(scenario))
    # lbt grants parts of slots, so it cannot take turns with a node that acknowledges.
    is_one_way = args.one_way or scenario.policy == "lbt"
    packets = 1000 if args.packets is None else args.packets
    link = (_one_way if is_one_way else _two_way)(args, scenario, packets, checks.seed(args.seed))
    with stop_on_signals() as stop, progress("sending") as show:
        figures, failure = link.run(show, stop)
    interval = " to ".join(map(cell, figures["collision_ci"]))
    rows = [[label, figures[name]] for name, label in _LABELS.items()]
    rows.append(["collision ratio", f"{cell(figures['collision_ratio'])} ({interval})"])
    rows += [["hops", figures["hops"]]] * (figures["hops"] > 0)
    return Report(figures, [Table(rows + audit_rows(figures))], failure)
