"""Watch the telemetry of a running 'gr-lat radio' or 'gr-lat simulate' in the terminal."""

import argparse
import contextlib
import json
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import zmq
from rich.live import Live
from rich.text import Text

from ..errors import RunError
from ..learning.audit import LEARNT
from ..support import checks
from ..support.addresses import TELEMETRY_FORMAT, TELEMETRY_PORT, TELEMETRY_VERSION, endpoint
from ._link import LABELS as LINK_LABELS
from ._output import Report, Table, cell, render, stop_on_signals

_RATE = "slots_per_second"
# These come first, and keep their rows while they are unknown.
_HEADLINE = {
    _RATE: "rate (slots/s)",
    "estimated_collision_ratio": "estimated collision ratio",
    "max_collision": "collision limit",
}
_SHOWN = (
    *("collision_ratio", "waste_ratio", "policy", "slots", "energy", "threshold", "noise"),
    *("transmit", "mute", "tx_level_db", "transmitted_slots", "late_slots", "overflows"),
    *("stalls", "device_errors", "recent_goodput_bps", "rate_bps", "modulation", "peer_snr_db"),
    *("retransmissions", "dropped_datagrams", "vetoes"),
)
_LABELS = {"collision_ratio": "true collision ratio", "waste_ratio": "true waste ratio"}
_LABELS |= LINK_LABELS | {"recent_goodput_bps": LINK_LABELS["goodput_bps"]}
_CHARTED = {"busy_share": "band busy", "transmitting_share": "transmitting"}
_BARS = "_▁▂▃▄▅▆▇█"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("address", metavar="ADDRESS", nargs="?", default=TELEMETRY_PORT, help="as for --telemetry")
    add("--duration", metavar="S", help="seconds to watch (default: all; with --json, one message)")
    add("--timeout", metavar="S", default=30, help="seconds to wait for a message (default: 30)")


def _messages(
    address: str, timeout: float, seconds: float, stop: threading.Event
) -> Iterator[dict[str, Any]]:
    """Telemetry until the node ends, or for ``seconds`` from the first. The rest is skipped."""
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.linger, socket.maxmsgsize, socket.ipv6 = 0, 2**16, "[" in address
        socket.subscribe(b"")
        socket.connect(address)
        last, end = time.monotonic(), math.inf
        while not stop.is_set() and time.monotonic() < end:
            if time.monotonic() - last > timeout:
                raise RunError(
                    f"no telemetry from {address} for {timeout:g} s; start the node with "
                    "'gr-lat radio --telemetry' or 'gr-lat simulate --telemetry'"
                )
            try:
                message = json.loads(socket.recv()) if socket.poll(100) else None
            except (ValueError, RecursionError):
                continue
            if not isinstance(message, dict) or message.get("format") != TELEMETRY_FORMAT:
                continue
            if message.get("version") != TELEMETRY_VERSION:
                raise RunError(f"{address} speaks telemetry of another version; upgrade gr-lat")
            yield message
            last = time.monotonic()
            end = min(end, last + seconds) if message.get("running") else 0


def _slot_rate(first: dict[str, Any], last: dict[str, Any]) -> float | None:
    """Slots per second between two messages, by the node's clock; None if they do not tell."""
    try:
        slots, seconds = (float(last[key] - first[key]) for key in ("slots", "time"))
    except (KeyError, TypeError, OverflowError):
        return None
    return slots / seconds if slots >= 0 and seconds > 0 else None


def _chart(shares: Iterable[Any]) -> str:
    known = (x if isinstance(x, int | float) and 0 <= x <= 1 else None for x in shares)
    return "".join(" " if share is None else _BARS[math.ceil(share * 8)] for share in known)


def _rows(message: dict[str, Any]) -> list[list[Any]]:
    """Text from the network is shown without its control characters."""
    values = {label: cell(message.get(name)) for name, label in _HEADLINE.items()}
    values |= {
        _LABELS.get(name, name): cell(message[name])
        for name in _SHOWN
        if message.get(name) is not None
    }
    learnt = message["learnt"] if isinstance(message.get("learnt"), dict) else {}
    values |= {
        f"learnt {name}": cell(learnt[name]) for name in LEARNT if learnt.get(name) is not None
    }
    if isinstance(doubts := message.get("doubts"), dict) and doubts:
        values["in doubt"] = ", ".join(doubts).replace("_", " ")
    return [
        [k.replace("_", " "), "".join(filter(str.isprintable, v))[:60]] for k, v in values.items()
    ]


def run(args: argparse.Namespace) -> Report:
    address = endpoint("address", args.address)
    timeout = checks.number("timeout", args.timeout, 0.1, math.inf)
    seconds = checks.number("duration", args.duration or (0 if args.json else "inf"), 0, math.inf)
    recent: deque[dict[str, Any]] = deque(maxlen=50)
    live = (
        Live(auto_refresh=False, transient=True) if sys.stdout.isatty() and not args.json else None
    )
    with stop_on_signals() as stop, live or contextlib.nullcontext():
        for count, message in enumerate(_messages(address, timeout, seconds, stop)):
            recent.append(message)
            message[_RATE] = _slot_rate(recent[0], message)
            if live:
                charts = [[v, _chart(m.get(k) for m in recent)] for k, v in _CHARTED.items()]
                live.update(
                    Text(render(Table(_rows(message) + charts, [address, ""]))), refresh=True
                )
            elif not args.json and count % 10 == 1:  # a rate takes two messages
                print(", ".join(" ".join(row) for row in _rows(message)), flush=True)
    return Report(recent[-1], [Table(_rows(recent[-1]))]) if recent else Report({})
