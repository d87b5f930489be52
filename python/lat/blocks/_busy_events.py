"""The messages that say when the band turns busy or idle."""

from typing import Any

import numpy as np
import pmt

from .. import records
from ..node.detector import Detector

_EVENTS = pmt.intern("events")


class BusyEvents:
    """The port ``events`` of a block. It gives the first decision, and each that differs."""

    def __init__(self, block: Any) -> None:
        self._gateway, self._busy = block.gateway, np.full(1, np.nan)
        self._gateway.message_port_register_out(_EVENTS)

    def publish(self, rows: np.ndarray, detector: Detector, held_back: int = 0) -> None:
        """Take the records that ``detector`` has just made, but for the last ``held_back``."""
        if not len(rows) or pmt.is_null(self._gateway.message_subscribers(_EVENTS)):
            return
        channels = detector.channels
        busy = rows[:, records.BUSY].reshape(-1, channels)
        first = detector.access.next_slot - (len(rows) + held_back) // channels
        before = np.broadcast_to(self._busy, (1, channels))
        for row, channel in np.argwhere(np.diff(busy, axis=0, prepend=before)).tolist():
            sample = (first + row) * detector.slot_length + detector.echo_delay
            fields = {"channel": pmt.from_long(channel)} if channels > 1 else {}
            fields["sample"], fields["slot"] = pmt.from_uint64(sample), pmt.from_uint64(first + row)
            fields["busy"] = pmt.from_bool(bool(busy[row, channel]))
            event = pmt.make_dict()
            for name, value in fields.items():
                event = pmt.dict_add(event, pmt.intern(name), value)
            self._gateway.message_port_pub(_EVENTS, event)
        self._busy = busy[-1].copy()
