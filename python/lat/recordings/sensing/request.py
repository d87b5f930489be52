"""What ``sense`` is asked to do, checked before any work."""

from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...support import checks
from ...support.files import PathLike, check_outputs
from ...support.plotting import check_plot_path
from ..reader import Recording, files_of
from ..writer import check_table_name


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of ``sense``. ``chance`` is that of a false alarm."""

    recording: Recording
    channels: int
    slot: int
    chance: float
    noise: tuple[int, int] | None
    min_gap: int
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


def sample_range(noise: str | tuple[int, int], length: int) -> tuple[int, int]:
    """START:END or a pair, within a recording of ``length`` samples."""
    ends: Any = noise.split(":") if isinstance(noise, str) else noise
    if len(ends) != 2:
        raise InputError(f"noise = {noise!r} is not a range; write START:END, in samples")
    start = checks.whole("the start of noise", ends[0] or 0, 0, length - 1)
    end = checks.whole("the end of noise", length if ends[1] == "" else ends[1], start + 1, length)
    return start, end
