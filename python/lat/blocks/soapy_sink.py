"""Timed Soapy Sink."""

import threading
import time

from ..drivers.profiles import ProfileLike
from ..drivers.soapy import SoapyChannel
from ..drivers.soapy_transmitter import Transmitter
from ..drivers.timed_input import ASYNC_MSGS, event_message
from ..drivers.timed_output import PieceReader, transmitter_exists
from ..node.bursts import clip
from ..support.buffers import NO_SAMPLES
from ._base import COMPLEX, Block, Ports
from ._wiring import Wiring


class soapy_sink(Block):
    """Sends timed bursts through a SoapySDR device, and drops whatever would be late.

    Input: bursts from the Transceiver or the Burst Timer; or any others with the tags tx_time and
    burst_len on their first sample. Those get a tail, and are joined where they follow each other
    more closely than the radio can. Samples without the tags are an error, and are never sent.
    Messages: async_msgs reports late bursts and errors, as a USRP sink does.

    A LimeSDR or a bladeRF is not off between bursts: it leaks a carrier. The transmit stream opens
    at the start if a Transceiver or a Burst Timer has transmit set, and otherwise not until a burst
    comes. Samples are limited to full scale, and the attribute clipped_samples counts them.

    Args:
        device: SoapySDR's arguments, such as driver=lime.
        samp_rate: in samples per second.
        freq: the centre frequency, in Hz.
        gain_db: None for the lowest.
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
        super().__init__([COMPLEX], [])
        self.channel = SoapyChannel(
            "tx", device, samp_rate, freq, gain_db, antenna, channel, profile
        )
        clip(NO_SAMPLES)  # compiles now, not in the first burst
        self.clipped_samples, self._reader = 0, PieceReader(self, self.channel.rate)
        self._transmitter: Transmitter | None = None
        self._lock, self._ending = threading.Lock(), False
        self.message_port_register_out(ASYNC_MSGS)

    def _begin(self, wiring: Wiring) -> None:
        # GNU Radio starts every block before any works, so this comes before the first read.
        # Starting a LimeSDR's transmitter retunes its receiver, and may reset its clock.
        if transmitter_exists():
            self._open()

    def _open(self) -> Transmitter:
        if self._transmitter is None:
            self.channel.open()
            self._transmitter = Transmitter(self.channel, self._report)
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
            if transmitter and transmitter.lingers and not self._ending:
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
