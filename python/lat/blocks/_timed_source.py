"""What the sources of a radio and of the simulated air share."""

import pmt

from ..drivers.devices import Side
from ..drivers.streams import reader_of
from ..drivers.timed_input import RX_FAULT, RX_PROFILE, RX_RATE, RX_TIME, profile_value, time_value
from ._base import COMPLEX, Block, Ports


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
