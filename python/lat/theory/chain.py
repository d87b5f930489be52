"""The exact model of a node with two thresholds.

The decision on slot k governs slot k+d, so slots k, k+d, k+2d, … form a Markov chain of their
own. Its state is the PU's state before the slot and whether the node talks in it. Under burst
fading a busy PU carries its gain too; those states are solved away gain by gain, which leaves a
chain of four again: the PU idle or in a fresh burst, and the node silent or talking.

With an echo delay the chain runs on the sensing windows. Each slot is sent that much earlier than
its window, which matters only where collisions and waste are counted.
"""

import functools

import numpy as np

from ..scenario import Scenario
from .energy import EnergyLaw, held_gains
from .limits import Prediction
from .receiver import Receiver
from .traffic import MarkovTraffic

_NEVER = 1e-14  # no decision is certain, so that the chain has one steady state


class Chain:
    """Predicts what any pair of thresholds does in one scenario, on one receiver."""

    def __init__(self, scenario: Scenario, receiver: Receiver) -> None:
        samples = scenario.slot_samples
        self.laws = [EnergyLaw(receiver, talking, samples, scenario.fading) for talking in (0, 1)]
        self._traffic = MarkovTraffic.of(scenario)
        self._slot = self._traffic.occupancy(samples)
        self._lag = scenario.delay_slots - 1
        self._reaction = self._lag - receiver.echo_slots  # from a window's end to what it governs
        self.predict = functools.lru_cache(maxsize=64)(self._predict)

    def _predict(self, eps0: float, eps1: float) -> Prediction:
        tests = list(zip(self.laws, (eps0, eps1), strict=True))
        gains, chances = held_gains(*tests)
        # says_idle[gain, own state, share of PU]
        says_idle = np.stack(
            [np.atleast_2d(law.below(eps, self._slot.shares, gains)) for law, eps in tests], axis=1
        ).clip(_NEVER, 1 - _NEVER)
        idle, busy = self._traffic.transition(self._reaction).T @ self._steady_state(
            says_idle, chances
        )
        mean = self._slot.mean
        occupied = idle * mean[0] + busy * mean[1]
        vacant = idle * (1 - mean[0]) + busy * (1 - mean[1])
        return Prediction(
            collision_ratio=float(occupied[1] / occupied.sum()),
            waste_ratio=float(vacant[0] / vacant.sum()),
            mean_vacate_slots=self._vacate(says_idle, chances, idle[1] / idle.sum()),
        )

    def _steady_state(self, says_idle: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """[PU state, decision]: the weights of idle and busy at a window's end, silent or talk."""
        slot, gap = self._slot, self._traffic.transition(self._lag)
        kept = self._traffic.stay(self._lag * self._traffic.slot_samples)[1]
        # [gain, own state, next own state, share], then [PU before, PU after, gain, own, next]
        decides = np.stack([1 - says_idle, says_idle], axis=2)
        switches = np.einsum("sek,guvk->seguv", slot.switch, decides)
        rests = slot.stay[0] * decides[0, :, :, 0] + np.tensordot(chances, switches[0, 0], 1)
        arrives = chances[:, None, None] * switches[0, 1]
        lasts = slot.stay[1] * decides[..., -1]
        # Rows are the four states. visits[gain, row, own] counts the slots of the next burst.
        enters = np.concatenate([kept * arrives, chances[:, None, None] * np.eye(2)], axis=1)
        visits = enters @ np.linalg.inv(np.eye(2) - kept * lasts)
        ends_idle = np.vstack([rests, np.zeros((2, 2))]) + (visits @ switches[1, 0]).sum(axis=0)
        ends_same = np.vstack([arrives.sum(axis=0), np.zeros((2, 2))]) + (visits @ lasts).sum(0)
        ends_fresh = (visits @ switches[1, 1]).sum(axis=0)
        to_idle = ends_idle * gap[0, 0] + (ends_same + ends_fresh) * gap[1, 0]
        to_fresh = ends_idle * gap[0, 1] + ends_same * (gap[1, 1] - kept) + ends_fresh * gap[1, 1]
        weights = _stationary(np.hstack([to_idle, to_fresh]).clip(0))
        return np.array([weights @ ends_idle, weights @ (ends_same + ends_fresh)])

    def _vacate(self, says_idle: np.ndarray, chances: np.ndarray, talks: float) -> float:
        """From an arrival that finds the node talking, until a later decision silences it.

        The d − 1 slots after the arrival were granted before it; each is taken to be a talking
        slot with the chance ``talks``, on its own. That is exact for d = 1.
        """
        rate = self._traffic.departure_rate
        lasts = np.exp(-rate)
        late = says_idle[:, 1, -1]
        early = talks * late + (1 - talks) * says_idle[:, 0, -1]
        unseen = (lasts * early) ** self._lag
        after_miss = lasts * (1 - early) * (1 - unseen) / (1 - lasts * early)
        after_miss += unseen * lasts * (1 - late) / (1 - lasts * late)
        first = says_idle[:, 1]
        discount = (1 - first + first * after_miss[:, None]) * np.exp(-rate * self._slot.shares)
        mean = chances @ discount @ self._slot.weights * lasts**self._reaction
        return self._traffic.mean_overlap(float(mean))


def _stationary(steps: np.ndarray) -> np.ndarray:
    """The steady state of a chain by state reduction, which keeps tiny chances accurate."""
    for last in range(len(steps) - 1, 0, -1):
        steps[:last, last] /= max(steps[last, :last].sum(), 1e-100)
        steps[:last, :last] += np.outer(steps[:last, last], steps[last, :last])
    weights = np.ones(len(steps))
    for state in range(1, len(steps)):
        weights[state] = weights[:state] @ steps[:state, state]
    return weights / weights.sum()
