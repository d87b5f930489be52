"""What the values of the samples tell: that a file is read in the wrong format, or is clipping."""

import numpy as np

from .layout import Encoding, Source

_PROBES, _PROBE_SAMPLES = 4, 2**13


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


def doubt_about_format(source: Source, channel: int) -> str | None:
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


class ClipCounter:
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
