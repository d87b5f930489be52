"""Open a radio: through gr-uhd or SoapySDR, or on the simulated air."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .. import __version__
from ..errors import InputError, warn
from ..node.profiles import DeviceProfile, recognise
from . import soapy, usrp
from .air import AirSide
from .device_names import device_keys
from .tuning import Tuning

Side = soapy.SoapyChannel | AirSide
_FAR_OFF_HZ, _FAR_OFF_DB = 1000.0, 1.0  # from what was asked for, until the user is told


@dataclass
class Radio:
    """An open radio.

    Attributes:
        tuning: with the rate and the gains that it really took.
        profile: how it transmits.
        source, sink: gr-uhd's blocks, or a Side each; ``sink`` is None unless it is to
            transmit.
        now: reads the device's clock, in seconds.
        answers: what the driver said of it.
    """

    tuning: Tuning
    profile: DeviceProfile
    source: Any
    sink: Any
    now: Callable[[], float]
    answers: dict[str, Any]
    # gr-uhd's sink aborts the process if a block that listens to it is freed before it is.
    _listeners: list[Any] = dataclasses.field(default_factory=list)

    @property
    def is_direct(self) -> bool:
        """Whether ``Streams`` can drive it. gr-uhd works only in a flowgraph."""
        return isinstance(self.source, soapy.SoapyChannel | AirSide)

    @property
    def nodes(self) -> int:
        """How many the band is known to have. Only the simulated air tells."""
        return self.source.link.nodes if isinstance(self.source, AirSide) else 1

    def check_channels(self, channels: int) -> None:
        """The simulated air counts a sender on one of its channels, which a node must keep to."""
        if isinstance(self.source, AirSide) and (theirs := self.source.link.channels) not in (
            1,
            channels,
        ):
            raise InputError(f"the air has {theirs} channels; give --channels {theirs} here too")

    def prepare_start(self) -> None:
        """Call just before a flowgraph with gr-uhd's blocks starts."""
        usrp.start_on_a_sample(self.source)

    def connect(self, graph: Any, node: Any) -> None:
        """Wire gr-uhd to a block that takes the radio on input 0 and gives bursts on output 0."""
        from gnuradio import blocks, gr

        graph.connect(self.source, node)
        graph.connect((node, 0), self.sink or blocks.null_sink(gr.sizeof_gr_complex))
        graph.msg_connect(node, "command", self.source, "command")
        if self.sink:
            graph.msg_connect(self.sink, "async_msgs", node, "async_msgs")
            self._listeners.append(node)


def _as_taken(tuning: Tuning, rate: float, answers: Mapping[str, Any]) -> Tuning:
    """With the rate and the gains that the radio took. Warns where it is far from the request."""
    gains = {f"{side}_gain": answers[side]["gain_db"] for side in ("rx", "tx") if side in answers}
    for name, gain in gains.items():
        if (asked := getattr(tuning, name)) is not None and abs(gain - asked) > _FAR_OFF_DB:
            warn(f"the device's {name} reads {gain:g} dB, not {asked:g}")
    if abs(rate / tuning.samp_rate - 1) > 1e-4:
        warn(f"the device runs at {rate:g} S/s, not {tuning.samp_rate:g}")
    if abs(miss := answers["rx"]["freq"] - tuning.synthesizer_freq) > _FAR_OFF_HZ:
        warn(
            f"the radio is tuned {miss:+,.0f} Hz from --freq, which is as near as its synthesizer "
            "comes. Allow for that at SU2, and with narrow channels"
        )
    return dataclasses.replace(tuning, samp_rate=rate, **gains)


def _open_soapy(tuning: Tuning, transmit: bool) -> Radio:
    def open_side(side: str) -> soapy.SoapyChannel:
        opened = soapy.SoapyChannel(side, tuning, tuning.overrides())
        names = "reported_rate", "freq", "gain_db", "gain_range", "antenna"
        answers[side] = {name: getattr(opened, name) for name in names}
        return opened

    answers: dict[str, Any] = {}
    source = open_side("rx")
    sink = open_side("tx") if transmit else None
    device, library = source.device, f"SoapySDR {source.soapy.getLibVersion()}"
    answers |= {"driver": device.getDriverKey(), "hardware": device.getHardwareKey()}
    answers |= {"library": library, "info": dict(device.getHardwareInfo())}
    answers["rx"]["packet_samples"] = device.getStreamMTU(source.stream)
    taken = _as_taken(tuning, source.rate, answers)
    return Radio(taken, source.profile, source, sink, source.now, answers)


def _open_uhd(tuning: Tuning, transmit: bool) -> Radio:
    if device_keys(tuning.device).get("type") == "soapy":
        bridged = soapy.open_device(tuning.device)  # UHD cannot ask it what it is able to
        kind = recognise(bridged.getHardwareKey(), bridged.getDriverKey())
        if kind.name in ("lime", "bladerf"):
            warn("UHD's bridge closes this radio's stream after each burst; using SoapySDR itself")
            return _open_soapy(dataclasses.replace(tuning, driver="soapy"), transmit)
        bridged.close()
    source, sink, profile, answers = usrp.open_usrp(tuning, transmit)
    if transmit and profile.warning:
        warn(profile.warning)
    taken = _as_taken(tuning, source.get_samp_rate(), answers)
    return Radio(
        taken, profile, source, sink, lambda: source.get_time_now().get_real_secs(), answers
    )


def _open_air(tuning: Tuning, transmit: bool) -> Radio:
    sides = {side: AirSide(side, tuning) for side in ("rx", "tx")[: 1 + transmit]}
    answers: dict[str, Any] = {"driver": "air", "hardware": "air", "info": {}}
    answers["library"] = f"gr-lat {__version__}"
    for name, side in sides.items():
        answers[name] = {"freq": tuning.synthesizer_freq, "gain_db": side.gain_db}
    source = sides["rx"]
    taken = _as_taken(tuning, source.rate, answers)
    return Radio(taken, source.profile, source, sides.get("tx"), lambda: 0.0, answers)


def open_radio(tuning: Tuning, transmit: bool) -> Radio:
    """Open and tune the radio. Without ``transmit``, its transmitter is not touched."""
    if tuning.profile and (tuning.profile == "air") != (tuning.driver == "air"):
        raise InputError("the simulated air has the profile air, and no other device has")
    openers = {"uhd": _open_uhd, "soapy": _open_soapy, "air": _open_air}
    return openers[tuning.driver](tuning, transmit)
