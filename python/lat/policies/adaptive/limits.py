"""The node's limits, and the risk that they let it run.

One account holds the collision ratio, and another the mean time to vacate. Both book each slot once
hindsight has settled it, and both are sized anew with each fit of the traffic.
"""

import math
from typing import Any

import numpy as np

from ...learning.forward_backward import BLOCK, BURSTS, BUSY, COLLIDED, LAG, RING
from ...learning.tuning import TUNING
from ...support.jit import jit
from .account import ACCOUNT, blind_risk, book, is_overdrawn, log_level, response_bursts
from .unheard import share_taken_for_noise, weak_pulse_share

LIMITS = np.dtype(
    [
        ("collisions", ACCOUNT),
        ("vacating", ACCOUNT),
        ("base_log_risk", "f8"),  # the log risk that the accounts' levels are counted from
        ("ceiling", "f8"),  # of those levels
        ("empty_after", "f8"),  # slots without a PU after which the band counts as empty
        ("weak_pulses", "f8"),  # the share of the PU that comes in weak pulses of about one slot
        ("taken_for_noise", "f8"),  # the share of the idle time that may hold a PU in the floor
        ("alarm", "i1", RING),  # whether each slot was decided to be busy
        ("unnoticed", "f8"),  # the chance of a burst that found the node talking and is not yet met
    ],
    align=True,
)


@jit(inline=True)
def duty_of(traffic: Any) -> float:
    """The share of the time in which the PU is on."""
    return traffic.mean_arrival / (traffic.mean_arrival + traffic.mean_departure)


@jit()
def plan_limits(limits: Any, policy: Any, learner: Any, limit: float, nodes: float) -> None:
    """Size the accounts for the latest fit of the traffic, and for this collision ``limit``.

    One of n ``nodes`` that take turns has 1/n of the time, so it may run n times the risk in it. It
    also meets 1/n of the bursts, so its own ratio scatters √n times as much. The account must let
    that pass: the scatter averages out over the nodes.
    """
    collisions, vacating, duty = limits.collisions, limits.vacating, duty_of(learner.traffic)
    arrival, departure = learner.traffic.mean_arrival, learner.traffic.mean_departure

    # Beyond even odds a collision buys little airtime: it is risked only as savings near their cap.
    spare = min(max(-collisions.debt / (collisions.most_credit + 1e-9), 0.0), 1.0)
    limits.base_log_risk = math.log(blind_risk(limit * nodes, arrival / departure))
    limits.ceiling = math.log((1 + duty * spare) / 2) - limits.base_log_risk

    # The loop must not answer faster than it hears of its own collisions.
    late_bursts = (LAG + policy.delay_slots) * duty * departure
    bursts = max(response_bursts(learner.totals[BURSTS]), TUNING.loop_margin * late_bursts)
    saved_bursts = max(TUNING.saved_bursts, TUNING.saved_slots * duty**2 * departure)
    per_burst, to_vacate = math.sqrt(nodes) * limit / departure, min(policy.max_vacate_slots, 1e9)
    collisions.scale, collisions.most_credit = bursts * per_burst, saved_bursts * per_burst
    vacating.scale, vacating.most_credit = bursts * to_vacate, TUNING.saved_bursts * to_vacate

    if learner.heard - learner.last_burst <= BLOCK:
        limits.empty_after = max(TUNING.empty_slots, TUNING.empty_gaps / arrival)
    limits.weak_pulses = weak_pulse_share(learner)
    limits.taken_for_noise = share_taken_for_noise(learner, policy.guess[0].learner)


@jit(inline=True)
def is_empty(limits: Any, learner: Any) -> bool:
    """Whether no PU has been heard for so long that there is no ratio left to hold.

    Time in which the node was deaf is no evidence: it would talk on, and stay deaf.
    """
    return learner.listened > limits.empty_after


@jit(inline=True)
def book_collisions(
    limits: Any, learner: Any, sent: float, share: float, airtime: float, allowed: float
) -> None:
    """Book a settled slot, of which the node ``sent`` in one share and the PU held another.

    ``airtime`` is the part of that which earns credit, at the ratio ``allowed``.
    """
    cost = sent * (share + limits.weak_pulses * (duty_of(learner.traffic) - share))
    unheard = sent * limits.taken_for_noise
    learner.totals[BUSY] += unheard
    learner.totals[COLLIDED] += unheard
    book(limits.collisions, cost + unheard, allowed * (airtime + unheard), limits.ceiling)


@jit(inline=True)
def book_vacating(limits: Any, policy: Any, learner: Any, at: int, aim: float) -> None:
    """Book what a settled slot adds to the times to vacate, and the bursts that it starts.

    A burst begins and ends in the middle of a slot, on average. After an alarm, the slots that were
    already granted are still sent.
    """
    trellis, departure = learner.trellis, learner.traffic.mean_departure
    found_talking = trellis.arrived[at] * (trellis.sent[at] > 0)
    lasts = trellis.stayed_busy[at] / (trellis.stayed_busy[at] + trellis.departed[at] + 1e-30)
    cost = found_talking / 2 + limits.unnoticed * (1 + lasts) / 2
    limits.unnoticed = limits.unnoticed * lasts + found_talking
    if limits.alarm[at]:
        granted = policy.delay_slots - 1 - policy.echo_slots
        cost += limits.unnoticed * -math.expm1(-departure * granted) / departure
        limits.unnoticed = 0.0
    # A little is allowed for every burst, or a node that has fallen silent could never return.
    bursts = aim * found_talking + TUNING.least_chance * trellis.arrived[at]
    book(limits.vacating, cost, policy.max_vacate_slots * bursts, limits.ceiling)


@jit(inline=True)
def tolerated_risk(limits: Any, policy: Any, learner: Any) -> float:
    """The highest chance of the PU being on at which the accounts let the node send."""
    level = limits.ceiling
    if not is_empty(limits, learner):
        level = min(level, log_level(limits.collisions))
        if policy.max_vacate_slots < math.inf:
            level = min(level, log_level(limits.vacating))
    return math.exp(limits.base_log_risk + level)


@jit(inline=True)
def is_broken(limits: Any, learner: Any) -> bool:
    """Whether either account is overdrawn, and by more than the first few bursts may cost."""
    half_a_burst = 0.5 / learner.traffic.mean_departure
    collides = is_overdrawn(limits.collisions) and limits.collisions.debt > half_a_burst
    return collides or is_overdrawn(limits.vacating)
