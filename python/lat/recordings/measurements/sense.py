"""What ``sense`` does with a measurement: its result, its traffic log and its plot."""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError, warn
from ...scenario import check_parameter
from ...simulation.traffic.log import write_log
from ...support.files import PathLike, check_outputs
from ...support.measurement_kinds import KINDS, kind_of
from ...support.plotting import BLUE, GREY, check_plot_path, figure, legend_below, plain
from ..sensing.outputs import mark_bursts
from ..sensing.results import BandSensing, Sensing, result_of
from ..writer import check_table_name
from .activity import MICROSECONDS, Activity, in_capture, in_readings
from .power_sweep import read_power_sweep
from .rssi import read_rssi
from .wifi_capture import read_capture

_MOST_PANELS, _POINTS = 16, 3000


@dataclass(frozen=True)
class MeasuredFile:
    """A file of one of KINDS. ``samp_rate`` is the readings a second, if it has no times."""

    path: str
    kind: str
    samp_rate: float | None = None

    @classmethod
    def of(
        cls, path: Any, format: str | None = None, samp_rate: Any = None
    ) -> "MeasuredFile | None":
        """None if it is not one. Only ``format`` can say that a file holds RSSI readings."""
        if not isinstance(path, str | os.PathLike):
            return None
        kind = format.strip().lower() if format else kind_of(path)
        if kind not in KINDS or (kind == "rssi" and not format):
            return None
        if samp_rate is not None and kind != "rssi":
            warn(f"samp_rate has no effect: {KINDS[kind]} has its own times")
        return cls(os.fspath(path), kind, check_parameter("samp_rate", samp_rate))


def _thinned(times: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The highest of each few, if there are more than a picture shows."""
    firsts = np.arange(0, len(times), -(-len(times) // _POINTS))
    return times[firsts], np.fmax.reduceat(levels, firsts)


def _plot(path: PathLike, source: MeasuredFile, found: list[Activity]) -> None:
    busiest = sorted(range(len(found)), key=lambda k: -found[k].use.occupancy)[:_MOST_PANELS]
    end = max(max(each.levels[0][-1], each.spans.max(initial=0)) for each in found)
    levels = np.concatenate([np.append(each.levels[1], each.use.noise_dbfs) for each in found])
    lowest, highest = np.nanmin(levels), np.nanmax(levels)
    title = plain(os.path.basename(source.path))
    title += f": the {len(busiest)} busiest channels" * (len(busiest) < len(found))
    with figure(path, size=(9, 2.4 + 0.75 * len(busiest))) as drawing:
        panels = drawing.subplots(len(busiest), sharex=True, sharey=True, squeeze=False)[:, 0]
        for axes, channel in zip(panels, sorted(busiest, reverse=True), strict=True):
            each, hide = found[channel], "_" * (axes is not panels[0])  # from the legend
            mark_bursts(axes, each.spans, end, f"{hide}bursts")
            line = {"ls": "", "marker": ".", "ms": 2} if source.kind == "pcap" else {"lw": 0.7}
            axes.plot(*_thinned(*each.levels), color=BLUE, label=f"{hide}power", **line)
            axes.axhline(each.use.noise_dbfs, color=GREY, ls=":", label=f"{hide}noise floor")
            where = f"{each.frequency / 1e6:.7g} MHz\n" if each.frequency else ""
            unit = "dB" if source.kind == "sweep" else "dBm"
            axes.set_ylabel(
                f"channel {channel}\n{where}{unit}", rotation=0, ha="right", va="center"
            )
        panels[0].set_title(title)
        panels[-1].set(xlabel="time, s", xlim=(0, end), ylim=(lowest - 3, highest + 3))
        legend_below(drawing, 3)


def _write_log(path: PathLike, found: list[Activity]) -> None:
    spans = (np.concatenate([each.spans for each in found]) * MICROSECONDS).round().astype(np.int64)
    channels = np.repeat(range(len(found)), [len(each.spans) for each in found])
    powers_db = np.concatenate([each.powers_db for each in found])
    order = spans[:, 0].argsort(kind="stable")
    columns = spans[:, 0], np.maximum(spans[:, 1], spans[:, 0] + 1), channels, powers_db
    bursts = zip(*(column[order] for column in columns), strict=True)
    write_log(path, bursts, MICROSECONDS, len(found) > 1)


def sense_measurement(
    source: MeasuredFile,
    channels: int,
    chance: float,
    min_gap: int,
    plot: PathLike | None,
    bursts_out: PathLike | None,
) -> Sensing | BandSensing:
    """The arguments are those of ``sense``, checked. Only a sweep is cut into ``channels``."""
    check_outputs([plot, bursts_out], [source.path])
    check_plot_path(plot)
    check_table_name(bursts_out)
    head: dict[str, Any] = {"measurement": source.kind}
    if source.kind == "pcap":
        capture = read_capture(source.path)
        found, head["samples"] = in_capture(source.path, capture, min_gap)
        head |= {"samp_rate": MICROSECONDS, "frames": capture.frames}
        head["frames_of_unknown_rate"] = capture.frames_of_unknown_rate
    else:
        is_sweep, path = source.kind == "sweep", source.path
        readings = (
            read_power_sweep(path, channels) if is_sweep else read_rssi(path, source.samp_rate)
        )
        found = in_readings(path, readings, chance, min_gap)
        head |= {"samples": len(readings.times), "samp_rate": round(1 / readings.step, 6)}
    if channels not in (1, len(found)):
        raise InputError(
            f"{source.path} has {len(found)} channel(s) of its own; leave out --channels"
        )
    if bursts_out is not None:
        _write_log(bursts_out, found)
    if plot is not None:
        _plot(plot, source, found)
    known = [each.frequency for each in found if each.frequency]
    centre = float(min(known) + max(known)) / 2 if known else None
    offsets = [centre and each.frequency and float(each.frequency - centre) for each in found]
    head |= {"slot_samples": 1, "frequency": centre}
    return result_of(head, [each.use for each in found], found, offsets, centre)
