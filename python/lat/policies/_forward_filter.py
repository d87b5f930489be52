"""The forward algorithm of a hidden Markov model of the PU, for belief and half_duplex."""

import math
from typing import NamedTuple

import numpy as np

from ..sensing.slot import Slot
from ..sensing.threshold_adaptation import as_designed, threshold_for
from ..support.jit import jit
from .interface import Decision, decision


@jit(inline=True)
def _cell_of(energies: np.ndarray, energy: float) -> tuple[np.uint64, float]:
    """Binary search: the cell that holds ``energy``, and how far it lies towards the next."""
    one = np.uint64(1)  # unsigned, so that no index is checked for being negative
    cell, span = np.uint64(0), np.uint64(len(energies) - 1)
    while span > one:
        half = span >> one
        cell = cell + half if energies[cell + half] <= energy else cell
        span -= half
    low, high = energies[cell], energies[cell + one]
    return cell, min(max((energy - low) / (high - low), 0.0), 1.0)


class ForwardFilter(NamedTuple):
    """Talk while the odds that the PU is on are under ``level``.

    ``energies``, ``rows`` and ``prior`` are the tables of theory/likelihoods.py. Where ``eps0``
    and ``eps1`` are not NaN, those thresholds decide instead, and the filter only reports.
    """

    level: float
    energies: np.ndarray
    rows: np.ndarray
    prior: np.ndarray
    eps0: float = math.nan
    eps1: float = math.nan

    def new_state(self) -> np.ndarray:
        """The posterior: P(idle), and then P(busy) for each fading gain."""
        return self.prior.copy()

    @jit(inline=True)
    def decide(self, state: np.ndarray, slot: Slot) -> Decision:
        """One step of the forward algorithm, with likelihoods interpolated from the tables."""
        if slot.after_gap:
            for g in range(len(state)):
                state[g] = self.prior[g]
        talking, energy = as_designed(slot)
        cell, up = _cell_of(self.energies[talking], energy)
        below, above = self.rows[talking, cell], self.rows[talking, cell + np.uint64(1)]
        gains, was_idle = len(state) - 1, state[0]
        idle, busy = was_idle * ((1 - up) * below[0] + up * above[0]), 0.0
        for g in range(1, gains + 1):
            arrives = (1 - up) * below[g] + up * above[g]
            lasts = (1 - up) * below[g + gains] + up * above[g + gains]
            leaves = (1 - up) * below[g + 2 * gains] + up * above[g + 2 * gains]
            idle += state[g] * leaves
            state[g] = was_idle * arrives + state[g] * lasts
            busy += state[g]
        scale = 1 / (idle + busy)
        state[0] = idle * scale
        for g in range(1, gains + 1):
            state[g] *= scale
        if math.isnan(self.eps0):
            return decision(1.0 if busy < self.level * idle else 0.0, math.nan, busy * scale)
        threshold = np.float64(np.float32(threshold_for(slot, self.eps0, self.eps1)))
        return decision(1.0 if slot.energy < threshold else 0.0, threshold, busy * scale)
