"""When a calibration sends, and what it keeps of what it hears.

The rule is non-persistent carrier sense (Kleinrock and Tobagi, 1975). Probes fall due at random
times, which owe nothing to the band, and which fill half the collision limit. One is left out if
the band was busy just before it, or if the host is late for it. So on average even a PU that is
never heard loses no more than that share of its airtime, on any host.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..cancellation.delay import match
from ..cancellation.regressors import Stretch
from ..errors import InputError
from ..node.bursts import BurstPlanner, clip
from ..support.buffers import NO_SAMPLES
from .listening import BLOCK, WINDOW, Listener
from .rehearsal import Record

_SLOT_SAMPLES = 256, 1024  # the range of the slots that bursts and their gap are made of
_BURST_SAMPLES = 1536  # at least: an edge at each end, and a block of the canceller's between
_LISTENING_BLOCKS = 64, 2048  # before the first probe
_NOISE_BLOCKS = 128, 8192  # if nothing is to be sent
# Probes that are wanted, and the fewest that serve: 8 give the talking floor within 1.3%.
_PROBES, _FEWEST_PROBES = (12, 64), 8
_FEWEST_QUIET_BLOCKS = 32  # which give the silent floor as well as that
_PATIENCE = 4  # times as many probes as are wanted fall due, so the band may be busy for 3/4
_LONGEST_SECONDS = 300  # on a quiet band
_SIDE = WINDOW // 2  # blocks on either side of a probe's echo, which must be quiet too


def _blocks(samples: float) -> int:
    return math.ceil(samples / BLOCK)


@dataclass(frozen=True, kw_only=True)
class Request:
    """What is to be measured.

    Attributes:
        waveform: the samples to send, at their level; None to measure only the noise.
        seconds: how long to take on a quiet band, at ``rate`` samples a second.
        slot_samples: the slot that the node will use.
        max_delay: how many samples either way the echo may lie.
        max_collision: the limit on the share of a PU's airtime that is collided with.
    """

    waveform: np.ndarray | None
    seconds: float
    rate: float
    slot_samples: int
    max_delay: int
    max_collision: float


class Sounding:
    """One try. It listens for a third of the time, and then probes the echo.

    A probe is two short bursts, as close together as a node would put them. Each is decided on
    ``host_seconds`` ahead of the radio's buffers, and left with ``planner``. Times are in blocks
    from the tick ``origin``.

    Attributes:
        lead: from the last sample that is listened to, to the probe, in samples.
        sent: each probe that went out, by its time.
        busy, late: how many were left out for the band, and for the host.
    """

    def __init__(self, request: Request, host_seconds: float, planner: BurstPlanner) -> None:
        profile, rate, self._planner = planner.profile, request.rate, planner
        self._request, self._slot = request, int(np.clip(request.slot_samples, *_SLOT_SAMPLES))
        self._burst, gap = (
            math.ceil(samples / self._slot) * self._slot
            for samples in (_BURST_SAMPLES, profile.tail_samples + profile.min_gap_samples)
        )
        self._starts = 0, self._burst + gap  # of the bursts in a probe, in samples
        self._length, self._reach = _blocks(2 * self._burst + gap), _blocks(request.max_delay)
        # With gr-uhd a sample waits for one more packet, whose time tag shows that none was lost.
        buffers = profile.transit_samples + profile.buffer_samples + profile.guard_seconds * rate
        self.lead = BLOCK * _blocks(buffers + host_seconds * rate)
        self._to_write = round(host_seconds / 2 * rate)  # must be left when a probe is handed over
        asked = _blocks(request.seconds * rate)
        self._due: list[int]
        if request.waveform is None:
            self._listening, self._wanted, self._due = int(np.clip(asked, *_NOISE_BLOCKS)), 0, []
        else:
            self._listening = int(np.clip(asked // 3, *_LISTENING_BLOCKS))
            self._wanted, self._due = self._schedule(asked - asked // 3)
        self.listener = Listener(max([self._listening, *map(self._heard_by, self._due)]))
        self.origin = 0
        self.sent: dict[int, np.ndarray] = {}
        self.busy = self.late = self._clipped = 0
        self._rx: dict[int, np.ndarray] = {}  # the blocks that may go into the calibration
        self._keep, self._partial = range(self._listening), NO_SAMPLES
        self._steps = self._run()
        self._awaited: int | None = next(self._steps)

    def _heard_by(self, time: int) -> int:
        """When the latest echo of a probe has come, and the blocks beside it."""
        return time + self._length + self._reach + 1 + _SIDE

    def _schedule(self, blocks: int) -> tuple[int, list[int]]:
        """How many probes are wanted in so many blocks, and the times at which they fall due."""
        request, lead = self._request, self.lead // BLOCK
        least = self._heard_by(0) + WINDOW - _SIDE + lead  # no listening is to its own echo
        # The times must vary, or a periodic PU could meet every probe.
        mean = max(2 * self._burst / BLOCK / (request.max_collision / 2), 1.25 * least)
        wanted = int(np.clip(blocks / mean, *_PROBES))
        if (seconds := wanted * mean * BLOCK / request.rate) > _LONGEST_SECONDS:
            raise InputError(
                f"to keep max_collision = {request.max_collision:g} at {request.rate:g} S/s, the "
                f"calibration would take {seconds / 60:,.0f} minutes. Calibrate on a cable, and "
                "give a higher --max-collision there; the file holds for any limit"
            )
        pauses = np.random.default_rng(0).uniform(least, 2 * mean - least, _PATIENCE * wanted - 1)
        times = self._listening + lead + np.cumsum([0, *np.ceil(pauses)])
        return wanted, times.astype(int).tolist()

    @property
    def is_over(self) -> bool:
        """Whether it needs no more samples."""
        return self._awaited is None

    def hear(self, samples: np.ndarray) -> None:
        """Take the next samples, and leave with the planner any probe that they allow."""
        samples = np.concatenate([self._partial, samples])
        while self._awaited is not None and len(samples) >= BLOCK:
            first = self.listener.count
            count = min(len(samples) // BLOCK, self._awaited - first)
            blocks, samples = samples[: count * BLOCK].reshape(-1, BLOCK), samples[count * BLOCK :]
            self.listener.hear(blocks)
            self._rx |= {at: block for at, block in enumerate(blocks, first) if at in self._keep}
            while self._awaited is not None and self._awaited <= self.listener.count:
                self._awaited = next(self._steps, None)
        self._partial = samples

    def _run(self) -> Iterator[int]:
        """The whole procedure. It yields the time up to which it must hear before it goes on."""
        yield self._listening
        for time in self._due:
            yield time - self.lead // BLOCK
            if self.listener.is_busy():
                self.busy += 1
            elif self._planner.is_late(self.origin + time * BLOCK - self._to_write):
                self.late += 1
            else:
                self._send(time)
                yield self._heard_by(time)
                if len(self._clean(0, self._request.max_delay)) >= self._wanted:
                    return
            if self.late > self._wanted:
                return

    def _send(self, time: int) -> None:
        waveform, burst = self._request.waveform, self._burst
        assert waveform is not None
        data = waveform.take(np.arange(2 * burst) + len(self.sent) * 2 * burst, mode="wrap")
        self._clipped += clip(data)
        probe = self.sent[time] = np.zeros(self._length * BLOCK, np.complex64)
        for start, samples in zip(self._starts, data.reshape(2, burst), strict=True):
            probe[start : start + burst] = samples
            self._planner.add(self.origin + time * BLOCK + start, samples)
            self._planner.end()
        self._keep = range(time - self._reach - 1 - _SIDE, self._heard_by(time))

    def _span(self, earliest: int, latest: int) -> tuple[int, int]:
        """From a probe's time: the blocks that hold an echo of such delays, with one to spare."""
        return earliest // BLOCK - 1, self._length + _blocks(latest) + 1

    def _clean(self, earliest: int, latest: int) -> list[int]:
        """The probes with a quiet band on both sides of their echo, by the floor as it is now."""
        times, (first, end) = np.array(list(self.sent), int), self._span(earliest, latest)
        before, after = (self.listener.is_quiet(times + at, _SIDE) for at in (first - _SIDE, end))
        return times[before & after].tolist()

    def _find_delay(self) -> int:
        """The echo's, by a matched filter on each probe, so that a PU spoils only some."""
        most, reach = self._request.max_delay, self._reach + 1
        lags, scores = np.arange(-most, most + 1), np.zeros(2 * most + 1)
        for time in list(self.sent)[:: max(len(self.sent) // _FEWEST_PROBES, 1)]:
            times = [at for at in range(time - reach, self._heard_by(time)) if at in self._rx]
            rx = np.concatenate([self._rx[at] for at in times])
            tx = np.zeros(len(rx) + 2 * most, np.complex64)
            tx[most + times.index(time) * BLOCK :][: self._length * BLOCK] = self.sent[time]
            shares, counts = match([Stretch(tx, rx)], lags)
            scores += shares * counts
        return int(lags[scores.argmax()])

    def record(self) -> Record:
        """Join the probes that no PU came near, and the quiet windows apart from any probe."""
        listener, delay = self.listener, self._find_delay() if self.sent else 0
        listener.find_floor()
        first, end = self._span(min(delay, 0), max(delay, 0))
        is_own, is_heard, is_kept = np.zeros((3, listener.count), bool)
        is_heard[list(self._rx)] = True
        for time in self.sent:
            is_own[time + first : time + end] = True
        windows = np.arange(listener.count // _SIDE * _SIDE).reshape(-1, _SIDE)
        windows = windows[~is_own[windows].any(axis=1)]
        quiet = listener.is_quiet(windows[:, 0], _SIDE)
        is_kept[windows[quiet]] = True
        silent_blocks = np.count_nonzero(is_kept & is_heard)
        clean = self._clean(delay, delay)
        for time in clean:
            is_kept[time + first : time + end] = True
        times = np.flatnonzero(is_kept & is_heard)
        tx, rx = np.zeros((2, len(times) * BLOCK), np.complex64)
        rx.reshape(-1, BLOCK)[:] = np.reshape([self._rx[at] for at in times], (-1, BLOCK))
        bursts = []
        for time, start in zip(clean, (times.searchsorted(clean) * BLOCK).tolist(), strict=True):
            tx[start:][: self._length * BLOCK] = self.sent[time]
            bursts += [range(start + at, start + at + self._burst) for at in self._starts]
        return Record(
            tx=tx,
            rx=rx,
            bursts=bursts,
            delay=delay,
            slot_samples=self._slot,
            is_enough=len(clean) >= min(self._wanted, _FEWEST_PROBES)
            and silent_blocks >= _FEWEST_QUIET_BLOCKS,
            busy_share=1 - float(quiet.mean()),
            clipped_share=self._clipped / max(2 * self._burst * len(self.sent), 1),
            carrier_change=listener.carrier_change(min(self.sent)) if self.sent else None,
        )
