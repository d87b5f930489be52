"""The policy adaptive: it learns its world, and keeps an account of its collisions.

In each slot the learner (learning/learner.py) gives the PU's state. From that comes the risk that
the PU is on in slot k+d, corrected by the PU's timing (timing_table.py). The node talks while that
risk is under a level, which the account (account.py) sets from the collisions that hindsight shows.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...jit import jit
from ...learning.audit import collision_estimate
from ...learning.forward_backward import BLOCK, LAG, RING
from ...learning.learner import LEARNER, busy_now, carry_over, observe, settled_row, start_learner
from ...learning.traffic_model import BURST_KINDS, KINDS
from ...scenario import MAX_DELAY_SLOTS
from ...sensing.slot import Slot
from ...theory.limits import cannot_vacate
from ..interface import Decision, Problem, Solution, decision
from .account import ACCOUNT, book, log_level, start_over
from .probing import PROBING, must_pause
from .timing_table import TIMING_TABLE, corrected, next_place, note_outcome

LEARNS = True

_AIM = 0.96  # of each limit; the rest covers the error of the estimate
_SCALE_BURSTS = 15.0  # a debt of what so many bursts are allowed lowers the level by a factor of e
_SAVED_BURSTS, _SAVED_SLOTS = 60.0, 50_000.0  # credit is kept for so long, whichever is longer
_EMPTY_SLOTS = 2**16  # with no PU for this long, the band is empty and nothing is booked
_HISTORY = 2 * MAX_DELAY_SLOTS  # a power of two that is over LAG + d

_STATE = np.dtype(
    [
        ("learner", LEARNER),
        ("table", TIMING_TABLE),
        ("probing", PROBING),
        ("collisions", ACCOUNT),
        ("vacating", ACCOUNT),
        ("horizon", "f8", (2, BURST_KINDS)),  # P(PU on in slot k+d), for each kind of idle and of burst
        ("ceiling", "f8"),  # of the log risk
        ("changes", "i8"),  # of the traffic, that the accounts have been told of
        ("place", "i4", _HISTORY),  # in the timing table, of each past slot
        ("forecast", "f4", _HISTORY),  # that the model made in it
        ("alarm", "i1", RING),  # whether it was decided to be busy
        ("unnoticed", "f8"),  # the chance of a burst that found the node talking and is not yet met
    ],
    align=True,
)


@jit(inline=True)
def _busy_later(busy: float, arrival: float, departure: float, slots: float) -> float:
    """P(busy) of a two-state Markov process, so many slots after it was ``busy``."""
    mixed = -math.expm1((math.log1p(-arrival) + math.log1p(-departure)) * slots)
    return busy + (arrival / (arrival + departure) - busy) * mixed


@jit()
def _plan_block(policy: Any, state: Any) -> None:
    """Work out what follows from the latest fit of the traffic."""
    traffic, ahead = state.learner.traffic, policy.delay_slots - 0.5 - policy.echo_slots
    arrival, departure = traffic.mean_arrival, traffic.mean_departure
    for kind in range(KINDS):
        state.horizon[0, kind] = _busy_later(0.0, traffic.arrival[kind], departure, ahead)
    for kind in range(BURST_KINDS):
        state.horizon[1, kind] = _busy_later(1.0, arrival, traffic.departure[kind], ahead)
    duty = arrival / (arrival + departure)
    # Beyond even odds a collision buys too little airtime, unless the credit would only be lost.
    spare = state.collisions.debt < -0.95 * state.collisions.most_credit
    state.ceiling = math.log((1 + duty) / 2 if spare else 0.5)
    # The loop must not answer faster than it hears of its own collisions.
    late_bursts = 4 * (LAG + policy.delay_slots) * duty * departure
    bursts = max(_SCALE_BURSTS, late_bursts)
    state.collisions.scale = bursts * policy.max_collision / departure
    saved_bursts = max(_SAVED_BURSTS, _SAVED_SLOTS * duty * departure)
    state.collisions.most_credit = saved_bursts * policy.max_collision / departure
    state.vacating.most_credit = _SAVED_BURSTS * min(policy.max_vacate_slots, 1e9)
    state.vacating.scale = bursts * min(policy.max_vacate_slots, 1e9)
    if state.changes != traffic.changes + 1:
        # A node that heard nothing while it talked would about keep the limit at this level.
        cautious = math.log(min(2 * policy.max_collision * arrival / departure, 0.5))
        start_over(state.collisions, cautious)
        start_over(state.vacating, cautious)
        state.changes = traffic.changes + 1


@jit(inline=True)
def _book_vacating(policy: Any, state: Any, at: int) -> None:
    """Book what a settled slot adds to the times to vacate, and the bursts that it starts."""
    trellis, departure = state.learner.trellis, state.learner.traffic.mean_departure
    found_talking = trellis.arrived[at] * (state.learner.sent[at] > 0)
    lasts = trellis.stayed_busy[at] / (trellis.stayed_busy[at] + trellis.departed[at] + 1e-30)
    cost = 0.5 * found_talking + state.unnoticed * (1 + lasts) / 2
    state.unnoticed = state.unnoticed * lasts + found_talking
    if state.alarm[at]:
        pipeline = (
            -math.expm1(-departure * (policy.delay_slots - 1 - policy.echo_slots)) / departure
        )
        cost, state.unnoticed = cost + state.unnoticed * pipeline, 0.0
    # A little is allowed for every burst, or a node that has fallen silent could never return.
    bursts = _AIM * found_talking + 0.01 * trellis.arrived[at]
    book(state.vacating, cost, policy.max_vacate_slots * bursts, state.ceiling)


@jit(inline=True)
def _settle(policy: Any, state: Any, at: int) -> None:
    """Enter the slot that hindsight has just settled in the accounts and the timing table."""
    learner = state.learner
    share, forecast_in = learner.trellis.share[at], learner.heard - 1 - LAG - policy.delay_slots
    if forecast_in >= 0:
        then = forecast_in % _HISTORY
        note_outcome(state.table, state.place[then], state.forecast[then], share, policy.delay_slots)
    if learner.heard - learner.last_burst < _EMPTY_SLOTS:
        allowance = _AIM * policy.max_collision * share
        book(state.collisions, share * learner.sent[at], allowance, state.ceiling)
        if policy.max_vacate_slots < math.inf:
            _book_vacating(policy, state, at)


class Adaptive(NamedTuple):
    """The limits and the loop's timing. ``guess`` is the state to start from."""

    max_collision: float
    max_vacate_slots: float
    delay_slots: int
    echo_slots: float
    guess: np.ndarray

    def new_state(self) -> np.ndarray:
        """Nothing but the first guess is known."""
        return self.guess.copy()

    def resume(self, state: np.ndarray, old: "Adaptive", old_state: np.ndarray) -> None:
        """Keep all that was learnt, but take the new limits and any new transmit power."""
        state[:] = old_state
        carry_over(*map(self.learner, (state, old.guess, self.guess)))
        if self[:2] != old[:2]:
            state["changes"] = 0  # the accounts start over

    @staticmethod
    def learner(state: np.ndarray) -> Any:
        """The record of LEARNER in a state, which serves the self-audit too."""
        return state[0]["learner"]

    @jit()
    def decide(self, states: np.ndarray, slot: Slot) -> Decision:
        """Learn from the slot, and talk if the risk for slot k+d is under the accounts' level."""
        state = states[0]
        learner = state.learner
        own = slot.own_power, slot.own_fourth, slot.sent
        if not observe(learner, slot.energy, *own, slot.after_gap):
            return decision(0.0, math.nan, math.nan, True, True, collision_estimate(learner))
        newest, settled = learner.heard - 1, settled_row(learner)
        if newest % BLOCK == 0:
            _plan_block(self, state)
        if settled >= 0:
            _settle(self, state, settled)
        risk, busy = 0.0, busy_now(learner)
        for kind in range(KINDS):
            risk += learner.trellis.idle[newest % RING, kind] * state.horizon[0, kind]
        for kind in range(BURST_KINDS):
            risk += learner.trellis.kinds[newest % RING, kind] * state.horizon[1, kind]
        place = next_place(state.table, busy)
        state.place[newest % _HISTORY], state.forecast[newest % _HISTORY] = place, risk
        level = min(log_level(state.collisions), state.ceiling)
        if self.max_vacate_slots < math.inf:
            level = min(level, log_level(state.vacating))
        safe = corrected(state.table, place, risk) < math.exp(level)
        talks = not must_pause(state.probing, learner) and safe
        state.alarm[newest % RING] = not talks
        return decision(
            1.0 if talks else 0.0, math.nan, busy, True, True, collision_estimate(learner)
        )


def design(problem: Problem) -> Solution:
    """There is nothing to solve: the scenario is the first guess, and nothing is predicted."""
    scenario, receiver = problem.scenario, problem.receiver
    vacate = scenario.max_vacate_slots or math.inf
    if vacate < scenario.delay_slots - 0.5 - receiver.echo_slots:
        raise cannot_vacate(scenario)
    guess = np.zeros(1, _STATE)
    uncalibrated = receiver.error == (0, 0)
    start_learner(guess[0]["learner"], scenario, receiver, scenario.slot_samples, uncalibrated)
    timing = scenario.delay_slots, float(receiver.echo_slots)
    return Solution(
        policy=Adaptive(scenario.max_collision, vacate, *timing, guess),
        receiver=receiver,
        settings={"min_snr_db": scenario.min_snr_db},
    )
