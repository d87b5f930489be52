"""The two engines that run in GNU Radio: the Loopback block, and the separate blocks in a loop."""

import threading
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks import RecordProbe, run_flowgraph
from ..blocks.channel_model import channel_model
from ..blocks.energy_detector import energy_detector
from ..blocks.feedback_sink import feedback_sink
from ..blocks.feedback_source import feedback_source
from ..blocks.loopback import loopback
from ..blocks.mac_controller import mac_controller
from ..blocks.meter import meter
from ..blocks.pu_source import pu_source
from ..blocks.si_canceller import si_canceller
from ..learning.audit import Estimate
from ..planning.world import World
from ..simulation.noise import waveform
from ..support.units import from_db


class _Detector(energy_detector):
    """The simulation knows its own floors, and says so itself where they are not the design's."""

    _IS_SIMULATED = True


def discard(graph: Any, *ports: Any) -> None:
    """End complex outputs that nobody needs."""
    for port in ports:
        graph.connect(port, blocks.null_sink(gr.sizeof_gr_complex))


def _separate_blocks(graph: Any, data: Any, world: World, node: dict[str, Any]) -> tuple[Any, Any]:
    """Wire the loop; returns the blocks that give the slot records and the estimate."""
    actual, line = world.actual, uuid.uuid4().hex
    pu, air = pu_source(actual), feedback_source(actual, line=line)
    pu.emitters = world.emitters()  # which may play a recording
    channel = channel_model(
        actual, leakage=world.leakage, calibration=world.measured, seed=world.seed
    )
    detector = _Detector(**node, calibration=world.calibration)
    mac, truth = mac_controller(actual), meter(actual)
    heard, own = (channel, 0), (air, 0)
    if world.measured:  # the detector expects the transmit power in the calibration's units
        gain = (world.measured.tx_power / from_db(actual.tx_power_db)) ** 0.5
        graph.connect(air, own := blocks.multiply_const_cc(gain))
    if world.echo:
        canceller = si_canceller(calibration=world.calibration, channels=actual.channels)
        graph.connect(heard, (canceller, 0))
        graph.connect(own, (canceller, 1))
        heard, own = (canceller, 0), (canceller, 1)
    graph.connect(data, (mac, 1))
    graph.connect((pu, 0), (channel, 0))
    graph.connect(air, (channel, 1))
    graph.connect(heard, (detector, 0))
    graph.connect(own, (detector, 1))
    graph.connect((detector, 0), mac, feedback_sink(line))
    for port, source in enumerate([(pu, 1), air, (detector, 1)]):
        graph.connect(source, (truth, port))
    return truth, detector


def engine(
    name: str, node: dict[str, Any], world: World, stop: threading.Event, total: int
) -> tuple[Callable[[Callable[[np.ndarray], bool]], None], Callable[[], Estimate]]:
    """Build a flowgraph for ``total`` slots: returns what runs it into a taker, and its audit.

    ``node`` has the arguments of its Energy Detector or Loopback.
    """
    graph, kurtosis = gr.top_block("gr-lat"), (world.measured or world.actual).tx_kurtosis
    data = blocks.vector_source_c(waveform(world.seed, kurtosis), repeat=True)
    if name == "blocks":
        slots, auditor = _separate_blocks(graph, data, world, node)
    else:
        node |= {"leakage": world.leakage, "pu_recording": world.recording, "seed": world.seed}
        loop = loopback(**node, calibration=world.measured, actual=world.differences, slots=total)
        graph.connect(data, loop)
        slots, auditor = (loop, 2), loop

    def run(take: Callable[[np.ndarray], bool]) -> None:
        graph.connect(slots, RecordProbe(take, graph))
        run_flowgraph(graph, stop)

    return run, auditor.estimate
