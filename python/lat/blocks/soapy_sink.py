"""Timed Soapy Sink."""

import time

import numpy as np

from ..errors import RunError
from ._base import COMPLEX, Block, Ports
from ._bursts import BurstReader
from ._soapy import Channel
from ._timed import ASYNC_MSGS, TX_LENGTH, TX_TIME, event_message, time_of

_MOST_FAILURES = 50  # bursts on end


class soapy_sink(Block):
    """Sends timed bursts through a SoapySDR device, which is really off between them.

    Input: bursts with the tags tx_time and burst_len on their first sample, as from the
    Transceiver. Samples without them are an error, and are never sent.
    Messages: async_msgs reports late bursts and errors, as a USRP sink does.

    The transmit stream is not opened until the first burst comes.

    Args:
        device: SoapySDR's arguments, such as driver=lime.
        samp_rate: in samples per second.
        freq: the centre frequency, in Hz.
        gain_db: None leaves the driver's.
        antenna: its name; empty leaves the driver's.
        channel: of the device, from 0.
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
    ) -> None:
        super().__init__([COMPLEX], [])
        self._radio = Channel("tx", device, samp_rate, freq, gain_db, antenna, channel)
        self._reader = BurstReader(self, TX_LENGTH, also=TX_TIME)
        self._failures, self._has_status = 0, True
        self.message_port_register_out(ASYNC_MSGS)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        for burst in self._reader.take(inputs[0]):  # whole bursts only, so none is ever left open
            seconds, fraction = time_of(self._reader.other)
            self._send(burst, seconds * 10**9 + round(fraction * 1e9))
        self._read_status()
        return 0

    def _send(self, burst: np.ndarray, time_ns: int) -> None:
        radio, soapy = self._radio, self._radio.soapy
        if radio.stream is None:
            radio.open()
        done, deadline = 0, time.monotonic() + 0.5
        while done < len(burst):
            flags = soapy.SOAPY_SDR_END_BURST | (0 if done else soapy.SOAPY_SDR_HAS_TIME)
            rest = burst[done:]
            status = radio.device.writeStream(radio.stream, [rest], len(rest), flags, time_ns).ret
            if status > 0:
                done += status
            elif status not in (0, soapy.SOAPY_SDR_TIMEOUT) or time.monotonic() > deadline:
                return self._give_up(status, begun=done > 0)
        self._failures = 0

    def _give_up(self, status: int, begun: bool) -> None:
        radio, soapy = self._radio, self._radio.soapy
        if begun:
            radio.device.writeStream(
                radio.stream, [np.zeros(1, COMPLEX)], 1, soapy.SOAPY_SDR_END_BURST
            )
        self._report(status)
        self._failures += status != soapy.SOAPY_SDR_TIME_ERROR
        if self._failures >= (3 if status == soapy.SOAPY_SDR_TIMEOUT else _MOST_FAILURES):
            raise RunError(f"the device takes no bursts ({soapy.errToStr(status)})")

    def _report(self, status: int) -> None:
        soapy = self._radio.soapy
        names = {soapy.SOAPY_SDR_TIME_ERROR: "time_error", soapy.SOAPY_SDR_UNDERFLOW: "underflow"}
        self.message_port_pub(ASYNC_MSGS, event_message(names.get(status, "seq_error")))

    def _read_status(self) -> None:
        radio, soapy = self._radio, self._radio.soapy
        for _ in range(64 if self._has_status and radio.stream is not None else 0):
            status = radio.device.readStreamStatus(radio.stream, 0).ret
            self._has_status = status != soapy.SOAPY_SDR_NOT_SUPPORTED
            if status == soapy.SOAPY_SDR_TIMEOUT or not self._has_status:
                return
            if status < 0:
                self._report(status)

    def _close(self) -> None:
        self._radio.close()
