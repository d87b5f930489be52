"""The policy adaptive: it learns its world, and keeps an account of its collisions.

In each slot the learner (learning/learner.py) gives the PU's state. From that comes the risk that
the PU is on in slot k+d, corrected by the PU's timing (timing_table.py). The node talks while that
risk is under what its limits tolerate, for all PUs together (limits.py) and for each (classes.py).
It also pauses now and then: for a PU under its own signal (probing.py), and for peers that it
cannot recognise (strangers.py).
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...learning import learner as learning
from ...learning.audit import collision_estimate
from ...learning.forward_backward import BLOCK, LAG, RING
from ...learning.learner import LEARNER
from ...learning.neighbours import compare_channels
from ...learning.strengths import CELLS
from ...learning.traffic_model import KINDS
from ...learning.tuning import TUNING
from ...scenario import Scenario
from ...sensing.slot import Slot
from ...support.jit import jit
from ...theory.limits import cannot_vacate
from ...theory.receiver import Receiver
from ..interface import Decision, Problem, Solution, decision
from .account import start_over
from .classes import CLASSES, priced_risk, set_prices
from .limits import (
    LIMITS,
    book_collisions,
    book_vacating,
    duty_of,
    is_broken,
    is_empty,
    plan_limits,
    tolerated_risk,
)
from .probing import PROBING, must_pause
from .strangers import (
    STRANGERS,
    audible_gap,
    earns_credit,
    look_for_strangers,
    may_send_blind,
    must_yield,
    share_findings,
)
from .timing_table import TIMING_TABLE, note_outcome, timed_risk
from .unheard import KEYING, with_keyed_pauses

LEARNS = True
DECIDES, SHIELDS, LOOKS_ON = range(3)
"""Its roles: as the node's policy, as the shield of another, or only to learn and estimate."""

_STATE = np.dtype(
    [
        ("learner", LEARNER),
        ("role", "i8"),
        ("steps_in", "?"),  # as a shield: whether it vetoes now
        ("table", TIMING_TABLE),
        ("probing", PROBING),
        ("strangers", STRANGERS),
        ("limits", LIMITS),
        ("classes", CLASSES),
        ("keying", KEYING),
        ("horizon", "f8", (2, KINDS)),  # P(PU on in slot k+d), for each kind of idle and of burst
        ("changes", "i8"),  # 1 more than those of the traffic that the accounts have been told of
        ("since_pu", "i8"),  # slots since the PU was last likely to be on
    ],
    align=True,
)


@jit(inline=True)
def _busy_later(busy: float, arrival: float, departure: float, slots: float) -> float:
    """P(busy) of a two-state Markov process, so many slots after it was ``busy``."""
    mixed = -math.expm1((math.log1p(-arrival) + math.log1p(-departure)) * slots)
    return busy + (arrival / (arrival + departure) - busy) * mixed


@jit(inline=True)
def _aim(state: Any) -> float:
    """The share of each limit that the accounts allow. A shield that stands by allows all."""
    stands_by = state.role == SHIELDS and not state.steps_in
    return TUNING.shield_aim if stands_by else TUNING.aim


@jit()
def _plan_block(policy: Any, state: Any, limit: float, nodes: float) -> None:
    """Work out what follows from the latest fit of the traffic, for one of ``nodes``."""
    learner, traffic = state.learner, state.learner.traffic
    arrival, departure = traffic.mean_arrival, traffic.mean_departure
    ahead = policy.delay_slots - 0.5 - policy.echo_slots  # to the middle of slot k+d
    for kind in range(KINDS):
        state.horizon[0, kind] = _busy_later(0.0, traffic.arrival[kind], departure, ahead)
        state.horizon[1, kind] = _busy_later(1.0, arrival, traffic.departure[kind], ahead)
    plan_limits(state.limits, policy, learner, limit, nodes)
    state.classes.among_peers = policy.has_peers
    set_prices(state.classes, learner, _aim(state) * limit, nodes, (1 + duty_of(traffic)) / 2)
    if state.changes != traffic.changes + 1:  # the credit was earned from another PU
        start_over(state.limits.collisions)
        start_over(state.limits.vacating)
        for kind in range(KINDS):
            for g in range(CELLS):
                start_over(state.classes.accounts[kind, g])
        state.changes = traffic.changes + 1


