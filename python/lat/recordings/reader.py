"""Open an IQ file as people have it, and read any part of it as complex64."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .. import checks
from ..errors import InputError, warn
from ..files import PathLike
from .formats import arrays, raw, sigmf_in, wav
from .formats.layout import Source

CHUNK_SAMPLES = 2**18
_CONTAINERS = {"wav": "wav", "wave": "wav", "rf64": "wav", "w64": "wav", "flac": "wav"}
_CONTAINERS |= {name: name for name in ("npy", "mat", "sigmf")}
_FORMATS = "cf32, cs16, cs8, cu8, a SigMF datatype such as ci16_be, wav, npy, mat or sigmf"


class Recording:
    """One channel of IQ samples, with integer formats scaled to ±1. ``len()`` counts them.

    ``samp_rate`` and ``frequency`` are None where the file does not tell.
    """

    def __init__(self, name: str, source: Source, channel: int = 0) -> None:
        self.name, self.samp_rate, self.frequency = name, source.samp_rate, source.frequency
        self._source, self._channel = source, channel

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
        if not -1e15 < rails.min() <= rails.max() < 1e15:
            bad = int(np.argmin(np.abs(rails) < 1e15))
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
        peak, at_peak = 0.0, 0
        for start in range(0, len(self), size):
            samples = self.read(start, min(size, len(self) - start))
            rails = np.abs(samples.view(np.float32))
            highest = float(rails.max())
            if highest > 1.01 * peak:
                peak, at_peak = highest, 0
            at_peak += int(np.count_nonzero(rails >= 0.9915 * peak))
            yield samples
        # Full scale, or that of a 12-bit converter in 16-bit words.
        full = any(0.99 <= peak * scale <= 1.004 for scale in (1, 16))
        if full and at_peak >= max(8, 1e-4 * len(self)):
            warn(
                f"{self.name} is clipping: {at_peak / 2 / len(self):.2%} of its values are at full "
                "scale, so strong signals read too low. Record with less gain"
            )


def _open_source(path: Path, format: str | None, variable: str | None, role: str | None) -> Source:
    name = path.name.lower()
    container = _CONTAINERS.get((format or path.suffix[1:]).lower())
    if format and not container and not raw.encoding_named(format):
        raise InputError(f"format = {format!r} is unknown; use {_FORMATS}")
    if not format or container == "sigmf":
        if not path.is_file() and path.with_name(path.name + ".sigmf").is_file():
            return sigmf_in.open_archive(path.with_name(path.name + ".sigmf"))
        if name.endswith(sigmf_in.META) or (name.endswith(sigmf_in.DATA) and path.exists()):
            return sigmf_in.open_pair(path)
        if not path.is_file() and sigmf_in.sibling(path, sigmf_in.META).exists():
            return sigmf_in.open_pair(path)
    if not path.is_file():
        cause = "it is a folder or a device" if path.exists() else "there is no such file"
        raise InputError(f"cannot read {path}: {cause}")
    if not path.stat().st_size:
        raise InputError(f"{path} is empty")
    if container == "sigmf" or (not format and name.endswith(sigmf_in.ARCHIVES)):
        return sigmf_in.open_archive(path)
    if container == "mat":
        return arrays.open_mat(path, variable, role)
    if container:
        return wav.open_wav(path) if container == "wav" else arrays.open_npy(path)
    encoding = raw.encoding_named(format) if format else raw.encoding_of(path)
    if encoding is None:
        raise InputError(
            f"the name {path.name} does not tell its format; give --format: {_FORMATS}"
        )
    return raw.open_raw(path, encoding)


def open_recording(
    file: PathLike,
    *,
    format: str | None = None,
    samp_rate: float | None = None,
    channel: int | None = None,
    role: str | None = None,
) -> Recording:
    """Open SigMF, raw IQ, WAV, .npy or ``FILE.mat:VARIABLE``. Nothing is read ahead.

    Args:
        file: its name.
        format: such as cf32 or cs16, in place of what the name says.
        samp_rate: in samples per second, in place of what the file or its name says.
        channel: which of several, from 0.
        role: tx, rx or noise, to pick a variable of a .mat file by its name.
    """
    name, variable = os.fspath(file), None
    if not os.path.exists(name) and os.path.isfile(name.rpartition(":")[0]):
        name, _, variable = name.rpartition(":")
    if not Path(name).name:
        raise InputError(f"{name!r} is not the name of a recording")
    try:
        source = _open_source(Path(name), format, variable, role)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}") from error
    if not source.length:
        raise InputError(f"{name} is empty: it holds no whole sample")
    if channel is None and source.channels > 1:
        warn(f"{name} has {source.channels} channels; reading the first (--channel picks another)")
    chosen = checks.whole("channel", channel or 0, 0, source.channels - 1)
    rate, frequency = raw.settings_in_name(source.files[-1])
    source.frequency = frequency if source.frequency is None else source.frequency
    source.samp_rate = source.samp_rate or rate
    if samp_rate is not None:
        source.samp_rate = checks.number("samp_rate", samp_rate, 1e-3, 1e12)
    return Recording(os.fspath(file), source, chosen)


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
