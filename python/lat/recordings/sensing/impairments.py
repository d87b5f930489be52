"""Take out two faults of a receiver that would pass for a PU: a moving DC offset, and images."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft, signal
from scipy.ndimage import median_filter

from ...errors import warn
from ...support.units import to_db
from ...theory.channel_plan import centres, sensing_bank
from ..reader import CHUNK_SAMPLES, Recording
from .moments import moments_of, spread_parts

_DC_SLOT, _DC_MEDIAN = 256, 15  # samples in one reading of the offset; readings in a median
_DC_READINGS = 2**15
_HARMLESS = 0.02  # a power, over the noise, that no detector would notice
_LOUD = 10.0  # a power ratio: a burst's over the noise, or a signal's over its image
_IMAGE_FRAMES, _IMAGE_SAMPLES = 64, 2**21
_EVIDENCE = 16.0  # a squared correlation, in units of its variance, that chance does not give


class _Corrected(Recording):
    """``raw`` less ``error(start, count)``. Exact silence stays silent."""

    def __init__(self, raw: Recording, error: Callable[[int, int], np.ndarray]) -> None:
        super().__init__(raw.name, raw._source, raw._channel)
        self._raw, self._error = raw, error

    def _correct(self, samples: np.ndarray, start: int) -> np.ndarray:
        if not len(samples):
            return samples
        return (samples - self._error(start, len(samples)) * (samples != 0)).astype(np.complex64)

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        return self._correct(self._raw.read(start, count), start)

    def chunks(self, size: int = CHUNK_SAMPLES) -> Iterator[np.ndarray]:
        for index, samples in enumerate(self._raw.chunks(size)):  # only those show the clipping
            yield self._correct(samples, index * size)


def _largest_jump(times: np.ndarray, values: np.ndarray) -> float:
    """The largest change between two readings, beyond what the slope on either side explains."""
    before, after = np.arange(len(values) - 1), np.arange(1, len(values))
    ends = (before, (before - _DC_MEDIAN).clip(0)), (after, (after + _DC_MEDIAN).clip(0, after[-1]))
    slopes = [np.abs(values[a] - values[b]) / np.abs(times[a] - times[b]).clip(1) for a, b in ends]
    return float((np.abs(np.diff(values)) - 3 * np.maximum(*slopes) * np.diff(times)).max())


def _without_dc_drift(recording: Recording) -> Recording:
    """Follow a DC offset that moves smoothly, by a running median over the quiet samples.

    One that jumps is left alone. It is a carrier at 0 Hz, or a change of gain.
    """
    if len(recording) < 4 * _DC_MEDIAN * _DC_SLOT:
        return recording
    readings = moments_of(recording, _DC_SLOT, most=_DC_READINGS)
    readings = readings[readings.variances > 0]
    noise = float(np.quantile(readings.variances, 0.1)) if len(readings) else 0.0
    readings = readings[readings.variances < _LOUD * noise]
    if len(readings) < 2 * _DC_MEDIAN:
        return recording
    rails = readings.means.real, readings.means.imag
    track = np.dot([1, 1j], [median_filter(rail, _DC_MEDIAN, mode="nearest") for rail in rails])
    drift = track - complex(np.median(track.real), np.median(track.imag))
    reach, scatter = np.abs(drift).max(), np.mean(np.abs(readings.means - track) ** 2)
    by_chance = max(_HARMLESS * noise, _EVIDENCE * scatter) ** 0.5
    if reach < 2 * by_chance or _largest_jump(readings.slots, drift) > by_chance:
        return recording
    warn(
        f"the DC offset of {recording.name} drifts, by up to {to_db(reach**2 / noise):+.0f} dB "
        "against the noise, as while a receiver settles. The drift is taken out"
    )
    return _Corrected(
        recording, lambda start, count: np.interp(start + np.arange(count), readings.centres, drift)
    )


def _image_gains(recording: Recording, channels: int) -> dict[int, complex]:
    """For each channel that holds an image: its gain ε, in y = x + ε·conj(x).

    An image at -f is coherent with the conjugate of its source at f. Another PU is not.
    """
    bank = sensing_bank(channels, _IMAGE_FRAMES)
    length, sums = len(bank.window), np.zeros((4, channels), complex)
    for first, count in spread_parts(len(recording) // length, length, _IMAGE_SAMPLES // length):
        windows = recording.read(first * length, count * length).reshape(count, length)
        spectra = fft.fft((windows - windows.mean(axis=1, keepdims=True)) * bank.window)
        here, mirror = spectra[:, bank.bins], spectra[:, -bank.bins]  # [window, channel, bin]
        own, source = (np.sum(np.abs(x) ** 2, axis=2) for x in (here, mirror))
        # A window counts once: the splatter of one edge is coherent across its bins too.
        products = np.sum(here * mirror, axis=2)
        terms = np.array([products, np.abs(products) ** 2, own, source])
        sums += np.sum(terms * (source > _LOUD * own), axis=1)
    coherent, (chance, own, source) = np.abs(sums[0]) ** 2, sums[1:].real
    audible = (coherent > _EVIDENCE * chance) & (coherent > _HARMLESS * own * source)
    return {k: complex(sums[0, k] / source[k]) for k in np.flatnonzero(audible).tolist()}


def _without_images(recording: Recording, channels: int) -> Recording:
    """Subtract conj(x) through a filter that has each channel's image gain."""
    if not (gains := _image_gains(recording, channels)):
        return recording
    named = (
        f"channel {k} mirrors channel {channels - 1 - k}, {-to_db(abs(gain) ** 2):.0f} dB down"
        for k, gain in gains.items()
    )
    warn(
        f"{recording.name} has an image, as IQ imbalance makes: {'; '.join(named)}. It is "
        "taken out. A burst there that keeps time with its source may be what is left of it"
    )
    known, half = centres(channels)[list(gains)], 4 * channels
    response = np.interp(fft.fftfreq(2 * half + 1), known, list(gains.values()))
    taps = fft.fftshift(fft.ifft(response)) * np.hanning(2 * half + 3)[1:-1]

    def image(start: int, count: int) -> np.ndarray:
        around = recording.read(start - half, count + 2 * half)
        return signal.oaconvolve(around.conj(), taps, "valid")

    return _Corrected(recording, image)


def without_impairments(recording: Recording, channels: int) -> Recording:
    """The recording to sense in so many channels. It warns of what it takes out.

    An image matters only to several channels, and a DC offset only to one: the filter bank
    takes it out of each window.
    """
    if isinstance(recording, _Corrected):
        return recording
    return _without_dc_drift(recording) if channels == 1 else _without_images(recording, channels)
