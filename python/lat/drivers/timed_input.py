"""gr-uhd's conventions for a timed input and for events, which the SoapySDR blocks follow too."""

import itertools
import json
from typing import Any, NamedTuple

import numpy as np
import pmt

from ..errors import InputError, RunError
from ..node.profiles import PROFILES, DeviceProfile, as_profile
from ..node.timing import HostClock, Run, to_tick, to_time

RX_TIME, RX_RATE, RX_FAULT = map(pmt.intern, ("rx_time", "rx_rate", "rx_fault"))
RX_PROFILE = pmt.intern("rx_profile")
ASYNC_MSGS, COMMAND = pmt.intern("async_msgs"), pmt.intern("command")
_EVENT_CODE, _TIME_SPEC, _UNSENT = map(pmt.intern, ("event_code", "time_spec", "unsent_samples"))
_TAG_NOW = pmt.dict_add(pmt.make_dict(), pmt.intern("tag"), pmt.PMT_T)
SAME_RATE = 1e-6  # rates that differ by no more than this share are one rate, rounded
_MOST_UNCONFIRMED = 2**22  # samples

NO_TIMESTAMPS = (
    "the device gives no timestamps, so bursts cannot be tied to the slots that were sensed. Use "
    "one that has them, such as a USRP, a LimeSDR or a bladeRF"
)


class Read(NamedTuple):
    """What one read of a driver gave.

    Attributes:
        samples: how many; 0 after a timeout or an error.
        time: the device time of the first, in whole seconds and a fraction, at the stream's start
            and after each break. None if they go on from the last read.
        fault: "overflow" or "error", if the driver reported one just before them.
    """

    samples: int
    time: tuple[int, float] | None = None
    fault: str = ""


def time_value(seconds: int, fraction: float) -> Any:
    """The value of an rx_time or tx_time tag."""
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def tick_of(value: Any, rate: float) -> int:
    """The sample at the time in such a tag."""
    seconds, fraction = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
    return to_tick(pmt.to_uint64(seconds), pmt.to_double(fraction), rate)


def profile_value(profile: DeviceProfile) -> Any:
    """The value of an rx_profile tag."""
    return pmt.intern(json.dumps(profile.to_dict()))


def event_message(name: str, unsent: range | None = None, rate: float = 1.0) -> Any:
    """A message of the port async_msgs. ``unsent`` are the ticks of samples that were dropped."""
    content = pmt.dict_add(pmt.make_dict(), _EVENT_CODE, pmt.list1(pmt.intern(name)))
    if unsent:
        seconds, fraction = to_time(unsent.start, rate)
        time_spec = pmt.cons(pmt.from_long(seconds), pmt.from_double(fraction))
        content = pmt.dict_add(content, _TIME_SPEC, time_spec)
        content = pmt.dict_add(content, _UNSENT, pmt.from_long(len(unsent)))
    return pmt.cons(pmt.intern("uhd_async_msg"), content)


def events_in(message: Any) -> set[str]:
    """What such a message reports, acknowledgements aside."""
    codes = pmt.dict_ref(pmt.cdr(message), _EVENT_CODE, pmt.PMT_NIL)
    return {str(pmt.nth(index, codes)) for index in range(pmt.length(codes))} - {"burst_ack"}


def unsent_in(message: Any, rate: float) -> range:
    """The ticks of the samples that such a message says were dropped. gr-uhd's never say."""
    content = pmt.cdr(message)
    if not pmt.dict_has_key(content, _UNSENT):
        return range(0)
    time_spec, count = (pmt.dict_ref(content, key, pmt.PMT_NIL) for key in (_TIME_SPEC, _UNSENT))
    first = to_tick(pmt.to_long(pmt.car(time_spec)), pmt.to_double(pmt.cdr(time_spec)), rate)
    return range(first, first + pmt.to_long(count))


