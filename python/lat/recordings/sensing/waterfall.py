"""Draw a recording over time and frequency, with its channels and their bursts."""

from collections.abc import Sequence

import numpy as np

from ...support.files import PathLike
from ...support.plotting import ORANGE, figure, legend_below, plain
from ...theory.channel_plan import centres
from ..reader import CHUNK_SAMPLES, Recording
from .bursts import join
from .welch import periodograms

_COLUMNS, _MOST_LABELS = 1200, 16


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


def plot_waterfall(
    path: PathLike, recording: Recording, centre: float | None, bursts: Sequence[np.ndarray]
) -> None:
    """``bursts`` has the ranges of samples for each channel, and ``centre`` is in Hz."""
    channels, unit = len(bursts), 1 / (recording.samp_rate or 1)
    bins = channels * max(min(256 // channels, len(recording) // channels // 64), 8)
    levels = _spectrogram(recording, bins) - 10 * np.log10(channels)
    heard = levels[levels > -250] if levels.max() > -250 else levels
    low, high = np.quantile(heard, [0.1, 0.9995])
    middle, width, label = _frequency_axis(recording.samp_rate, centre)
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
            # Gaps that no pixel would show are closed, so that the number of boxes is bounded.
            spans = join(ranges, len(recording) // (2 * _COLUMNS)) * unit
            axes.broken_barh(
                [(start, stop - start) for start, stop in spans.tolist()],
                (places[channel] - 0.44 * height, 0.88 * height),
                facecolor="none",
                edgecolor=ORANGE,
                lw=0.9,
                label=f"{sum(map(len, bursts)):,} bursts" if channel == 0 else None,
            )
        time, name = "time, s" if recording.samp_rate else "sample", recording.name
        axes.set(xlabel=time, ylabel=label, title=plain(name.rpartition("/")[2]))
        axes.set(xlim=(0, end), ylim=(bottom, top))
        axes.grid(False)
        axes.ticklabel_format(axis="y", useOffset=False)
        numbers = axes.secondary_yaxis("right")
        shown = range(0, channels, -(-channels // _MOST_LABELS))
        numbers.set_ticks(places[shown], [str(channel) for channel in shown])
        numbers.set_ylabel("channel")
        drawing.colorbar(image, ax=axes, label="dBFS in a channel's width", pad=0.02)
        legend_below(drawing, 2)
