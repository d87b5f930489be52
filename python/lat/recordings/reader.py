"""Open an IQ file as people have it, and read any part of it as complex64."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np

from ..errors import InputError, warn
from ..scenario import check_parameter
from ..support import checks
from ..support.files import PathLike
from .formats import arrays
from .formats.layout import LARGEST_VALUE, Source
from .formats.levels import ClipCounter, doubt_about_format
from .formats.names import settings_in_name
from .formats.opening import open_source, tells_its_format

CHUNK_SAMPLES = 2**18


class Recording:
    """One channel of IQ samples, with integer formats scaled to ±1. ``len()`` counts them.

    ``samp_rate`` and ``frequency`` are None where the file does not tell.
    """

    def __init__(self, name: str, source: Source, channel: int = 0) -> None:
        self.name, self.samp_rate, self.frequency = name, source.samp_rate, source.frequency
        self._source, self._channel = source, channel
        self._warned_of_levels = False

    def __len__(self) -> int:
        return self._source.length

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """``count`` samples from ``start``, or all the rest. Beyond either end they are zero."""
        count = max(len(self) - start, 0) if count is None else count
        first, last = max(start, 0), min(start + count, len(self))
        if first >= last:
            return np.zeros(count, np.complex64)
        try:
            samples = self._source.fetch(first, last - first, self._channel)
        except OSError as error:
            raise InputError(f"cannot read {self.name}: {error.strerror or error}") from error
        rails = samples.view(np.float32)
        if not -LARGEST_VALUE < rails.min() <= rails.max() < LARGEST_VALUE:
            bad = int(np.argmin(np.abs(rails) < LARGEST_VALUE))
            what = "NaN" if np.isnan(rails[bad]) else f"{rails[bad]:.3g}"
            raise InputError(
                f"sample {first + bad // 2:,} of {self.name} is {what}: the file is damaged, or "
                "it is not in the format that it is read as"
            )
        if last - first == count:
            return samples
        return np.pad(samples, (first - start, start + count - last))

    def chunks(self, size: int = CHUNK_SAMPLES) -> Iterator[np.ndarray]:
        """All the samples in turn, ``size`` at a time. At the end it warns of any clipping."""
        clipped = ClipCounter()
        for start in range(0, len(self), size):
            samples = self.read(start, min(size, len(self) - start))
            clipped.add(samples)
            yield samples
        if clipped.share and not self._warned_of_levels:
            self._warned_of_levels = True
            warn(
                f"{self.name} is clipping: {clipped.share:.2%} of its values are at full scale, "
                "so strong signals read too low. Record with less gain"
            )


def _split(file: PathLike) -> tuple[Path, str | None]:
    """The file, and the variable that follows a colon."""
    name, variable = os.fspath(file), None
    if not os.path.exists(name) and os.path.isfile(name.rpartition(":")[0]):
        name, _, variable = name.rpartition(":")
    if not Path(name).name:
        raise InputError(f"{name!r} is not the name of a recording")
    return Path(name), variable


def is_clear(file: PathLike) -> bool:
    """Whether the header or the name of a file settles its format."""
    try:
        return tells_its_format(_split(file)[0])
    except OSError:  # opening it will say why
        return False


def _fill_in_from_name(source: Source) -> None:
    """Take the settings that are still unknown from the file's name, and say so."""
    rate, frequency = settings_in_name(source.files[-1])
    taken = []
    if rate and source.samp_rate is None:
        source.samp_rate = rate
        taken.append(f"the sample rate, {rate:,.10g} S/s (--samp-rate overrides it)")
    if frequency and source.frequency is None:
        source.frequency = frequency
        taken.append(f"the frequency, {frequency / 1e6:.10g} MHz (--freq overrides it)")
    if taken:
        warn(f"taken from the name {source.files[-1].name}: {' and '.join(taken)}")


def open_recording(
    file: PathLike,
    *,
    format: str | None = None,
    samp_rate: float | None = None,
    freq: float | None = None,
    channel: int | None = None,
    role: str | None = None,
) -> Recording:
    """Open SigMF, raw IQ, WAV, .sdriq, CSV, .npy, ``FILE.mat:VARIABLE`` or a GNU Radio meta file.

    Args:
        file: its name.
        format: such as cf32 or cs16, in place of what the name says. A header in the file wins.
        samp_rate: in samples per second, in place of what the file or its name says.
        freq: the centre frequency in Hz, likewise.
        channel: which of several, from 0.
        role: tx, rx or noise, to pick a variable of a .mat file by its name.
    """
    path, variable = _split(file)
    try:
        source = open_source(path, format, variable, role)
        if not source.length:
            raise InputError(f"{path} is empty: it holds no whole sample")
        chosen = checks.whole(f"the channel of {path}", channel or 0, 0, source.channels - 1)
        doubt = doubt_about_format(source, chosen)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    if channel is None and source.channels > 1:
        flag = "--tx-file-channel" if role == "tx" else "--channel"
        warn(f"{path} has {source.channels} channels; reading the first ({flag} picks another)")
    if samp_rate is not None:
        source.samp_rate = check_parameter("samp_rate", samp_rate)
    if freq is not None:
        source.frequency = checks.number("freq", freq, 0, 1e15)
    _fill_in_from_name(source)
    recording = Recording(os.fspath(file), source, chosen)
    if doubt:
        warn(f"{path} may be misread: {doubt}")
        recording._warned_of_levels = True
    return recording


Samples: TypeAlias = Recording | np.ndarray | PathLike


def as_recording(samples: Samples, role: str | None = None) -> Recording:
    """A recording given as itself, as an array or as a file name."""
    if isinstance(samples, Recording):
        return samples
    if not isinstance(samples, np.ndarray):
        return open_recording(samples, role=role)
    name = f"the {role or 'given'} array"
    source = arrays.array_source(name, lambda: samples)
    if not source.length:
        raise InputError(f"{name} is empty")
    return Recording(name, source)


def files_of(*recordings: Recording | None) -> list[Path]:
    """Every file behind these recordings; no output may replace one."""
    return [path for recording in recordings if recording for path in recording._source.files]
