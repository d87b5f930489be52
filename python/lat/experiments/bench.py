"""Speed, as ratios to stock baselines that run in turn with ours on the same machine."""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
import psutil
from gnuradio import blocks, channels, gr

from ..blocks import RECORD, RX_TIME, run_flowgraph, time_value
from ..blocks.energy_detector import energy_detector
from ..blocks.loopback import loopback
from ..blocks.si_canceller import si_canceller
from ..blocks.transceiver import transceiver
from ..errors import RunError
from ..node.timed_node import Step
from ..planning.designing import design
from ..planning.world import World
from ..scenario import Scenario
from ..simulation.leakage import Leakage
from ..simulation.noise import Stream, normals, waveform
from .flowgraphs import discard
from .simulate import default_slots, simulate

_SCENARIO = Scenario()
_SLOT = _SCENARIO.slot_samples
_RADIO_SLOT, _RADIO_RATE = 1000, 1e6


def _rate(samples: float, source: np.ndarray, wire: Callable[[Any, Any], None]) -> float:
    """Samples per second through a flowgraph that ``wire`` builds on a source of ``samples``."""
    graph, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, int(samples))
    graph.connect(blocks.vector_source_c(source, repeat=True), head)
    wire(graph, head)
    started = time.perf_counter()
    run_flowgraph(graph)
    return samples / (time.perf_counter() - started)


def _noise() -> np.ndarray:
    return normals(Stream.NOISE.key(0), 0, 65521)


def _detector(scale: float) -> float:
    sink = blocks.null_sink(gr.sizeof_float)
    return _rate(1e8 * scale, _noise(), lambda g, head: g.connect(head, energy_detector(), sink))


def _stock_detector(scale: float) -> float:
    level = (design().eps0 or 0.0) * _SLOT
    chain = (
        blocks.complex_to_mag_squared(),
        blocks.integrate_ff(_SLOT),
        blocks.threshold_ff(level, level),
    )
    sink = blocks.null_sink(gr.sizeof_float)
    return _rate(1e8 * scale, _noise(), lambda graph, head: graph.connect(head, *chain, sink))


def _loopback(scale: float) -> float:
    loop, data = loopback(), 2e7 * scale

    def wire(graph: Any, head: Any) -> None:
        graph.connect(head, loop)
        graph.connect((loop, 2), blocks.null_sink(RECORD.itemsize))
        discard(graph, (loop, 0), (loop, 1))

    # The data pauses while the node is silent, so more samples are simulated than are fed in.
    return _rate(data, waveform(0), wire) / data * loop.measurement().slots * _SLOT


def _stock_channel(scale: float) -> float:
    def wire(graph: Any, head: Any) -> None:
        graph.connect(head, channels.channel_model(1.0), blocks.null_sink(gr.sizeof_gr_complex))

    return _rate(1e7 * scale, waveform(0), wire)


def _slots(scale: float) -> float:
    result = simulate(slots=max(int(5e6 * scale), 100_000))
    return result.slots * _SLOT / result.seconds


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


PAIRS = {
    "detector_vs_stock": (_detector, _stock_detector),
    "loopback_vs_stock_channel": (_loopback, _stock_channel),
    "slots_vs_numpy_loop": (_slots, _numpy_loop),
}


def compare(name: str, repeats: int, scale: float) -> dict[str, float]:
    """The median ratio of a pair that is run in turn, and the median rates in MS/s."""
    runs = [[side(scale) / 1e6 for side in PAIRS[name]] for _ in range(repeats)]
    ours, baseline = map(statistics.median, zip(*runs, strict=True))
    ratio = statistics.median(a / b for a, b in runs)
    return {"ratio": ratio, "ours_msps": ours, "baseline_msps": baseline}


def radio_figures(scale: float) -> dict[str, float]:
    """The canceller and the Transceiver, talking all the time through 30 dB of leakage."""
    scenario = _SCENARIO.replace(slot_samples=_RADIO_SLOT, snr_db=0, departure=0.003)
    world = World(scenario, None, 0, Leakage(30, drift=0))
    calibration = world.calibration
    assert calibration and calibration.echo
    data = waveform(0, count=64 * _RADIO_SLOT)
    tx, rx = np.tile(data, 2) * np.float32(10**0.5), np.empty(2 * len(data), np.complex64)
    world.channel(-np.inf).process(np.zeros_like(tx), tx, rx, np.empty_like(rx))
    tx, rx, samples = tx[len(data) :], rx[len(data) :], 5e6 * scale

    def cancelling(graph: Any, head: Any) -> None:
        canceller = si_canceller(calibration=calibration)
        graph.connect(head, (canceller, 0), blocks.null_sink(gr.sizeof_gr_complex))
        graph.connect(blocks.vector_source_c(tx, repeat=True), (canceller, 1))

    def node() -> transceiver:
        settings: dict[str, Any] = {"samp_rate": _RADIO_RATE, "transmit": True, "real_time": False}
        return transceiver(scenario, calibration=calibration, **settings)

    # The latency needs a closed loop; that run's samples then feed the block as fast as it goes.
    core, air, heard, delays = node().timed_node, world.channel(-np.inf), [], []
    sent: dict[int, np.ndarray] = {}
    silence = np.zeros(_RADIO_SLOT, np.complex64)
    for tick in range(0, max(int(samples / 2), 200 * _RADIO_SLOT), _RADIO_SLOT):
        heard.append(np.empty_like(silence))
        air.process(silence, sent.pop(tick, silence), heard[-1], np.empty_like(silence))
        step, started = Step(), time.perf_counter()
        core.receive(tick, heard[-1], data, step)
        delays.append(1e6 * (time.perf_counter() - started))
        sent |= dict(step.bursts)
    graph, block = gr.top_block(), node()
    tag = gr.python_to_tag(
        {"offset": 0, "key": RX_TIME, "value": time_value(0, 0.0), "srcid": pmt.PMT_F}
    )
    graph.connect(blocks.vector_source_c(data[:_RADIO_SLOT], repeat=True), (block, 1))
    graph.connect(blocks.vector_source_c(np.concatenate(heard), tags=[tag]), (block, 0))
    discard(graph, block)
    started = time.perf_counter()
    run_flowgraph(graph)
    return {
        "transceiver_msps": len(heard) * _RADIO_SLOT / (time.perf_counter() - started) / 1e6,
        "canceller_msps": _rate(samples, rx, cancelling) / 1e6,
        "canceller_coefficients": len(calibration.echo.terms),
        "latency_median_us": float(np.median(delays)),
        "latency_p99_us": float(np.quantile(delays, 0.99)),
    }


def run_length(times: float) -> dict[str, float]:
    """The time and the peak memory of ``gr-lat simulate`` at a multiple of its usual length."""
    slots = max(int(default_slots("flowgraph", _SCENARIO, False) * times), 1)
    command = [sys.executable, "-m", "gnuradio.lat", "simulate", "--json", "--slots", str(slots)]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=env
    ) as child:
        try:
            peak = 0
            while child.poll() is None:  # getrusage would count this process's memory in
                peak = max(peak, _memory(child.pid))
                time.sleep(0.05)
            output = child.communicate()[0]
        finally:
            child.kill()
    if child.returncode:
        raise RunError("'gr-lat simulate' failed; run it to see why")
    return {"slots": slots, "seconds": json.loads(output)["seconds"], "peak_mb": peak / 2**20}


def _memory(pid: int) -> int:
    """The bytes that a process holds now, with its children: on Windows, python may launch one."""
    try:
        process = psutil.Process(pid)
        return sum(each.memory_info().rss for each in (process, *process.children()))
    except psutil.Error:  # it has just ended
        return 0
