"""Serve a simulated band, for 'gr-lat radio --device air=ADDRESS' to join. Ctrl-C ends it."""

import argparse
import functools
import math
import sys
import time

from ..air.band import Band
from ..air.protocol import PORT
from ..air.server import Server
from ..air.station import clock_error
from ..errors import warn
from ..node.timing import DEFAULT_RATE
from ..planning.unused import Situation, changed_in, warn_of_unused
from ..planning.world import World
from ..scenario import Owner, Scenario, owned_by
from ..support import checks
from ..support.addresses import endpoint, is_local
from ._output import Report, Table, each_channel_and_node, live_line, measured_rows, stop_on_signals
from ._scenario import add_scenario_flags, scenario_keys
from ._world import add_world_flags, leakage_of, recorded_pu

_LEAKAGE_DB = 30.0
# What each radio sets for itself. A scenario file may hold these, so that one file serves all.
_OF_THE_NODE = (
    *owned_by(Owner.POLICY, Owner.CHOICE),
    *(name for name in owned_by(Owner.SHARING) if name != "nodes"),
    *("delay_slots", "statistic", "tx_kurtosis", "max_vacate_slots"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_flags(parser, without=_OF_THE_NODE, defaults={"samp_rate": "1e6"})
    add = parser.add_argument
    where = f"a port on 127.0.0.1, tcp://HOST:PORT or ipc://PATH (default: {PORT})"
    add("--listen", metavar="ADDRESS", default=PORT, help=where)
    add("--max-ppm", metavar="X", default=2, help="of each radio's clock error (default: 2)")
    add("--duration", metavar="S", help="seconds of the air's time (default: until Ctrl-C)")
    add("--fast", action="store_true", help="run as fast as the radios go, not at the sample rate")
    add_world_flags(parser, _LEAKAGE_DB)


class _Status:
    """The live line."""

    def __init__(self, band: Band, rate: float) -> None:
        self._band, self._rate = band, rate
        self._since, self._speed = (time.monotonic(), 0.0), math.nan

    def __call__(self) -> str:
        now, seconds = time.monotonic(), self._band.time / self._rate
        if now - self._since[0] >= 1:
            self._speed = (seconds - self._since[1]) / (now - self._since[0])
            self._since = now, seconds
        nodes = sorted(station.settings.node_id for station in self._band.stations)
        who = f"node {', '.join(map(str, nodes))}, {self._speed:.1f} × real time"
        found = self._band.measurement()
        ratios = [
            f"{x:.3f}" if x is not None else "-" for x in (found.collision_ratio, found.waste_ratio)
        ]
        figures = f"collision ratio {ratios[0]}, waste {ratios[1]}"
        return f"{seconds:.0f} s: {figures}; {who if nodes else 'no radio'}"


def run(args: argparse.Namespace) -> Report:
    keys, address = scenario_keys(args), endpoint("listen", args.listen)
    primary = recorded_pu(args, keys)
    scenario = Scenario().replace(**{"samp_rate": DEFAULT_RATE} | keys)
    rate, seed = checks.number("samp_rate", scenario.samp_rate, 1e3, 1e10), checks.seed(args.seed)
    max_ppm = checks.number("max_ppm", args.max_ppm, 0, 100)
    seconds = (
        math.inf if args.duration is None else checks.number("duration", args.duration, 1e-3, 1e9)
    )
    leakage = leakage_of(args, scenario)
    settings = {name: x for name, x in changed_in(scenario).items() if name not in _OF_THE_NODE}
    warn_of_unused(Situation(scenario, recording=bool(primary)), settings)
    if not is_local(address):
        warn(f"anyone who can reach {address} can join the air, and can hold it up")
    world, nodes = World(scenario, None, seed, leakage, primary), scenario.nodes
    new_band = functools.partial(Band, world, max_ppm)
    started = time.monotonic()
    with stop_on_signals() as stop, Server(address, new_band, nodes, rate, args.fast) as server:
        print(
            f"The air is at {address}. Join it with 'gr-lat radio --device air={args.listen}'",
            file=sys.stderr,
        )
        with live_line(_Status(server.band, rate)) as show:
            server.serve(seconds * rate, stop, show)
    found, air_seconds = server.band.measurement(), server.band.time / rate
    data = vars(found) | {"seed": seed, "seconds": time.monotonic() - started}
    data |= {"air_seconds": air_seconds, "actual": scenario.to_dict()}
    data["clock_errors_ppm"] = [clock_error(seed, node, max_ppm) for node in range(nodes)]
    summary = f"{found.slots:,} slots and {found.bursts:,} PU bursts, seed {seed}. "
    summary += found.verdict(scenario.max_collision)
    summary += each_channel_and_node(found)
    rows = [row for name, row in measured_rows(found).items() if name != "mean_vacate_slots"]
    return Report(data, [Table(rows, ["", "measured", "95% interval"]), summary])
