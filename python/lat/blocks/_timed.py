"""gr-uhd's conventions for timed streams, which the SoapySDR blocks follow too."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt

from .. import checks
from ..errors import InputError, RunError
from ..node.timed_node import Burst
from ..node.timing import to_tick, to_time

LENGTH_TAG = "burst_len"
RX_TIME, RX_RATE, RX_FAULT = map(pmt.intern, ("rx_time", "rx_rate", "rx_fault"))
TX_TIME, TX_LENGTH = pmt.intern("tx_time"), pmt.intern(LENGTH_TAG)
ASYNC_MSGS, COMMAND = pmt.intern("async_msgs"), pmt.intern("command")
_EVENT_CODE = pmt.intern("event_code")
_TAG_NOW = pmt.dict_add(pmt.make_dict(), pmt.intern("tag"), pmt.PMT_T)
_CHECK_SECONDS = 0.02

NO_TIMESTAMPS = (
    "the device gives no timestamps, so bursts cannot be tied to the slots that were sensed. Use "
    "one that has them, such as a USRP, a LimeSDR or a bladeRF"
)


def check_rate(samp_rate: Any) -> float:
    """A sample rate of a radio."""
    return checks.number("samp_rate", samp_rate, 1e3, 1e10)


def time_value(seconds: int, fraction: float) -> Any:
    """The value of an rx_time or tx_time tag."""
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def time_of(value: Any) -> tuple[int, float]:
    """The whole seconds and the fraction in such a tag."""
    return pmt.to_uint64(pmt.tuple_ref(value, 0)), pmt.to_double(pmt.tuple_ref(value, 1))


def event_message(name: str) -> Any:
    """A message of the port async_msgs."""
    codes = pmt.dict_add(pmt.make_dict(), _EVENT_CODE, pmt.list1(pmt.intern(name)))
    return pmt.cons(pmt.intern("uhd_async_msg"), codes)


def events_in(message: Any) -> set[str]:
    """What such a message reports, acknowledgements aside."""
    codes = pmt.dict_ref(pmt.cdr(message), _EVENT_CODE, pmt.PMT_NIL)
    return {str(pmt.nth(index, codes)) for index in range(pmt.length(codes))} - {"burst_ack"}


class TimedInput:
    """Gives the samples on one port of ``block`` their device time.

    gr-uhd tags the time only when it knows of a loss. So the block's port command keeps asking
    for it, which shows up a silent gap too.
    """

    def __init__(self, block: Any, port: int, rate: float) -> None:
        self._block, self._port, self._rate = block, port, rate
        self._tick: int | None = None
        self._tagged: int | None = None
        self._unchecked = 0
        block.message_port_register_out(COMMAND)

    def _read_tag(self, tag: Any) -> str:
        if pmt.eq(tag.key, RX_TIME):
            tick = to_tick(*time_of(tag.value), self._rate)
            if tick == self._tagged != self._tick:
                raise InputError(NO_TIMESTAMPS)
            if self._tick is None or abs(tick - self._tick) > 1:  # less is the driver's rounding
                self._tick = tick
            self._tagged = tick
        elif pmt.eq(tag.key, RX_RATE) and abs(pmt.to_double(tag.value) / self._rate - 1) > 1e-9:
            actual = pmt.to_double(tag.value)
            raise InputError(f"the radio runs at {actual!r} S/s; set samp_rate to exactly that")
        return str(tag.value) if pmt.eq(tag.key, RX_FAULT) else ""

    def take(self, samples: np.ndarray) -> Iterator[tuple[int, np.ndarray, str]]:
        """Consume ``samples``: yields each unbroken run with its tick, and any fault before it."""
        block = self._block.gateway
        first = block.nitems_read(self._port)
        tags = block.get_tags_in_range(self._port, first, first + len(samples))
        cuts = sorted({0, len(samples), *(tag.offset - first for tag in tags)})
        for start, end in itertools.pairwise(cuts):
            fault = "".join(self._read_tag(tag) for tag in tags if tag.offset == first + start)
            if self._tick is not None:
                yield self._tick, samples[start:end], fault
                self._tick += end - start
            elif first + end > self._rate / 10:
                raise RunError("the received samples have no rx_time tag: " + NO_TIMESTAMPS)
        block.consume(self._port, len(samples))
        self._unchecked += len(samples)
        if self._unchecked > _CHECK_SECONDS * self._rate:
            self._unchecked = 0
            block.message_port_pub(COMMAND, _TAG_NOW)


def write_bursts(block: Any, bursts: list[Burst], rate: float, out: np.ndarray) -> int:
    """Put whole bursts on output 0, each with its time and its length; returns the samples."""
    gateway, count = block.gateway, 0
    for tick, samples in bursts:
        first = gateway.nitems_written(0) + count
        gateway.add_item_tag(0, first, TX_TIME, time_value(*to_time(tick, rate)))
        gateway.add_item_tag(0, first, TX_LENGTH, pmt.from_long(len(samples)))
        out[count : count + len(samples)] = samples
        count += len(samples)
    return count
