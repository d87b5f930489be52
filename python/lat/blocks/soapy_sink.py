"""Timed Soapy Sink."""

from ..drivers.soapy import SoapyChannel
from ..drivers.tuning import Tuning
from ..node.profiles import ProfileLike
from ._timed_streams import TimedSink


class soapy_sink(TimedSink):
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
        ppm: how fast the radio's reference runs; corrects the frequency.
        clock_source: its reference, such as external; empty leaves the driver's.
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
        ppm: float = 0.0,
        clock_source: str = "",
    ) -> None:
        own = {"gain": gain_db, "antenna": antenna, "channel": channel}
        radio = {"device": device, "samp_rate": samp_rate, "freq": freq, "ppm": ppm}
        tuning = Tuning.of_side("tx", own, driver="soapy", clock_source=clock_source, **radio)
        super().__init__(SoapyChannel("tx", tuning, profile))
