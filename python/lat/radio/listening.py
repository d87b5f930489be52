"""An energy detector for a radio that has no calibration yet, and so must find its own floor."""

import math
from collections import deque

import numpy as np

from ..learning.lowest_level import lowest_level
from ..recordings.sensing.floor import has_steady_envelope
from ..recordings.sensing.moments import Moments

BLOCK = 1024  # samples that are summed before anything is kept
# A band is busy from half the power of a PU at -10 dB, the weakest that a node protects by default.
# That lies 4.5 standard deviations from noise, and from such a PU, in a window of 8 blocks.
WINDOW, _MARGIN = 8, 0.05
_DEVIATIONS = 4.0  # which take the place of that margin in fewer blocks, or in rougher noise
_RECENT = 2048  # blocks in which the floor is looked for; more would hold up the stream
_ENVELOPE_BLOCKS = 32  # in which a steady envelope shows from about -1 dB up


class Listener:
    """Hears up to ``most`` blocks. They are numbered from 0.

    The floor is the lowest level that has lasted so far. Likewise the DC offset is that of the
    quietest time, so that a bare carrier at the centre frequency counts as a PU.
    """

    def __init__(self, most: int) -> None:
        self._all = Moments(BLOCK, BLOCK, np.arange(most), np.zeros(most, complex), np.zeros(most))
        self.count, self.dc, self.floor = 0, 0j, math.inf
        self._least_power, self._relative_variance = math.inf, 1 / BLOCK
        self._latest: deque[np.ndarray] = deque(maxlen=_ENVELOPE_BLOCKS)
        self._judged_floor, self.floor_is_a_pu = math.inf, False
        lowest_level(np.ones(64), 1.0)  # compiles now, not in the stream

    @property
    def is_dead(self) -> bool:
        """Whether it has found no noise at all."""
        return self.floor == math.inf

    def hear(self, blocks: np.ndarray) -> None:
        """Take the next blocks, a row each."""
        new = slice(self.count, self.count + len(blocks))
        self._all.means[new], self._all.variances[new] = blocks.mean(axis=1), blocks.var(axis=1)
        self._latest.extend(blocks)
        self.count = new.stop

    def _quietest(self, first: int, end: int) -> Moments:
        """The twentieth of these blocks with the least power, DC included."""
        heard = self._all[first:end]
        count = len(heard) // 20 + 1
        return heard[np.argpartition(heard.energies(0), count - 1)[:count]]

    def find_floor(self) -> None:
        """Bring it up to date. Once old blocks are out of sight, it can only fall."""
        first = max(self.count - _RECENT, 0)
        quietest = self._quietest(first, self.count)
        if 0 < (power := float(quietest.energies(0).mean())) < self._least_power:
            self._least_power, self.dc = power, complex(quietest.means.mean())
        if (energies := self._all[first : self.count].energies(self.dc)).any():
            level, relative_variance, _, _ = lowest_level(energies, 1 / BLOCK)
            if 0 < level < (self.floor if first else math.inf):
                self.floor, self._relative_variance = level, relative_variance

    def is_quiet(self, firsts: np.ndarray | int, count: int = WINDOW) -> np.ndarray:
        """Whether so many blocks from each of ``firsts`` on hold nothing but noise."""
        energies = self._all[np.add.outer(firsts, np.arange(count))].energies(self.dc)
        margin = max(_MARGIN, _DEVIATIONS * math.sqrt(self._relative_variance / count))
        return (energies.mean(axis=-1) < (1 + margin) * self.floor) & energies.all(axis=-1)

    def is_busy(self) -> bool:
        """Whether the last window is over the floor, or the floor is a signal and no noise."""
        self.find_floor()
        if not self.is_quiet(self.count - WINDOW):
            return True
        if self.floor * (1 + _MARGIN) < self._judged_floor:  # the test is slow
            quiet = self.is_quiet(np.arange(self.count - len(self._latest), self.count), 1)
            self.floor_is_a_pu = has_steady_envelope(
                np.array(self._latest)[quiet].ravel() - self.dc
            )
            self._judged_floor = self.floor
        return self.floor_is_a_pu

    def overlooks(self, noise: float) -> bool:
        """Whether the floor holds a PU, given the ``noise`` that a look at shorter times found."""
        return self.floor > (1 + _MARGIN) * noise

    def carrier_change(self, at: int) -> float:
        """How far the DC offset after block ``at`` is from that before, over the noise power.

        What chance explains, at four standard errors, is taken off.
        """
        sides = self._quietest(0, at), self._quietest(at, self.count)
        step = abs(sides[1].means.mean() - sides[0].means.mean()) ** 2
        chance = _DEVIATIONS**2 * sum(side.variances.mean() for side in sides) / BLOCK
        return float(max(step - chance, 0) / self.floor)
