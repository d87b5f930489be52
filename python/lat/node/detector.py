"""The detector: samples in, and for each slot a grant and a record of each channel out.

Slot k is sent from sample k·Ns, and heard one echo delay later. So the sensing windows are shifted
by that delay, and each holds exactly one slot of the node's own signal.
"""

import numpy as np

from .. import records
from ..access.access import Access
from ..access.grant import GRANT
from ..access.observation import Observation
from ..access.settings import NodeSettings
from ..access.step import step_through
from ..link.peer_listener import PeerListener
from ..sensing.sensor import Sensor, measure
from ..support.buffers import NO_SAMPLES
from ..support.jit import entry_point
from ..theory.channel_plan import edge_frames
from ..theory.receiver import Receiver


class Detector:
    """A Sensor and an Access.

    Args:
        settings: the design to run.
        echo_delay: samples from sending a slot to hearing it.
        finds_channel: whether the node's channel is found from its samples, since they may not
            follow this detector's grants.
        node_id: in place of the scenario's, for a simulation of several nodes.
    """

    def __init__(
        self,
        settings: NodeSettings,
        echo_delay: int = 0,
        finds_channel: bool = False,
        node_id: int | None = None,
    ) -> None:
        scenario, receiver = settings.scenario, settings.receiver or Receiver(noise=0, signal=0)
        self.echo_delay, self.access = echo_delay, Access(settings, first_id=node_id)
        self.slot_length, self.channels = scenario.slot_length, scenario.channels
        self.sensor = Sensor.of(scenario, receiver, settings.window_samples, finds_channel)
        self.sensor.position["skip"] = max(echo_delay, 0)
        seen, out, grants = self.room_for(0)
        self._measure = entry_point(measure, self.sensor, NO_SAMPLES, NO_SAMPLES, *seen)
        access = self.access.rules, self.access.memory, 0
        self._step = entry_point(step_through, *access, seen, (0, 0), out, grants)

    @property
    def offset(self) -> int:
        """How many samples of the present block have been taken in."""
        return int(self.sensor.position["offset"][0])

    def retune(self, fresh: "Detector") -> None:
        """Go on with the design of ``fresh``, as ``Access.retune`` does."""
        self.access.retune(fresh.access)
        self.sensor = fresh.sensor._replace(held=self.sensor.held, position=self.sensor.position)
        self._measure, self._step = fresh._measure, fresh._step

    def restart(self, slot: int, skip: int = 0, whole_blocks: bool = False) -> None:
        """Go on with slot number ``slot``, or with its block, which starts ``skip`` samples on."""
        self.access.skip_to(slot)
        edge = edge_frames(self.channels) * self.channels
        self.sensor.position[0] = skip, 0 if whole_blocks else edge

    def room_for(self, samples: int) -> tuple[Observation, np.ndarray, np.ndarray]:
        """An observation, records and grants for the windows that end in so many more samples."""
        skip, offset = self.sensor.position[0].item()
        slots = (offset + max(samples - skip, 0)) // self.slot_length
        out = records.blank(slots, self.channels)
        if self.echo_delay > 0:
            out[..., records.ECHO_SLOTS] = self.echo_delay / self.slot_length
        return Observation.blank(slots, self.channels), out, np.empty(slots, GRANT)

    def process(
        self, rx: np.ndarray, own: np.ndarray = NO_SAMPLES, listener: PeerListener | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The records, channel after channel, and the grants of the slots that end in ``rx``.

        ``own`` is what was sent, lined up with its echo; if it is empty, the node was silent.
        A ``listener`` tells of peers. ``rx`` must then be whole blocks.
        """
        (seen, out, grants), access = self.room_for(len(rx)), self.access
        rx, own = np.ascontiguousarray(rx, np.complex64), np.ascontiguousarray(own, np.complex64)
        rows = 0, self._measure(self.sensor, rx, own, *seen)
        if listener:
            listener.hear(rx, own, seen.own)
        self._step(access.rules, access.memory, 0, seen, rows, out, grants)
        return out.reshape(-1, records.WIDTH), grants
