"""The power of a gate's data, which everything assumes to be 1: check it, or bring it there.

The Normaliser is an automatic gain control that acquires its gain as a running mean, and then holds
it. It acquires it anew after a step of 3 dB, and corrects a slow change of half a decibel. Zeros
are pauses, and do not count. No sample's gain depends on later ones, or on how the stream is cut.
"""

import math

import numpy as np

from ..errors import warn
from ..support.buffers import NO_SAMPLES
from ..support.jit import jit
from ..support.units import to_db

FEWEST, WINDOW = 4096, 2**16  # samples that are not zero
TOLERANCE_DB = 0.5
_WEAKER_DB = 1.0  # before a warning: short OFDM packets, which are mostly preamble, are weaker


@jit(reorder=True)
def sound_energy(samples: np.ndarray) -> tuple[float, int]:
    """The sum of |x|², and the count of samples, of those that the gate would send as not zero."""
    total, count = 0.0, 0
    for i in range(len(samples)):
        power = samples[i].real * samples[i].real + samples[i].imag * samples[i].imag
        sound = (power > 0) & (power < np.inf)
        total += power if sound else np.float32(0)
        count += sound
    return total, count


class DataPower:
    """Gives one warning, which ends in ``way_out``, if the data's power is not 1."""

    def __init__(self, way_out: str) -> None:
        self._way_out, self._total, self._count = way_out, 0.0, 0
        self._settled = self._warned = False
        sound_energy(np.zeros(0, np.complex64))  # compiles now, not in the first slot

    def look(self, samples: np.ndarray) -> None:
        """Take in samples that have not been looked at yet."""
        total, count = sound_energy(samples)
        self._total, self._count = self._total + total, self._count + count
        if self._warned or self._count < FEWEST:
            return
        power, whole = self._total / self._count, self._count >= WINDOW
        error_db = abs(to_db(power))
        if self._settled and not whole and error_db < 6 * TOLERANCE_DB:
            return
        if error_db > (TOLERANCE_DB if power > 1 else _WEAKER_DB):
            self._warned = True
            warn(
                f"the data has a mean power of {power:.3g}, not 1, so the node sends "
                f"{error_db:.1f} dB {'more' if power > 1 else 'less'} than it is designed "
                f"for. Multiply the data by {power**-0.5:.3g}{self._way_out}"
            )
        if whole:
            self._total, self._count, self._settled = 0.0, 0, True


_STEP = 2.0  # a power ratio
_TOLERANCE = 10 ** (TOLERANCE_DB / 10)

# Sums are of |x|². The window gives the gain, and the shorter span shows a step.
_STATE = np.dtype(
    [
        (name, np.float64)
        for name in ("gain", "window_sum", "window_count", "span_sum", "span_count", "windows")
    ]
)


@jit()
def _normalise(state: np.ndarray, data: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with ``data`` times the gain, which is a power gain in ``state``."""
    agc = state[0]
    amplitude = math.sqrt(agc.gain)
    for i in range(len(data)):
        real, imag = np.float64(data[i].real), np.float64(data[i].imag)
        power, before = real * real + imag * imag, agc.gain
        if 0 < power < np.inf:
            agc.span_sum += power
            agc.span_count += 1
            sent, ended = agc.span_sum * agc.gain / FEWEST, agc.span_count == FEWEST
            acquiring = agc.windows == 0 and agc.window_count < FEWEST
            if not acquiring and (sent > _STEP or (ended and sent < 1 / _STEP)):
                agc.window_sum = agc.window_count = agc.windows = 0
                agc.span_sum, agc.span_count, acquiring = power, 1, True
            elif ended:
                agc.span_sum = agc.span_count = 0
            agc.window_sum += power
            agc.window_count += 1
            wanted = agc.window_count / agc.window_sum
            if acquiring:
                agc.gain = wanted
            elif agc.window_count == WINDOW:
                if agc.windows == 0 or not 1 / _TOLERANCE < wanted / agc.gain < _TOLERANCE:
                    agc.gain = wanted
                agc.window_sum, agc.window_count, agc.windows = 0, 0, agc.windows + 1
        if agc.gain != before:
            amplitude = math.sqrt(agc.gain)
        out[i] = complex(real * amplitude, imag * amplitude)


class Normaliser:
    """Takes each sample of the data once, in order, as a stream or as packets."""

    def __init__(self) -> None:
        self._state = np.zeros(1, _STATE)
        self._state["gain"] = 1
        self.stream(NO_SAMPLES)  # compiles now, not in the first slot

    def stream(self, samples: np.ndarray) -> np.ndarray:
        """The next samples, scaled."""
        out = np.empty(len(samples), np.complex64)
        _normalise(self._state, samples, out)
        return out

    def packet(self, samples: np.ndarray) -> np.ndarray:
        """The next packet, scaled by one gain, since its receiver assumes a steady channel.

        A packet that the held gain would make twice too loud gets the gain that suits it alone.
        """
        self.stream(samples)
        gain, (total, count) = float(self._state["gain"][0]), sound_energy(samples)
        if gain * total > _STEP * count:
            gain = count / total
        return samples * np.float32(math.sqrt(gain))
