"""The files that ``sense`` writes: the trace, the traffic log, the annotations and the plot."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import records
from ...errors import InputError
from ...simulation.traffic.log import Burst, write_log
from ...support.files import PathLike, check_outputs
from ...support.plotting import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    check_plot_path,
    figure,
    legend_below,
    plain,
)
from ...support.trace import trace_writer
from ...theory.channel_plan import centres
from ..formats import sigmf_out
from ..reader import CHUNK_SAMPLES, Recording, files_of
from ..writer import check_table_name
from .band import Listener
from .bursts import join
from .results import BandSensing, Sensing, centre_of
from .welch import periodograms

_POINTS, _COLUMNS, _MOST_LABELS = 3000, 1200, 16


def _label_time(axes: Any, recording: Recording) -> None:
    rate, title = recording.samp_rate, plain(recording.name.rpartition("/")[2])
    axes.set(xlabel="time, s" if rate else "sample", title=title)
    axes.set_xlim(0, len(recording) / (rate or 1))


def mark_bursts(axes: Any, spans: np.ndarray, length: float, label: str, **look: Any) -> None:
    """Shade each of the ``spans`` of a time axis that is so long, unless ``look`` says otherwise.

    Gaps that no pixel would show are closed, so that the number of boxes is bounded.
    """
    pixel = length / _POINTS
    boxes = [(start, end - start) for start, end in join(spans / pixel, 1) * pixel]
    shade = {"transform": axes.get_xaxis_transform(), "color": ORANGE, "alpha": 0.3, "lw": 0.3}
    axes.broken_barh(boxes, label=label, **look or shade | {"yrange": (0, 1)})


class _EnergyPlot:
    """One channel's bursts on its energy. So many ``slots`` become a bounded number of points."""

    def __init__(self, slots: int) -> None:
        self._slots, points = slots, min(slots, _POINTS)
        self._least, self._most = np.full(points, np.inf), np.zeros(points)
        self._sums = np.zeros((4, points))  # of ones, times in slots, energies and thresholds

    def add(self, energy: np.ndarray, threshold: np.ndarray) -> None:
        """Take the next slots."""
        index = int(self._sums[0].sum()) + np.arange(len(energy))  # after those counted so far
        point = index * len(self._most) // self._slots
        np.minimum.at(self._least, point, energy)
        np.maximum.at(self._most, point, energy)
        for row, values in enumerate((None, index + 0.5, energy, threshold)):
            self._sums[row] += np.bincount(point, values, len(self._most))

    def draw(self, path: PathLike, recording: Recording, found: Sensing) -> None:
        """Write the picture."""
        unit, means = 1 / (found.samp_rate or 1), self._sums[1:] / self._sums[0]
        time, levels = means[0] * found.slot_samples * unit, [self._least, self._most, *means[1:]]
        least, most, mean, threshold = 10 * np.log10(np.clip(levels, 1e-30, None))
        with figure(path, size=(9, 3.6)) as drawing:
            axes = drawing.subplots()
            spans = np.reshape(found.bursts, (-1, 2)) * unit
            mark_bursts(axes, spans, len(recording) * unit, f"{len(spans):,} bursts")
            axes.fill_between(time, least, most, color=BLUE, alpha=0.3, lw=0)
            axes.plot(time, mean, color=BLUE, lw=0.7, label="slot energy")
            axes.plot(time, threshold, color=RED, label="threshold")
            if found.noise_dbfs is not None:
                axes.axhline(found.noise_dbfs, color=GREY, ls=":", label="noise floor")
                axes.set_ylim(bottom=max(axes.get_ylim()[0], found.noise_dbfs - 10))
            axes.set_ylabel("dBFS")
            _label_time(axes, recording)
            legend_below(drawing, 4)


def _spectrogram(recording: Recording, bins: int) -> np.ndarray:
    """[bin, column] in dBFS, without the DC offset. A column is the mean of all its samples."""
    total = len(recording) // bins
    sums = np.zeros((min(total, _COLUMNS), bins))
    counts, each = np.zeros(len(sums)), CHUNK_SAMPLES // bins
    for first in range(0, total, each):
        segments = np.arange(first, min(first + each, total))
        samples = recording.read(first * bins, len(segments) * bins)
        means = samples.reshape(-1, bins).mean(axis=1)
        dc = np.complex64(complex(np.median(means.real), np.median(means.imag)))
        powers = periodograms((samples - dc).reshape(-1, bins)).astype(float)
        columns, starts, taken = np.unique(
            segments * len(sums) // total, return_index=True, return_counts=True
        )
        sums[columns] += np.add.reduceat(powers, starts)
        counts[columns] += taken
    return 10 * np.log10((sums.T / counts).clip(1e-30))


def _frequency_axis(rate: float | None, centre: float | None) -> tuple[float, float, str]:
    """The band's centre and width in the axis's unit, and its label."""
    if not rate:
        return 0.0, 1.0, "frequency, cycles per sample"
    scale, unit = (1e6, "MHz") if max(rate, centre or 0) >= 2e6 else (1e3, "kHz")
    return (centre or 0) / scale, rate / scale, f"{'frequency' if centre else 'offset'}, {unit}"


