"""Take out the carrier that a radio leaks into its own receiver.

The receiver's DC offset and the transmitter's leak add up to one carrier. Their phases are new
each time that the radio is tuned, so a calibration gives only its strength. It keeps the rule of
the noise floor: a carrier that is stronger than that allows, or that replaces an earlier one, is a
PU for as long as it stays.
"""

import cmath
from collections.abc import Callable

import numpy as np

from ..learning.tuning import TUNING

_STEADY_SAMPLES = 2**14  # for which a carrier must hold its phase; one that turns is a PU's
_MEMORY_SAMPLES = 2**16  # of its mean, which so follows a slow drift
_HARMLESS = 0.03  # of the noise power: a carrier that differs by less is the same one
_TOLERANCE = 1.25  # of the calibrated amplitude
_MOST_LEAK = 10 ** (-27 / 20)  # of the echo's amplitude; 3 dB over the emulated radios' guess
_TELL_SAMPLES = 2**21  # of a steady carrier that is taken for a PU, until the user is told


class CarrierTracker:
    """``offset`` is to be subtracted from the samples, on top of the ``calibrated`` DC offset.

    ``tell`` takes what the user should know. ``echo_amplitude`` is that of the node's own signal
    if the radio may leak a carrier between its bursts, and else 0.
    """

    def __init__(self, calibrated: complex, tell: Callable[[str], None]) -> None:
        self.offset, self._calibrated, self._tell = 0j, calibrated, tell
        self.echo_amplitude, self._is_found = 0.0, False
        self._level, self._samples = 0j, 0.0  # the latest steady offset, and what it rests on

    def follow(self, left: np.ndarray, noise: float, dc: complex, turn: complex) -> None:
        """Take what is left once ``offset`` and the echo are gone, whose mean should be ``dc``.

        It has been turned by the phasor ``turn``, and ``noise`` is the noise power.
        """
        mean = complex(left.sum()) / len(left)
        if not cmath.isfinite(mean):
            return
        power = float(np.vdot(left, left).real) / len(left) - abs(mean) ** 2
        worth = len(left) * noise / max(power, noise)  # in samples of noise alone
        change = self.offset + (mean - dc) / turn - self._level
        variance = noise * (1 / worth + 1 / max(self._samples, worth))
        if abs(change) ** 2 > TUNING.significant**2 * variance + _HARMLESS * noise:
            self._samples = 0.0
        self._level += change * worth / (min(self._samples, _MEMORY_SAMPLES) + worth)
        self._samples += worth
        if self._samples < _STEADY_SAMPLES:
            return
        if self._is_own(self._level, _HARMLESS * noise):
            self.offset, self._is_found = self._level, True
        elif self._samples - worth < _TELL_SAMPLES <= self._samples:
            self._tell(
                "a steady carrier lies at the centre frequency, and is taken for a PU. If it is "
                "the radio's own leak, as after moving an antenna, calibrate again"
            )

    def _is_own(self, offset: complex, harmless: float) -> bool:
        """A PU's carrier may add to the leak or cancel it, so the calibrated strength decides."""
        if abs(offset - self.offset) ** 2 < harmless:
            return True
        expected, amplitude = abs(self._calibrated), abs(self._calibrated + offset)
        swing = 2 * _MOST_LEAK * self.echo_amplitude  # that the leak's phase can explain
        if not self._is_found:
            return amplitude < _TOLERANCE * expected + swing + harmless**0.5
        error = abs(abs(self._calibrated + self.offset) - expected)
        return error > swing and abs(amplitude - expected) < error / 2