class DeviceTime:
    """Gives a radio's samples their device time, and keeps ``clock`` set."""

    def __init__(self, rate: float, clock: HostClock | None = None) -> None:
        self.rate, self._clock = rate, clock
        self.samples = 0  # in all
        self.restart()

    def restart(self) -> None:
        """Forget the time: the source is about to start again."""
        self._tick: int | None = None  # of the next sample
        self._tagged: int | None = None
        self.origin: int | None = None  # the tick of the first sample
        self._unconfirmed: list[Run] = []
        self.confirms = False  # whether samples wait for the next tag

    @property
    def waiting(self) -> int:
        """How many samples have been consumed, and wait for their time to be confirmed."""
        return sum(len(samples) for _, samples, _ in self._unconfirmed)

    def _set_time(self, tick: int) -> list[Run]:
        """Take a time tag; returns the samples that it confirms."""
        if tick == self._tagged != self._tick:
            raise InputError(NO_TIMESTAMPS)
        confirmed, self._unconfirmed, self._tagged = self._unconfirmed, [], tick
        if self._tick is not None and abs(tick - self._tick) <= 1:  # the driver's rounding
            return confirmed
        if self._clock and self._tick is not None:
            self._clock.jumped(backwards=tick < self._tick)
        self._tick, self.origin = tick, tick if self.origin is None else self.origin
        return []

    def follow(self, samples: np.ndarray, tick: int | None = None, fault: str = "") -> list[Run]:
        """Take unbroken samples, and keep them; returns the runs whose time is now known.

        ``tick`` is the device time of the first, where the source has told it.
        """
        runs = [] if tick is None else self._set_time(tick)
        self.samples += len(samples)
        if self._tick is not None:
            (self._unconfirmed if self.confirms else runs).append((self._tick, samples, fault))
            self._tick += len(samples)
            if self._clock:
                self._clock.heard(self._tick)
        return runs


class TimedInput(DeviceTime):
    """The same for the samples on one port of ``block``, by their tags.

    gr-uhd tags the time only when it knows of a loss. So the block's port command keeps asking
    for it, and samples wait until the next tag shows that none were lost among them.

    ``rate`` becomes the radio's own, if that differs by rounding. ``profile`` is what the source's
    tags tell of the radio.
    """

    def __init__(self, block: Any, port: int, rate: float, clock: HostClock | None = None) -> None:
        super().__init__(rate, clock)
        self._block, self._port = block, port
        self.profile: DeviceProfile | None = None
        block.message_port_register_out(COMMAND)

    def _check_rate(self, actual: float) -> None:
        if abs(actual / self.rate - 1) > SAME_RATE:
            raise InputError(f"the radio runs at {actual!r} S/s; set samp_rate to exactly that")
        self.rate = actual

    def _learn_source(self, tags: dict[str, Any]) -> None:
        if "rx_rate" in tags:
            self._check_rate(pmt.to_double(tags["rx_rate"].value))
        if "rx_profile" in tags:
            self.profile = as_profile(json.loads(str(tags["rx_profile"].value)))
        elif "rx_freq" in tags:  # gr-uhd's mark; USRPs all end their bursts alike
            self.profile = PROFILES["b2xx"]
            self.confirms = not pmt.is_null(self._block.message_subscribers(COMMAND))

    def take(self, samples: np.ndarray) -> list[Run]:
        """Consume ``samples`` from the port, and ``follow`` them by their tags."""
        block, runs = self._block.gateway, []
        first = block.nitems_read(self._port)
        tagged: dict[int, dict[str, Any]] = {0: {}}
        for tag in block.get_tags_in_range(self._port, first, first + len(samples)):
            tagged.setdefault(tag.offset - first, {})[pmt.symbol_to_string(tag.key)] = tag
        for start, end in itertools.pairwise(sorted({*tagged, len(samples)})):
            tags = tagged[start]
            if self._tick is None:
                self._learn_source(tags)
            tick = tick_of(tags["rx_time"].value, self.rate) if "rx_time" in tags else None
            fault = str(tags["rx_fault"].value) if "rx_fault" in tags else ""
            runs += self.follow(samples[start:end].copy(), tick, fault)  # the buffer is not ours
            if self._tick is None and first + end > self.rate / 10:
                raise RunError("the received samples have no rx_time tag: " + NO_TIMESTAMPS)
        block.consume(self._port, len(samples))
        if self.confirms and len(samples):
            block.message_port_pub(COMMAND, _TAG_NOW)
            if self.waiting > _MOST_UNCONFIRMED:
                raise RunError("the source does not answer; connect the port command to it alone")
        return runs
