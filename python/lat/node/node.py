"""The secondary node: canceller, detector and gate on one sample clock.

A radio (timed_node.py) calls ``receive`` and ``transmit`` in turn. A simulation
(simulation/sample_engine.py) calls the kernels of the same parts from one compiled loop.
"""

import numpy as np

from ..cancellation.burst_edges import BurstEdges, carrier_of
from ..cancellation.canceller import Canceller
from ..cancellation.echo import Echo
from ..link.gate import Gate
from ..link.link import Link
from ..support.buffers import NO_SAMPLES, SentSamples
from .detector import Detector


class Node:
    """Sends what its grants allow, and earns grants from what it hears.

    ``echo`` is the canceller's model, if there is one. The detector must have its delay.
    ``edges`` says how far a radio's carrier reaches beyond each burst. A ``link``, which is
    also the gate's source, hears what the canceller leaves.
    """

    def __init__(
        self,
        detector: Detector,
        gate: Gate,
        echo: Echo | None = None,
        edges: BurstEdges | None = None,
        link: Link | None = None,
    ) -> None:
        self.detector, self.gate, self.link = detector, gate, link
        self._edges = edges if edges and any(edges) else None
        if self._edges:  # compiles now, not in the first slot
            self._edges.subtract(0j, NO_SAMPLES, NO_SAMPLES)
        self.slot_length, self.channels = detector.slot_length, detector.channels
        self.delay_slots = detector.access.settings.scenario.delay_slots
        self.set_echo(echo)
        self.sent = SentSamples()
        self._tx_tick = self._rx_tick = 0  # the next sample each way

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
        if self.link:
            self.link.restart()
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
        return rx, *self.detector.process(rx, own, self.link)

    def _subtract_edges(self, canceller: Canceller, left: np.ndarray) -> None:
        if edges := self._edges:
            first = self._rx_tick - self.detector.echo_delay - edges.after
            own = self.sent.read(first, len(left) + sum(edges))
            if 0 < np.count_nonzero(own.real) < len(own):
                edges.subtract(carrier_of(canceller.echo.terms, canceller.coefficients), own, left)
