"""Train a small Q-learning agent, and compare it, bare and shielded, with the policy adaptive.

Run it with ``./run python apps/q_learning.py [STEPS]``.
"""

import sys
import warnings
from collections.abc import Sequence

import numpy as np
from gnuradio import lat

WORLD = {"rsi_db": 0}  # the residual is 10 dB over the noise, and the PU 5 dB under it
CHANGES = {"as in training": {}, "the PU 3 dB weaker": {"snr_db": -8}}
LEVELS, LEARNING_RATE, DISCOUNT, EXPLORATION = 12, 0.01, 0.9, 0.03
COLLISION_WEIGHT = 5


class QAgent(lat.Policy):
    """Its state is whether it sent, and how far the energy was over the floor, in deviations."""

    def __init__(self, scenario: lat.Scenario) -> None:
        super().__init__(scenario)
        self.values = np.full((2, LEVELS, 2), 1 / (1 - DISCOUNT))  # [sent, level, action]

    def state(self, energy: float, sent: bool) -> tuple[int, int]:
        floor = 1 + self.scenario.inr * sent
        deviations = (energy / floor - 1) * self.scenario.slot_samples**0.5
        return int(sent), int(min(max(2 * deviations + 3, 0), LEVELS - 1))

    def choose(self, energies: Sequence[float], channel: int | None) -> int | None:
        if not energies[0] >= 0:  # NaN: the slot was not heard
            return None
        silence, sending = self.values[self.state(energies[0], channel is not None)]
        return 0 if sending > silence else None


def train(steps: int) -> QAgent:
    """Watkins's Q-learning, from optimistic values, with ε-greedy exploration."""
    world = lat.Environment(slots=steps, collision_weight=COLLISION_WEIGHT, **WORLD)
    agent, random = QAgent(world.scenario), np.random.default_rng(0)
    state = agent.state(*world.reset(seed=0)[0].tolist())
    for luck in random.random(steps).tolist():
        values = agent.values[state]
        action = int(luck < EXPLORATION / 2 if luck < EXPLORATION else values[1] > values[0])
        observation, reward, *_ = world.step(action)
        state = agent.state(*observation.tolist())
        target = reward + DISCOUNT * max(agent.values[state].tolist())
        values[action] += LEARNING_RATE * (target - values[action])
    return agent


def compare(agent: QAgent, slots: int) -> None:
    """Each meets the same PU, which the agent has not met in training."""
    rivals = {
        "Q-learning": {"policy": agent},
        "Q-learning, shielded": {"policy": agent, "shield": True},
        "adaptive": {"policy": "adaptive"},
    }
    print(f"{'':20}{'':22}collision ratio  clean airtime  vetoes")
    for change, actual in CHANGES.items():
        for name, rival in rivals.items():
            run = lat.simulate(slots=slots, seed=1, actual=actual, **WORLD, **rival)
            figures = f"{run.collision_ratio:15.3f}{run.clean_airtime:15.3f}"
            print(f"{change:20}{name:22}{figures}{run.vetoes or 0:8}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", lat.LatWarning)  # the table shows where the limit is broken
    count = int(sys.argv[1]) if sys.argv[1:] else 500_000
    compare(train(count), count)
