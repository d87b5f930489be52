"""The learner: from each slot's energy and own power to the PU's state, its traffic and the floors.

It sees what the node sees and no more. The policy adaptive acts on it, and for any other policy it
only looks on, to estimate the collision ratio.
"""

import math
from typing import Any

import numpy as np

from ..scenario import Scenario
from ..support.jit import jit
from ..support.units import from_db
from ..theory.receiver import Receiver
from . import floors, forward_backward
from .floor_rule import SURVEY, SURVEY_SLOTS, follow_floor, look_for_noise, note_idle, note_silence
from .floors import FLOOR_MODEL
from .forward_backward import BLOCK, BURSTS, LAG, RING, TRELLIS
from .strengths import CELLS, FAINT, STRENGTHS, lay_out_cells, likelihoods
from .traffic_model import KINDS, TRAFFIC_MODEL, first_guess, fit, forget_the_past
from .tuning import TUNING
from .wander import hidden_share

RECENT_BURSTS = 200.0  # that the recent collision ratio is over
# The squared score at which the idle likelihood stops falling. That is far under where those of the
# PU's cells stop (strengths._bell), so an energy that nothing explains is busy.
_FARTHEST = 70.0

LEARNER = np.dtype(
    [
        ("trellis", TRELLIS),
        ("traffic", TRAFFIC_MODEL),
        ("strengths", STRENGTHS),
        ("floors", FLOOR_MODEL),
        ("heard", "i8"),  # slots that have entered the trellis
        ("energy", "f8", RING),
        ("own_power", "f8", RING),
        ("white_variance", "f8", RING),  # of the energy without a PU, were the spread 1
        ("score", "f8"),  # the newest energy, in standard deviations over its floor
        ("talked", "i8"),  # 1 once the node has been heard to talk
        ("last_silent", "i8"),  # the last slot in which it was silent
        ("survey", SURVEY),
        ("min_pu_slots", "f8"),  # a shorter burst is an impulse
        ("loud_slots", "i8"),  # in a row, since the band was idle
        ("heard_last_slot", "?"),  # whether the slot that has just ended entered the trellis
        ("burst_announced", "?"),  # whether the other channels have been told of the present burst
        ("neighbour_turned_busy", "?"),  # in that slot
        ("taken_for_occupied", "?"),  # for lying far over the other channels
        ("neighbour_arrivals", "f8"),  # recent ones that found this channel idle
        ("joint_arrivals", "f8"),  # those of them that came here too
        ("recent_joint", "f8"),  # how many of the recent bursts did so
        ("masked_under", "f8"),  # the SNR of a PU that only the node's pauses show
        ("last_burst", "i8"),  # the last slot that surely held the PU; -1 if none has
        ("listened", "i8"),  # slots since then that could have shown one; before the first, all
        ("totals", "f8", 3),  # with hindsight: slots of PU, slots of collision, and bursts
        ("totals_when_idle", "f8", 3),  # the same, when the band was last idle
        ("block_by_strength", "f8", (3, KINDS, CELLS)),  # the same in the last block
        ("by_strength", "f8", (3, KINDS, CELLS)),  # and over the last several hundred bursts
        ("stale_until", "i8"),  # the slot up to which hindsight reaches back to another floor
        ("recent", "f8", 3),  # the same, over the last RECENT_BURSTS or so
    ],
    align=True,
)


def start_learner(learner: Any, scenario: Scenario, receiver: Receiver, listen: bool) -> None:
    """Fill a record of LEARNER with the first guess that the scenario and the receiver give.

    A measured receiver is believed as far as its errors say. With ``listen``, the node is silent
    until it has heard the noise.
    """
    model, measured = learner["floors"], receiver.is_measured
    model["weakest"] = from_db(scenario.weakest_db)
    model["samples"] = scenario.slot_samples
    model["noise"], model["residual"] = receiver.noise, receiver.residual
    model["spread"] = receiver.spread
    model["spread_slots"] = TUNING.memory_slots if measured else BLOCK
    errors = np.maximum(receiver.error, TUNING.measured_error if measured else TUNING.guess_error)
    model["covariance"] = (errors[0] * receiver.noise) ** 2, 0, (errors[1] * receiver.floor(1)) ** 2
    learner["trellis"]["cells"] = CELLS
    lay_out_cells(learner["strengths"], scenario.weakest_db)
    rates, snr = (scenario.arrival, scenario.departure), receiver.signal / receiver.noise
    first_guess(learner["traffic"], learner["strengths"], snr, rates)
    survey = learner["survey"]
    survey["listening"], survey["assumed"] = listen, receiver.noise
    survey["highest"] = receiver.noise * from_db(scenario.noise_uncertainty_db)
    survey["highest"] *= 1 + TUNING.stated_error
    survey["confirmed"], survey["anchor"] = not listen, receiver.noise
    learner["last_burst"], learner["min_pu_slots"] = -1, scenario.min_pu_slots
    learner["neighbour_arrivals"], learner["joint_arrivals"] = 1, TUNING.joint_arrival


