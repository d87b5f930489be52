"""The two engines that run in GNU Radio: the Loopback block, and the separate blocks in a loop."""

import threading
import uuid
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..access.settings import NodeSettings
from ..blocks import DONE, RECORD, Block, Ports, run_flowgraph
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
from ..scenario import Scenario
from ..simulation.noise import waveform


class RecordProbe(Block):
    """Hands slot records to ``take``. When that returns False, it stops ``graph``.

    Merely ending would not do: the blocks upstream notice only once their buffers are full.
    """

    def __init__(self, take: Callable[[np.ndarray], bool], graph: Any) -> None:
        super().__init__([RECORD], [])
        self._take, self._graph = take, weakref.proxy(graph)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        if not self._take(inputs[0]):
            self._graph.stop()
            return DONE
        self._consume(0, len(inputs[0]))
        return 0


class _Detector(energy_detector):
    """An Energy Detector that runs ``settings`` as they are, in ``world``."""

    def __init__(self, world: World, settings: NodeSettings) -> None:
        self._fixed = settings
        super().__init__(settings.scenario, calibration=world.calibration)

    def _configure(self, scenario: Any, parameters: dict[str, Any], **options: Any) -> None:
        self.scenario: Scenario = scenario
        self._options = options

    def _settings(self, noise_dbfs: float | str | None) -> NodeSettings:
        return self._fixed


class _Loopback(loopback):
    """The same for a Loopback, which ends after so many ``slots``."""

    def __init__(self, world: World, settings: NodeSettings, slots: int) -> None:
        self._make_ports("pause", "wait", None, normalise=False)
        self.scenario = world.scenario
        self._take_loop(world, world.closed_loop(settings, self._feed), slots)


def discard(graph: Any, *ports: Any) -> None:
    """End complex outputs that nobody needs."""
    for port in ports:
        graph.connect(port, blocks.null_sink(gr.sizeof_gr_complex))


def _separate_blocks(
    graph: Any, data: Any, world: World, settings: NodeSettings
) -> tuple[Any, Any]:
    """Wire the loop; returns the blocks that give the slot records and the estimate."""
    actual, line = world.actual, uuid.uuid4().hex
    pu, air = pu_source(actual), feedback_source(actual, line=line)
    pu.emitters = world.emitters()  # which may play a recording
    channel = channel_model(
        actual, leakage=world.leakage, calibration=world.measured, seed=world.seed
    )
    detector = _Detector(world, settings)
    mac, truth = mac_controller(actual), meter(actual)
    heard, own = (channel, 0), (air, 0)
    if world.calibration and world.calibration.echo:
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
    name: str, world: World, settings: NodeSettings, stop: threading.Event, total: int
) -> tuple[Callable[[Callable[[np.ndarray], bool]], None], Callable[[], Estimate]]:
    """Build a flowgraph for ``total`` slots: returns what runs it into a taker, and its audit."""
    graph, kurtosis = gr.top_block("gr-lat"), (world.measured or world.actual).tx_kurtosis
    data = blocks.vector_source_c(waveform(world.seed, kurtosis), repeat=True)
    if name == "blocks":
        slots, auditor = _separate_blocks(graph, data, world, settings)
    else:
        loop = _Loopback(world, settings, total)
        graph.connect(data, loop)
        slots, auditor = (loop, 2), loop

    def run(take: Callable[[np.ndarray], bool]) -> None:
        graph.connect(slots, RecordProbe(take, graph))
        run_flowgraph(graph, stop)

    return run, auditor.estimate
