"""The secondary node: canceller, detector, gate and link on one sample clock.

A radio (timed_node.py) calls ``receive`` and ``transmit`` in turn. A simulation
(simulation/sample_engine.py) calls the kernels of the same parts from one compiled loop.
"""

import numpy as np

from ..access.settings import NodeSettings
from ..cancellation.burst_edges import carrier_of
from ..cancellation.canceller import Canceller
from ..cancellation.echo import Echo
from ..learning.audit import Estimate
from ..link.gate import Feed, Gate
from ..link.link import Link, LinkEnd
from ..link.modem.waveform import OWN
from ..link.peer_listener import PeerListener
from ..support.buffers import NO_SAMPLES, SentSamples
from .detector import Detector


class Node:
    """Sends what its grants allow, and earns grants from what it hears.

    Args:
        settings: its design. The canceller is that of the calibration in there, if it has one.
        feed: how its data come.
        link: in their place, the frames of a link, which also hears what the canceller leaves.
        power_db: the power gain from data to air, if that is not the scenario's.
        node_id: in place of the scenario's, for a simulation of several nodes.
        marks: with no link, open each burst with the modem's preamble, and listen for the peers'.
    """

    def __init__(
        self,
        settings: NodeSettings,
        feed: Feed,
        link: LinkEnd | None = None,
        power_db: float | None = None,
        node_id: int | None = None,
        marks: bool = False,
    ) -> None:
        scenario, measured = settings.scenario, settings.calibration
        self.slot_length, self.channels = scenario.slot_length, scenario.channels
        self.delay_slots = scenario.delay_slots
        node_id = scenario.node_id if node_id is None else node_id
        power_db = scenario.tx_power_db if power_db is None else power_db
        echo = measured.echo if measured else None
        self.detector = Detector(settings, echo.delay if echo else 0, node_id=node_id)
        self.link = Link(scenario.replace(node_id=node_id), link) if link else None
        self._listener = self.link or (PeerListener(scenario) if marks else None)
        marker = OWN.preamble if marks and not link else NO_SAMPLES
        self.gate = Gate(scenario.slot_samples, self.channels, power_db, *feed, self.link, marker)
        # How far a radio's carrier reaches beyond each burst.
        self._edges = measured.edges if measured and echo and any(measured.edges) else None
        if self._edges:  # compiles now, not in the first slot
            self._edges.subtract(0j, NO_SAMPLES, NO_SAMPLES)
        self.set_echo(echo)
        self.sent = SentSamples()
        self._tx_tick = self._rx_tick = 0  # the next sample each way

    def estimate(self) -> Estimate:
        """The collision ratio and the world, as the node estimates them from what it has heard."""
        return self.detector.access.audit.estimate()

    def set_echo(self, echo: Echo | None) -> None:
        """Go on with this model. If its delay is new, ``restart`` must follow."""
        self.echo, self.detector.echo_delay = echo, echo.delay if echo else 0
        self.lead = echo.lead if echo else 0  # samples by which the canceller needs tx before rx
        self.canceller = Canceller(echo.later(self.lead), hops=self.channels > 1) if echo else None

    def restart(self, slot: int) -> None:
        """Go on after a break: the next sample received is the first of the block of ``slot``.

        No grant outlives the break, so the next slot to be sent is ``slot`` + d.
        """
        self._rx_tick = slot * self.slot_length + self.detector.echo_delay
        self._tx_tick = (slot + self.delay_slots) * self.slot_length
        self.detector.restart(slot, whole_blocks=True)
        self.gate.restart(whole_blocks=True)
        if self._listener:
            self._listener.restart()
        if self.canceller:
            history = self.canceller.history
            self.canceller.restart(self.sent.read(self._rx_tick + self.lead - history, history))

    def transmit(self, grants: np.ndarray, data: np.ndarray) -> tuple[int, np.ndarray]:
        """Gate a block for each grant: returns the data used, and the samples."""
        out = np.empty(len(grants) * self.slot_length, np.complex64)
        used = self.gate.run(grants, data, out)[1]
        self.sent.add(self._tx_tick, out)
        self._tx_tick += len(out)
        return used, out

    def receive(self, rx: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Take the next samples: returns what the canceller leaves, the records and the grants."""
        own = self.sent.read(self._rx_tick + self.lead, len(rx))
        if self.canceller:
            rx, own = self.canceller.process(rx, own)
            self._subtract_edges(self.canceller, rx)
        self.sent.forget_before(self._rx_tick - (self.canceller.history if self.canceller else 0))
        self._rx_tick += len(rx)
        return rx, *self.detector.process(rx, own, self._listener)

    def _subtract_edges(self, canceller: Canceller, left: np.ndarray) -> None:
        if edges := self._edges:
            first = self._rx_tick - self.detector.echo_delay - edges.after
            own = self.sent.read(first, len(left) + sum(edges))
            if 0 < np.count_nonzero(own.real) < len(own):
                edges.subtract(carrier_of(canceller.echo.terms, canceller.coefficients), own, left)
