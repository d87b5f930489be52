"""How data reaches the gate of a block: as a stream, as tagged bursts, or as PDUs."""

from typing import Any

import numpy as np
import pmt

from .. import checks
from ..buffers import NO_SAMPLES
from ..errors import InputError, warn
from ..mac.gate import Gate, StreamGate
from ..mac.packets import MAX_PACKET_SAMPLES, PacketGate, Packets
from ._base import COMPLEX, Block, Ports
from ._bursts import BurstReader

MODES = ("pause", "drop", "tagged", "pdu")
_PDUS, _REFUSED = pmt.intern("pdus"), pmt.intern("refused")


class GatedBlock(Block):
    """A block with a gate. Its last input is the data, except in the mode pdu."""

    def __init__(
        self, mode: str, inputs: list[np.dtype], outputs: list[np.dtype], **ports: Any
    ) -> None:
        self._mode = checks.choice("mode", mode, MODES)
        self._data_port, self._data_ports = len(inputs), int(self._mode != "pdu")
        super().__init__(inputs + [COMPLEX] * self._data_ports, outputs, **ports)
        self.refused = 0
        if self._mode == "pdu":
            self.message_port_register_in(_PDUS)
            self.message_port_register_out(_REFUSED)
            self.set_msg_handler(_PDUS, self._take_pdu)

    def _make_gate(self, power_db: float, when_empty: str, packets: Packets | None) -> Gate:
        wait = checks.choice("when_empty", when_empty, ("wait", "silent")) == "wait"
        slot, packets = self.scenario.slot_samples, packets or Packets()
        self._reader = BurstReader(self, pmt.intern(packets.length_tag), port=self._data_port)
        self.gate: Gate
        if self._mode in ("pause", "drop"):
            self.gate = StreamGate(slot, power_db, wait, self._mode == "drop")
        else:
            self.gate = PacketGate(slot, power_db, wait and self._mode == "tagged", packets)
        return self.gate

    def _take_pdu(self, message: Any) -> None:
        """Queue a PDU. A message cannot be made to wait, so one too many goes back, whole."""
        try:
            samples = pmt.cdr(message) if pmt.is_pair(message) else message
            if not pmt.is_c32vector(samples):
                raise InputError("a PDU for the gate must hold complex samples; modulate it first")
            checks.whole("the length of a PDU", pmt.length(samples), 0, MAX_PACKET_SAMPLES)
            assert isinstance(self.gate, PacketGate)
            if not self.gate.offer(np.array(pmt.c32vector_elements(samples))):
                self.refused += 1
                self.message_port_pub(_REFUSED, message)
                if self.refused == 1:
                    warn("the packet queue is full; PDUs are going back on the port refused")
        except Exception as error:
            self._fail(error)

    def _data_needed(self) -> list[int]:
        """The forecast for the data port. Asking for data lets its end finish the run."""
        queued = isinstance(self.gate, PacketGate) and self.gate.queued
        return [int(self.gate.wait and not queued)] * self._data_ports

    def _data(self, inputs: Ports) -> np.ndarray:
        """What to hand the gate. Tagged bursts go to its queue here, for as long as it has room."""
        if self.error:
            raise self.error
        if not isinstance(self.gate, PacketGate):
            return inputs[-1]
        gate = self.gate
        for burst in (
            self._reader.take(inputs[-1], lambda: not gate.full) if self._data_ports else ()
        ):
            gate.offer(burst)
        return NO_SAMPLES

    def _used(self, count: int) -> None:
        if count:
            self._consume(self._data_port, count)
