"""One direction of a SoapySDR device, through its Python bindings.

gr-soapy's sink ignores tx_time, so it cannot send timed bursts.
"""

import importlib
from collections.abc import Sequence
from typing import Any

from .. import checks
from ..errors import InputError, RunError
from ._timed import NO_TIMESTAMPS, check_rate


def bindings() -> Any:
    """The module SoapySDR."""
    try:
        return importlib.import_module("SoapySDR")
    except ImportError as error:
        raise RunError(
            f"SoapySDR's Python bindings do not import ({error}). On Debian: apt install "
            "python3-soapysdr, and the module of your radio, such as soapysdr-module-lms7"
        ) from error


def device_keys(device: str, *needed: str) -> dict[str, str]:
    """Device arguments by key. Without those ``needed``, opening it would search the network."""
    pairs = (part.partition("=") for part in str(device or "").split(","))
    keys = {key.strip(): value.strip() for key, _, value in pairs}
    for key in needed:
        if not keys.get(key):
            example = "driver=lime" if key == "driver" else "type=b200"
            raise InputError(
                f"device = {device!r} lacks {key}=…, so opening it would search every bus and "
                f"broadcast on the network. Name the radio, such as {example}"
            )
    return keys


def open_device(device: str) -> Any:
    """The device, if it can sense while it talks and has a clock."""
    device_keys(device, "driver")
    soapy = bindings()
    try:
        opened = soapy.Device(str(device))
    except RuntimeError as error:
        raise RunError(f"cannot open the device {device!r}: {error}. Is it plugged in?") from error
    if not opened.hasHardwareTime():
        raise InputError(f"{device}: {NO_TIMESTAMPS}")
    both = all(opened.getNumChannels(way) for way in (soapy.SOAPY_SDR_RX, soapy.SOAPY_SDR_TX))
    if not (both and opened.getFullDuplex(soapy.SOAPY_SDR_RX, 0)):
        raise InputError(
            f"{device} is half-duplex: it cannot receive while it transmits, and Listen-and-Talk "
            "does both at once"
        )
    return opened


def check_in_range(name: str, value: Any, ranges: Sequence[tuple[float, float]]) -> float:
    """A setting within what the device reports, if it reports anything. Drivers would clip it."""
    ends = [end for pair in ranges for end in pair]
    known = ends and min(ends) < max(ends)
    return checks.number(name, value, *((min(ends), max(ends)) if known else (-1e12, 1e12)))


def check_antenna(name: str, antenna: str, offered: Sequence[str]) -> None:
    """Refuse an antenna that the device does not list."""
    if offered and antenna not in offered:
        raise InputError(f"{name} = {antenna!r} is not on this device; use {', '.join(offered)}")


class Channel:
    """A tuned channel and its stream. ``side`` is rx or tx; a gain of None is left as it is."""

    def __init__(
        self,
        side: str,
        device: str,
        samp_rate: float,
        freq: float,
        gain_db: float | None,
        antenna: str,
        channel: int,
    ) -> None:
        self.soapy, self.device = bindings(), open_device(device)
        radio, way = self.device, getattr(self.soapy, f"SOAPY_SDR_{side.upper()}")
        at = way, checks.whole(f"{side}_channel", channel, 0, radio.getNumChannels(way) - 1)

        def ends(ranges: Sequence[Any]) -> list[tuple[float, float]]:
            return [(each.minimum(), each.maximum()) for each in ranges]

        try:
            radio.setSampleRate(*at, check_rate(samp_rate))
            radio.setFrequency(
                *at, check_in_range("freq", freq, ends(radio.getFrequencyRange(*at)))
            )
            if antenna:
                check_antenna(f"{side}_antenna", antenna, radio.listAntennas(*at))
                radio.setAntenna(*at, antenna)
            if side == "rx" and radio.hasGainMode(*at):
                radio.setGainMode(*at, False)  # thresholds mean nothing under automatic gain
            if gain_db is not None:
                span = ends([radio.getGainRange(*at)])
                radio.setGain(*at, check_in_range(f"{side}_gain", gain_db, span))
            self.rate = radio.getSampleRate(*at) or float(samp_rate)
            self.freq, self.gain_db = radio.getFrequency(*at) or float(freq), radio.getGain(*at)
            self.antenna = radio.getAntenna(*at)
        except RuntimeError as error:
            raise RunError(f"cannot set up {side} on {device}: {error}") from error
        self._at, self.stream = at, None

    def open(self) -> None:
        """Start streaming."""
        self.stream = self.device.setupStream(self._at[0], self.soapy.SOAPY_SDR_CF32, [self._at[1]])
        if status := self.device.activateStream(self.stream):
            raise RunError(f"the device will not stream: {self.soapy.errToStr(status)}")

    def close(self) -> None:
        """Stop streaming."""
        stream, self.stream = self.stream, None
        if stream is not None:
            self.device.deactivateStream(stream)
            self.device.closeStream(stream)
