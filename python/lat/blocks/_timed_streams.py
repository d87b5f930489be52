"""What the sources and the sinks of a radio and of the simulated air share."""

import threading
import time

import pmt

from ..drivers.air import AirTransmitter
from ..drivers.devices import Side
from ..drivers.soapy_transmitter import Transmitter
from ..drivers.streams import reader_of, transmitter_of
from ..drivers.timed_input import (
    ASYNC_MSGS,
    RX_FAULT,
    RX_PROFILE,
    RX_RATE,
    RX_TIME,
    event_message,
    profile_value,
    time_value,
)
from ..drivers.timed_output import PieceReader, transmitters
from ..node.bursts import clip
from ..support.buffers import NO_SAMPLES
from ._base import COMPLEX, Block, Ports
from ._wiring import Wiring


class TimedSource(Block):
    """Gives the samples of ``channel``, with the time tags of a USRP source."""

    def __init__(self, channel: Side) -> None:
        super().__init__([], [COMPLEX])
        self.channel, self._reader = channel, reader_of(channel)
        self.set_blkd_input_timer_value(1)  # how long GNU Radio rests a source that gave nothing

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        out, count = outputs[0][: self._reader.most_samples], 0
        # Each call wakes the blocks downstream, so short packets are gathered.
        while 2 * count < len(out) and (read := self._reader.read(out[count:])).samples:
            if read.time:
                self._tag(self.nitems_written(0) + count, read.time, read.fault)
            count += read.samples
            if self.channel.profile.lockstep:  # no more may come until these are answered
                break
        return count

    def _tag(self, at: int, time: tuple[int, float], fault: str) -> None:
        self.add_item_tag(0, at, RX_TIME, time_value(*time))
        self.add_item_tag(0, at, RX_RATE, pmt.from_double(self.channel.rate))
        self.add_item_tag(0, at, RX_PROFILE, profile_value(self.channel.profile))
        if fault:
            self.add_item_tag(0, at, RX_FAULT, pmt.intern(fault))

    def _close(self) -> None:
        self.channel.close()


class TimedSink(Block):
    """Hands a tagged stream of bursts to ``channel``, and reports what is dropped."""

    def __init__(self, channel: Side) -> None:
        super().__init__([COMPLEX], [])
        self.channel = channel
        clip(NO_SAMPLES)  # compiles now, not in the first burst
        self.clipped_samples, self._reader = 0, PieceReader(self, self.channel.rate)
        self._transmitter: Transmitter | AirTransmitter | None = None
        self._lock, self._ending = threading.Lock(), False
        self.message_port_register_out(ASYNC_MSGS)

    def _begin(self, wiring: Wiring) -> None:
        # GNU Radio starts every block before any works, so this comes before the first read.
        # Starting a LimeSDR's transmitter retunes its receiver, and may reset its clock.
        if transmitters:
            self._open()

    def _open(self) -> Transmitter | AirTransmitter:
        if self._transmitter is None:
            self._transmitter = transmitter_of(self.channel, self._report)
        return self._transmitter

    def _report(self, event: str, unsent: range | None) -> None:
        self.message_port_pub(ASYNC_MSGS, event_message(event, unsent, self.channel.rate))

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        if self._error:
            raise self._error
        samples = inputs[0].copy()
        self.clipped_samples += clip(samples)
        with self._lock:
            for piece in self._reader.take(samples):
                self._open().send(piece)
            if transmitter := self._transmitter:
                transmitter.poll()
            if isinstance(transmitter, Transmitter) and transmitter.lingers and not self._ending:
                self._ending = True
                threading.Thread(target=self._end_in_time, args=[transmitter], daemon=True).start()
        return 0

    def _end_in_time(self, transmitter: Transmitter) -> None:
        """A sink is not called without input, so a thread ends a burst that nothing follows."""
        try:
            while True:
                time.sleep(0.001)
                with self._lock:
                    if transmitter is not self._transmitter:
                        return
                    transmitter.end_if_due()
        except Exception as error:
            self._fail(error)

    def _close(self) -> None:
        with self._lock:
            transmitter, self._transmitter, self._ending = self._transmitter, None, False
        try:
            if transmitter and not self._error:
                transmitter.close()
        finally:
            self.channel.close()
