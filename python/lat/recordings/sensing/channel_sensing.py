"""Describe the PU of each of K adjacent channels in a recording."""

from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...simulation.traffic.log import write_log
from ...theory.channel_plan import centres
from ..formats import sigmf_out
from .activity import BandUse, activity_of, burst_powers
from .bursts import join
from .channel_scanning import channel_edges, scan_channels
from .channel_survey import survey_channels, survey_channels_in_range
from .channelizer import Channelizer
from .guard_bands import warn_of_missed_signals
from .request import Request
from .waterfall import plot_waterfall

_Burst = tuple[int, int, int, float | None]  # start, end, channel, and dB over its noise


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
class BandSensing:
    """What each channel of a recording holds, from the lowest. Samples are the recording's."""

    samples: int
    samp_rate: float | None
    frequency: float | None
    slot_samples: int
    channels: list[ChannelSensing]

    def to_dict(self) -> dict[str, Any]:
        """The object that ``gr-lat sense --channels K --json`` prints."""
        return vars(self) | {"channels": [dict(vars(each)) for each in self.channels]}


def sense_channels(request: Request) -> BandSensing:
    """``sense`` for more than one channel."""
    recording, rate = request.recording, request.recording.samp_rate
    band = Channelizer(recording, request.channels, request.slot)
    deque(recording.chunks(), 0)  # finds any damage, and warns of clipping
    if request.noise is None:
        looks = survey_channels(band, request.chance)
    else:
        looks = survey_channels_in_range(band, request.noise, request.chance)
    surveys = [look.survey for look in looks]
    runs = scan_channels(band, surveys, request.trace)
    if surveys[0].measured:
        warn_of_missed_signals(band, runs)
    edges, offsets = channel_edges(band, surveys, runs), centres(band.channels).tolist()
    centre = recording.frequency if len(recording._source.tunings) < 2 else None

    channels = []
    bursts: list[_Burst] = []
    for k, (look, offset) in enumerate(zip(looks, offsets, strict=True)):
        ranges = join(edges[k], request.min_gap)
        activity = activity_of(ranges, runs[k], band.hop, look.survey, len(recording), band.hop)
        channels.append(
            ChannelSensing(
                channel=k,
                offset=offset,
                offset_hz=rate and offset * rate,
                frequency=centre + offset * rate if centre and rate else None,
                own_floor=look.own_floor,
                **vars(activity),
            )
        )
        powers = burst_powers(ranges, runs[k], band.hop, look.survey)
        bursts += [(*span, k, power) for span, power in zip(activity.bursts, powers, strict=True)]
    bursts.sort(key=lambda burst: burst[0])

    if request.bursts_out is not None and rate:
        rows = [(start, end, power_db) for start, end, _, power_db in bursts]
        write_log(request.bursts_out, rows, rate, [burst[2] for burst in bursts])
    if request.annotate and rate:
        width = rate / band.channels
        marks = (
            sigmf_out.channel_mark(recording, start, end, k, offsets[k] * rate, width)
            for start, end, k, _ in bursts
        )
        sigmf_out.annotate(recording, marks, request.annotate)
    if request.plot is not None:
        spans = [np.array(each.bursts).reshape(-1, 2) for each in channels]
        plot_waterfall(request.plot, recording, centre, spans)
    return BandSensing(
        samples=len(recording),
        samp_rate=rate,
        frequency=recording.frequency,
        slot_samples=request.slot,
        channels=channels,
    )
