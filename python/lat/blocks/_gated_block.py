"""How data reaches the gate of a block: as a stream, as tagged bursts, or as PDUs."""

from typing import Any

import numpy as np
import pmt

from ..errors import InputError, warn
from ..link.data_power import DataPower, Normaliser
from ..link.gate import Feed, Gate
from ..link.packets import MAX_PACKET_SAMPLES, Packets, Part
from ..support import checks
from ..support.buffers import NO_SAMPLES
from ._base import COMPLEX, Block, Ports
from ._bursts import BurstReader
from ._tags import GateTags, Placed, tags_on
from ._wiring import Wiring

MODES = ("pause", "drop", "tagged", "pdu")
_PDUS, _REFUSED = pmt.intern("pdus"), pmt.intern("refused")


class GatedBlock(Block):
    """A block with a gate. Its last input is the data, unless that comes as messages."""

    _MODES: tuple[str, ...] = MODES

    gate: Gate  # which the block makes, with its ``_feed``

    def __init__(
        self,
        mode: str,
        when_empty: str,
        packets: Packets | None,
        inputs: list[np.dtype],
        outputs: list[np.dtype],
        **ports: Any,
    ) -> None:
        self._mode = mode = checks.choice("mode", mode, self._MODES)
        self._data_port, self._data_ports = len(inputs), int(mode not in ("pdu", "link"))
        super().__init__(inputs + [COMPLEX] * self._data_ports, outputs, **ports)
        waits = checks.choice("when_empty", when_empty, ("wait", "silent")) == "wait"
        packets = packets or Packets()
        rules = packets if mode in ("tagged", "pdu") else None
        self._feed = Feed(wait=waits and mode != "pdu", drop=mode == "drop", packets=rules)
        self._reader = BurstReader(self, pmt.intern(packets.length_tag), port=self._data_port)
        self.refused = 0
        self._tags: GateTags | None = None
        self._power = DataPower("")
        self._normaliser: Normaliser | None = None
        self._looked, self._scaled = 0, NO_SAMPLES  # the head of a stream's present input
        if not self._data_ports:
            self.message_port_register_in(_PDUS)
            self.message_port_register_out(_REFUSED)
            self.set_msg_handler(_PDUS, self._take_pdu)

    def _follow_data(self, normalise: bool) -> None:
        """Pass the data's tags on, and with ``normalise`` bring it to power 1."""
        self._power = DataPower(", or set normalise")
        self._normaliser = Normaliser() if checks.flag("normalise", normalise) else None
        self._tags = GateTags()

    def _offer(self, packet: np.ndarray) -> bool:
        """Check or normalise a packet's power, and queue it, unless the queue is full."""
        queue = self.gate.queue
        assert queue
        if queue.full:
            return False
        if self._normaliser:
            return queue.offer(self._normaliser.packet(packet))
        self._power.look(packet)
        return queue.offer(packet)

    def _stream(self, data: np.ndarray) -> np.ndarray:
        """Check or normalise a stream's power. What the gate has not used comes again."""
        if len(data) > self._looked:
            fresh, self._looked = data[self._looked :], len(data)
            if self._normaliser:
                self._scaled = np.concatenate([self._scaled, self._normaliser.stream(fresh)])
            else:
                self._power.look(fresh)
        return self._scaled[: len(data)] if self._normaliser else data

    def _offer_pdu(self, vector: Any) -> bool:
        if not pmt.is_c32vector(vector):
            raise InputError("a PDU for the gate must hold complex samples; modulate it first")
        checks.whole("the length of a PDU", pmt.length(vector), 0, MAX_PACKET_SAMPLES)
        return self._offer(np.array(pmt.c32vector_elements(vector), np.complex64))

    def _take_pdu(self, message: Any) -> None:
        """Queue a PDU. A message cannot be made to wait, so one too many goes back, whole."""
        try:
            if not self._offer_pdu(pmt.cdr(message) if pmt.is_pair(message) else message):
                self.refused += 1
                self.message_port_pub(_REFUSED, message)
                if self.refused == 1:
                    warn("the packet queue is full; PDUs are going back on the port refused")
        except Exception as error:
            self._fail(error)

    def _data_needed(self) -> list[int]:
        """The forecast for the data port. Asking for data lets its end finish the run."""
        queued = self.gate.queue and self.gate.queue.queued
        return [int(self.gate.wait and not queued)] * self._data_ports

    def _data(self, inputs: Ports) -> np.ndarray:
        """What to hand the gate. Tagged bursts go to its queue here, for as long as it has room."""
        if self._error:
            raise self._error
        if not self._data_ports:
            return NO_SAMPLES
        data, queue = inputs[-1][self._reader.skip_remains(len(inputs[-1])) :], self.gate.queue
        if not queue:
            return self._stream(data)
        if not queue.full and len(data):
            first = self.nitems_read(self._data_port)
            for burst in self._reader.take(data, lambda: not queue.full):
                self._offer(burst)
            self._note_taken(self.nitems_read(self._data_port) - first, consumed=True)
        return NO_SAMPLES

    def _note_taken(self, count: int, consumed: bool = False) -> None:
        if self._tags is not None:
            self._tags.take(tags_on(self, self._data_port, count, count * consumed), count)

    def _used(self, count: int) -> None:
        if count:
            self._looked, self._scaled = self._looked - count, self._scaled[count:]
            self._note_taken(count)
            self._consume(self._data_port, count)

    def _tags_in(self, parts: list[Part]) -> list[Placed]:
        assert self._tags is not None
        finished = self.gate.queue.finished if self.gate.queue else self._tags.taken
        return [(self.gate.place_of(at), tag) for at, tag in self._tags.sent_in(parts, finished)]

    def _begin(self, wiring: Wiring) -> None:
        self._looked, self._scaled, lost = 0, NO_SAMPLES, self._reader.restart()
        if self._tags is not None:
            self._tags.forget_last(lost)
