"""The messages that say when the band turns busy or idle."""

from typing import Any

import numpy as np
import pmt

from .. import records
from ..node.detector import Detector

_EVENTS = pmt.intern("events")


class BandEvents:
    """The port ``events`` of a block. It gives the first decision, and each that differs."""

    def __init__(self, block: Any) -> None:
        self._gateway, self._busy = block.gateway, np.nan
        self._gateway.message_port_register_out(_EVENTS)

    def publish(self, slots: np.ndarray, detector: Detector) -> None:
        """Take the records that ``detector`` has just made."""
        if not len(slots) or pmt.is_null(self._gateway.message_subscribers(_EVENTS)):
            return
        busy = slots[:, records.BUSY]
        for row in np.flatnonzero(np.diff(busy, prepend=self._busy)).tolist():
            slot = detector.decider.next_slot - len(slots) + row
            sample = slot * detector.slot_samples + detector.echo_delay
            event = pmt.make_dict()
            for name, value in (
                ("sample", pmt.from_uint64(sample)),
                ("slot", pmt.from_uint64(slot)),
                ("busy", pmt.from_bool(bool(busy[row]))),
            ):
                event = pmt.dict_add(event, pmt.intern(name), value)
            self._gateway.message_port_pub(_EVENTS, event)
        self._busy = busy[-1]
