"""The learner: from each slot's energy and own power to the PU's state, its traffic and the floors.

It sees what the node sees and no more. The policy adaptive acts on it, and for any other policy it
only looks on, to estimate the collision ratio.
"""

import math
from typing import Any

import numpy as np

from ..scenario import Scenario
from ..support.jit import jit
from ..theory.receiver import Receiver
from . import floors, forward_backward
from .floors import FLOOR_MODEL
from .forward_backward import BLOCK, LAG, RING, TRELLIS
from .lowest_level import lowest_level
from .strengths import CELLS, FAINT, STRENGTHS, lay_out_cells, likelihoods
from .traffic_model import TRAFFIC_MODEL, first_guess, fit, forget_the_past

SURVEY_SLOTS = 1024  # silent slots in which the noise is looked for
_LONGEST_LISTEN = 16 * SURVEY_SLOTS
RECENT_BURSTS = 200.0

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
        ("sent", "f8", RING),
        ("score", "f8"),  # the newest energy, in standard deviations over its floor
        ("talked", "i8"),  # 1 once the node has been heard to talk
        ("last_silent", "i8"),  # the last slot in which it was silent
        ("listening", "i8"),  # 1 until the noise has been found
        ("survey", "f8", SURVEY_SLOTS),  # the energies of silent slots
        ("surveyed", "i8"),  # how many there have been since the band was last idle
        ("bursts_on_top", "i8"),  # that came and went meanwhile
        ("usual_burst", "f8"),  # the mean burst, in slots, as it was known before
        ("last_burst", "i8"),  # the last slot that surely held the PU; -1 if none has
        ("totals", "f8", 3),  # with hindsight: slots of PU, slots of collision, and bursts
        ("totals_when_idle", "f8", 3),  # the same, when the band was last idle
        ("recent", "f8", 3),  # the same, over the last RECENT_BURSTS or so
    ],
    align=True,
)
BUSY, COLLIDED, BURSTS = range(3)


def start_learner(
    learner: Any, scenario: Scenario, receiver: Receiver, window: int, listen: bool
) -> None:
    """Fill a record of LEARNER with the first guess that the scenario and the receiver give.

    A measured receiver is believed as far as its errors say. With ``listen``, nothing is believed
    of the noise until silent slots have shown it.
    """
    model, measured = learner["floors"], receiver.error != (0, 0)
    model["samples"], model["noise"], model["residual"] = window, receiver.noise, receiver.residual
    model["spread"], model["spread_slots"] = receiver.spread, 2000 if measured else 100
    errors = np.maximum(receiver.error, 0.01) if measured else np.full(2, 0.15)
    model["covariance"][[0, 2]] = (errors * [receiver.noise, receiver.floor(1)]) ** 2
    learner["trellis"]["cells"] = CELLS
    lay_out_cells(learner["strengths"], scenario.min_snr_db)
    rates, snr = (scenario.arrival, scenario.departure), receiver.signal / receiver.noise
    first_guess(learner["traffic"], learner["strengths"], snr, rates)
    learner["traffic"]["least_weight"] = 0.1 * min(scenario.max_collision, 0.2)
    learner["listening"], learner["last_burst"] = listen, -1


def carry_over(learner: Any, old_guess: Any, new_guess: Any) -> None:
    """Take into a running learner what differs between its first guess and a new one.

    All three are records of LEARNER. The residual is scaled, since it follows the transmit power.
    """
    learner["traffic"]["least_weight"] = new_guess["traffic"]["least_weight"]
    model, old, new = (each["floors"] for each in (learner, old_guess, new_guess))
    if old["residual"] != new["residual"]:
        scaled = model["residual"] * new["residual"] / old["residual"] if old["residual"] else 0
        model["residual"] = scaled or new["residual"]
        model["covariance"][1:] = new["covariance"][1:]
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
def settled_row(learner: Any) -> int:
    """The row of the slot whose smoothed figures have just become ready; -1 if there is none."""
    return (learner.heard - 1 - LAG) % RING if learner.heard > LAG else -1


@jit()
def _survey(learner: Any) -> None:
    """The band has not been idle for a while: is its lowest level the noise?

    A PU that stays on looks just like noise that has risen. So a level over the one expected is
    taken for noise only if bursts come and go on top of it, if it is too faint to be a protected
    PU, or, at the start, after a long wait.
    """
    model = learner.floors
    level, relative, slots, bursts = lowest_level(learner.survey, 1 / model.samples)
    learner.bursts_on_top += bursts
    if learner.listening:
        as_guessed = level < model.noise * (1 + learner.strengths.centre[FAINT] / 2)
        found = as_guessed or learner.bursts_on_top >= 2 or learner.surveyed >= _LONGEST_LISTEN
    else:
        longest = max(20 * learner.usual_burst, 2 * SURVEY_SLOTS)
        faint = level < model.noise * (1 + 0.7 * learner.strengths.centre[FAINT])
        found = faint or learner.bursts_on_top >= 4
        found = found and learner.surveyed >= min(longest, _LONGEST_LISTEN)
    if not found:
        return
    spread = relative * model.samples
    if abs(spread / model.spread[0] - 1) > 6 / slots**0.5:  # more than chance explains
        model.spread[1] *= max(spread / model.spread[0], 1.0)
        model.spread[0] = spread
    floors.jump_to(model, 0.0, level, slots / 4)
    forget_the_past(learner.traffic)  # it took the noise for a burst
    for i in range(3):
        learner.totals[i], learner.recent[i] = learner.totals_when_idle[i], 0.0
    learner.listening = learner.surveyed = learner.bursts_on_top = 0


