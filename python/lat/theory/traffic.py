"""The primary user's on and off times: exponential, and seen once a sample."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import i0, i1

from ..scenario import Scenario

_NODES = 96


@dataclass(frozen=True)
class Occupancy:
    """How much of a window the PU fills, given its state on the sample before the window.

    ``stay[s]`` is the chance that state s (0 idle, 1 busy) lasts throughout. Otherwise
    ``switch[s, e, k]`` is the chance of ending in state e with the share ``shares[k]`` busy.
    The first share is 0 and the last is 1. ``weights`` sums a smooth function of the share
    over a uniformly placed arrival.
    """

    shares: np.ndarray
    stay: np.ndarray
    switch: np.ndarray
    weights: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        """The mean busy share, for each starting state."""
        return self.switch.sum(axis=1) @ self.shares + self.stay * [0, 1]


@dataclass(frozen=True)
class MarkovTraffic:
    """A two-state Markov process with rates per slot: μ = 1 − e^(−arrival_rate), and so for ν."""

    arrival_rate: float
    departure_rate: float
    slot_samples: int

    @classmethod
    def of(cls, scenario: Scenario) -> "MarkovTraffic":
        """The traffic of a scenario."""
        rates = -math.log1p(-scenario.arrival), -math.log1p(-scenario.departure)
        return cls(*rates, scenario.slot_samples)

    @property
    def mixing_rate(self) -> float:
        """The rate per slot at which the PU's state is forgotten."""
        return self.arrival_rate + self.departure_rate

    @property
    def busy(self) -> float:
        """The share of time in which the PU is on."""
        return self.arrival_rate / self.mixing_rate

    @property
    def cycle_slots(self) -> float:
        """The mean time from one arrival to the next."""
        return 1 / self.arrival_rate + 1 / self.departure_rate

    def transition(self, slots: float) -> np.ndarray:
        """[s, e]: the chance that state s is state e this many slots later."""
        mixed = -math.expm1(-self.mixing_rate * slots)
        on, off = self.busy * mixed, self.departure_rate / self.mixing_rate * mixed
        return np.array([[1 - on, on], [off, 1 - off]])

    def hazards(self) -> np.ndarray:
        """For each state, the chance that the next sample is in the other."""
        return self.transition(1 / self.slot_samples)[[0, 1], [1, 0]]

    def stay(self, samples: float) -> np.ndarray:
        """For each state, the chance that it lasts this many more samples."""
        return np.exp(samples * np.log1p(-self.hazards()))

    def mean_overlap(self, discount: float) -> float:
        """E min(burst, T) in slots, for a time T with E e^(−departure_rate·T) = ``discount``."""
        return (1 - discount) / self.departure_rate

    def occupancy(self, samples: int) -> Occupancy:
        """The law of the busy share of a window, from the Bessel densities of a telegraph signal.

        The nodes are whole samples, closer together at both ends, where a strong PU is missed.
        """
        counts = np.unique(np.round(samples * np.sin(np.linspace(0, np.pi / 2, _NODES)) ** 2))
        width = np.diff(np.concatenate([[-1], counts, [samples + 1]]))
        width = (width[:-1] + width[1:]) / 2
        not_none, not_all = width - (counts == 0), width - (counts == samples)
        slots = samples / self.slot_samples
        a, b = self.arrival_rate * slots, self.departure_rate * slots
        on = counts / samples
        z = np.maximum(2 * np.sqrt(a * b * on * (1 - on)), 1e-100)
        twice = i1(z) / z * (not_none + not_all - width)
        switch = np.exp(-b * on - a * (1 - on)) * np.array(
            [[twice * (1 - on), i0(z) * not_none], [i0(z) * not_all, twice * on]]
        )
        stay = self.stay(samples)
        total = np.maximum(self.transition(slots) - np.diag(stay), 0)
        switch *= (total / np.maximum(switch.sum(axis=2), 1e-300))[..., None]
        return Occupancy(on, stay, switch, not_none / not_none.sum())
