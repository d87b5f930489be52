"""One direction of a SoapySDR device, through its Python bindings.

gr-soapy's sink ignores tx_time, so it cannot send timed bursts.
"""

import importlib
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError, RunError, warn
from ..node.profiles import PROFILES, ProfileLike, as_profile, recognise
from ..node.timing import start_time
from ..support import checks
from .device_names import device_keys
from .timed_input import NO_TIMESTAMPS, SAME_RATE, Read
from .tuning import (
    Range,
    Tuning,
    check_in_range,
    check_offered,
    gain_to_set,
    is_tuned,
    wait_for_lock,
)

_BLADERF_BUFFER = 2048  # samples: half the driver's default, and the least that all firmware takes
_BLADERF_BANDWIDTH = 1.5  # times the sample rate. Its driver would leave the filters at 18 MHz
# The bits by which a bladeRF 2's AD9361 tracks its baseband DC offset and its IQ balance, by
# register: see ad9361_tracking_control in Analog Devices' driver.
_AD9361_TRACKING = {0x18B: 0x20, 0x169: 0x03}
_START_SECONDS = 0.05  # until a timed start
_PATIENCE = 2.0  # seconds without a sample
_READ_SECONDS = 0.002  # a driver may wait until it has all that was asked for
_TIMEOUT_MICROSECONDS = 100_000


def bindings() -> Any:
    """The module SoapySDR."""
    try:
        return importlib.import_module("SoapySDR")
    except ImportError as error:
        raise RunError(
            f"SoapySDR's Python bindings do not import ({error}). On Debian: apt install "
            "python3-soapysdr, and the module of your radio, such as soapysdr-module-lms7"
        ) from error


def open_device(device: str) -> Any:
    """The device, if it can sense while it talks and has a clock."""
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


def _ends(ranges: Sequence[Any]) -> list[Range]:
    return [(each.minimum(), each.maximum()) for each in ranges]


class SoapyChannel:
    """A tuned channel and its stream.

    ``side`` is rx or tx, and ``profile`` is what the user gave of one. The attributes ``rate``,
    ``freq``, ``gain_db`` and ``antenna`` hold what the radio took.
    """

    def __init__(self, side: str, tuning: Tuning, profile: ProfileLike) -> None:
        self.soapy, self.device = bindings(), open_device(tuning.device)
        radio, way = self.device, getattr(self.soapy, f"SOAPY_SDR_{side.upper()}")
        gain_db, antenna, channel = tuning.side(side)
        at = way, checks.whole(f"{side}_channel", channel, 0, radio.getNumChannels(way) - 1)
        self._at, self.stream, self.active, self._given = at, None, False, profile
        found = recognise(
            radio.getHardwareKey(), radio.getDriverKey(), device_keys(tuning.device)["driver"]
        )
        self.profile = as_profile(profile, found) or found
        if self.profile.name == "bladerf":
            self._take_buffer(_BLADERF_BUFFER)
        try:
            self._set_reference(tuning.clock_source)
            self.rate = self._set_rate(tuning.samp_rate)
            self._check_clock(tuning.device)
            freq = tuning.synthesizer_freq
            self._tune(check_in_range("freq", freq, _ends(radio.getFrequencyRange(*at))))
            if antenna:
                check_offered(f"{side}_antenna", antenna, radio.listAntennas(*at))
                radio.setAntenna(*at, antenna)
            self.gain_range = _ends([radio.getGainRange(*at)])
            if side == "rx" and radio.hasGainMode(*at):
                radio.setGainMode(*at, False)  # thresholds mean nothing under automatic gain
            if (gain := gain_to_set(side, gain_db, self.gain_range)) is not None:
                radio.setGain(*at, gain)
            if self.profile.name == "bladerf":
                radio.setBandwidth(*at, _BLADERF_BANDWIDTH * self.rate)
            self.freq, self.gain_db = radio.getFrequency(*at) or freq, radio.getGain(*at)
            self.antenna, self.reported_rate = radio.getAntenna(*at), radio.getSampleRate(*at)
            if side == "rx":
                self._set_up()  # a transmit stream may leak as soon as it exists, so it waits
        except RuntimeError as error:
            raise RunError(f"cannot set up {side} on {tuning.device}: {error}") from error
        if self.profile.warning and (side == "tx" or self.profile.name == "lime"):
            self._warn()

    def _set_reference(self, source: str) -> None:
        if source:
            radio = self.device
            check_offered("clock_source", source, radio.listClockSources() or ["no other"])
            radio.setClockSource(source)
            if source != "internal" and "ref_locked" in radio.listSensors():
                wait_for_lock(lambda: radio.readSensor("ref_locked") == "true", source)

    def _check_clock(self, device: str) -> None:
        """Some drivers say that they have a clock, and cannot read it."""
        try:
            self.device.getHardwareTime()
        except RuntimeError as error:
            raise InputError(f"{device} cannot tell its time ({error}): {NO_TIMESTAMPS}") from error

    def _hold_corrections(self) -> None:
        """A correction that adapts has a long memory of the echo, which no canceller fits."""
        radio, at = self.device, self._at
        if at[0] != self.soapy.SOAPY_SDR_RX:
            return
        if radio.hasDCOffsetMode(*at):
            radio.setDCOffsetMode(*at, False)
        if self.profile.name == "b2xx" or radio.hasIQBalanceMode(*at):  # SoapyUHD denies a B2xx's
            radio.setIQBalanceMode(*at, False)
        # SoapyBladeRF has neither mode, but it reaches the chip. A bladeRF 1 has no such chip.
        if radio.getDriverKey() == "bladeRF" and "RFIC" in radio.listRegisterInterfaces():
            for address, bits in _AD9361_TRACKING.items():
                radio.writeRegister("RFIC", address, radio.readRegister("RFIC", address) & ~bits)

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
        # By default LimeSuite gathers several packets, which lengthens the loop.
        words = {"bladerf": f"buflen={asked},buffers=128", "lime": "latency=0"}
        options = self.soapy.KwargsFromString(words.get(self.profile.name, ""))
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

    def now(self) -> float:
        """The device's time, in seconds."""
        return float(self.device.getHardwareTime() * 1e-9)

    def open(self, at_once: bool = False) -> None:
        """Start streaming. Unless ``at_once``, a USRP's receiver starts on a whole sample."""
        try:
            self._set_up()
            self._hold_corrections()  # no sooner: setting a bladeRF's transmitter would undo it
            when: tuple[int, ...] = ()
            if (
                self.profile.starts_between_samples
                and self._at[0] == self.soapy.SOAPY_SDR_RX
                and not at_once
            ):
                seconds, fraction = start_time(self.now() + _START_SECONDS, self.rate)
                when = self.soapy.SOAPY_SDR_HAS_TIME, seconds * 10**9 + round(fraction * 1e9)
            if status := self.device.activateStream(self.stream, *when):
                raise RuntimeError(self.soapy.errToStr(status))
            if self.profile.name == "lime":  # its calibration in that call switches DC removal on
                self._hold_corrections()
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
