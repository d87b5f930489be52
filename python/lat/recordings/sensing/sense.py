"""Describe the PU in a recording: its bursts, its SNR and its rates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import records
from ...errors import warn
from ...scenario import check_parameter
from ...simulation.traffic.log import write_log
from ...support import checks
from ...support.files import PathLike
from ...support.plotting import BLUE, GREY, ORANGE, RED, figure, legend_below, plain
from ...support.trace import trace_writer
from ..formats import sigmf_out
from ..reader import Recording, Samples, as_recording
from .activity import activity_of, burst_powers
from .bursts import join
from .channel_sensing import BandSensing, sense_channels
from .moments import Moments
from .request import Request, sample_range
from .scanning import edges, scan
from .short_events import close_look, missed_packets
from .survey import Survey, survey_blind, survey_range

_PLOT_POINTS = 3000


@dataclass(frozen=True, kw_only=True)
class Sensing:
    """What a recording holds. Bursts are sample ranges, end excluded.

    ``arrival`` and ``departure`` are chances per slot, and None where no such switch was seen.
    ``spread`` is the variance of a quiet slot's energy, over that of white Gaussian noise. Where
    the recording has no noise to measure, the floor, the threshold and the SNR are None.
    """

    samples: int
    samp_rate: float | None
    frequency: float | None
    slot_samples: int
    noise_dbfs: float | None
    threshold_dbfs: float | None
    dc: tuple[float, float]
    spread: float
    occupancy: float
    snr_db: float | None
    arrival: float | None
    departure: float | None
    bursts: list[tuple[int, int]]

    def to_dict(self) -> dict[str, Any]:
        """The object that ``gr-lat sense --json`` prints."""
        return dict(vars(self))


def _plot(path: PathLike, name: str, found: Sensing, points: np.ndarray) -> None:
    """``points`` holds a time in slots, and the least, mean and greatest energy and threshold."""
    unit = 1 / (found.samp_rate or 1)
    time, levels = points[0] * found.slot_samples * unit, 10 * np.log10(points[1:].clip(1e-30))
    with figure(path, size=(9, 3.6)) as drawing:
        axes = drawing.subplots()
        spans = [(start * unit, (end - start) * unit) for start, end in found.bursts[:20_000]]
        band = {"transform": axes.get_xaxis_transform(), "color": ORANGE, "alpha": 0.25, "lw": 0.3}
        axes.broken_barh(spans, (0, 1), label=f"{len(found.bursts):,} bursts", **band)
        axes.fill_between(time, levels[0], levels[2], color=BLUE, alpha=0.3, lw=0)
        axes.plot(time, levels[1], color=BLUE, lw=0.7, label="slot energy")
        axes.plot(time, levels[3], color=RED, label="threshold")
        if found.noise_dbfs is not None:
            axes.axhline(found.noise_dbfs, color=GREY, ls=":", label="noise floor")
            axes.set_ylim(bottom=max(axes.get_ylim()[0], found.noise_dbfs - 10))
        axes.set(
            xlabel="time, s" if found.samp_rate else "sample", ylabel="dBFS", title=plain(name)
        )
        axes.set_xlim(0, found.samples * unit)
        legend_below(drawing, 4)


def _warn_of_doubts(
    recording: Recording, survey: Survey, units: Moments, bursts: np.ndarray
) -> None:
    """Of packets that the slots were too long for, and of a burst that may be a change of gain."""
    if not len(survey.cuts) and (missed := missed_packets(units, bursts, survey.slot)):
        warn(
            f"slots of {survey.slot:,} samples miss or merge short packets in {recording.name}: "
            f"{missed.count:,} of the {missed.packets:,} that shorter slots show. Try "
            f"--slot-samples {missed.slot}"
        )
    if not len(bursts):
        return
    slot = survey.slot
    pieces, bursts = bursts, join(bursts, 8 * slot)  # a weak level comes in pieces
    lengths = bursts[:, 1] - bursts[:, 0]
    start, end = bursts[lengths.argmax()].tolist()
    from_start, to_end = start < 8 * slot, end > len(recording) - 8 * slot
    runner_up = np.sort(lengths)[:-1].max(initial=0)
    unbroken = 32 * slot * np.count_nonzero((start <= pieces[:, 0]) & (pieces[:, 0] < end))
    if from_start != to_end and end - start > max(1.5 * runner_up, unbroken):
        warn(
            f"samples {start:,} to {end:,} of {recording.name} count as one long burst, whose "
            f"{'start' if from_start else 'end'} is not seen. If the gain changed, or the receiver "
            "was warming up, the noise floor is not steady and that is no PU"
        )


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
) -> Sensing | BandSensing:
    """Find the noise floor and the bursts in a recording.

    Args:
        samples: a recording, an array or a file.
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
    """
    recording = as_recording(samples)
    request = Request(
        recording=recording,
        channels=check_parameter("channels", channels),
        slot=check_parameter("slot_samples", slot_samples),
        chance=checks.number("false_alarm", false_alarm, 1e-12, 0.5),
        noise=None if noise is None else sample_range(noise, len(recording)),
        min_gap=checks.whole("min_gap", min_gap, 0, 2**53),
        trace=trace,
        annotate=annotate and sigmf_out.meta_path(annotate),
        plot=plot,
        bursts_out=bursts_out,
    )
    return _sense_whole_band(request) if request.channels == 1 else sense_channels(request)


def _sense_whole_band(request: Request) -> Sensing:
    recording, slot, noise, plot = request.recording, request.slot, request.noise, request.plot
    units = close_look(recording)
    if noise is None:
        survey = survey_blind(recording, units, slot, request.chance)
    else:
        survey = survey_range(recording, noise, slot, request.chance)

    total, done = len(recording) // slot, 0
    points = np.zeros((6, min(total, _PLOT_POINTS)))  # sums for the plot; the last row counts
    points[1] = np.inf
    with trace_writer(request.trace, with_truth=False) as write:

        def take(slots: np.ndarray) -> None:
            nonlocal done
            write(slots)
            index, done = done + np.arange(len(slots)), done + len(slots)
            if plot is not None:
                cell, energy = index * points.shape[1] // total, slots[:, records.ENERGY]
                np.minimum.at(points[1], cell, energy)
                np.maximum.at(points[3], cell, energy)
                sums = {0: index + 0.5, 2: energy, 4: slots[:, records.THRESHOLD], 5: None}
                for row, values in sums.items():
                    points[row] += np.bincount(cell, values, points.shape[1])

        runs = scan(recording, survey, noise is not None, take)

    finest = survey.finer or survey
    runs = scan(recording, finest, False) if survey.finer else runs
    ranges = join(edges(recording, finest, runs), request.min_gap)
    if survey.measured:
        _warn_of_doubts(recording, finest, units, ranges)
    found = Sensing(
        samples=len(recording),
        samp_rate=recording.samp_rate,
        frequency=recording.frequency,
        slot_samples=slot,
        dc=(survey.dc.real, survey.dc.imag),
        **vars(activity_of(ranges, runs, finest.slot, survey, len(recording), slot)),
    )
    if request.bursts_out is not None and recording.samp_rate:
        powers = burst_powers(ranges, runs, finest.slot, survey)
        logged = ((*burst, power) for burst, power in zip(found.bursts, powers, strict=True))
        write_log(request.bursts_out, logged, recording.samp_rate)
    if request.annotate:
        sigmf_out.annotate(recording, ((*burst, {}) for burst in found.bursts), request.annotate)
    if plot is not None:
        points[[0, 2, 4]] /= points[5]
        _plot(plot, recording.name.rpartition("/")[2], found, points[:5])
    return found
