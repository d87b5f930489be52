"""GNU Radio shells around the core, one block per file of that name.

The files with an underscore hold what blocks share. Other packages take it from here.
"""

from ._base import COMPLEX, DONE, RECORD, Block, Ports, run_flowgraph
from ._probes import PrimarySource, RecordProbe
from ._soapy import check_antenna, check_in_range, device_keys, open_device
from ._timed import (
    ASYNC_MSGS,
    LENGTH_TAG,
    RX_TIME,
    TimedInput,
    check_rate,
    events_in,
    time_value,
    write_bursts,
)

__all__ = [
    "ASYNC_MSGS",
    "COMPLEX",
    "DONE",
    "LENGTH_TAG",
    "RECORD",
    "RX_TIME",
    "Block",
    "Ports",
    "PrimarySource",
    "RecordProbe",
    "TimedInput",
    "check_antenna",
    "check_in_range",
    "check_rate",
    "device_keys",
    "events_in",
    "open_device",
    "run_flowgraph",
    "time_value",
    "write_bursts",
]
