"""A radio as a GNU Radio source and sink, through gr-uhd or SoapySDR."""

import dataclasses
import importlib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from .. import checks
from ..blocks import LENGTH_TAG, check_antenna, check_in_range, check_rate, device_keys, open_device
from ..blocks.soapy_sink import soapy_sink
from ..blocks.soapy_source import soapy_source
from ..errors import InputError, RunError, warn
from ..node.timing import DEFAULT_RATE

_CALIBRATED = ("freq", "samp_rate", "rx_gain", "tx_gain", "rx_channel", "tx_channel")


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Which radio, and how it is set. A gain of None, or no antenna, leaves the driver's own."""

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

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> "Tuning":
        """From what a user gave, checked. The driver follows from the device if it is not given."""
        names = [field.name for field in dataclasses.fields(cls)]
        given = {name: values[name] for name in names if values.get(name) is not None}
        device = given.setdefault("device", "")
        guess = "uhd" if "type" in device_keys(device) else "soapy"
        given["driver"] = checks.choice("driver", given.get("driver", guess), ("uhd", "soapy"))
        keys = device_keys(device, "type" if given["driver"] == "uhd" else "driver")
        device_keys(device, *["driver"] * (keys.get("type") == "soapy"))
        if "freq" not in given:
            raise InputError("there is no default frequency; give --freq in Hz, such as 433.92e6")
        given["freq"] = checks.number("freq", given["freq"], 1e3, 1e12)
        given["samp_rate"] = check_rate(given.get("samp_rate", cls.samp_rate))
        for name in given.keys() & {"rx_gain", "tx_gain"}:
            given[name] = checks.number(name, given[name], -200, 200)
        for name in given.keys() & {"rx_channel", "tx_channel"}:
            given[name] = checks.whole(name, given[name], 0, 63)
        return cls(**given)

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
    """``sink`` is None unless it is to transmit. ``now`` reads the device's clock, in seconds."""

    tuning: Tuning
    source: Any
    sink: Any
    now: Callable[[], float]

    def connect(self, graph: Any, node: Any) -> None:
        """Wire up a block that takes the radio on input 0 and gives bursts on output 0."""
        from gnuradio import blocks, gr

        graph.connect(self.source, node)
        graph.connect((node, 0), self.sink or blocks.null_sink(gr.sizeof_gr_complex))
        if self.tuning.driver == "uhd":
            graph.msg_connect(node, "command", self.source, "command")
        if self.sink:
            graph.msg_connect(self.sink, "async_msgs", node, "async_msgs")


def _open_soapy(tuning: Tuning, transmit: bool) -> Radio:
    def open_side(side: str, block: Any) -> Any:
        gain, antenna, channel = tuning.side(side)
        common = {"device": tuning.device, "samp_rate": tuning.samp_rate, "freq": tuning.freq}
        return block(**common, gain_db=gain, antenna=antenna, channel=channel)

    source = open_side("rx", soapy_source)
    sink = open_side("tx", soapy_sink) if transmit else None
    device = source.channel.device
    actual = dataclasses.replace(tuning, samp_rate=source.channel.rate)
    return Radio(actual, source, sink, lambda: device.getHardwareTime() * 1e-9)


def _open_uhd_side(uhd: Any, tuning: Tuning, side: str) -> Any:
    gain, antenna, channel = tuning.side(side)
    streams = uhd.stream_args(cpu_format="fc32", channels=[channel])
    if side == "rx":
        block = uhd.usrp_source(tuning.device, streams)
    else:
        block = uhd.usrp_sink(tuning.device, streams, LENGTH_TAG)

    def ends(ask: Callable[[int], Any]) -> list[tuple[float, float]]:
        try:
            return [(ask(0).start(), ask(0).stop())]
        except (RuntimeError, ValueError, TypeError):  # the device does not tell
            return []

    block.set_samp_rate(tuning.samp_rate)
    block.set_center_freq(check_in_range("freq", tuning.freq, ends(block.get_freq_range)), 0)
    if antenna:
        check_antenna(f"{side}_antenna", antenna, block.get_antennas(0))
        block.set_antenna(antenna, 0)
    if gain is not None:
        block.set_gain(check_in_range(f"{side}_gain", gain, ends(block.get_gain_range)), 0)
    return block


def _open_uhd(tuning: Tuning, transmit: bool) -> Radio:
    if device_keys(tuning.device).get("type") == "soapy":
        open_device(tuning.device).close()  # UHD cannot ask a bridged device what it is able to
    if transmit and tuning.rx_antenna == "TX/RX" and tuning.rx_channel == tuning.tx_channel:
        raise InputError("on the antenna TX/RX a USRP channel is half-duplex; receive on RX2")
    uhd = importlib.import_module("gnuradio.uhd")
    try:
        source = _open_uhd_side(uhd, tuning, "rx")
        sink = _open_uhd_side(uhd, tuning, "tx") if transmit else None
        actual = dataclasses.replace(tuning, samp_rate=source.get_samp_rate())
        radio = Radio(actual, source, sink, lambda: source.get_time_now().get_real_secs())
    except InputError:
        raise
    except (RuntimeError, LookupError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise RunError(f"cannot set up the device {tuning.device!r}: {cause}") from error
    return radio


def open_radio(tuning: Tuning, transmit: bool) -> Radio:
    """Open and tune the radio. Without ``transmit``, its transmitter is not touched."""
    radio = (_open_uhd if tuning.driver == "uhd" else _open_soapy)(tuning, transmit)
    if abs(radio.tuning.samp_rate / tuning.samp_rate - 1) > 1e-4:
        warn(f"the device runs at {radio.tuning.samp_rate:g} S/s, not {tuning.samp_rate:g}")
    return radio
