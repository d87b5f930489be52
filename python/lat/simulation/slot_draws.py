"""The world of the engine slots: one draw from the exact law for each slot's energy.

The PU does not react to the node, so every energy that a slot could have, silent or talking, is
drawn ahead in bulk. The loop then only picks one and decides.
"""

import numpy as np

from ..support.jit import jit
from ..theory.energy import EnergyLaw
from .noise import EvenDraws, Stream, gammas
from .traffic.process import Activity, Traffic

CHUNK_SLOTS = 8192
SHARE, IN_WINDOW, AT_END, GAIN = range(4)  # the rows that describe the PU


@jit()
def lay_out(activity: Activity, slot: int, window: int, out: np.ndarray) -> None:
    """Each slot's share of PU, in all and in the window; its last state; its gain in the window."""
    start, on, last = 0, activity.on, out.shape[1] * slot
    for piece in range(len(activity.powers)):
        end = activity.edges[piece] if piece < len(activity.edges) else last
        for k in range(start // slot, (end + slot - 1) // slot if on else 0):
            stop = min(end, (k + 1) * slot)
            inside = max(stop - max(start, (k + 1) * slot - window), 0)
            out[SHARE, k] += (stop - max(start, k * slot)) / slot
            out[IN_WINDOW, k] += inside / window
            out[AT_END, k] = stop == (k + 1) * slot and end > start
            if inside:
                weight = inside / window / out[IN_WINDOW, k]
                out[GAIN, k] += (activity.powers[piece] - out[GAIN, k]) * weight
        start, on = end, 1 - on


class SlotDraws:
    """One PU, and the energies that it leads to.

    Args:
        traffic: the PU.
        laws: one for each of the node's own states.
        sizes: the samples of a slot, and of the sensing window at its end.
        seed: of the random processes.
        gains: replaces the random Rayleigh powers of the bursts.
    """

    def __init__(
        self,
        traffic: Traffic,
        laws: list[EnergyLaw],
        sizes: tuple[int, int],
        seed: int,
        gains: EvenDraws | None = None,
    ) -> None:
        self.traffic, self.laws, self._sizes = traffic, laws, sizes
        self._fading = gains or Stream.FADING.generator(seed)
        self._rng = Stream.SLOT_ENERGIES.generator(seed)
        self._gain = self._fading.exponential(size=1)

    def compile(self) -> None:
        """Have the kernels ready."""
        lay_out(self.traffic.advance(0), *self._sizes, np.zeros((4, 0)))
        gammas(np.random.default_rng(0), 1.0, 0)

    def fill(self, pu: np.ndarray, energies: np.ndarray) -> None:
        """The next slots: the PU's four rows, and a row of energies for each law."""
        pu.fill(0)
        activity = self.traffic.advance(pu.shape[1] * self._sizes[0])
        lay_out(self._faded(activity), *self._sizes, pu)
        self._draw(pu, energies)

    def _faded(self, activity: Activity) -> Activity:
        """Under burst fading, with each burst's Rayleigh gain in its power."""
        if self.laws[0].fading != "burst":
            return activity
        gains = np.append(self._gain, self._fading.exponential(size=len(activity.edges)))
        for piece in np.flatnonzero(np.diff(activity.edges) == 0).tolist():
            gains[piece + 2] = gains[piece]  # no pause: the same burst at another power
        self._gain = gains[-1:]
        return activity._replace(powers=activity.powers * gains)

    def _draw(self, pu: np.ndarray, energies: np.ndarray) -> None:
        """[own state, slot]: the energy that each slot would have."""
        rng, law, count = self._rng, self.laws[0], pu.shape[1]
        on = np.flatnonzero(pu[IN_WINDOW] > 0)
        share, gain = np.minimum(pu[IN_WINDOW][on], 1), pu[GAIN][on]
        if law.fading == "sample" and all(each.spread == 1 for each in self.laws):
            # One Gamma serves all: the PU's part of it is a Beta share, whatever the powers are.
            total, partly = gammas(rng, law.samples, count), np.flatnonzero(share < 1)
            share[partly] = rng.beta(share[partly] * law.samples, (1 - share[partly]) * law.samples)
            added = law.receiver.signal * gain * share * total[on]
            for row, each in zip(energies, self.laws, strict=True):
                np.multiply(total, each.floor, out=row)
                row[on] += added
            return
        for row, law in zip(energies, self.laws, strict=True):
            np.multiply(gammas(rng, law.samples / law.spread, count), law.floor, out=row)
            row[on] = law.draw(rng, share, gain)
