"""One node in the sample engine: what it sends, what its antenna hears, and its truth."""

from typing import NamedTuple

import numpy as np

from .. import records
from ..access.observation import Observation
from ..access.step import Memory, Rules
from ..cancellation.canceller import CancellerParts
from ..link.gate import GateParts
from ..node.node import Node
from ..sensing.sensor import Sensor
from ..support.buffers import DelayLine
from .medium import Medium, MediumParts
from .meter import Meter, add_truth

_ECHO_SPAN = 1024  # samples by which a canceller may look further back than the leakage reaches


class StationParts(NamedTuple):
    """A Station as the kernel sees it, with room for the next samples."""

    gate: GateParts
    medium: MediumParts
    canceller: CancellerParts | None
    sensor: Sensor
    rules: Rules
    memory: Memory
    scratch: np.ndarray
    sent: np.ndarray  # this and the next have their past in front
    sent_on: np.ndarray
    rx: np.ndarray
    seen: Observation
    out: np.ndarray
    grants: np.ndarray


class Station:
    """A ``node`` at its antenna in a ``medium``, with a ``meter`` that alone sees the truth.

    ``own_data`` is sent over and over by a node that is given no other.
    """

    def __init__(
        self, node: Node, medium: Medium, meter: Meter, own_data: np.ndarray | None = None
    ) -> None:
        self.node, self.medium, self.meter, self.own_data = node, medium, meter, own_data
        past = medium.history + _ECHO_SPAN if node.canceller else medium.history
        assert not node.canceller or node.canceller.history <= past
        self._sent, self._sent_on = DelayLine(past), DelayLine(past, np.int8)
        self._scratch = np.zeros(node.slot_length, np.complex64)
        # The truth of slots whose echo has not yet come back; and the records of one that has been
        # decided on before its end, as with several channels.
        self._unheard, self.early = records.blank(0), records.blank(0)

    def retune(self, fresh: "Station") -> None:
        """Go on as ``fresh`` would begin. It shares the gate and the meter, and has not run."""
        if fresh.node.echo is not self.node.echo:  # the node has calibrated itself again
            self.node.set_echo(fresh.node.echo)
        self.node.detector.retune(fresh.node.detector)
        self.medium.retune(fresh.medium)

    def prepare(self, rx: np.ndarray) -> StationParts:
        """For the kernel to fill ``rx``."""
        node, access = self.node, self.node.detector.access
        return StationParts(
            node.gate.parts,
            self.medium.parts,
            node.canceller.parts if node.canceller else None,
            node.detector.sensor,
            access.rules,
            access.memory,
            self._scratch,
            self._sent.make_room(len(rx)),
            self._sent_on.make_room(len(rx)),
            rx,
            *node.detector.room_for(len(rx)),
        )

    def finish(self, parts: StationParts, states: np.ndarray) -> np.ndarray:
        """The records of the slots that are now complete. ``states`` are the PUs'."""
        count = len(parts.rx)
        truth = self.meter.count(states, parts.sent[-count:], parts.sent_on[-count:])
        truth = np.concatenate([self._unheard, truth])
        out = np.concatenate([self.early, parts.out.reshape(-1, records.WIDTH)])
        both = min(len(truth), len(out))
        self._unheard, self.early = truth[both:], out[both:]
        return add_truth(truth[:both], out[:both])
