"""The flags that say what a radio's link carries, and the rows that tell how it did."""

import argparse
from collections.abc import Mapping
from typing import Any

from ..errors import InputError, warn
from ..link.endpoints.endpoint import Endpoint
from ..link.endpoints.files import TIMEOUT_SECONDS, Files
from ..link.endpoints.tun import Tun
from ..link.endpoints.udp import Udp
from ..link.framing import read_content
from ..link.key import read_key
from ..support import checks

ENDPOINTS = "send", "receive", "udp", "tun"
LABELS = {
    "goodput_bps": "goodput, bit/s",
    "rate_bps": "rate of the modem, bit/s",
    "peer_snr_db": "SNR of the peer, dB",
    "retransmissions": "retransmissions",
    "dropped_datagrams": "dropped datagrams",
    "waiting_datagrams": "datagrams still waiting",
    "rejected_frames": "rejected frames",
    "peer_restarts": "restarts of the peer",
}


def add_link_flags(parser: argparse.ArgumentParser) -> None:
    """Add them all."""
    add = parser.add_argument_group("link to another radio").add_argument
    add("--send", metavar="F", help="send this file, and end once the peer has it")
    add("--receive", metavar="F", help="take one file, and write it here if it arrives whole")
    add(
        "--udp",
        metavar="LISTEN,DELIVER",
        help="datagrams to the first port come out at the peer's second; each may be HOST:PORT",
    )
    add("--tun", metavar="NAME", help="carry the IP packets of this TUN device, made if absent")
    add("--peer", metavar="I", help="the node at the other end (default: the other of two)")
    add(
        "--timeout",
        metavar="S",
        help=f"give a file up if the peer is silent for so long (default: {TIMEOUT_SECONDS:g})",
    )
    add(
        "--key",
        metavar="FILE",
        help="the secret that both ends need, made if absent (default: gr-lat/link.key in the "
        "user's configuration folder)",
    )
    add(
        "--no-encryption",
        action="store_true",
        help="for bands that forbid it; at both ends. Frames are still authenticated",
    )


def endpoint_of(args: argparse.Namespace, is_link: bool) -> Endpoint:
    """What the flags ask for, opened."""
    has_file = args.send is not None or args.receive is not None
    if args.timeout is not None and not has_file:
        warn("timeout has no effect: only --send and --receive give up on a peer")
    if not is_link:
        if args.peer is not None or args.key is not None or args.no_encryption:
            warn("--peer, --key and --no-encryption have no effect: only a link has them")
        return Endpoint()
    if has_file + (args.udp is not None) + (args.tun is not None) > 1:
        raise InputError("a link carries one thing: files, --udp or --tun")
    if not args.transmit:
        raise InputError("a link needs --transmit, since even a receiver sends acknowledgements")
    if args.waveform is not None:
        raise InputError("a link sends the frames of its own modem; leave out --waveform")
    read_key(args.key)  # so that a bad one is refused before the radio is opened
    if not has_file:
        return Udp(args.udp) if args.tun is None else Tun(args.tun)
    timeout = TIMEOUT_SECONDS if args.timeout is None else args.timeout
    content = None if args.send is None else read_content(args.send)
    seconds = checks.number("timeout", timeout, 0.1, 1e9)
    return Files(content, args.receive is not None, args.receive, seconds)


def link_rows(figures: Mapping[str, Any]) -> list[list[Any]]:
    """The rows of a table for the keys of ``Link.status``."""
    return [[label, figures[name]] for name, label in LABELS.items() if name in figures]
