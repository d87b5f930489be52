"""The files that ``sense`` writes: the trace, the traffic log, the annotations and the plot."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ... import records
from ...errors import InputError
from ...simulation.traffic.log import Burst, write_log
from ...support.files import PathLike, check_outputs
from ...support.plotting import check_plot_path
from ...support.trace import trace_writer
from ...theory.channel_plan import centres
from ..formats import sigmf_out
from ..reader import Recording, files_of
from ..writer import check_table_name
from .band import Listener
from .plots import EnergyPlot, plot_waterfall
from .results import BandSensing, Sensing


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
        self._energies = EnergyPlot(slots)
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
            plot_waterfall(self.plot, recording, found)