@jit(inline=True)
def _settle(policy: Any, state: Any, at: int, limit: float) -> None:
    """Enter the slot that hindsight has just settled in the timing table and the accounts."""
    learner, limits = state.learner, state.limits
    airtime, sent = learner.trellis.share[at], learner.trellis.sent[at]
    share = with_keyed_pauses(state.keying, airtime)  # those can be hit, but earn no credit
    note_outcome(state.table, learner.heard - 1 - LAG, share, policy.delay_slots)
    if policy.has_peers:
        if look_for_strangers(state.strangers, learner, at):
            # When they come, the credit so far may be theirs; when they go, so may the debt.
            start_over(limits.collisions)
            limits.collisions.debt = min(limits.collisions.debt, limits.collisions.scale)
        airtime *= earns_credit(state.strangers, learner, airtime, policy.delay_slots)
    if not is_empty(limits, learner):
        book_collisions(limits, learner, sent, share, airtime, _aim(state) * limit)
        if policy.max_vacate_slots < math.inf:
            book_vacating(limits, policy, learner, at, _aim(state))


@jit(inline=True)
def _forecast(state: Any, at: int) -> float:
    """The model's chance that the PU is on in slot k+d. Row ``at`` is slot k."""
    trellis, forecast = state.learner.trellis, 0.0
    for kind in range(KINDS):
        forecast += trellis.idle[at, kind] * state.horizon[0, kind]
        forecast += trellis.kinds[at, kind] * state.horizon[1, kind]
    return forecast


@jit(inline=True)
def _can_afford(policy: Any, state: Any, at: int, forecast: float, risk: float) -> bool:
    """Whether all accounts allow this ``risk``, which is the ``forecast`` as timing corrects it."""
    learner = state.learner
    if not risk < tolerated_risk(state.limits, policy, learner):
        return False
    if not state.classes.several or is_empty(state.limits, learner):
        return True
    return priced_risk(state.classes, learner.trellis, at, state.horizon) * risk < forecast


@jit(inline=True)
def _is_safe(policy: Any, state: Any, limit: float, busy: float, affordable: bool) -> bool:
    """Whether slot k+d can be paid for, and the last burst is long enough ago."""
    state.since_pu = 0 if busy > 0.5 else state.since_pu + 1
    # Two strangers that sent in each other's pauses of d slots would never hear the band alone.
    hangover = max(policy.hangover_slots, (policy.delay_slots + 1) * policy.has_peers)
    strangers, learner = state.strangers, state.learner
    # A class in debt may be no PU but a few missed frames, which never come again to pay it off.
    if strangers.suspected or (policy.has_peers and state.classes.overdrawn):
        affordable |= may_send_blind(strangers, learner, 1 - busy, limit, policy.delay_slots)
    if strangers.suspected:
        hangover = max(hangover, audible_gap(learner))
    return affordable and state.since_pu >= hangover


@jit(inline=True)
def _steps_in(state: Any) -> bool:
    """Whether a shield vetoes: from when a limit is broken, until the policy has earned credit.

    That credit is given up, since a policy that broke the limit once would spend it at once.
    """
    account, empty = state.limits.collisions, is_empty(state.limits, state.learner)
    has_earned = account.debt <= -TUNING.sure * account.most_credit
    if (is_broken(state.limits, state.learner) or state.classes.overdrawn) and not empty:
        state.steps_in = True
    elif state.steps_in and (has_earned or empty):
        state.steps_in = False
        start_over(account)
    return state.steps_in


@jit(inline=True)
def _talks(policy: Any, state: Any, number: int, safe: bool) -> bool:
    """Whether to send in slot k+d: if that is ``safe``, and no pause is due. k is ``number``."""
    stands_by = state.role == SHIELDS and not _steps_in(state)
    is_pause = must_pause(state.probing, state.learner, stands_by)
    if policy.has_peers:
        is_pause |= must_yield(state.strangers, state.learner, number, safe, policy.delay_slots)
    return (safe or stands_by) and not is_pause


