"""Follow the carrier that a radio leaks into its own receiver.

It looks like a DC offset, but its phase is new each time that the radio is tuned, so a calibration
cannot store it. A scalar Kalman filter follows it. Once that has settled it refuses sudden changes,
so that a PU's own carrier is never mistaken for it.
"""

import cmath
from collections.abc import Callable

import numpy as np

_SETTLING_SAMPLES = 2**18
_FAST_SAMPLES, _SLOW_SAMPLES = 2**13, 2**16  # the time constants while it settles, and afterwards
_GATE, _HARMLESS = 16.0, 0.03  # a change is taken within so many variances, or this share of noise
_TELL_SAMPLES = 2**21  # of a refused change, until the user is told


class CarrierTracker:
    """``offset`` is to be subtracted from the samples, on top of the calibrated DC offset.

    ``tell`` takes what the user should know.
    """

    def __init__(self, tell: Callable[[str], None]) -> None:
        self.offset, self._tell, self._refused = 0j, tell, 0
        self._variance, self._samples = 0.0, 0

    def follow(self, left: np.ndarray, noise: float, dc: complex, turn: complex) -> None:
        """Take what is left once ``offset`` and the echo are gone, whose mean should be ``dc``.

        It has been turned by the phasor ``turn``, and ``noise`` is the noise power.
        """
        self._variance = self._variance or 1e12 * noise  # at first nothing is known
        mean = complex(left.sum()) / len(left)
        if not cmath.isfinite(mean):
            return
        power = float(np.vdot(left, left).real) / len(left) - abs(mean) ** 2
        error, scatter = (mean - dc) / turn, max(power, noise) / len(left)
        settling = self._samples < _SETTLING_SAMPLES
        self._samples += len(left)
        gate = _GATE * (self._variance + scatter) + _HARMLESS * noise
        if not settling and abs(error) ** 2 > gate:
            self._refused += len(left)
            if self._refused - len(left) < _TELL_SAMPLES <= self._refused:
                self._tell(
                    "a steady carrier has appeared at the centre frequency, and reads as a PU. If "
                    "it is the radio's own leak, as after moving an antenna, start the node again"
                )
        else:
            self._refused = 0
            memory = _FAST_SAMPLES if settling else _SLOW_SAMPLES
            self._variance += noise * len(left) / memory**2
            self.offset += error * self._variance / (self._variance + scatter)
            self._variance *= scatter / (self._variance + scatter)