def carry_over(learner: Any, old_guess: Any, new_guess: Any, more_leak: float) -> None:
    """Take into a running learner what differs between its first guess and a new one.

    All three are records of LEARNER. The residual is scaled, since it follows the transmit power.
    The collisions are counted anew. ``more_leak`` is what the new design adds to every energy.
    """
    learner["totals"] = learner["totals_when_idle"] = learner["recent"] = 0
    learner["survey"]["mistaken_floor"] = 0
    learner["survey"]["highest"] = new_guess["survey"]["highest"]
    learner["min_pu_slots"] = new_guess["min_pu_slots"]
    model, old, new = (each["floors"] for each in (learner, old_guess, new_guess))
    model["weakest"] = new["weakest"]
    if more_leak and learner["heard"]:
        model["noise"], model["sums"] = max(model["noise"] + more_leak, 1e-3 * model["noise"]), 0
        learner["energy"] += more_leak  # of the slots that hindsight has yet to revisit
    if old["residual"] != new["residual"]:
        scaled = model["residual"] * new["residual"] / old["residual"] if old["residual"] else 0
        model["residual"] = scaled or new["residual"]
        model["covariance"]["both"] = 0
        model["covariance"]["residual"] = new["covariance"]["residual"]
    if (old_guess["strengths"]["centre"] != new_guess["strengths"]["centre"]).any():
        changes = learner["traffic"]["changes"] + 1
        learner["strengths"], learner["traffic"] = new_guess["strengths"], new_guess["traffic"]
        learner["traffic"]["changes"] = changes
        fit(learner["traffic"], learner["strengths"])


@jit(inline=True)
def busy_now(learner: Any) -> float:
    """The probability that the PU was on at the end of the newest slot."""
    kinds = learner.trellis.kinds[(learner.heard - 1) % RING]
    return kinds[0] + kinds[1]


@jit(inline=True)
def _hidden_in_noise(learner: Any) -> float:
    """The SNR that the noise's wander may hide, up to that of the weakest protected PU.

    Silent slots are often too far apart to show it, so the talking floor's wander counts too.
    """
    silent, talking = learner.floors.wander[0], learner.floors.wander[1]
    share = hidden_share(silent if silent.deviation > talking.deviation else talking)
    return min(share, learner.strengths.centre[FAINT])


@jit()
def _masked_under(model: Any) -> float:
    """The SNR that the residual hides: by its wander, or for longer than hindsight reaches."""
    in_hindsight = TUNING.clear * math.sqrt(floors.floor_variance(model, 1.0, 1.0) / LAG)
    by_wander = (model.noise + model.residual) * hidden_share(model.wander[1])
    return max(in_hindsight, by_wander) / model.noise


@jit(inline=True)
def is_masked(learner: Any) -> bool:
    """Whether the node's own signal hides a PU that it must protect."""
    return learner.masked_under > learner.strengths.centre[FAINT]


@jit()
def _forget_strengths(learner: Any) -> None:
    """They were counted from another floor."""
    forget_the_past(learner.traffic)
    learner.stale_until = learner.heard + RING


@jit()
def _survey(learner: Any, energy: float) -> None:
    """Take in a silent slot. If the floor is then found anew, that level was no burst."""
    survey, weakest = learner.survey, learner.strengths.centre[FAINT]
    survey.energies[survey.slots % SURVEY_SLOTS] = energy
    survey.slots, learner.last_silent = survey.slots + 1, learner.heard
    if survey.slots % SURVEY_SLOTS == 0 and look_for_noise(survey, learner.floors, weakest):
        _forget_strengths(learner)
        for i in range(3):
            learner.totals[i], learner.recent[i] = learner.totals_when_idle[i], 0.0
        note_idle(survey)