class Adaptive(NamedTuple):
    """The limits and the loop's timing. ``guess`` is the state to start from."""

    max_collision: float
    max_vacate_slots: float
    delay_slots: int
    echo_slots: float
    hangover_slots: float
    has_peers: bool
    guess: np.ndarray

    def new_state(self) -> np.ndarray:
        """Nothing but the first guess is known."""
        return self.guess.copy()

    def resume(
        self, state: np.ndarray, old: "Adaptive", old_state: np.ndarray, more_leak: float
    ) -> None:
        """Keep all that was learnt, but take the new role and limits, and any new power."""
        state[:], state["role"] = old_state, self.guess["role"]
        state["strangers"]["certain"] = self.guess["strangers"]["certain"]
        learner, old_guess, new_guess = (x[0]["learner"] for x in (state, old.guess, self.guess))
        learning.carry_over(learner, old_guess, new_guess, more_leak)
        if self[:2] != old[:2] or old.guess["role"] == LOOKS_ON:
            state["changes"] = 0  # the accounts start over

    @jit()
    def decide(self, states: np.ndarray, slot: Slot) -> Decision:
        """Learn from the slot, and talk if the risk for slot k+d is under the accounts' level."""
        state = states[0]
        learner = state.learner
        own = slot.own_power, slot.own_fourth, slot.sent
        learner.survey.leak = slot.leak
        if not learning.observe(learner, slot.energy, *own, slot.after_gap):
            return decision(0.0, math.nan, math.nan, True, True, collision_estimate(learner))
        if state.role == LOOKS_ON:
            return decision(1.0, estimate=collision_estimate(learner))

        newest, limit = learner.heard - 1, self.max_collision * slot.share_kept
        if newest % BLOCK == 0 or not state.changes:
            _plan_block(self, state, limit, slot.contenders)
        if newest >= LAG:
            _settle(self, state, (newest - LAG) % RING, limit)

        at, busy = newest % RING, learning.busy_now(learner)
        forecast = _forecast(state, at)
        risk = timed_risk(state.table, newest, busy, forecast)
        safe = _is_safe(self, state, limit, busy, _can_afford(self, state, at, forecast, risk))
        talks = _talks(self, state, slot.number, safe)
        state.limits.alarm[at] = not talks
        return decision(1.0 * talks, belief=busy, estimate=collision_estimate(learner), risk=risk)


@jit()
def compare_states(states: np.ndarray) -> None:
    """Let each channel learn from what the others have shown in this slot."""
    compare_channels(states)
    share_findings(states)


def in_role(role: int, scenario: Scenario, receiver: Receiver, listens: bool) -> Adaptive:
    """For one channel's scenario. If it ``listens``, it is silent until it has heard the noise."""
    guess = np.zeros(1, _STATE)
    guess["role"] = role
    learning.start_learner(guess[0]["learner"], scenario, receiver, listens)
    return Adaptive(
        max_collision=scenario.max_collision,
        max_vacate_slots=scenario.max_vacate_slots or math.inf,
        delay_slots=scenario.delay_slots,
        echo_slots=float(receiver.echo_slots),
        hangover_slots=scenario.hangover_slots,
        has_peers=scenario.nodes > 1,
        guess=guess,
    )


def design(problem: Problem) -> Solution:
    """There is nothing to solve: the scenario is the first guess, and nothing is predicted."""
    scenario, receiver = problem.scenario, problem.receiver
    if (scenario.max_vacate_slots or math.inf) < scenario.delay_slots - 0.5 - receiver.echo_slots:
        raise cannot_vacate(scenario)
    return Solution(
        policy=in_role(DECIDES, scenario, receiver, listens=not receiver.is_measured),
        receiver=receiver,
        settings={"min_snr_db": scenario.weakest_db},
    )
