"""GNU Radio shells around the core, one block per file of that name.

The files with an underscore hold what blocks share. Other packages take it from here.
"""

from ._base import BATCH, COMPLEX, DONE, RECORD, Block, Ports, run_flowgraph
from ._probes import PrimarySource, RecordProbe
from ._soapy import (
    SoapyChannel,
    check_antenna,
    check_in_range,
    device_keys,
    gain_to_set,
    is_tuned,
    open_device,
)
from ._soapy_receiver import StreamReader
from ._soapy_transmitter import Transmitter
from ._timed import ASYNC_MSGS, RX_TIME, Run, TimedInput, check_rate, events_in, time_value
from ._timed_output import BurstWriter

__all__ = [
    "ASYNC_MSGS",
    "BATCH",
    "COMPLEX",
    "DONE",
    "RECORD",
    "RX_TIME",
    "Block",
    "BurstWriter",
    "Ports",
    "PrimarySource",
    "RecordProbe",
    "Run",
    "SoapyChannel",
    "StreamReader",
    "TimedInput",
    "Transmitter",
    "check_antenna",
    "check_in_range",
    "check_rate",
    "device_keys",
    "events_in",
    "gain_to_set",
    "is_tuned",
    "open_device",
    "run_flowgraph",
    "time_value",
]