@jit()
def _look_back(learner: Any) -> None:
    """Two steps of the backward sweep, and at the end of each block the fit."""
    trellis, heard = learner.trellis, learner.heard
    place = heard % BLOCK
    newest = heard - place - 1
    if place == 0:
        samples = learner.floors.samples / learner.floors.spread[0] / learner.traffic.mean_departure
        learner.traffic.faintest = 5 / math.sqrt(samples)  # standard deviations, over a mean burst
        fit(learner.traffic, learner.strengths)
        floors.end_block(learner.floors)
        forward_backward.begin_sweep(trellis)
    for slot in (newest - 2 * place, newest - 2 * place - 1):
        at, settles = slot % RING, 2 * place >= BLOCK
        if slot >= 0:
            forward_backward.step_backward(trellis, learner.traffic, at, settles)
        if slot >= 0 and settles:
            seen = learner.energy[at], learner.own_power[at], learner.white_variance[at]
            floors.note_slot(learner.floors, *seen, trellis.stayed_idle[at])
    at = settled_row(learner)
    if at >= 0:
        share, arrived = trellis.share[at], trellis.arrived[at]
        if share + trellis.departed[at] + arrived > 0.9:
            learner.last_burst = heard
        for i, value in enumerate((share, share * learner.sent[at], arrived)):
            learner.totals[i] += value
            learner.recent[i] = learner.recent[i] * (1 - arrived / RECENT_BURSTS) + value


@jit()
def _weigh(learner: Any, energy: float, power: float, fourth: float, at: int) -> float:
    """Put a slot's likelihoods in row ``at`` of the trellis; returns its score without a PU."""
    model, trellis, unit = learner.floors, learner.trellis, 1 / learner.floors.noise
    variance = floors.floor_variance(model, power, fourth)
    learner.white_variance[at] = variance / model.spread[int(power > 0)]
    variance += floors.floor_uncertainty(model, power)
    energy, floor, variance = energy * unit, 1 + model.residual * power * unit, variance * unit**2
    score, per_sigma = floors.normal_score(energy, floor, variance)
    # The bound is far under that of the PU's cells: an energy that nothing explains is busy.
    trellis.quiet[at] = idle = math.exp(-min(score * score, 70.0) / 2) * per_sigma
    trellis.excess[at], trellis.variance[at] = min(energy - floor, 1e9), variance
    laws = learner.strengths, energy, floor, variance, model.samples
    rows = trellis.full[at], trellis.faded[at], trellis.partial[at]
    likelihoods(*laws, idle, learner.traffic.fading, *rows)
    return score


@jit()
def observe(
    learner: Any, energy: float, power: float, fourth: float, sent: float, after_gap: bool
) -> bool:
    """Take in the next slot; returns whether it entered the trellis. See sensing.slot.Slot."""
    if not energy > 0:  # no receiver is that quiet
        return False
    model, trellis, at = learner.floors, learner.trellis, learner.heard % RING
    before = (at - 1) % RING
    if power == 0:
        learner.survey[learner.surveyed % SURVEY_SLOTS] = energy
        learner.surveyed, learner.last_silent = learner.surveyed + 1, learner.heard
        if learner.surveyed % SURVEY_SLOTS == 0:
            _survey(learner)
    if learner.listening:
        return False
    if learner.heard == 0:
        fit(learner.traffic, learner.strengths)
    if after_gap or learner.heard == 0:
        forward_backward.start_afresh(trellis, learner.traffic, before)
    starts = learner.own_power[before] == 0 and busy_now(learner) < 0.2
    score = _weigh(learner, energy, power, fourth, at)
    if floors.watch_for_steps(model, energy, power, score, starts):
        score = _weigh(learner, energy, power, fourth, at)
    forward_backward.step_forward(trellis, learner.traffic, at)
    learner.energy[at], learner.sent[at] = energy, sent
    learner.own_power[at], learner.score = power, score
    learner.heard, learner.talked = learner.heard + 1, learner.talked | (power > 0)
    if busy_now(learner) < 0.05:
        learner.surveyed = learner.bursts_on_top = 0
        for i in range(3):
            learner.totals_when_idle[i] = learner.totals[i]
        learner.usual_burst = 1 / learner.traffic.mean_departure
    _look_back(learner)
    return True
