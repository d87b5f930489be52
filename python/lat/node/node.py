"""The secondary node: canceller, detector and gate on one sample clock.

A simulation (simulation/sample_engine.py) or a radio (timed_node.py) calls ``transmit`` and
``receive`` in turn. The decision on slot k is the grant of slot k+d.
"""

import numpy as np

from .. import records
from ..cancellation.canceller import Canceller
from ..cancellation.echo import Echo
from ..link.gate import BEFORE_FIRST_GRANT, Gate
from ..link.hopping import HoppingGate
from ..sensing.deafness import DeafGuard
from ..support.buffers import SentSamples
from .band_detector import AnyDetector


class Node:
    """Sends what its grants allow, and earns grants from what it hears.

    Args:
        detector: decides on each slot. Its echo delay must be that of ``echo``.
        gate: turns grants and data into the samples on the air.
        echo: the model for the canceller; None if nothing is to be cancelled.
    """

    def __init__(
        self, detector: AnyDetector, gate: Gate | HoppingGate, echo: Echo | None = None
    ) -> None:
        self.detector, self.gate = detector, gate
        self.slot_samples, self.channels = gate.slot_samples, detector.settings.scenario.channels
        self.delay_slots = detector.settings.scenario.delay_slots
        self.grants = np.zeros(self.delay_slots)  # of the slots still to send, from the one in hand
        self.grants[: self.delay_slots - detector.settings.added_delay] = BEFORE_FIRST_GRANT
        self._cancel(echo)
        self.sent = SentSamples()
        self._tx_tick = self._rx_tick = 0  # the next sample each way

    def _cancel(self, echo: Echo | None) -> None:
        self.echo = echo
        self.lead = echo.lead if echo else 0  # samples by which the canceller needs tx before rx
        self.canceller = echo and Canceller(echo.later(self.lead), hops=self.channels > 1)

    def move_echo(self, echo: Echo) -> None:
        """Go on with an echo at another delay. ``restart`` must follow."""
        self._cancel(echo)
        self.detector.echo_delay = echo.delay

    def retune(self, detector: AnyDetector) -> None:
        """Go on with another design, of the same slot length and delays."""
        detector.take_over(self.detector)
        detector.echo_delay, self.detector = self.detector.echo_delay, detector

    def restart(self, slot: int) -> None:
        """Go on after a break: the next sample received is the first of the window of ``slot``.

        No grant outlives the break, so the next slot to be sent is ``slot`` + d. With several
        channels, the ticks are from now on those of blocks (sensing/band_sensor.py).
        """
        self._rx_tick = slot * self.slot_samples + self.detector.echo_delay
        self._tx_tick, self.grants = (slot + self.delay_slots) * self.slot_samples, np.zeros(0)
        self.detector.restart(slot, whole_blocks=True)
        self.gate.restart(whole_blocks=True)
        if self.canceller:
            history = self.canceller.history
            self.canceller.restart(self.sent.read(self._rx_tick + self.lead - history, history))

    def transmit(self, data: np.ndarray, out: np.ndarray) -> tuple[int, int]:
        """Fill ``out`` as far as there are grants and data: returns data used and samples made."""
        slots, used, made = self.gate.run(self.grants, data, out)
        self.sent.add(self._tx_tick, out[:made])
        self._tx_tick, self.grants = self._tx_tick + made, self.grants[slots:]
        return used, made

    def skip(self, samples: int, grants: np.ndarray) -> None:
        """Note that the node's kernels were run on ``samples`` elsewhere, and left these grants."""
        self._tx_tick, self._rx_tick = self._tx_tick + samples, self._rx_tick + samples
        self.grants = grants

    def receive(
        self, rx: np.ndarray, guard: DeafGuard | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take the next samples: returns what the canceller leaves, and the slots' records."""
        own = self.sent.read(self._rx_tick + self.lead, len(rx))
        if self.canceller:
            rx, own = self.canceller.process(rx, own)
        slots = self.detector.process(rx, own, guard)
        self.grants = np.concatenate([self.grants, records.grants_in(slots, self.channels)])
        self.sent.forget_before(self._rx_tick - (self.canceller.history if self.canceller else 0))
        self._rx_tick += len(rx)
        return rx, slots
