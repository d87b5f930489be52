"""Timed Soapy Source."""

import pmt

from ..drivers.profiles import ProfileLike
from ..drivers.soapy import SoapyChannel
from ..drivers.soapy_receiver import StreamReader
from ..drivers.timed_input import RX_FAULT, RX_PROFILE, RX_RATE, RX_TIME, profile_value, time_value
from ._base import COMPLEX, Block, Ports


class soapy_source(Block):
    """Receives from a SoapySDR device, with the time tags of a USRP source.

    Output: the samples. rx_time marks the first, and the first after each break: the device's
    timestamps are checked on every read, since some drivers never report an overflow. rx_profile
    tells the blocks downstream which kind of radio it is.

    device must name its driver, such as driver=lime. A half-duplex device, or one without
    timestamps, is refused. A LimeSDR leaks a carrier even when it only listens.

    Args:
        device: SoapySDR's arguments, such as driver=lime.
        samp_rate: in samples per second.
        freq: the centre frequency, in Hz.
        gain_db: None leaves the driver's.
        antenna: its name; empty leaves the driver's.
        channel: of the device, from 0.
        profile: the kind of radio, such as "lime"; None to go by what the driver reports.
    """

    def __init__(
        self,
        *,
        device: str,
        samp_rate: float,
        freq: float,
        gain_db: float | None = None,
        antenna: str = "",
        channel: int = 0,
        profile: ProfileLike = None,
    ) -> None:
        super().__init__([], [COMPLEX])
        self.channel = SoapyChannel(
            "rx", device, samp_rate, freq, gain_db, antenna, channel, profile
        )
        self._reader = StreamReader(self.channel)
        self.set_blkd_input_timer_value(1)  # how long GNU Radio rests a source that gave nothing

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        out, count = outputs[0][: self._reader.most_samples], 0
        # Each call wakes the blocks downstream, so short packets are gathered.
        while 2 * count < len(out) and (read := self._reader.read(out[count:])).samples:
            if read.time:
                self._tag(self.nitems_written(0) + count, read.time, read.fault)
            count += read.samples
        return count

    def _tag(self, at: int, time: tuple[int, float], fault: str) -> None:
        self.add_item_tag(0, at, RX_TIME, time_value(*time))
        self.add_item_tag(0, at, RX_RATE, pmt.from_double(self.channel.rate))
        self.add_item_tag(0, at, RX_PROFILE, profile_value(self.channel.profile))
        if fault:
            self.add_item_tag(0, at, RX_FAULT, pmt.intern(fault))

    def _close(self) -> None:
        self.channel.close()
