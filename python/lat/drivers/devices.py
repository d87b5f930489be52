"""Open and tune a radio, through gr-uhd or SoapySDR."""

import dataclasses
import importlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import InputError, RunError, warn
from ..node.timing import DEFAULT_RATE
from ..support import checks
from . import soapy
from .profiles import SIZES, DeviceProfile, as_profile, recognise
from .timed_input import check_rate

_CALIBRATED = ("freq", "samp_rate", "rx_gain", "tx_gain", "rx_channel", "tx_channel")


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Which radio, and how it is set.

    A TX gain of None is the lowest. An RX gain of None, or no antenna, leaves the driver's own.
    ``profile`` and the sizes after it override what the driver's answers lead to.
    """

    driver: str
    device: str
    freq: float
    samp_rate: float = DEFAULT_RATE
    rx_gain: float | None = None
    tx_gain: float | None = None
    rx_antenna: str = ""
    tx_antenna: str = ""
    rx_channel: int = 0
    tx_channel: int = 0
    profile: str | None = None
    buffer_samples: int | None = None
    min_gap_samples: int | None = None
    tail_samples: int | None = None

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Tuning":
        """From what a user gave, checked. The driver follows from the device if it is not given."""
        names = [field.name for field in dataclasses.fields(cls)]
        given = {name: values[name] for name in names if values.get(name) is not None}
        device = given.setdefault("device", "")
        guess = "uhd" if "type" in soapy.device_keys(device) else "soapy"
        given["driver"] = checks.choice("driver", given.get("driver", guess), ("uhd", "soapy"))
        keys = soapy.device_keys(device, "type" if given["driver"] == "uhd" else "driver")
        soapy.device_keys(device, *["driver"] * (keys.get("type") == "soapy"))
        if "freq" not in given:
            raise InputError("there is no default frequency; give --freq in Hz, such as 433.92e6")
        given["freq"] = checks.number("freq", given["freq"], 1e3, 1e12)
        given["samp_rate"] = check_rate(given.get("samp_rate", cls.samp_rate))
        for name in given.keys() & {"rx_gain", "tx_gain"}:
            given[name] = checks.number(name, given[name], -200, 200)
        for name in given.keys() & {"rx_channel", "tx_channel"}:
            given[name] = checks.whole(name, given[name], 0, 63)
        checked = as_profile(cls(**given).overrides())
        given |= {name: getattr(checked, name) for name in given.keys() & SIZES}
        return cls(**given)

    def overrides(self) -> dict[str, Any]:
        """What the user gave of the device profile."""
        return {"name": self.profile} | {name: getattr(self, name) for name in SIZES}

    def side(self, side: str) -> tuple[Any, ...]:
        """The gain, the antenna and the channel of rx or tx."""
        return tuple(getattr(self, f"{side}_{name}") for name in ("gain", "antenna", "channel"))

    def warn_of_changes(self, calibrated: Mapping[str, Any]) -> None:
        """Warn of each setting that differs from those of a calibration."""
        for name in (*_CALIBRATED, "rx_antenna", "tx_antenna"):
            now, then = getattr(self, name), calibrated.get(name)
            if now in (None, "", then) or then in (None, ""):
                continue
            if name not in _CALIBRATED or not math.isclose(now, then, rel_tol=1e-8, abs_tol=1e-6):
                what = {"freq": "frequency (freq)", "samp_rate": "sample rate"}.get(name, name)
                warn(
                    f"the {what} is {now}, but the calibration was made at {then}; its thresholds "
                    "may not hold the limit. Calibrate again"
                )


@dataclass
class Radio:
    """An open radio.

    Attributes:
        tuning: with the rate and the gains that it really took.
        profile: how it transmits.
        source, sink: gr-uhd's blocks, or SoapySDR's channels; ``sink`` is None unless it is to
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
        return isinstance(self.source, soapy.SoapyChannel)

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
    gains = {f"{side}_gain": answers[side]["gain_db"] for side in ("rx", "tx") if side in answers}
    return dataclasses.replace(tuning, samp_rate=rate, **gains)


def _open_soapy(tuning: Tuning, transmit: bool) -> Radio:
    def open_side(side: str) -> soapy.SoapyChannel:
        common = tuning.device, tuning.samp_rate, tuning.freq
        gain, antenna, channel = tuning.side(side)
        opened = soapy.SoapyChannel(side, *common, gain, antenna, channel, tuning.overrides())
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
    taken, profile = _as_taken(tuning, source.rate, answers), source.profile
    return Radio(taken, profile, source, sink, lambda: device.getHardwareTime() * 1e-9, answers)