def _plot_waterfall(path: PathLike, recording: Recording, found: BandSensing) -> None:
    """The recording over time and frequency, with its channels and their bursts."""
    bursts = [np.array(each.bursts).reshape(-1, 2) for each in found.channels]
    channels, unit = len(bursts), 1 / (recording.samp_rate or 1)
    bins = channels * max(min(256 // channels, len(recording) // channels // 64), 8)
    levels = _spectrogram(recording, bins) - 10 * np.log10(channels)
    heard = levels[levels > -250] if levels.max() > -250 else levels
    low, high = np.quantile(heard, [0.1, 0.9995])
    middle, width, label = _frequency_axis(recording.samp_rate, centre_of(recording))
    places, height = middle + centres(channels) * width, width / channels
    bottom, top, end = middle - width / 2, middle + width / 2, len(recording) * unit
    with figure(path, size=(9, min(4.4 + channels / 16, 8))) as drawing:
        axes = drawing.subplots()
        extent = (
            0,
            len(recording) // bins * bins * unit,
            *np.array([bottom, top]) - width / bins / 2,
        )
        look = {"cmap": "Blues", "vmin": low, "vmax": max(high, low + 15), "aspect": "auto"}
        image = axes.imshow(levels, origin="lower", extent=extent, **look)
        axes.hlines(places[1:] - height / 2, 0, end, color="0.3", lw=0.5, label="channel edges")
        for channel, ranges in enumerate(bursts):
            count = "_" * (channel > 0) + f"{sum(map(len, bursts)):,} bursts"  # one in the legend
            rows = places[channel] - 0.44 * height, 0.88 * height
            mark_bursts(axes, ranges * unit, end, count, yrange=rows, fc="none", ec=ORANGE, lw=0.9)
        axes.set(ylabel=label, ylim=(bottom, top))
        _label_time(axes, recording)
        axes.grid(False)
        axes.ticklabel_format(axis="y", useOffset=False)
        numbers = axes.secondary_yaxis("right")
        shown = range(0, channels, -(-channels // _MOST_LABELS))
        numbers.set_ticks(places[shown], [str(channel) for channel in shown])
        numbers.set_ylabel("channel")
        drawing.colorbar(image, ax=axes, label="dBFS in a channel's width", pad=0.02)
        legend_below(drawing, 2)


@dataclass
class Outputs:
    """The paths that ``sense`` was given, checked before any work."""

    recording: Recording
    channels: int
    trace: PathLike | None
    annotate: PathLike | None
    plot: PathLike | None
    bursts_out: PathLike | None

    def __post_init__(self) -> None:
        name, rate = self.recording.name, self.recording.samp_rate
        outputs = self.trace, self.annotate, self.plot, self.bursts_out
        check_outputs(outputs, files_of(self.recording))
        if self.bursts_out is not None and not rate:
            raise InputError(f"a traffic log is in seconds; give the --samp-rate of {name}")
        if self.annotate and self.channels > 1 and not rate:
            raise InputError(f"SigMF gives a channel's edges in Hz; give the --samp-rate of {name}")
        check_plot_path(self.plot)
        for table in (self.trace, self.bursts_out):
            check_table_name(table)

    @contextmanager
    def listening(self, slots: int) -> Iterator[Listener]:
        """Yields what must hear the scan of so many slots, for the trace and the plot."""
        self._energies = _EnergyPlot(slots)
        # One channel's trace is that of a node which never sends.
        with trace_writer(self.trace, False, self.channels, with_sent=self.channels == 1) as write:

            def listen(energies: np.ndarray, thresholds: np.ndarray) -> None:
                if self.plot is not None:
                    self._energies.add(energies[:, 0], thresholds[:, 0])
                if self.trace is not None:
                    rows = np.zeros((*energies.shape, records.WIDTH))
                    rows[..., records.ENERGY], rows[..., records.THRESHOLD] = energies, thresholds
                    rows[..., records.BUSY] = energies > thresholds
                    write(rows.reshape(-1, records.WIDTH))

            yield listen

    def write(self, found: Sensing | BandSensing, bursts: Sequence[Burst]) -> None:
        """The log, the annotations and the plot. ``bursts`` are those of all channels, in order."""
        recording, rate, several = self.recording, self.recording.samp_rate, self.channels > 1
        if self.bursts_out is not None and rate:
            write_log(self.bursts_out, bursts, rate, several)
        if self.annotate:
            marks: Iterator[sigmf_out.Mark] = ((start, end, {}) for start, end, _, _ in bursts)
            if several and rate:
                offsets, width = (centres(self.channels) * rate).tolist(), rate / self.channels
                marks = (
                    sigmf_out.channel_mark(recording, start, end, k, offsets[k], width)
                    for start, end, k, _ in bursts
                )
            sigmf_out.annotate(recording, marks, self.annotate)
        if self.plot is not None and isinstance(found, Sensing):
            self._energies.draw(self.plot, recording, found)
        elif self.plot is not None and isinstance(found, BandSensing):
            _plot_waterfall(self.plot, recording, found)
