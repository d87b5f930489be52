"""One direction of a SoapySDR device, through its Python bindings.

gr-soapy's sink ignores tx_time, so it cannot send timed bursts.
"""

import importlib
from collections.abc import Sequence
from typing import Any

from ..errors import InputError, RunError, warn
from ..support import checks
from .profiles import PROFILES, ProfileLike, as_profile, recognise
from .timed_input import NO_TIMESTAMPS, SAME_RATE, check_rate

Range = tuple[float, float]
_BLADERF_BUFFER = 2048  # samples: half the driver's default, and the least that all firmware takes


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


def check_in_range(name: str, value: Any, ranges: Sequence[Range]) -> float:
    """A setting within what the device reports, if it reports anything. Drivers would clip it."""
    ends = [end for pair in ranges for end in pair]
    known = ends and min(ends) < max(ends)
    return checks.number(name, value, *((min(ends), max(ends)) if known else (-1e12, 1e12)))


def check_antenna(name: str, antenna: str, offered: Sequence[str]) -> None:
    """Refuse an antenna that the device does not list."""
    if offered and antenna not in offered:
        raise InputError(f"{name} = {antenna!r} is not on this device; use {', '.join(offered)}")


def is_tuned(actual: float, freq: float, rate: float) -> bool:
    """Whether the synthesizer alone came near enough. Some boards have none."""
    return abs(actual - freq) <= rate / 50


def gain_to_set(side: str, gain_db: float | None, span: Sequence[Range]) -> float | None:
    """The gain asked for. Without one, a transmitter gets the lowest and a receiver is left."""
    if gain_db is not None:
        return check_in_range(f"{side}_gain", gain_db, span)
    return min((low for low, _ in span), default=0.0) if side == "tx" else None


def _ends(ranges: Sequence[Any]) -> list[Range]:
    return [(each.minimum(), each.maximum()) for each in ranges]


class SoapyChannel:
    """A tuned channel and its stream.

    ``side`` is rx or tx, and the other arguments are those of the blocks. The attributes ``rate``,
    ``freq``, ``gain_db`` and ``antenna`` hold what the radio took.
    """

    def __init__(
        self,
        side: str,
        device: str,
        samp_rate: float,
        freq: float,
        gain_db: float | None,
        antenna: str,
        channel: int,
        profile: ProfileLike,
    ) -> None:
        self.soapy, self.device = bindings(), open_device(device)
        radio, way = self.device, getattr(self.soapy, f"SOAPY_SDR_{side.upper()}")
        at = way, checks.whole(f"{side}_channel", channel, 0, radio.getNumChannels(way) - 1)
        self._at, self.stream, self.active, self._given = at, None, False, profile
        found = recognise(
            radio.getHardwareKey(), radio.getDriverKey(), device_keys(device)["driver"]
        )
        self.profile = as_profile(profile, found) or found
        if self.profile.name == "bladerf":
            self._take_buffer(_BLADERF_BUFFER)
        try:
            self.rate = self._set_rate(check_rate(samp_rate))
            self._tune(check_in_range("freq", freq, _ends(radio.getFrequencyRange(*at))))
            if antenna:
                check_antenna(f"{side}_antenna", antenna, radio.listAntennas(*at))
                radio.setAntenna(*at, antenna)
            if side == "rx" and radio.hasGainMode(*at):
                radio.setGainMode(*at, False)  # thresholds mean nothing under automatic gain
            self.gain_range = _ends([radio.getGainRange(*at)])
            if (gain := gain_to_set(side, gain_db, self.gain_range)) is not None:
                radio.setGain(*at, gain)
            self.freq, self.gain_db = radio.getFrequency(*at) or float(freq), radio.getGain(*at)
            self.antenna, self.reported_rate = radio.getAntenna(*at), radio.getSampleRate(*at)
            if side == "rx":  # a transmit stream may leak as soon as it exists
                self._set_up()
        except RuntimeError as error:
            raise RunError(f"cannot set up {side} on {device}: {error}") from error
        if self.profile.warning and (side == "tx" or self.profile.name == "lime"):
            self._warn()

    def _set_rate(self, rate: float) -> float:
        """Returns the rate at which the timestamps count."""
        try:
            self.device.setSampleRate(*self._at, rate)
            taken = float(self.device.getSampleRate(*self._at)) or rate
        except RuntimeError as error:
            if rate < self.profile.min_rate:
                raise InputError(
                    f"samp_rate = {rate:g} is too low for this radio; it starts at "
                    f"{self.profile.min_rate:,.0f} S/s"
                ) from error
            raise
        if not self.profile.stamps_asked_rate:
            return taken
        if abs(taken / rate - 1) <= SAME_RATE:
            return rate
        self.device.setSampleRate(*self._at, taken)
        return taken

    def _tune(self, freq: float) -> None:
        """Tune without the DSP oscillator, whose phase a USRP restarts with each burst."""
        radio, at = self.device, self._at
        if self.profile.name != "lime" and "BB" in radio.listFrequencies(*at):
            radio.setFrequency(*at, freq, self.soapy.KwargsFromString("BB=0"))
            if is_tuned(radio.getFrequency(*at), freq, self.rate):
                return
        radio.setFrequency(*at, freq)

    def _take_buffer(self, samples: int) -> None:
        found = PROFILES[self.profile.name].with_buffer(samples)
        given = self._given if not isinstance(self._given, str) else None
        self.profile = as_profile(given, found) or found

    def _set_up(self) -> None:
        if self.stream is not None:
            return
        sized, asked = self.profile.name == "bladerf", self.profile.buffer_samples
        options = self.soapy.KwargsFromString(f"buflen={asked},buffers=128" * sized)
        way, channel = self._at
        self.stream = self.device.setupStream(way, self.soapy.SOAPY_SDR_CF32, [channel], options)
        reported = self.device.getStreamMTU(self.stream)
        usual = PROFILES[self.profile.name].buffer_samples
        self._take_buffer(
            asked if sized and abs(reported / asked - 1) < 0.02 else max(reported, usual)
        )

    def _warn(self) -> None:
        """From one place, so that a source and a sink on one radio warn once."""
        warn(self.profile.warning)

    def open(self) -> None:
        """Start streaming."""
        try:
            self._set_up()
            if status := self.device.activateStream(self.stream):
                raise RuntimeError(self.soapy.errToStr(status))
        except RuntimeError as error:
            raise RunError(f"the device will not stream: {error}") from error
        self.active = True

    def close(self) -> None:
        """Stop streaming."""
        stream, self.stream = self.stream, None
        if self.active:
            self.active = False
            self.device.deactivateStream(stream)
        if stream is not None:
            self.device.closeStream(stream)
