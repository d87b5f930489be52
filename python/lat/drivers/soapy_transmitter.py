"""Write pieces of bursts to a SoapySDR stream, so that no sample goes out at another time."""

import math
import time
from collections.abc import Callable

import numpy as np

from ..errors import RunError
from ..node.bursts import Piece
from ..node.timing import HostClock, to_time
from ..support.buffers import NO_SAMPLES
from .soapy import SoapyChannel

_MOST_FAILURES = 50  # writes on end
_ASK_SECONDS = 0.02  # between questions to the device, each of which may cross its bus
_LINGER_SECONDS = 0.005  # before its time, a lingering burst is ended
_TIMEOUT_MICROSECONDS = 1_000_000
_ZERO = np.zeros(1, np.complex64)
_MESSAGES, _HEADER = (256, 512, 1024, 2048), 4  # libbladeRF's message lengths, in samples

Report = Callable[[str, range | None], None]
"""Takes the name of an event, and the ticks of any samples that were dropped."""


class Transmitter:
    """Stamps every write, and checks the time just before it and again after it.

    A driver that gathers whole buffers would send a starved burst's last samples whenever the next
    write came. Where the radio sends late, those samples therefore wait here instead, and are
    dropped if their buffer is not full in time.

    A burst that ends without a tail ``lingers``: it is kept open, in case the next one joins it.

    Args:
        channel: with its stream open.
        report: is told of everything that goes wrong.
    """

    def __init__(self, channel: SoapyChannel, report: Report) -> None:
        self._channel, self._soapy, self._report = channel, channel.soapy, report
        self._profile, self._rate = channel.profile, channel.rate
        self._clock = HostClock(self._rate, 0.75 * self._profile.guard_seconds)
        self._held, self._cursor = NO_SAMPLES, 0  # samples that wait, and the tick of the first
        self._open, self._has_status = False, True
        self._ready_at, self._asked, self._device_tick = -math.inf, -math.inf, 0
        self._failures, self._abandoned = 0, False  # a burst that is given up, but not yet ended
        self.lingers = False
        self._ask_device()
        gathers = self._profile.whole_buffers and self._profile.sends_late
        self._buffer = self._measure_buffer() if gathers else 0

    def _ask_device(self) -> None:
        """Read the device's clock, and what it has to report."""
        tick = round(self._channel.device.getHardwareTime() * 1e-9 * self._rate)
        if tick < self._device_tick:
            self._clock.jumped(backwards=True)
            self._ready_at = -math.inf
        self._clock.heard(tick)
        self._device_tick, self._asked, soapy = tick, time.monotonic(), self._soapy
        for _ in range(256 * self._has_status):
            status = self._channel.device.readStreamStatus(self._channel.stream, 0).ret
            self._has_status = status != soapy.SOAPY_SDR_NOT_SUPPORTED
            if status == soapy.SOAPY_SDR_TIMEOUT or not self._has_status:
                break
            # A LimeSDR reports an underflow whenever it has been idle for 100 ms.
            if status < 0 and (self._open or status != soapy.SOAPY_SDR_UNDERFLOW):
                self._report(self._event(status), None)

    def _event(self, status: int) -> str:
        soapy = self._soapy
        names = {soapy.SOAPY_SDR_TIME_ERROR: "time_error", soapy.SOAPY_SDR_UNDERFLOW: "underflow"}
        return names.get(status, "seq_error")

    def _write(self, tick: int, samples: np.ndarray, last: bool, check: bool = False) -> int:
        """The driver's answer. With ``check``, nothing is written if it is too late by now."""
        soapy, stream, write = self._soapy, self._channel.stream, self._channel.device.writeStream
        seconds, fraction = to_time(tick, self._rate)
        flags = soapy.SOAPY_SDR_HAS_TIME | soapy.SOAPY_SDR_END_BURST * last
        time_ns = seconds * 10**9 + round(fraction * 1e9)
        if check and self._clock.too_late(tick):
            return int(soapy.SOAPY_SDR_TIME_ERROR)
        return int(
            write(stream, [samples], len(samples), flags, time_ns, _TIMEOUT_MICROSECONDS).ret
        )

    def _measure_buffer(self) -> int:
        """How many samples fill a buffer, less its headers, whose number the firmware decides.

        The driver pads a burst of one zero to a whole buffer, and refuses a start before its end.
        """
        reported = self._channel.device.getStreamMTU(self._channel.stream)
        sizes = {1024 * math.ceil(each / 1024) for each in (reported, self._profile.buffer_samples)}
        start = self._device_tick + round(0.005 * self._rate)
        if (status := self._write(start, _ZERO, last=True)) <= 0:
            raise self._broken(status)
        lengths = sorted({n - n // message * _HEADER for n in sizes for message in _MESSAGES})
        self._ready_at = start + 2 * max(sizes)
        accepted = (n for n in lengths if self._write(start + n, _ZERO, last=True) > 0)
        return next(accepted, max(sizes))

    def _broken(self, status: int) -> RunError:
        return RunError(f"the device takes no bursts ({self._soapy.errToStr(status)})")

    def send(self, piece: Piece) -> None:
        """Send the next piece, or drop it and say so."""
        tick, samples, profile = piece.tick, piece.samples, self._profile
        if not self._open or time.monotonic() - self._asked > 2 * _ASK_SECONDS:
            self._ask_device()
        pause = tick - self._cursor - len(self._held)
        if self._abandoned or not 0 <= pause <= profile.tail_samples + profile.min_gap_samples:
            self.end()
        elif pause and (self._open or len(self._held)):
            self._held = np.concatenate([self._held, np.zeros(pause, np.complex64)])
        if self._abandoned or not (self._open or len(self._held)):
            if not samples.any():
                return  # the tail of a burst that has been given up
            if self._abandoned or tick < self._ready_at:
                return self._report("time_error", range(tick, tick + len(samples)))
            self._cursor = tick
        self._held = np.concatenate([self._held, samples]) if len(self._held) else samples
        self.lingers = piece.last and bool(samples.any())
        self._flush(piece.last and not self.lingers)

    def poll(self) -> None:
        """Ask the device if that is due. Call it after the writes, so that it delays none."""
        if time.monotonic() - self._asked > _ASK_SECONDS:
            self._ask_device()

    def end_if_due(self) -> None:
        """End a burst that ``lingers``, once no other could join it in time."""
        due = self._cursor - self._profile.held_samples
        if self.lingers and self._clock.too_late(due, _LINGER_SECONDS):
            self.end()

    def _flush(self, last: bool) -> None:
        while len(self._held) >= (1 if last else max(self._buffer, 1)):
            part, tick = self._held[: self._buffer or None], self._cursor
            status = self._write(tick, part, last and len(part) == len(self._held), check=True)
            if status <= 0:
                return self._give_up(status or self._soapy.SOAPY_SDR_TIMEOUT)
            self._held, self._cursor, self._failures = self._held[status:], tick + status, 0
            self._open = not last or len(self._held) > 0
            if self._profile.sends_late and self._clock.seconds_until(tick) < 0:
                # That write may have been late, and would then delay all that follows it.
                return self._give_up(self._soapy.SOAPY_SDR_TIME_ERROR)

    def _give_up(self, status: int) -> None:
        """Drop what waits, say so, and end the burst."""
        if dropped := len(np.trim_zeros(self._held, "b")):
            self._report(self._event(status), range(self._cursor, self._cursor + dropped))
        if self._open or not dropped:
            self._allow_for_late_buffers()
        self._held, self._abandoned = NO_SAMPLES, self._open
        if status != self._soapy.SOAPY_SDR_TIME_ERROR:
            self._count_failure(status)
        self.end()

    def _allow_for_late_buffers(self) -> None:
        """Start no burst before the radio has sent the last buffer and the zeros that end it."""
        profile, end = self._profile, self._cursor
        if profile.sends_late:
            end += max(-round(self._clock.seconds_until(end) * self._rate), 0) + self._buffer
        self._ready_at = end + profile.tail_samples + profile.min_gap_samples

    def _count_failure(self, status: int) -> None:
        self._failures += 1
        if self._failures >= (3 if status == self._soapy.SOAPY_SDR_TIMEOUT else _MOST_FAILURES):
            raise self._broken(status)

    def end(self) -> None:
        """End the open burst, if there is one. Until that succeeds, no other may start.

        A USRP would ignore its time, and a LimeSDR would move the samples that it holds up to it.
        """
        tail, self.lingers = np.zeros(self._profile.tail_samples, np.complex64), False
        if self._abandoned:  # zeros do no harm at any time
            status = self._write(self._cursor, tail, last=True)
            self._open = self._abandoned = status <= 0
            if self._abandoned:
                self._count_failure(status)
            self._allow_for_late_buffers()
        elif self._open or len(self._held):
            self._held = np.concatenate([self._held, tail])
            self._flush(last=True)
            self._ready_at = max(self._ready_at, self._cursor + self._profile.min_gap_samples)

    def close(self) -> None:
        """End the open burst, and wait for it to go out: closing the stream would cut it off."""
        self.end()
        if self._cursor:
            time.sleep(min(max(self._clock.seconds_until(self._cursor), 0), 0.5))
