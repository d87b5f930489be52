"""Timed Soapy Source."""

import time

import numpy as np
import pmt

from ..errors import InputError, RunError
from ..node.profiles import ProfileLike
from ._base import COMPLEX, Block, Ports
from ._soapy import Channel
from ._timed import NO_TIMESTAMPS, RX_FAULT, RX_PROFILE, RX_RATE, RX_TIME, profile_value, time_value

_PATIENCE = 2.0  # seconds without a sample
_READ_SECONDS = 0.002  # a driver may wait until it has all that was asked for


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
        self.channel = Channel("rx", device, samp_rate, freq, gain_db, antenna, channel, profile)
        self._first_ns = self._count = self._failures = 0
        self._fault, self._heard = "", 0.0
        self.set_blkd_input_timer_value(1)  # how long GNU Radio rests a source that gave nothing

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        radio = self.channel
        if not radio.active:
            radio.open()
            self._heard, self._count = time.monotonic(), 0
        out, count = outputs[0][: max(int(radio.rate * _READ_SECONDS), 256)], 0
        # Each call wakes the blocks downstream, so short packets are gathered.
        while 2 * count < len(out) and (more := self._read(out[count:], count)):
            count += more
        return count

    def _read(self, out: np.ndarray, place: int) -> int:
        """One read into ``out``, which is ``place`` samples into this call's output."""
        radio, soapy = self.channel, self.channel.soapy
        read = radio.device.readStream(radio.stream, [out], len(out), 0, 100_000)
        if read.ret <= 0:
            if read.ret not in (0, soapy.SOAPY_SDR_TIMEOUT):
                self._fault = "overflow" if read.ret == soapy.SOAPY_SDR_OVERFLOW else "error"
            self._failures += 1  # a host that was stalled has waited long too, but only once
            if self._failures > 10 and time.monotonic() - self._heard > _PATIENCE:
                cause = soapy.errToStr(read.ret)
                raise RunError(f"the device has given no samples for {_PATIENCE:g} s ({cause})")
            return 0
        self._heard, self._failures = time.monotonic(), 0
        if read.flags & soapy.SOAPY_SDR_HAS_TIME:
            self._check_time(read.timeNs, place)
        elif not self._count or self._fault:
            raise InputError(NO_TIMESTAMPS)
        self._count += read.ret
        self._fault = "overflow" if read.flags & soapy.SOAPY_SDR_END_ABRUPT else ""
        return int(read.ret)

    def _check_time(self, time_ns: int, place: int) -> None:
        slip = (time_ns - self._first_ns) * 1e-9 * self.channel.rate - self._count
        if self._count and abs(slip) < 1 and not self._fault:
            return
        self._first_ns, self._count, at = time_ns, 0, self.nitems_written(0) + place
        self.add_item_tag(0, at, RX_TIME, time_value(time_ns // 10**9, time_ns % 10**9 * 1e-9))
        self.add_item_tag(0, at, RX_RATE, pmt.from_double(self.channel.rate))
        self.add_item_tag(0, at, RX_PROFILE, profile_value(self.channel.profile))
        if self._fault:
            self.add_item_tag(0, at, RX_FAULT, pmt.intern(self._fault))

    def _close(self) -> None:
        self.channel.close()