@jit()
def _end_block(learner: Any) -> None:
    """Fit the traffic and the floors to the slots that hindsight has settled."""
    model, traffic = learner.floors, learner.traffic
    trellis, block = learner.trellis, learner.block_by_strength
    keep = math.exp(-(traffic.block.bursts[0] + traffic.block.bursts[1]) / TUNING.memory_events)
    keep *= learner.heard > learner.stale_until
    for place in np.ndindex(block.shape):
        block[place], trellis.by_strength[place] = trellis.by_strength[place], 0
        learner.by_strength[place] = learner.by_strength[place] * keep + block[place]
    samples = model.samples / model.spread[0] / traffic.mean_departure  # in a mean burst
    traffic.faintest = max(TUNING.clear / math.sqrt(samples), _hidden_in_noise(learner))
    joint_share = learner.recent_joint / (learner.recent[BURSTS] + TUNING.prior_bursts)
    trellis.joint_share = min(joint_share, TUNING.sure)
    fit(traffic, learner.strengths)
    floors.end_block(model)
    learner.masked_under = _masked_under(model)
    if follow_floor(learner.survey, model.noise, learner.strengths.centre[FAINT]):
        _forget_strengths(learner)


@jit(inline=True)
def _count_joint_arrival(learner: Any, at: int) -> None:
    """The EM step for a settled slot in which a neighbour's burst began."""
    trellis, joint = learner.trellis, learner.trellis.joint_arrival[at]
    was_idle = trellis.arrived[at] + trellis.stayed_idle[at]
    alone = (1 - trellis.joint_share) * (1 - joint) * learner.traffic.mean_arrival
    together = trellis.arrived[at] * joint / (joint + alone)
    learner.recent_joint += together
    forgotten = was_idle / TUNING.memory_events
    learner.neighbour_arrivals += was_idle - forgotten * (learner.neighbour_arrivals - 1)
    learner.joint_arrivals += together - forgotten * (learner.joint_arrivals - TUNING.joint_arrival)


@jit(inline=True)
def _count_settled(learner: Any, at: int) -> None:
    """Add the slot that hindsight has just settled to the totals."""
    trellis = learner.trellis
    share, arrived = trellis.share[at], trellis.arrived[at]
    if share + trellis.departed[at] + arrived > TUNING.sure:
        learner.last_burst, learner.listened = learner.heard, 0
    is_deaf = learner.own_power[at] > 0 and is_masked(learner)
    learner.listened += not is_deaf or learner.last_burst < 0
    keep = 1 - arrived / RECENT_BURSTS
    learner.recent_joint *= keep
    if trellis.joint_arrival[at]:
        _count_joint_arrival(learner, at)
    for i, value in enumerate((share, share * trellis.sent[at], arrived)):
        learner.totals[i] += value
        learner.recent[i] = learner.recent[i] * keep + value


@jit(inline=True)
def _teach_floors(learner: Any, at: int) -> None:
    """Let a slot teach the floors, as far as hindsight has found it idle."""
    energy, power, idle = learner.energy[at], learner.own_power[at], learner.trellis.stayed_idle[at]
    floors.note_slot(learner.floors, energy, power, learner.white_variance[at], idle)
    if power == 0:
        weakest = learner.strengths.centre[FAINT]
        note_silence(learner.survey, energy, idle, learner.floors.noise, weakest)


@jit()
def _look_back(learner: Any) -> None:
    """Two steps of the backward sweep, and at the end of each block the fit.

    A sweep goes back over two blocks. The newer is only the hindsight with which it settles the
    older.
    """
    trellis, heard = learner.trellis, learner.heard
    place = heard % BLOCK
    if place == 0:
        _end_block(learner)
        forward_backward.begin_sweep(trellis)
    newest, settles = heard - place - 1, 2 * place >= BLOCK
    for slot in (newest - 2 * place, newest - 2 * place - 1):
        if slot >= 0:
            forward_backward.step_backward(trellis, learner.traffic, slot % RING, settles)
            if settles:
                _teach_floors(learner, slot % RING)
    if heard > LAG:
        _count_settled(learner, (heard - 1 - LAG) % RING)


@jit()
def _weigh(
    learner: Any, energy: float, power: float, fourth: float, at: int
) -> tuple[float, float]:
    """Put a slot's likelihoods in row ``at`` of the trellis.

    Returns its variance without a PU, over the squared floor, and its score.
    """
    model, trellis, unit = learner.floors, learner.trellis, 1 / learner.floors.noise
    variance = floors.floor_variance(model, power, fourth)
    learner.white_variance[at] = variance / model.spread[int(power > 0)]
    variance += floors.floor_uncertainty(model, power)
    energy, floor, variance = energy * unit, 1 + model.residual * power * unit, variance * unit**2
    score, per_sigma = floors.normal_score(energy, floor, variance)
    trellis.quiet[at] = idle = math.exp(-min(score * score, _FARTHEST) / 2) * per_sigma
    trellis.excess[at], trellis.variance[at] = min(energy - floor, 1e9), variance
    laws = learner.strengths, energy, floor, variance, model.samples
    rows = trellis.full[at], trellis.faded[at], trellis.partial[at]
    if power > 0:
        hidden = floor * hidden_share(model.wander[1]), idle
    else:  # no slot can show more than a silent one, so what it hides is taken for noise
        hidden = _hidden_in_noise(learner), idle * TUNING.hidden_odds
    likelihoods(*laws, idle, hidden, learner.traffic.fading, *rows)
    return variance / floor**2, score


