"""A real recording as the primary users: one for each channel that it is cut into."""

import itertools
from typing import Any

import numpy as np
from scipy import signal

from ..errors import InputError
from ..simulation.emitters import Emitters
from ..simulation.traffic.log import NO_BURSTS, Timetable, statistics
from ..simulation.traffic.process import Replay, Traffic
from ..theory.channel_plan import centres
from .reader import CHUNK_SAMPLES, Recording, Samples, as_recording
from .sensing.impairments import without_impairments
from .sensing.sense import Sensing, sense

_MARGIN = 32  # frames on either side that a channel's filter reaches
_WEAK = 0.16  # of a burst's mean power: 8 dB under it
_STEPS = 4  # in a slot: how finely the engine slots follows a burst's envelope


class _RecordedChannel:
    """The bursts of one channel, in its own samples, each at a mean power of 1.

    A part of one that is far weaker than the rest is another signal, and would sink under the
    simulated noise. If it outlasts a ``pause`` it is scaled by itself. Both that and a ``slot``
    count the channel's samples.
    """

    def __init__(
        self,
        recording: Recording,
        dc: complex,
        channel: int,
        channels: int,
        bursts: list,
        slot: int,
        pause: int,
    ) -> None:
        self._recording, self._dc, self._channels = recording, dc, channels
        self._centre, self.period = centres(channels)[channel], len(recording) // channels
        spans = (np.array(bursts, np.int64).reshape(-1, 2) // channels).clip(max=self.period)
        parts = [x for a, b in spans.tolist() if a < b for x in self._parts(a, b, slot, pause)]
        starts, ends, self._gains = np.reshape(parts, (-1, 3)).T
        self.starts, self.ends = starts.astype(np.int64), ends.astype(np.int64)
        self.times = Timetable(self.starts, self.ends, self.starts * np.nan, self.period)

    def _parts(self, start: int, end: int, slot: int, pause: int) -> list[tuple[int, int, float]]:
        """The start, the end and the gain of each part of a burst."""
        sums, cuts = self.powers(start, end, slot), np.append(np.arange(start, end, slot), end)
        mean = sums.sum() / (end - start)
        is_weak = sums / np.diff(cuts) < _WEAK * mean
        runs = cuts[np.flatnonzero(np.diff(is_weak, prepend=False, append=False))].reshape(-1, 2)
        edges = np.union1d(runs[np.diff(runs).ravel() > max(pause, 2 * slot)], [start, end])
        if len(edges) == 2:
            return [(start, end, float(mean or 1.0) ** -0.5)]
        return [
            x for a, b in itertools.pairwise(edges.tolist()) for x in self._parts(a, b, slot, pause)
        ]

    def _read(self, start: int, count: int) -> np.ndarray:
        """Shift the channel to 0 Hz, filter it, and keep one sample of each frame."""
        step = self._channels
        if step == 1:
            return self._recording.read(start, count) - self._dc
        first, end = max(start - _MARGIN, 0), min(start + count + _MARGIN, self.period)
        wide = self._recording.read(first * step, (end - first) * step)
        carrier = np.exp(-2j * np.pi * self._centre * np.arange(first * step, end * step))
        taps = signal.firwin(2 * _MARGIN * step + 1, 0.93 / step, window=("kaiser", 7.0))
        return signal.resample_poly(wide * carrier, 1, step, window=taps)[start - first :][:count]

    def powers(self, start: int, end: int, step: int) -> np.ndarray:
        """The sum of |x|² over each so many samples, as recorded."""
        most = max(CHUNK_SAMPLES // step, 1) * step
        pieces = (
            np.abs(self._read(at, min(most, end - at))) ** 2 for at in range(start, end, most)
        )
        return np.concatenate(
            [np.add.reduceat(x, range(0, len(x), step), dtype=float) for x in pieces]
        )

    def samples(self, start: int, count: int) -> np.ndarray:
        """Samples that lie within one burst."""
        return self._read(start, count) * self._gains[self.ends.searchsorted(start, "right")]

    def envelope(self, step: int, scale: float) -> Timetable:
        """The same with the power of each so many samples, and times multiplied by ``scale``."""
        pieces = []
        for start, end in zip(self.starts, self.ends, strict=True):
            cuts, sums = np.append(np.arange(start, end, step), end), self.powers(start, end, step)
            powers = sums / np.diff(cuts) * (end - start) / (sums.sum() or 1.0)
            pieces.append([cuts[:-1] * scale, cuts[1:] * scale, 10 * np.log10(powers + 1e-12)])
        starts, ends, powers_db = np.concatenate(pieces, axis=1)
        starts, ends = np.round([starts, ends]).astype(np.int64)
        return Timetable(starts, ends, powers_db, round(self.period * scale))


class _Player:
    """An emitter that plays a recorded channel over and over."""

    def __init__(self, source: _RecordedChannel) -> None:
        self._source = source
        self.traffic: Traffic = Replay(source.times if len(source.starts) else NO_BURSTS)

    def fill(self, samples: np.ndarray, states: np.ndarray) -> None:
        first, (on, edges, _) = self.traffic.now, self.traffic.advance(len(samples))
        samples[:], states[:], cuts = 0, 0, [0, *edges.tolist(), len(samples)]
        for start, end in zip(cuts[1 - on :: 2], cuts[2 - on :: 2], strict=False):
            if start < end:
                place = (first + start) % self._source.period
                samples[start:end], states[start:end] = self._source.samples(place, end - start), 1


class RecordedPrimary:
    """The bursts that ``sense`` finds in each channel. They are the truth about the PUs.

    Between them a PU is silent, since the medium adds its own noise and fading.
    """

    def __init__(
        self, samples: Samples, slot_samples: int, min_gap: int = 0, channels: int = 1
    ) -> None:
        self.recording, self._slot = as_recording(samples), slot_samples
        corrected = without_impairments(self.recording, channels)
        found = sense(corrected, slot_samples=slot_samples, min_gap=min_gap, channels=channels)
        dc = complex(*found.dc) if isinstance(found, Sensing) else 0j
        uses: Any = [found] if isinstance(found, Sensing) else found.channels
        self._each = [
            _RecordedChannel(
                corrected, dc, channel, channels, use.bursts, slot_samples, min_gap // channels
            )
            for channel, use in enumerate(uses)
        ]
        if not any(len(each.starts) for each in self._each):
            raise InputError(f"found no burst in {self.recording.name}, so it cannot be the PU")

    @property
    def traffic(self) -> dict[str, float]:
        """The arrival and departure of the repeated recording, as far as a scenario allows."""
        return statistics([each.times for each in self._each if len(each.starts)], self._slot)

    def emitters(self) -> Emitters:
        """The PUs from their start."""
        return Emitters([_Player(each) for each in self._each])

    def envelopes(self, slot_samples: int) -> list[Traffic]:
        """The PUs as times and powers, with slots of so many samples."""
        step, scale = -(-self._slot // _STEPS), slot_samples / self._slot
        return [
            Replay(each.envelope(step, scale) if len(each.starts) else NO_BURSTS)
            for each in self._each
        ]
