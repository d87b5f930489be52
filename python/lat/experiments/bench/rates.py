"""The paths that are timed. Each gives samples per second, for a run of the scale it is given."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, channels, filter, gr

from ...blocks import RECORD, run_flowgraph
from ...blocks.energy_detector import energy_detector
from ...blocks.loopback import loopback
from ...planning.designing import design
from ...scenario import Scenario
from ...simulation.leakage import Leakage
from ...simulation.noise import Stream, normals, waveform
from .. import ofdm
from ..flowgraphs import discard
from ..simulate import simulate
from . import modem

_SCENARIO = Scenario()
_SLOT = _SCENARIO.slot_samples
_PACKET = 880  # samples, as link sends them

Rate = Callable[[float], float]


def seconds_to_run(graph: Any) -> float:
    """Run a flowgraph to its end."""
    started = time.perf_counter()
    run_flowgraph(graph)
    return time.perf_counter() - started


def feed(samples: float, source: np.ndarray, *chain: Any) -> Any:
    """A flowgraph that repeats ``source`` for ``samples``, through these blocks."""
    graph, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, int(samples))
    graph.connect(blocks.vector_source_c(source, repeat=True), head, *chain)
    return graph


def _noise_through(samples: float, *chain: Any, power: float = 1.0) -> float:
    """The rate of noise through these blocks, of which the last is a sink."""
    noise = normals(Stream.NOISE.key(0), 0, 65521) * np.float32(power**0.5)
    return samples / seconds_to_run(feed(samples, noise, *chain))


def _simulation(slots: float, scale: float, fewest: float = 20, **how: Any) -> float:
    """The rate of the samples that ``simulate`` runs, or stands for, at all its nodes."""
    result = simulate(slots=int(max(slots * scale, fewest)), **how)
    return result.slots * result.actual.nodes * result.actual.slot_length / result.seconds


def _empty(scale: float) -> float:
    return _noise_through(1e8 * scale, blocks.null_sink(gr.sizeof_gr_complex))


def _detector(samples: float, scale: float, channels: int = 1, **how: Any) -> float:
    chain = energy_detector(channels=channels, **how), blocks.null_sink(gr.sizeof_float)
    return _noise_through(max(samples * scale, 1e5), *chain, power=channels)


def _stock_chain(scale: float, summer: Any) -> float:
    level = (design().eps0 or 0.0) * _SLOT
    chain = blocks.complex_to_mag_squared(), summer, blocks.threshold_ff(level, level)
    return _noise_through(1e8 * scale, *chain, blocks.null_sink(gr.sizeof_float))


def _stock_detector(scale: float) -> float:
    return _stock_chain(scale, blocks.integrate_ff(_SLOT))


def _fastest_stock_detector(scale: float) -> float:
    with_fir = _stock_chain(scale, filter.fir_filter_fff(_SLOT, [1.0] * _SLOT))
    return max(_stock_detector(scale), with_fir)


def _rate_of_loop(graph: Any, loop: loopback) -> float:
    """The data pauses while the node is silent, so more samples are simulated than are fed in."""
    graph.connect((loop, 2), blocks.null_sink(RECORD.itemsize))
    seconds = seconds_to_run(graph)
    return loop.measurement().slots * loop.scenario.slot_length / seconds


def _loopback(scale: float, **how: Any) -> float:
    loop = loopback(**how)
    graph = feed(2e7 * scale / loop.scenario.channels, waveform(0), loop)
    discard(graph, (loop, 0), (loop, 1))
    return _rate_of_loop(graph, loop)


def _packets(scale: float) -> float:
    loop = loopback(mode="tagged", packets=ofdm.PACKETS)
    packets = blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, 1, _PACKET, "packet_len")
    return _rate_of_loop(feed(max(2e6 * scale, 10 * _PACKET), waveform(0), packets, loop), loop)


def _stock_channel(scale: float) -> float:
    chain = channels.channel_model(1.0), blocks.null_sink(gr.sizeof_gr_complex)
    return 1e7 * scale / seconds_to_run(feed(1e7 * scale, waveform(0), *chain))


def _numpy_loop(scale: float) -> float:
    """The loop that anyone would write first, with one complex draw for each sample."""
    plan, rng, slots = design(), np.random.default_rng(0), max(int(2e4 * scale), 100)
    busy, talking, collisions = False, False, 0
    started = time.perf_counter()
    for _ in range(slots):
        busy = rng.random() > _SCENARIO.departure if busy else rng.random() < _SCENARIO.arrival
        power = 1 + _SCENARIO.snr * busy + _SCENARIO.inr * talking
        y = (rng.standard_normal(_SLOT) + 1j * rng.standard_normal(_SLOT)) * np.sqrt(power / 2)
        collisions += busy and talking
        talking = bool(np.mean(np.abs(y) ** 2) < (plan.eps1 if talking else plan.eps0))
    return slots * _SLOT / (time.perf_counter() - started)


def _gamma_loop(scale: float) -> float:
    """Plain Python with one Gamma draw for each slot, which is all that the engine slots needs."""
    plan, rng, slots = design(), np.random.default_rng(0), max(int(1e6 * scale), 100)
    uniform, gamma, thresholds = rng.random, rng.standard_gamma, (plan.eps0 or 0, plan.eps1 or 0)
    snr, inr = _SCENARIO.snr, _SCENARIO.inr
    arrival, departure = _SCENARIO.arrival, _SCENARIO.departure
    busy, talking, collisions = False, False, 0
    started = time.perf_counter()
    for _ in range(slots):
        busy = uniform() > departure if busy else uniform() < arrival
        collisions += busy and talking
        talking = gamma(_SLOT) * (1 + snr * busy + inr * talking) / _SLOT < thresholds[talking]
    return slots * _SLOT / (time.perf_counter() - started)


_slots = partial(_simulation, fewest=1e5)
_flowgraph = partial(_simulation, engine="flowgraph")

PAIRS: dict[str, tuple[Rate, Rate]] = {
    "detector_vs_stock": (partial(_detector, 1e8), _stock_detector),
    "detector_vs_fastest_stock": (partial(_detector, 1e8), _fastest_stock_detector),
    "loopback_vs_stock_channel": (_loopback, _stock_channel),
    "channels_vs_stock_channel": (partial(_loopback, channels=4, policy="optimal"), _stock_channel),
    "leakage_vs_stock_channel": (partial(_loopback, leakage=Leakage(45)), _stock_channel),
    "slots_vs_numpy_loop": (partial(_slots, 5e6), _numpy_loop),
    "slots_vs_gamma_loop": (partial(_slots, 5e6), _gamma_loop),
    "adaptive_vs_belief": (
        partial(_slots, 1e6, policy="adaptive"),
        partial(_slots, 5e6, policy="belief"),
    ),
    "modem_vs_stock_ofdm": (modem.own_receiver, modem.stock_receiver),
    "nodes_vs_one_node": (
        partial(_simulation, 2e5, fewest=2e4, policy="adaptive", nodes=10),
        partial(_slots, 1e6, policy="adaptive"),
    ),
}
"""Ours, and its baseline."""

PATHS: dict[str, Rate] = {
    "empty_flowgraph": _empty,
    "separate_blocks": partial(_simulation, 2e3, engine="blocks"),
    "loopback_packets": _packets,
    "loopback_leakage": partial(_flowgraph, 1e4, leakage=Leakage(45)),
    "detector_4_channels": partial(_detector, 4e7, channels=4, policy="adaptive"),
    "detector_64_channels": partial(_detector, 4e7, channels=64, policy="adaptive"),
    "loopback_4_channels": partial(_flowgraph, 4e4 / 4, channels=4, policy="optimal"),
    "loopback_64_channels": partial(_flowgraph, 4e4 / 64, channels=64, policy="optimal"),
}
"""Those that have no baseline of their own."""


def compare(name: str, repeats: int, scale: float) -> dict[str, float]:
    """The median ratio of a pair that is run in turn, its range, and the median rates in MS/s."""
    runs = [[side(scale) / 1e6 for side in PAIRS[name]] for _ in range(repeats)]
    ours, baseline = map(statistics.median, zip(*runs, strict=True))
    ratios = [a / b for a, b in runs]
    figures = {"ratio": statistics.median(ratios), "lowest": min(ratios), "highest": max(ratios)}
    return figures | {"ours_msps": ours, "baseline_msps": baseline}