def _usrp_info(block: Any) -> dict[str, str]:
    try:
        return dict(block.get_usrp_info(0))
    except (RuntimeError, LookupError, TypeError):  # the device does not tell
        return {}


def _set_up_usrp(uhd: Any, block: Any, tuning: Tuning, side: str) -> dict[str, Any]:
    """Set one side; returns what it took."""
    gain, antenna, _ = tuning.side(side)

    def ends(ask: Callable[[int], Any]) -> list[tuple[float, float]]:
        try:
            return [(ask(0).start(), ask(0).stop())]
        except (RuntimeError, ValueError, TypeError):  # the device does not tell
            return []

    block.set_samp_rate(tuning.samp_rate)
    freq = soapy.check_in_range("freq", tuning.freq, ends(block.get_freq_range))
    # The DSP oscillator would take up the synthesizer's error, and restart with each burst.
    manual = uhd.tune_request.POLICY_MANUAL
    request = {"rf_freq": freq, "rf_freq_policy": manual, "dsp_freq": 0, "dsp_freq_policy": manual}
    block.set_center_freq(uhd.tune_request(freq, **request), 0)
    if not soapy.is_tuned(block.get_center_freq(0), freq, tuning.samp_rate):
        block.set_center_freq(freq, 0)
    if antenna:
        soapy.check_antenna(f"{side}_antenna", antenna, block.get_antennas(0))
        block.set_antenna(antenna, 0)
    span = ends(block.get_gain_range)
    if (gain := soapy.gain_to_set(side, gain, span)) is not None:
        block.set_gain(gain, 0)
    return {
        "reported_rate": block.get_samp_rate(),
        "freq": block.get_center_freq(0),
        "gain_db": block.get_gain(0),
        "gain_range": span,
        "antenna": block.get_antenna(0),
    }


def _open_uhd(tuning: Tuning, transmit: bool) -> Radio:
    keys = soapy.device_keys(tuning.device)
    if keys.get("type") == "soapy":
        bridged = soapy.open_device(
            tuning.device
        )  # UHD cannot ask a bridged device what it is able to
        kind = recognise(bridged.getHardwareKey(), bridged.getDriverKey())
        if kind.name in ("lime", "bladerf"):
            warn("UHD's bridge closes this radio's stream after each burst; using SoapySDR itself")
            return _open_soapy(dataclasses.replace(tuning, driver="soapy"), transmit)
        bridged.close()
    if transmit and tuning.rx_antenna == "TX/RX" and tuning.rx_channel == tuning.tx_channel:
        raise InputError("on the antenna TX/RX a USRP channel is half-duplex; receive on RX2")
    uhd = importlib.import_module("gnuradio.uhd")

    def streams(channel: int) -> Any:
        return uhd.stream_args(cpu_format="fc32", channels=[channel])

    try:
        source, sink = uhd.usrp_source(tuning.device, streams(tuning.rx_channel)), None
        answers: dict[str, Any] = {"rx": _set_up_usrp(uhd, source, tuning, "rx")}
        if transmit:
            sink = uhd.usrp_sink(tuning.device, streams(tuning.tx_channel), "")
            answers["tx"] = _set_up_usrp(uhd, sink, tuning, "tx")
        info, taken = _usrp_info(source), _as_taken(tuning, source.get_samp_rate(), answers)
    except InputError:
        raise
    except (RuntimeError, LookupError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise RunError(f"cannot set up the device {tuning.device!r}: {cause}") from error
    answers |= {"driver": keys["type"], "hardware": info.get("mboard_id", ""), "info": info}
    answers["library"] = f"UHD {uhd.get_version_string()}"
    found = recognise(answers["hardware"], keys["type"])
    profile = as_profile(tuning.overrides(), found) or found
    if transmit and profile.warning:
        warn(profile.warning)
    return Radio(
        taken, profile, source, sink, lambda: source.get_time_now().get_real_secs(), answers
    )


def open_radio(tuning: Tuning, transmit: bool) -> Radio:
    """Open and tune the radio. Without ``transmit``, its transmitter is not touched."""
    radio = (_open_uhd if tuning.driver == "uhd" else _open_soapy)(tuning, transmit)
    if abs(radio.tuning.samp_rate / tuning.samp_rate - 1) > 1e-4:
        warn(f"the device runs at {radio.tuning.samp_rate:g} S/s, not {tuning.samp_rate:g}")
    return radio
