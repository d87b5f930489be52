"""The rates of paths that have no baseline of their own, in samples per second."""

import functools
from collections.abc import Callable
from typing import Any

from gnuradio import blocks, gr

from ...blocks import RECORD
from ...blocks.energy_detector import energy_detector
from ...blocks.loopback import loopback
from ...simulation.leakage import Leakage
from ...simulation.noise import waveform
from .. import ofdm
from .ratios import noise_through, simulation_rate
from .timing import flowgraph_rate

_PACKET = 880  # samples, as link sends them


def _empty(scale: float) -> float:
    return noise_through(1e8 * scale, blocks.null_sink(gr.sizeof_gr_complex))


def _packets(scale: float) -> float:
    loop, data = loopback(mode="tagged", packets=ofdm.PACKETS), max(2e6 * scale, 10 * _PACKET)

    def wire(graph: Any, head: Any) -> None:
        packets = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, _PACKET, "packet_len")
        graph.connect(head, packets, loop)
        graph.connect((loop, 2), blocks.null_sink(RECORD.itemsize))

    rate = flowgraph_rate(data, waveform(0), wire)
    return rate / data * loop.measurement().slots * loop.scenario.slot_length


def _detector(channels: int, scale: float) -> float:
    detector = energy_detector(channels=channels, policy="adaptive")
    samples, sink = max(4e7 * scale, 1e5), blocks.null_sink(gr.sizeof_float)
    return noise_through(samples, detector, sink, power=channels)


def _loopback(channels: int, scale: float) -> float:
    how: dict[str, Any] = {"engine": "flowgraph", "channels": channels, "policy": "optimal"}
    return simulation_rate(4e4 * scale / channels, **how)


PATHS: dict[str, Callable[[float], float]] = {
    "empty_flowgraph": _empty,
    "separate_blocks": lambda scale: simulation_rate(2e3 * scale, engine="blocks"),
    "loopback_packets": _packets,
    "loopback_leakage": lambda scale: simulation_rate(
        1e4 * scale, engine="flowgraph", leakage=Leakage(45)
    ),
    **{f"detector_{k}_channels": functools.partial(_detector, k) for k in (4, 64)},
    **{f"loopback_{k}_channels": functools.partial(_loopback, k) for k in (4, 64)},
}
