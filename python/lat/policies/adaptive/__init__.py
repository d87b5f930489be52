"""The policy adaptive: it learns its world, and keeps an account of its collisions.

In each slot the learner (learning/learner.py) gives the PU's state. From that comes the risk that
the PU is on in slot k+d, corrected by the PU's timing (timing_table.py). The node talks while that
risk is under a level, which the account (account.py) sets from the collisions that hindsight shows.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...learning import learner as learning
from ...learning.audit import collision_estimate
from ...learning.floors import floor_variance
from ...learning.forward_backward import BLOCK, BURSTS, BUSY, COLLIDED, LAG, RING
from ...learning.learner import LEARNER
from ...learning.neighbours import compare_channels
from ...learning.strengths import CELLS, FAINT
from ...learning.traffic_model import KINDS
from ...learning.tuning import TUNING
from ...scenario import Scenario
from ...sensing.slot import Slot
from ...support.jit import jit
from ...theory.limits import cannot_vacate
from ...theory.receiver import Receiver
from ..interface import Decision, Problem, Solution, decision
from .account import ACCOUNT, book, is_overdrawn, log_level, start_over
from .classes import CLASSES, priced_risk, set_prices
from .ledger import HISTORY, LEDGER, enter
from .probing import PROBING, must_pause, note_spot_check
from .strangers import (
    STRANGERS,
    audible_gap,
    earns_credit,
    may_send_blind,
    must_yield,
    note_arrival,
    share_findings,
)
from .timing_table import TIMING_TABLE, corrected, next_place, note_outcome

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
        ("collisions", ACCOUNT),
        ("vacating", ACCOUNT),
        ("classes", CLASSES),
        ("horizon", "f8", (2, KINDS)),  # P(PU on in slot k+d), for each kind of idle and of burst
        ("base_log_risk", "f8"),  # the log risk that the accounts' levels are counted from
        ("ceiling", "f8"),  # of those levels
        ("weak_pulses", "f8"),  # the share of the PU that comes in weak pulses of about one slot
        ("taken_for_noise", "f8"),  # the share of the idle time that may hold a PU in the floor
        ("changes", "i8"),  # of the traffic, that the accounts have been told of
        ("ledger", LEDGER),
        ("empty_after", "f8"),  # slots without a PU after which the band counts as empty
        ("since_pu", "i8"),  # slots since the PU was last likely to be on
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
def _weak_pulse_share(learner: Any) -> float:
    """The share of the PU that comes in weak pulses of about one slot.

    Hindsight misses most such pulses, so it cannot show that the node avoided them. They
    are booked as if they came at random, and so is a share of slightly longer bursts.
    """
    floors, weak = learner.floors, 0.0
    talking = math.sqrt(floor_variance(floors, 1.0, 1.0)) / floors.noise
    clear = TUNING.clear * max(2 * math.sqrt(floors.spread[0] / floors.samples), talking)
    for g in range(CELLS):
        weak += learner.traffic.weights[g] * (learner.strengths.centre[g] < clear)
    return weak * min(learner.traffic.mean_departure / TUNING.pulse_departure, 1.0) ** 2


@jit()
def _share_taken_for_noise(learner: Any, guess: Any) -> float:
    """The share of the seemingly idle time that may hold a PU which was taken for noise.

    In a crowded band the noise shows only in gaps too short to tell it from the weakest PU. If
    those gaps are both louder and more varied than the noise was guessed to be, the excess is
    taken for a PU that is on for part of them. Its share follows by the method of moments.
    """
    floors, weakest = learner.floors, learner.strengths.centre[FAINT]
    in_gap = math.sqrt(learner.traffic.mean_arrival * floors.spread[0] / floors.samples)
    mean = floors.noise / guess.floors.noise - 1
    varied = floors.spread[0] / guess.floors.spread[0] - 1
    by_chance = TUNING.significant * math.sqrt(2 / TUNING.memory_slots)
    gaps_show_it = TUNING.clear * in_gap < TUNING.near * weakest
    if gaps_show_it or not (1 - TUNING.near) * weakest < mean < weakest or varied < by_chance:
        return 0.0
    return mean**2 / (mean**2 + varied * guess.floors.spread[0] / floors.samples)


@jit(inline=True)
def _aim(state: Any) -> float:
    """The share of each limit that the accounts allow. A shield that stands by allows all."""
    stands_by = state.role == SHIELDS and not state.steps_in
    return TUNING.shield_aim if stands_by else TUNING.aim


@jit()
def _plan_block(policy: Any, state: Any, slot: Slot) -> None:
    """Work out what follows from the latest fit of the traffic.

    One of n nodes that take turns has 1/n of the time, so it may run n times the risk in it. It
    also meets 1/n of the bursts, so its own ratio scatters √n times as much. The account must let
    that pass: the scatter averages out over the nodes.
    """
    limit = policy.max_collision * slot.share_kept
    in_turn, scatter = limit * slot.contenders, math.sqrt(slot.contenders)
    traffic, ahead = state.learner.traffic, policy.delay_slots - 0.5 - policy.echo_slots
    arrival, departure = traffic.mean_arrival, traffic.mean_departure
    for kind in range(KINDS):
        state.horizon[0, kind] = _busy_later(0.0, traffic.arrival[kind], departure, ahead)
        state.horizon[1, kind] = _busy_later(1.0, arrival, traffic.departure[kind], ahead)
    duty = arrival / (arrival + departure)
    # Beyond even odds a collision buys little airtime: it is risked only as savings near their cap.
    spare = min(max(-state.collisions.debt / (state.collisions.most_credit + 1e-9), 0.0), 1.0)
    # A node that heard nothing while it talked would about keep the limit at this risk.
    state.base_log_risk = math.log(min(2 * in_turn * arrival / departure, 0.5))
    state.ceiling = math.log((1 + duty * spare) / 2) - state.base_log_risk
    if state.learner.heard - state.learner.last_burst <= BLOCK:
        state.empty_after = max(TUNING.empty_slots, TUNING.lasting_bursts / 2 / arrival)
    # The loop must not answer faster than it hears of its own collisions.
    late_bursts = 4 * (LAG + policy.delay_slots) * duty * departure
    # At the start it answers faster, as a few bursts are then all that the ratio is over.
    so_far = 1 + state.learner.totals[BURSTS] / TUNING.prior_bursts
    bursts = max(min(TUNING.gain_bursts, so_far), late_bursts)
    state.collisions.scale = bursts * scatter * limit / departure
    saved_bursts = max(TUNING.saved_bursts, TUNING.saved_slots * duty**2 * departure)
    state.collisions.most_credit = saved_bursts * scatter * limit / departure
    state.vacating.most_credit = TUNING.saved_bursts * min(policy.max_vacate_slots, 1e9)
    state.vacating.scale = bursts * min(policy.max_vacate_slots, 1e9)
    state.classes.among_peers = policy.has_peers
    set_prices(state.classes, state.learner, _aim(state) * limit, slot.contenders, (1 + duty) / 2)
    state.weak_pulses = _weak_pulse_share(state.learner)
    state.taken_for_noise = _share_taken_for_noise(state.learner, policy.guess[0].learner)
    if state.changes != traffic.changes + 1:
        start_over(state.collisions)
        start_over(state.vacating)
        for kind in range(KINDS):
            for g in range(CELLS):
                start_over(state.classes.accounts[kind, g])
        state.changes = traffic.changes + 1


@jit(inline=True)
def _book_vacating(policy: Any, state: Any, at: int) -> None:
    """Book what a settled slot adds to the times to vacate, and the bursts that it starts."""
    trellis, departure = state.learner.trellis, state.learner.traffic.mean_departure
    found_talking = trellis.arrived[at] * (trellis.sent[at] > 0)
    lasts = trellis.stayed_busy[at] / (trellis.stayed_busy[at] + trellis.departed[at] + 1e-30)
    cost = 0.5 * found_talking + state.unnoticed * (1 + lasts) / 2
    state.unnoticed = state.unnoticed * lasts + found_talking
    if state.alarm[at]:
        pipeline = (
            -math.expm1(-departure * (policy.delay_slots - 1 - policy.echo_slots)) / departure
        )
        cost, state.unnoticed = cost + state.unnoticed * pipeline, 0.0
    # A little is allowed for every burst, or a node that has fallen silent could never return.
    bursts = _aim(state) * found_talking + TUNING.least_chance * trellis.arrived[at]
    book(state.vacating, cost, policy.max_vacate_slots * bursts, state.ceiling)


@jit(inline=True)
def _is_empty(state: Any) -> bool:
    """Whether no PU has been heard for so long that there is no ratio left to hold."""
    return state.learner.heard - state.learner.last_burst > state.empty_after


@jit(inline=True)
def _look_for_strangers(state: Any, at: int) -> None:
    """When they come, the credit so far may be theirs; when they go, so may the debt."""
    account, strangers = state.collisions, state.strangers
    note_arrival(strangers, state.learner, at)
    suspected = strangers.certain or strangers.found or strangers.found_anywhere
    if suspected != strangers.suspected:
        strangers.suspected = suspected
        start_over(account)
        account.debt = min(account.debt, account.scale)


@jit(inline=True)
def _settle(policy: Any, state: Any, at: int, limit: float) -> None:
    """Enter the slot that hindsight has just settled in the accounts and the timing table."""
    learner = state.learner
    ledger, settled = state.ledger, learner.heard - 1 - LAG
    slot = enter(ledger, settled, learner.trellis.share[at], learner.trellis.sent[at])
    share, sent = ledger.share[slot % HISTORY], ledger.sent[slot % HISTORY]
    if slot >= policy.delay_slots:
        then = (slot - policy.delay_slots) % HISTORY
        note_outcome(
            state.table, ledger.place[then], ledger.forecast[then], share, policy.delay_slots
        )
        if ledger.spot_check[then] and sent == 0:
            note_spot_check(state.probing, ledger.forecast[then], ledger.airtime[slot % HISTORY])
    airtime = ledger.airtime[slot % HISTORY]
    if policy.has_peers:
        _look_for_strangers(state, at)
        airtime *= earns_credit(state.strangers, learner, airtime, policy.delay_slots)
    if not _is_empty(state):
        traffic, unsure = learner.traffic, state.weak_pulses
        duty = traffic.mean_arrival / (traffic.mean_arrival + traffic.mean_departure)
        # A pause that was filled in can be collided with, but earns no allowance.
        cost = sent * (share + unsure * (duty - share))
        unheard = sent * max(state.probing.unheard, state.taken_for_noise)
        learner.totals[BUSY] += unheard
        learner.totals[COLLIDED] += unheard
        allowance = _aim(state) * limit * (airtime + unheard)
        book(state.collisions, cost + unheard, allowance, state.ceiling)
        if policy.max_vacate_slots < math.inf:
            _book_vacating(policy, state, at)


@jit(inline=True)
def _steps_in(state: Any) -> bool:
    """Whether a shield vetoes: from when a limit is broken, until the policy has earned credit.

    That credit is given up, since a policy that broke the limit once would spend it at once.
    """
    half_a_burst = 0.5 / state.learner.traffic.mean_departure  # the first few may cost so much
    is_broken = is_overdrawn(state.collisions) and state.collisions.debt > half_a_burst
    is_broken |= is_overdrawn(state.vacating) or state.classes.overdrawn
    has_earned = state.collisions.debt <= -TUNING.sure * state.collisions.most_credit
    if is_broken and not _is_empty(state):
        state.steps_in = True
    elif state.steps_in and (has_earned or _is_empty(state)):
        state.steps_in = False
        start_over(state.collisions)
    return state.steps_in


@jit(inline=True)
def _risks(state: Any, busy: float) -> tuple[float, float]:
    """The chance that the PU is on in slot k+d: by the model, and as its timing corrects that."""
    trellis, newest, forecast = state.learner.trellis, state.learner.heard - 1, 0.0
    for kind in range(KINDS):
        forecast += trellis.idle[newest % RING, kind] * state.horizon[0, kind]
        forecast += trellis.kinds[newest % RING, kind] * state.horizon[1, kind]
    place = next_place(state.table, busy)
    state.ledger.place[newest % HISTORY], state.ledger.forecast[newest % HISTORY] = place, forecast
    return forecast, corrected(state.table, place, forecast)


@jit(inline=True)
def _is_safe(
    policy: Any, state: Any, slot: Slot, busy: float, forecast: float, risk: float
) -> bool:
    """Whether the accounts can afford that risk, and the last burst is long enough ago."""
    learner, level = state.learner, min(log_level(state.collisions), state.ceiling)
    if policy.max_vacate_slots < math.inf:
        level = min(level, log_level(state.vacating))
    safe = risk < math.exp(state.base_log_risk + (state.ceiling if _is_empty(state) else level))
    if safe and state.classes.several and not _is_empty(state):
        at = (learner.heard - 1) % RING
        safe = priced_risk(state.classes, learner.trellis, at, state.horizon) * risk < forecast
    state.since_pu = 0 if busy > 0.5 else state.since_pu + 1
    if state.strangers.suspected:
        limit = policy.max_collision * slot.share_kept
        safe |= may_send_blind(state.strangers, learner, 1 - busy, limit, policy.delay_slots)
        safe &= state.since_pu >= audible_gap(learner)
    # Two strangers that sent in each other's pauses of d slots would never hear the band alone.
    hangover = max(policy.hangover_slots, (policy.delay_slots + 1) * policy.has_peers)
    return safe and state.since_pu >= hangover


@jit(inline=True)
def _talks(policy: Any, state: Any, slot: Slot, safe: bool) -> bool:
    """Whether to send in slot k+d: if that is ``safe``, and no pause is due."""
    learner, pauses = state.learner, state.probing.pauses
    stands_by = state.role == SHIELDS and not _steps_in(state)
    is_pause = must_pause(state.probing, learner, stands_by)
    newest = learner.heard - 1
    for past in range(newest - policy.delay_slots, newest) if slot.after_gap else range(0):
        state.ledger.spot_check[past % HISTORY] = False  # the slot that it was for is lost
    state.ledger.spot_check[newest % HISTORY] = safe and state.probing.pauses > pauses
    if policy.has_peers:
        is_pause |= must_yield(state.strangers, learner, slot.number, safe, policy.delay_slots)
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
        newest, settled = learner.heard - 1, learning.settled_row(learner)
        if newest % BLOCK == 0 or not state.changes:
            _plan_block(self, state, slot)
        if settled >= 0:
            _settle(self, state, settled, self.max_collision * slot.share_kept)
        busy = learning.busy_now(learner)
        forecast, risk = _risks(state, busy)
        safe = _is_safe(self, state, slot, busy, forecast, risk)
        talks = _talks(self, state, slot, safe)
        state.alarm[newest % RING] = not talks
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
