"""Describe the PU in each channel of a recording: its bursts, its SNR and its rates."""

import os
from typing import Any

from ...errors import InputError, warn
from ...scenario import Scenario, check_parameter
from ...simulation.traffic.log import Burst
from ...support import checks
from ...support.files import PathLike
from ...theory.channel_plan import centres
from ..formats import sigmf_out
from ..measurements.sense import MeasuredFile, sense_measurement
from ..reader import Samples, as_recording, open_recording
from .band import Band, Channelizer, Span, scan
from .bursts import join
from .doubts import warn_of_long_burst, warn_of_missed_packets, warn_of_missed_signals
from .edges import find_edges
from .impairments import without_impairments
from .outputs import Outputs
from .results import BandSensing, Sensing, activity_of, burst_powers, centre_of, result_of
from .surveying import survey_blind, survey_range


def _sample_range(noise: str | tuple[int, int], length: int) -> Span:
    """START:END or a pair, within a recording of ``length`` samples."""
    ends: Any = noise.split(":") if isinstance(noise, str) else noise
    if len(ends) != 2:
        raise InputError(f"noise = {noise!r} is not a range; write START:END, in samples")
    start = checks.whole("the start of noise", ends[0] or 0, 0, length - 1)
    end = checks.whole("the end of noise", length if ends[1] == "" else ends[1], start + 1, length)
    return start, end


def sense(
    samples: Samples,
    *,
    slot_samples: int = 300,
    false_alarm: float = 0.01,
    noise: str | tuple[int, int] | None = None,
    min_gap: int = 0,
    trace: PathLike | None = None,
    annotate: PathLike | None = None,
    plot: PathLike | None = None,
    bursts_out: PathLike | None = None,
    channels: int = 1,
    format: str | None = None,
    samp_rate: float | None = None,
) -> Sensing | BandSensing:
    """Find the noise floor and the bursts in a recording.

    Args:
        samples: a recording, an array or a file. That may also be a power sweep, a list of RSSI
            readings or a Wi-Fi capture.
        slot_samples: samples in a slot; with ``channels``, those of one channel.
        false_alarm: the chance that a quiet slot is called busy.
        noise: a range of samples known to be quiet, from which the floor is then followed.
            Without it, the quiet slots of the whole recording give the floor at each time.
        min_gap: bursts that are fewer samples apart are joined.
        trace: a CSV file to write, with a row for each slot.
        annotate: SigMF metadata to write, with the bursts as annotations.
        plot: a picture to write.
        bursts_out: a traffic log to write, which ``pu_trace`` replays. It needs the sample rate.
        channels: adjacent channels that tile the band. With more than one, each has its own floor
            and bursts, in the result's ``channels``, and the floors from ``noise`` are held.
        format, samp_rate: of a file, as for ``open_recording``; or "rssi", and readings a second.
    """
    channels = check_parameter("channels", channels)
    slot = check_parameter("slot_samples", slot_samples)
    chance = checks.number("false_alarm", false_alarm, 1e-12, 0.5)
    min_gap = checks.whole("min_gap", min_gap, 0, 2**53)
    if measured := MeasuredFile.of(samples, format, samp_rate):
        for name, value in {"noise": noise, "trace": trace, "annotate": annotate}.items():
            if value is not None:
                raise InputError(f"{name} is for a recording of samples; leave it out")
        if slot != Scenario.slot_samples:
            warn(f"slot_samples = {slot} has no effect: {measured.path} holds no samples")
        return sense_measurement(measured, channels, chance, min_gap, plot, bursts_out)
    if format is not None or samp_rate is not None:
        if not isinstance(samples, str | os.PathLike):
            raise InputError("format and samp_rate say how to read a file, and this is none")
        samples = open_recording(samples, format=format, samp_rate=samp_rate)
    recording = as_recording(samples)
    quiet = None if noise is None else _sample_range(noise, len(recording))
    annotate = annotate and sigmf_out.meta_path(annotate)
    outputs = Outputs(recording, channels, trace, annotate, plot, bursts_out)

    recording = without_impairments(recording, channels)
    band = Band(recording, slot) if channels == 1 else Channelizer(recording, slot, channels)
    surveys = survey_range(band, quiet, chance) if quiet else survey_blind(band, chance)
    with outputs.listening(band.slots) as listen:
        runs = scan(band, surveys, quiet is not None, listen)
    finest = surveys
    if finer := surveys[0].finer:  # the trace and the rates keep the slots that were asked for
        band, finest = Band(recording, finer.hop), [finer]
        runs = scan(band, finest)
    ranges = [join(edges, min_gap) for edges in find_edges(band, finest, runs)]

    if surveys[0].measured and isinstance(band, Channelizer):
        warn_of_missed_signals(band, runs)
    elif surveys[0].measured:
        if not len(surveys[0].cuts):
            warn_of_missed_packets(recording.name, band.units, ranges[0], band.hop)
        warn_of_long_burst(recording.name, len(recording), ranges[0], band.hop)

    uses = []
    bursts: list[Burst] = []
    for k, survey in enumerate(surveys):
        uses.append(activity_of(ranges[k], runs[k], survey, len(recording)))
        powers = burst_powers(ranges[k], runs[k], survey)
        bursts += [(*span, k, power) for span, power in zip(uses[k].bursts, powers, strict=True)]
    rate = recording.samp_rate
    head = {"samples": len(recording), "samp_rate": rate, "frequency": recording.frequency}
    offsets_hz = [rate and offset * rate for offset in centres(channels).tolist()]
    found = result_of(
        head | {"slot_samples": slot}, uses, surveys, offsets_hz, centre_of(recording)
    )
    outputs.write(found, sorted(bursts, key=lambda burst: burst[0]))
    return found