@jit()
def _judge_again(learner: Any) -> None:
    """The residual has risen. Talking slots that it explains held no PU, and must teach none."""
    model = learner.floors
    for slot in range(max(learner.heard - LAG, 0), learner.heard):
        at = slot % RING
        energy, power = learner.energy[at], learner.own_power[at]
        deviation = math.sqrt(floors.floor_variance(model, power, power * power))
        lowest = model.noise + model.residual * power - TUNING.significant * deviation
        if power > 0 and energy > lowest:
            _weigh(learner, energy, power, power * power, at)
        forward_backward.step_forward(learner.trellis, learner.traffic, at)


@jit()
def _blank_impulse(learner: Any, score: float, was_busy: float) -> None:
    """If loud slots end too soon to be a PU, let an impulse explain them, with or without a PU.

    The node has by then been silent for them, so a real burst is left no later than before.
    """
    trellis, loud = learner.trellis, learner.loud_slots
    if score > TUNING.significant:
        learner.loud_slots += 1 if loud or was_busy < 0.5 else 0
        return
    learner.loud_slots = 0
    if loud >= learner.min_pu_slots:
        return
    for slot in range(learner.heard - loud, learner.heard):
        at = slot % RING
        impulse = 0.0
        for g in range(CELLS):
            impulse = max(impulse, trellis.full[at, g])
        trellis.quiet[at] += impulse
        for g in range(CELLS):
            trellis.faded[at, g] *= trellis.full[at, g] / (trellis.full[at, g] + impulse)
            trellis.full[at, g] += impulse
            trellis.partial[at, g] += impulse
        trellis.variance[at] = learner.white_variance[at] = 1e30
        forward_backward.step_forward(trellis, learner.traffic, at)


@jit(inline=True)
def _judge(learner: Any, energy: float, power: float, fourth: float, at: int) -> None:
    """Weigh the newest slot, in row ``at``, once it has had its chance to move a floor."""
    model, was_busy = learner.floors, busy_now(learner)
    starts = learner.own_power[(at - 1) % RING] == 0 and was_busy < 1 - TUNING.sure
    variance, score = _weigh(learner, energy, power, fourth, at)
    floors.note_wander(model, power, variance, score, 1 - was_busy)
    residual = model.residual
    if floors.watch_for_steps(model, energy, power, variance, score, starts):
        if model.residual > residual:
            _judge_again(learner)
        variance, score = _weigh(learner, energy, power, fourth, at)
    if learner.min_pu_slots > 1:
        _blank_impulse(learner, score, was_busy)
    learner.score = score


@jit(inline=True)
def _note_idle(learner: Any) -> None:
    """The band is idle, so whatever it has held until now was a burst, and no new floor."""
    note_idle(learner.survey)
    learner.survey.usual_burst = 1 / learner.traffic.mean_departure
    learner.taken_for_occupied = False
    for i in range(3):
        learner.totals_when_idle[i] = learner.totals[i]


@jit()
def observe(
    learner: Any, energy: float, power: float, fourth: float, sent: float, after_gap: bool
) -> bool:
    """Take in the next slot; returns whether it entered the trellis. See sensing.slot.Slot."""
    if not energy > 0:  # no receiver is that quiet
        return False
    if power == 0:
        _survey(learner, energy)
    if learner.survey.listening:
        return False
    if learner.heard == 0:
        fit(learner.traffic, learner.strengths)
        learner.survey.first = learner.floors.noise - learner.survey.leak

    trellis, at = learner.trellis, learner.heard % RING
    trellis.after_gap[at] = after_gap or learner.heard == 0
    if trellis.after_gap[at]:
        forward_backward.start_afresh(trellis, learner.traffic, (at - 1) % RING)
    _judge(learner, energy, power, fourth, at)
    trellis.joint_arrival[at], trellis.sent[at] = 0.0, sent
    forward_backward.step_forward(trellis, learner.traffic, at)

    learner.energy[at], learner.own_power[at] = energy, power
    learner.heard, learner.heard_last_slot = learner.heard + 1, True
    learner.talked |= power > 0
    learner.survey.talked += power > 0
    if busy_now(learner) < 1 - TUNING.sure:
        _note_idle(learner)
    _look_back(learner)
    return True
