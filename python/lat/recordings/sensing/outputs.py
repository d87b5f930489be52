"""The files that ``sense`` writes: the trace, the traffic log, the annotations and the plot."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...simulation.traffic.log import write_log
from ...support.files import PathLike, atomic_output, check_outputs
from ...support.plotting import check_plot_path
from ...theory.channel_plan import centres
from ..formats import sigmf_out
from ..reader import Recording, files_of
from ..writer import check_table_name
from .plots import EnergyPlot, plot_waterfall
from .results import BandSensing, Sensing
from .scanning import Listener

Burst = tuple[int, int, int, float | None]  # start, end, channel, and dB over its noise

# A header and a row. One channel's trace is that of a node which never sends.
_ONE = "slot,transmitting,energy,threshold,busy,sent_fraction\n", "{0},0,{2:.9g},{3:.9g},{4:d},0\n"
_SEVERAL = "slot,channel,energy,threshold,busy\n", "{0},{1},{2:.9g},{3:.9g},{4:d}\n"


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
    def listening(self, slots: int) -> Iterator[list[Listener]]:
        """Yields what must hear the scan of so many slots, for the trace and the plot."""
        self._energies = EnergyPlot(slots)
        listeners: list[Listener] = [self._energies.add] if self.plot is not None else []
        if self.trace is None:
            yield listeners
            return
        header, line = _ONE if self.channels == 1 else _SEVERAL
        with atomic_output(self.trace) as scratch, open(scratch, "w", encoding="ascii") as file:

            def write(first: int, energies: np.ndarray, thresholds: np.ndarray) -> None:
                slot, channel = np.indices(energies.shape)
                columns = first + slot, channel, energies, thresholds, energies > thresholds
                file.writelines(map(line.format, *(column.ravel().tolist() for column in columns)))

            file.write(header)
            yield [*listeners, write]

    def write(self, found: Sensing | BandSensing, bursts: Sequence[Burst]) -> None:
        """The log, the annotations and the plot. ``bursts`` are those of all channels, in order."""
        recording, rate, several = self.recording, self.recording.samp_rate, self.channels > 1
        if self.bursts_out is not None and rate:
            rows = [(start, end, power_db) for start, end, _, power_db in bursts]
            channels = [channel for _, _, channel, _ in bursts] if several else None
            write_log(self.bursts_out, rows, rate, channels)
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
            plot_waterfall(self.plot, recording, found)
