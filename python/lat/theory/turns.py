"""The times of contention, and Bianchi's model of 802.11's DCF (IEEE JSAC, 2000)."""

import math

from ..scenario import Scenario
from .traffic import MarkovTraffic

DCF_DOUBLINGS = 3  # of the window: Bianchi's m
_DELAYS_IN_TURN = 100  # a turn costs about five, so this wastes a twentieth


def gap_slots(delay: int) -> int:
    """The silence that ends a turn, like 802.11's DIFS. A false alarm pauses a node for d slots."""
    return delay + 1


def deaf_collision_ratio(scenario: Scenario, turn: int) -> float:
    """The PU's collision ratio while some node always sends turns so long, and is deaf in them.

    A burst arrives at any point of a turn, and is hit until that ends, or the burst does.
    """
    rate = MarkovTraffic.of(scenario).departure_rate
    return 1 + math.exp(-rate * (scenario.delay_slots - 1)) * math.expm1(-rate * turn) / rate / turn


def longest_deaf_turn(scenario: Scenario) -> int:
    """About the longest such turn that holds the limit, but at least one slot."""
    rate = MarkovTraffic.of(scenario).departure_rate
    return max(int(2 * (-math.log1p(-scenario.max_collision) / rate - scenario.delay_slots)), 1)


def turn_slots(scenario: Scenario) -> int:
    """The longest turn: as given, or the default."""
    usual = _DELAYS_IN_TURN * scenario.delay_slots
    if scenario.contention == "dcf":
        usual = min(usual, longest_deaf_turn(scenario))
    return scenario.max_turn_slots or usual


def bianchi_throughput(
    nodes: int, window: int, payload: float, success: float, collision: float
) -> float:
    """The share of the time that carries payload, when every node always has a packet.

    The times of a ``payload``, and of a whole ``success`` and ``collision``, are in backoff steps.
    """
    low, high = 0.0, 1.0
    for _ in range(50):  # bisection, for the chance that a node's packet collides
        collides = (low + high) / 2
        stages = sum((2 * collides) ** i for i in range(DCF_DOUBLINGS))
        sends = 2 / (1 + window + collides * window * stages)
        low, high = (
            (collides, high) if collides < 1 - (1 - sends) ** (nodes - 1) else (low, collides)
        )
    empty, alone = (1 - sends) ** nodes, nodes * sends * (1 - sends) ** (nodes - 1)
    return alone * payload / (empty + alone * success + (1 - empty - alone) * collision)


def _airtime(nodes: int, window: int, turn: int, delay: int) -> float:
    busy = (turn + gap_slots(delay) + delay - 1) / delay
    return bianchi_throughput(nodes, window, turn / delay, busy, busy)


def bianchi_airtime(scenario: Scenario) -> float:
    """The share of the time with one sender that the model gives to a scenario's dcf."""
    return _airtime(scenario.nodes, scenario.dcf_window, turn_slots(scenario), scenario.delay_slots)


def best_dcf_window(nodes: int, turn: int, delay: int) -> int:
    """The first window at which that model gives the most airtime."""
    return max(range(2, 2048), key=lambda window: _airtime(nodes, window, turn, delay))
