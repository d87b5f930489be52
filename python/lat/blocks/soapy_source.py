"""Timed Soapy Source."""

from ..drivers.soapy import SoapyChannel
from ..drivers.tuning import Tuning
from ..node.profiles import ProfileLike
from ._timed_streams import TimedSource


class soapy_source(TimedSource):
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
        tuning = Tuning.of_side("rx", own, driver="soapy", clock_source=clock_source, **radio)
        super().__init__(SoapyChannel("rx", tuning, profile))
