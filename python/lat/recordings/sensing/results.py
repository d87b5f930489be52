"""What ``sense`` returns: a PU's figures, from its bursts and the floor under them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...support.units import to_db
from ...theory.channel_plan import centres
from ..reader import Recording
from .bursts import Runs
from .floor import Survey


@dataclass(frozen=True, kw_only=True)
class BandUse:
    """What one band holds. Bursts are sample ranges, end excluded.

    ``arrival`` and ``departure`` are chances per slot, and None where no such switch was seen.
    ``spread`` is the variance of a quiet slot's energy, over that of white Gaussian noise. Where
    the recording has no noise to measure, the floor, the threshold and the SNR are None. So is the
    SNR where the floor is not steady.
    """

    noise_dbfs: float | None
    threshold_dbfs: float | None
    spread: float
    occupancy: float
    snr_db: float | None
    arrival: float | None
    departure: float | None
    bursts: list[tuple[int, int]]


@dataclass(frozen=True, kw_only=True)
class _OfRecording:
    """``measurement`` is sweep, rssi or pcap for a file that holds no samples. Its readings, or a
    capture's microseconds, then count as the samples, and the levels are in its own dB or dBm.
    """

    samples: int
    samp_rate: float | None
    frequency: float | None
    slot_samples: int
    measurement: str | None = None
    frames: int | None = None
    frames_of_unknown_rate: int | None = None


@dataclass(frozen=True, kw_only=True)
class Sensing(BandUse, _OfRecording):
    """What a recording holds, as ``BandUse`` describes it, with its DC offset."""

    dc: tuple[float, float]

    def to_dict(self) -> dict[str, Any]:
        """The object that ``gr-lat sense --json`` prints."""
        return dict(vars(self))


@dataclass(frozen=True, kw_only=True)
class ChannelSensing(BandUse):
    """What one channel holds. Its levels are of the power inside it.

    Its centre is ``offset`` cycles per sample, or ``offset_hz``, from the recording's, and is at
    ``frequency`` Hz; the last two are None where the recording does not tell. ``own_floor`` is
    False where the channel is never quiet, and is judged by the floor of the others.
    """

    channel: int
    offset: float
    offset_hz: float | None
    frequency: float | None
    own_floor: bool


@dataclass(frozen=True, kw_only=True)
class BandSensing(_OfRecording):
    """What each channel of a recording holds, from the lowest. Samples are the recording's."""

    channels: list[ChannelSensing]

    def to_dict(self) -> dict[str, Any]:
        """The object that ``gr-lat sense --channels K --json`` prints."""
        return vars(self) | {"channels": [dict(vars(each)) for each in self.channels]}


def _chance(switches: int, samples: int, slot: int) -> float | None:
    return -math.expm1(-switches * slot / samples) if switches and samples else None


def activity_of(ranges: np.ndarray, runs: Runs, survey: Survey, length: int) -> BandUse:
    """Of a channel in ``length`` samples. Its bursts, ``ranges`` of samples, come from ``runs``."""
    slot, run_slot = survey.hop, (survey.finer or survey).hop
    bursts = [(start, end) for start, end in ranges.tolist()]
    busy = sum(end - start for start, end in bursts)
    excess = float(np.sum(runs.totals - runs.lengths)) * run_slot
    return BandUse(
        noise_dbfs=to_db(survey.noise) if survey.measured else None,
        threshold_dbfs=to_db(survey.noise * survey.threshold) if survey.measured else None,
        spread=survey.spread,
        occupancy=busy / length,
        snr_db=to_db(excess / busy) if busy and survey.measured and survey.steady else None,
        arrival=_chance(sum(start >= slot for start, _ in bursts), length - busy, slot),
        departure=_chance(sum(end <= length - slot for _, end in bursts), busy, slot),
        bursts=bursts,
    )


def burst_powers(ranges: np.ndarray, runs: Runs, survey: Survey) -> list[float | None]:
    """The power of each burst over the noise, in dB, from the runs of slots that it holds."""
    if not (survey.measured and survey.steady and runs):
        return [None] * len(ranges)
    slot = (survey.finer or survey).hop
    holder = ranges[:, 1].searchsorted(runs.starts * slot, "right")
    excess = np.bincount(holder, (runs.totals - runs.lengths) * slot, len(ranges))
    return [to_db(power) for power in (excess / (ranges[:, 1] - ranges[:, 0])).tolist()]


def centre_of(recording: Recording) -> float | None:
    """Its frequency in Hz, if that is known and never changes."""
    return recording.frequency if len(recording._source.tunings) < 2 else None


def result_of(
    head: dict[str, Any],
    uses: Sequence[BandUse],
    surveys: Sequence[Any],
    offsets_hz: Sequence[float | None],
    centre: float | None,
) -> Sensing | BandSensing:
    """Flat for one channel, and a list for several. ``surveys`` have ``dc`` and ``own_floor``."""
    if len(uses) == 1:
        return Sensing(**head, dc=(surveys[0].dc.real, surveys[0].dc.imag), **vars(uses[0]))
    channels = [
        ChannelSensing(
            channel=k,
            offset=float(centres(len(uses))[k]),
            offset_hz=hz,
            frequency=centre + hz if centre and hz is not None else None,
            own_floor=surveys[k].own_floor,
            **vars(uses[k]),
        )
        for k, hz in enumerate(offsets_hz)
    ]
    return BandSensing(**head, channels=channels)
