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
def _lay_out(
    activity: Activity, slot: int, window: int, out: np.ndarray, busy: np.ndarray, count: int
) -> int:
    """Each slot's share of PU, in all and in the window; its last state; its gain in the window.

    ``out`` is 0 but in the ``count`` slots that ``busy`` lists. Returns the new count.
    """
    for k in busy[:count]:
        out[SHARE, k] = out[IN_WINDOW, k] = out[AT_END, k] = out[GAIN, k] = 0
    start, on, last, count = 0, activity.on, out.shape[1] * slot, 0
    for piece in range(len(activity.powers)):
        end = activity.edges[piece] if piece < len(activity.edges) else last
        for k in range(start // slot, (end + slot - 1) // slot if on else 0):
            if not count or busy[count - 1] != k:
                busy[count], count = k, count + 1
            stop = min(end, (k + 1) * slot)
            inside = max(stop - max(start, (k + 1) * slot - window), 0)
            out[SHARE, k] += (stop - max(start, k * slot)) / slot
            out[IN_WINDOW, k] += inside / window
            out[AT_END, k] = stop == (k + 1) * slot and end > start
            if inside:
                weight = inside / window / out[IN_WINDOW, k]
                out[GAIN, k] += (activity.powers[piece] - out[GAIN, k]) * weight
        start, on = end, 1 - on
    return count


@jit()
def _add_pu(
    draws: np.ndarray, floors: np.ndarray, on: np.ndarray, powers: np.ndarray, out: np.ndarray
) -> None:
    """A row for each floor: the ``draws`` of mean 1 times it, and the PU in the slots ``on``."""
    for law in range(len(floors)):
        row = out[law]
        for k in range(len(draws)):
            row[k] = draws[k] * floors[law]
        for i in range(len(on)):
            row[on[i]] += powers[i] * draws[on[i]]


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
        self._busy, self._count = np.zeros(CHUNK_SLOTS, np.int64), 0
        self.lay_out(traffic.advance(0), np.zeros((4, 0)))  # compiles now, not in a timed run
        nothing = gammas(np.random.default_rng(0), 1.0, 0)
        _add_pu(nothing, nothing, self._busy[:0], nothing, np.zeros((0, 0)))

    def lay_out(self, activity: Activity, pu: np.ndarray) -> None:
        """Fill the PU's four rows. They are as the last call left them, or all 0 at first."""
        self._count = _lay_out(activity, *self._sizes, pu, self._busy, self._count)

    def fill(self, pu: np.ndarray, energies: np.ndarray) -> None:
        """The next slots: the PU's four rows, and a row of energies for each law."""
        self.lay_out(self._faded(self.traffic.advance(pu.shape[1] * self._sizes[0])), pu)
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
        on = self._busy[: self._count]
        on = on[pu[IN_WINDOW][on] > 0]
        share, gain = np.minimum(pu[IN_WINDOW][on], 1), pu[GAIN][on]
        if law.fading == "sample" and all(each.spread == 1 for each in self.laws):
            # One Gamma serves all: the PU's part of it is a Beta share, whatever the powers are.
            total, partly = gammas(rng, law.samples, count), np.flatnonzero(share < 1)
            inside = share[partly]
            share[partly] = rng.beta(inside * law.samples, (1 - inside) * law.samples)
            floors = np.array([each.floor for each in self.laws])
            _add_pu(total, floors, on, law.receiver.signal * gain * share, energies)
            return
        for row, law in zip(energies, self.laws, strict=True):
            np.multiply(gammas(rng, law.samples / law.spread, count), law.floor, out=row)
            row[on] = law.draw(rng, share, gain)
