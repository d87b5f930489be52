"""What both simulated links need to tell what became of their packets."""

from typing import Any

import numpy as np

from ..scenario import Scenario
from ..simulation.traffic.process import traffic_of
from ..theory.traffic import MarkovTraffic

LinkOutcome = tuple[dict[str, Any], str | None]
"""The figures of docs/commands.md, and why the transfer failed, if it did."""


def collided_with_pu(spans: np.ndarray, scenario: Scenario, seed: int) -> np.ndarray:
    """Which of these ranges of a channel's samples its PU was on in, from a replay of that PU."""
    met = np.zeros(len(spans), bool)
    for channel, traffic in enumerate(traffic_of(scenario, seed)):
        starts, ends, _ = spans[spans[:, 2] == channel].T
        on, edges, _ = traffic.advance(int(ends.max(initial=0)))
        before, during = (edges.searchsorted(at, "right") for at in (starts, ends - 1))
        met[spans[:, 2] == channel] = ((on + before) % 2 == 1) | (during > before)
    return met


def slots_until_stuck(scenario: Scenario) -> float:
    """How long a link may go without a packet before it is given up."""
    cycles = min(20 * MarkovTraffic.of(scenario).cycle_slots, 1e6)
    return cycles + 1e5 + 1e4 / scenario.slot_samples
