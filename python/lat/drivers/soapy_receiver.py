"""Read a SoapySDR stream, and check its timestamps: some drivers never report an overflow."""

import time

import numpy as np

from ..errors import InputError, RunError
from .soapy import SoapyChannel
from .timed_input import NO_TIMESTAMPS, Read

_PATIENCE = 2.0  # seconds without a sample
_READ_SECONDS = 0.002  # a driver may wait until it has all that was asked for
_TIMEOUT_MICROSECONDS = 100_000


class StreamReader:
    """Reads ``channel``, whose stream it starts at the first read."""

    def __init__(self, channel: SoapyChannel) -> None:
        self._channel, self._soapy = channel, channel.soapy
        self.most_samples = max(int(channel.rate * _READ_SECONDS), 256)  # in one read
        self._first_ns = self._count = self._failures = 0
        self._fault, self._heard = "", 0.0

    def read(self, out: np.ndarray) -> Read:
        """Fill the head of ``out`` with what one call of the driver gives."""
        radio, soapy = self._channel, self._soapy
        if not radio.active:
            radio.open()
            self._heard, self._count = time.monotonic(), 0
        wanted = min(len(out), self.most_samples)
        read = radio.device.readStream(radio.stream, [out], wanted, 0, _TIMEOUT_MICROSECONDS)
        count, flags, fault, start = read.ret, read.flags, self._fault, None
        if count <= 0:
            self._note_failure(count)
            return Read(0)
        self._heard, self._failures = time.monotonic(), 0
        if flags & soapy.SOAPY_SDR_HAS_TIME:
            time_ns = read.timeNs
            slip = (time_ns - self._first_ns) * 1e-9 * radio.rate - self._count
            if fault or not self._count or abs(slip) >= 1:
                self._first_ns, self._count = time_ns, 0
                start = time_ns // 10**9, time_ns % 10**9 * 1e-9
        elif fault or not self._count:
            raise InputError(NO_TIMESTAMPS)
        self._count += count
        self._fault = "overflow" if flags & soapy.SOAPY_SDR_END_ABRUPT else ""
        return Read(count, start, fault)

    def _note_failure(self, status: int) -> None:
        soapy = self._soapy
        if not self._count and status == soapy.SOAPY_SDR_STREAM_ERROR:
            self._channel.open(at_once=True)  # the host was held up past the timed start
        elif status not in (0, soapy.SOAPY_SDR_TIMEOUT):
            self._fault = "overflow" if status == soapy.SOAPY_SDR_OVERFLOW else "error"
        self._failures += 1  # a host that was stalled has waited long too, but only once
        if self._failures > 10:
            if time.monotonic() - self._heard > _PATIENCE:
                cause = soapy.errToStr(status)
                raise RunError(f"the device has given no samples for {_PATIENCE:g} s ({cause})")
            time.sleep(0.001)  # a driver that fails at once must not take a whole core
