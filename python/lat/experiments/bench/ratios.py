"""Pairs of ours and a baseline. Each side gives samples per second, for a run of this scale."""

import statistics
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import blocks, channels, filter, gr

from ...blocks import RECORD
from ...blocks.energy_detector import energy_detector
from ...blocks.loopback import loopback
from ...planning.designing import design
from ...scenario import Scenario
from ...simulation.leakage import Leakage
from ...simulation.noise import Stream, normals, waveform
from ..flowgraphs import discard
from ..simulate import simulate
from .timing import flowgraph_rate

_SCENARIO = Scenario()
_SLOT = _SCENARIO.slot_samples


def noise_through(samples: float, *chain: Any, power: float = 1.0) -> float:
    """The rate of noise through these blocks, of which the last is a sink."""
    noise = normals(Stream.NOISE.key(0), 0, 65521) * np.float32(power**0.5)
    return flowgraph_rate(samples, noise, lambda graph, head: graph.connect(head, *chain))


def simulation_rate(slots: float, **how: Any) -> float:
    """Of the samples that ``simulate`` runs, or stands for."""
    result = simulate(slots=max(int(slots), 20), **how)
    return result.slots * result.actual.slot_length / result.seconds


def _detector(scale: float) -> float:
    return noise_through(1e8 * scale, energy_detector(), blocks.null_sink(gr.sizeof_float))


def _stock_chain(scale: float, summer: Any) -> float:
    level = (design().eps0 or 0.0) * _SLOT
    chain = blocks.complex_to_mag_squared(), summer, blocks.threshold_ff(level, level)
    return noise_through(1e8 * scale, *chain, blocks.null_sink(gr.sizeof_float))


def _stock_detector(scale: float) -> float:
    return _stock_chain(scale, blocks.integrate_ff(_SLOT))


def _fastest_stock_detector(scale: float) -> float:
    with_fir = _stock_chain(scale, filter.fir_filter_fff(_SLOT, [1.0] * _SLOT))
    return max(_stock_detector(scale), with_fir)


def _loopback(scale: float, **how: Any) -> float:
    loop = loopback(**how)
    data = 2e7 * scale / loop.scenario.channels

    def wire(graph: Any, head: Any) -> None:
        graph.connect(head, loop)
        graph.connect((loop, 2), blocks.null_sink(RECORD.itemsize))
        discard(graph, (loop, 0), (loop, 1))

    # The data pauses while the node is silent, so more samples are simulated than are fed in.
    return (
        flowgraph_rate(data, waveform(0), wire)
        / data
        * loop.measurement().slots
        * loop.scenario.slot_length
    )


def _stock_channel(scale: float) -> float:
    def wire(graph: Any, head: Any) -> None:
        graph.connect(head, channels.channel_model(1.0), blocks.null_sink(gr.sizeof_gr_complex))

    return flowgraph_rate(1e7 * scale, waveform(0), wire)


def _slots(scale: float) -> float:
    return simulation_rate(max(5e6 * scale, 1e5))


def _adaptive(scale: float) -> float:
    return simulation_rate(max(1e6 * scale, 1e5), policy="adaptive")


def _belief(scale: float) -> float:
    return simulation_rate(max(5e6 * scale, 1e5), policy="belief")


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


PAIRS: dict[str, tuple[Callable[[float], float], ...]] = {
    "detector_vs_stock": (_detector, _stock_detector),
    "detector_vs_fastest_stock": (_detector, _fastest_stock_detector),
    "loopback_vs_stock_channel": (_loopback, _stock_channel),
    "channels_vs_stock_channel": (partial(_loopback, channels=4, policy="optimal"), _stock_channel),
    "leakage_vs_stock_channel": (partial(_loopback, leakage=Leakage(45)), _stock_channel),
    "slots_vs_numpy_loop": (_slots, _numpy_loop),
    "slots_vs_gamma_loop": (_slots, _gamma_loop),
    "adaptive_vs_belief": (_adaptive, _belief),
}


def compare(name: str, repeats: int, scale: float) -> dict[str, float]:
    """The median ratio of a pair that is run in turn, its range, and the median rates in MS/s."""
    runs = [[side(scale) / 1e6 for side in PAIRS[name]] for _ in range(repeats)]
    ours, baseline = map(statistics.median, zip(*runs, strict=True))
    ratios = [a / b for a, b in runs]
    figures = {"ratio": statistics.median(ratios), "lowest": min(ratios), "highest": max(ratios)}
    return figures | {"ours_msps": ours, "baseline_msps": baseline}
