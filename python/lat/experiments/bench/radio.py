"""The speed of the parts that run on a radio, without a driver."""

import time
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from ...blocks.si_canceller import si_canceller
from ...blocks.transceiver import transceiver
from ...drivers.timed_input import RX_TIME, time_value
from ...node.timed_node import Step
from ...planning.radio_node import RadioNode
from ...planning.world import World
from ...scenario import Scenario
from ...simulation.leakage import Leakage
from ...simulation.noise import waveform
from ..flowgraphs import discard
from .rates import feed, seconds_to_run

_RADIO_SLOT, _RADIO_RATE = 1000, 1e6


def radio_figures(scale: float) -> dict[str, float]:
    """The canceller and the Transceiver, talking all the time through 30 dB of leakage."""
    scenario = Scenario(slot_samples=_RADIO_SLOT, snr_db=0, departure=0.003)
    world = World(scenario, None, 0, Leakage(30, drift=0))
    calibration = world.calibration
    assert calibration and calibration.echo
    data = waveform(0, count=64 * _RADIO_SLOT)
    tx = np.tile(data, 2) * np.float32(10**0.5)
    rx = world.medium().process(np.zeros_like(tx), tx)
    tx, rx, samples = tx[len(data) :], rx[len(data) :], 5e6 * scale

    settings: dict[str, Any] = {"samp_rate": _RADIO_RATE, "transmit": True, "real_time": False}
    settings["calibration"] = calibration

    # The latency needs a closed loop; that run's samples then feed the block as fast as it goes.
    core, air, heard, delays = RadioNode(scenario, **settings).timed_node, world.medium(), [], []
    sent: dict[int, np.ndarray] = {}
    silence = np.zeros(_RADIO_SLOT, np.complex64)
    for tick in range(0, max(int(samples / 2), 200 * _RADIO_SLOT), _RADIO_SLOT):
        heard.append(air.process(silence, sent.pop(tick, silence)))
        step, started = Step(), time.perf_counter()
        core.receive(tick, heard[-1], data, step)
        delays.append(1e6 * (time.perf_counter() - started))
        sent |= dict(step.bursts)
    graph, block = gr.top_block(), transceiver(scenario, **settings)
    tag = gr.python_to_tag(
        {"offset": 0, "key": RX_TIME, "value": time_value(0, 0.0), "srcid": pmt.PMT_F}
    )
    graph.connect(blocks.vector_source_c(data[:_RADIO_SLOT], repeat=True), (block, 1))
    graph.connect(blocks.vector_source_c(np.concatenate(heard), tags=[tag]), (block, 0))
    discard(graph, block)
    canceller = si_canceller(calibration=calibration)
    cancelling = feed(samples, rx, canceller, blocks.null_sink(gr.sizeof_gr_complex))
    cancelling.connect(blocks.vector_source_c(tx, repeat=True), (canceller, 1))
    return {
        "transceiver_msps": len(heard) * _RADIO_SLOT / seconds_to_run(graph) / 1e6,
        "canceller_msps": samples / seconds_to_run(cancelling) / 1e6,
        "canceller_coefficients": len(calibration.echo.terms),
        "latency_median_us": float(np.median(delays)),
        "latency_p99_us": float(np.quantile(delays, 0.99)),
    }
