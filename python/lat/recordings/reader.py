"""Open an IQ file as people have it, and read any part of it as complex64.

It warns where the values show that the file is read in the wrong format, or is clipping.
"""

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
from .formats.layout import LARGEST_VALUE, Encoding, Source
from .formats.names import settings_in_name
from .formats.opening import open_source, tells_its_format

CHUNK_SAMPLES = 2**18

_PROBES, _PROBE_SAMPLES = 4, 2**13


class _ClipCounter:
    """Counts the values at the highest level that a stream reaches."""

    def __init__(self) -> None:
        self._peak, self._at_peak, self._values = 0.0, 0, 0

    def add(self, samples: np.ndarray) -> None:
        """Take the next samples."""
        rails = np.abs(samples.view(np.float32))
        highest = float(rails.max())
        if highest > 1.01 * self._peak:
            self._peak, self._at_peak = highest, 0
        self._at_peak += int(np.count_nonzero(rails >= 0.9915 * self._peak))
        self._values += len(rails)

    @property
    def share(self) -> float:
        """The share of values at full scale; 0 if they are too few to matter."""
        # Full scale, or that of a 12-bit converter in 16-bit words.
        full = any(0.99 <= self._peak * scale <= 1.004 for scale in (1, 16))
        many = self._at_peak >= max(8, 5e-5 * self._values)
        return self._at_peak / self._values if full and many else 0.0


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
        clipped = _ClipCounter()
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


def _has_other_sign(words: np.ndarray, half: int) -> bool:
    """With the wrong sign, a signal around zero crowds against both ends of the range.

    A clipped signal does too, but only on the last value; so those are not counted.
    """
    inside = np.abs(words[np.abs(words) < half - 1]) / half
    if words.max() < 0.99 * half or words.min() > -0.99 * half or len(inside) < len(words) / 100:
        return False
    outermost, outer, middle = (inside > 0.875).sum(), (inside > 0.75).sum(), (inside < 0.25).sum()
    return bool(outer > 6 * middle and outermost > outer / 2)


def _likelier_format(words: np.ndarray, encoding: Encoding) -> str | None:
    """A format in which the same bytes look more like a signal. ``words`` are centred on zero."""
    half = 2 ** (encoding.bits - 1)
    stored = words + half * (encoding.kind == "u")
    stored = stored.astype(f"{encoding.order}{encoding.kind}{encoding.bits // 8}")
    floats = np.abs(stored[: len(stored) // 4 * 4].view("<f4"))
    # Integers that are read as floats have exponents all over the range, and NaN among them.
    ordinary = (floats < 1e5) & ((floats > 1e-20) | (floats == 0))
    varied = (words < 0).any() and len(np.unique(floats)) > 64
    if ordinary.all() and varied and (floats > 1e-9).mean() > 0.5:
        return "cf32"
    if _has_other_sign(words, half):
        return f"c{'u' if encoding.kind == 'i' else 's'}{encoding.bits}"
    if encoding.bits == 16 and np.ptp(words % 256) and words.var() > 100 * stored.byteswap().var():
        return f"c{encoding.kind}16_{'be' if encoding.order == '<' else 'le'}"
    return None


def _doubt_about_format(source: Source, channel: int) -> str | None:
    """What speaks against the integer encoding that a file is read in, from a few parts of it."""
    encoding = source.encoding
    if encoding is None or encoding.kind == "f" or source.length < 256:
        return None
    count = min(_PROBE_SAMPLES, source.length // _PROBES) // 2 * 2  # whole floats, even of bytes
    starts = (np.linspace(0, source.length - count, _PROBES).astype(np.int64) // 2 * 2).tolist()
    rails = np.concatenate([source.fetch(at, count, channel) for at in starts]).view(np.float32)
    peak = float(np.abs(rails).max())
    if not peak <= 1:
        return f"its values reach {peak:.3g} times full scale, so the word that was given is wrong"
    if encoding.bits == 32 and not encoding.full_scale and 0 < peak <= 2**-16:
        return "its 32-bit words hold counts of 16 bits at most, so its levels read 96 dB too low"
    if encoding.bits > 16 or encoding.full_scale:
        return None
    other = _likelier_format(np.round(rails * encoding.scale).astype(np.int64), encoding)
    if other is None:
        return None
    swapped = "signed and unsigned seem to be swapped; " * (other[1] in "su" and "_" not in other)
    return f"{swapped}its values look like {other}. Try --format {other}"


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
        doubt = _doubt_about_format(source, chosen)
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
