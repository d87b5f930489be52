"""Strangers: peers whose frames the node cannot recognise, so that their airtime looks like a PU's.

Such airtime would earn credit, which the node would spend on the real PU.

**Finding them.** A peer waits for its turn, and a PU does not. So now and then the node yields for
long enough that a waiting peer would start. A G-test compares how often bursts begin while the node
talks and while it leaves the band open.

**Falling back.** Among strangers every node keeps its turns short, and leaves a gap between any two
that the others can hear. A burst then earns credit only for what outlasts a turn. With no credit at
all the node may still send for a share of the idle time that is under its limit, since no PU can
then be hit more often than that.
"""

import math
from typing import Any

import numpy as np

from ...learning.forward_backward import RING
from ...learning.tuning import TUNING
from ...support.jit import jit
from .probing import deflection
from .timing_table import HISTORY

_HELD, _OPEN, _NEITHER = range(3)  # a slot: the node talked; was silent though it was safe; or else
_START_DELAYS = 6  # loop delays in which a waiting peer starts: its gap, its backoff and its delay

STRANGERS = np.dtype(
    [
        ("certain", "?"),  # the node has no receiver for frames, so every peer is one
        ("found", "?"),  # by the test, on this channel
        ("found_anywhere", "?"),
        ("suspected", "?"),  # for any of these reasons
        ("stance", "i1", RING),  # of each slot
        ("was_safe", "i1", HISTORY),  # what was decided in it
        ("expected", "f8", 2),  # recent arrivals, in held and in open slots
        ("seen", "f8", 2),
        ("sent", "f8"),  # slots in all
        ("sent_at_yield", "f8"),
        ("last_sent", "i8"),  # slot numbers
        ("turn_began", "i8"),
        ("yields_until", "i8"),
        ("burst_age", "f8"),  # of the slot that hindsight has settled
        ("tokens", "f8"),  # a token bucket: slots that may be sent with no credit
        ("spending", "?"),
        ("idle_slots", "f8"),  # since they were first suspected
        ("idle_slots_sent", "f8"),
    ],
    align=True,
)


@jit(inline=True)
def audible_gap(learner: Any) -> float:
    """The slots in which the end of the weakest protected signal is heard clearly."""
    return (TUNING.clear / deflection(learner)) ** 2 + 1


@jit(inline=True)
def _yield_slots(learner: Any, delay: int) -> float:
    return 2 * audible_gap(learner) + _START_DELAYS * delay


@jit(inline=True)
def _turn_slots(learner: Any, delay: int) -> float:
    return TUNING.yields_in_turn * _yield_slots(learner, delay)


@jit()
def _note_arrival(strangers: Any, learner: Any, at: int) -> None:
    """Count a slot that hindsight has settled, and test whether bursts wait for the node."""
    trellis, stance = learner.trellis, strangers.stance[at]
    if stance == _NEITHER or trellis.after_gap[at] or trellis.after_gap[(at + 1) % RING]:
        return  # a slot beside a gap may hold the edge of a recognised peer
    idle, rates = trellis.idle[(at - 1) % RING], learner.traffic.arrival
    arrived, was_idle = trellis.arrived[at], trellis.arrived[at] + trellis.stayed_idle[at]
    hazard = (idle[0] * rates[0] + idle[1] * rates[1]) / (idle[0] + idle[1])
    expected, seen, keep = strangers.expected, strangers.seen, 1 - arrived / TUNING.memory_events
    for i in (_HELD, _OPEN):
        expected[i] = expected[i] * keep + (i == stance) * hazard * was_idle
        seen[i] = seen[i] * keep + (i == stance) * arrived
    if arrived < TUNING.least_chance or not min(expected[_HELD], expected[_OPEN]) > 0:
        return
    common = (seen[_HELD] + seen[_OPEN]) / (expected[_HELD] + expected[_OPEN])
    evidence = 0.0  # the log likelihood ratio, which is G/2
    for i in (_HELD, _OPEN):
        evidence += seen[i] * math.log((seen[i] + 1e-30) / (common * expected[i]))
    excess = seen[_OPEN] / expected[_OPEN] / (seen[_HELD] / expected[_HELD] + 1e-30)
    if excess > TUNING.waiting_excess and evidence > TUNING.alarm:
        strangers.found = True
    elif excess < TUNING.waiting_excess**0.5:  # halfway back, on a log scale
        strangers.found = False


@jit(inline=True)
def look_for_strangers(strangers: Any, learner: Any, at: int) -> bool:
    """Take in a settled slot; returns whether they have just come, or just gone."""
    _note_arrival(strangers, learner, at)
    before = strangers.suspected
    strangers.suspected = strangers.certain or strangers.found or strangers.found_anywhere
    return strangers.suspected != before


@jit(inline=True)
def share_findings(states: np.ndarray) -> None:
    """Peers hop, so what one channel's state has found holds for all."""
    found = False
    for channel in range(len(states)):
        found |= states[channel, 0].strangers.found
    for channel in range(len(states)):
        states[channel, 0].strangers.found_anywhere = found


@jit(inline=True)
def earns_credit(strangers: Any, learner: Any, share: float, delay: int) -> bool:
    """Whether the next settled slot, of which a burst held this share, can be no stranger's."""
    strangers.burst_age = strangers.burst_age + 1 if share > 0.5 else 0.0
    longest = _turn_slots(learner, delay) + _yield_slots(learner, delay)
    return not strangers.suspected or strangers.burst_age > longest


@jit()
def must_yield(strangers: Any, learner: Any, number: int, is_safe: bool, delay: int) -> bool:
    """Take in slot ``number``, and whether slot k+d is safe; returns whether to leave that open."""
    at = (learner.heard - 1) % RING
    sent, silent_for = learner.trellis.sent[at], number - strangers.last_sent
    was_safe = strangers.was_safe[(learner.heard - delay) % HISTORY] > 0
    is_open = was_safe and silent_for > 2 * delay  # a peer has had time to hear that, and answer
    strangers.stance[at] = _HELD if sent > 0 else _OPEN if is_open else _NEITHER
    strangers.was_safe[learner.heard % HISTORY] = is_safe
    if learner.trellis.after_gap[at]:  # a recognised peer has had a turn, so any could have
        strangers.sent_at_yield = strangers.sent
    if sent > 0 and number >= strangers.yields_until:
        if silent_for > audible_gap(learner):
            strangers.turn_began = number
        strangers.sent += sent
        turn, gap = _turn_slots(learner, delay), _yield_slots(learner, delay)
        # At the start it yields often, since nothing is known of the others yet.
        wait = min(turn + TUNING.early_yields * strangers.sent, gap / TUNING.yield_share)
        is_due = strangers.sent - strangers.sent_at_yield > wait
        if is_due or (strangers.suspected and number - strangers.turn_began > turn):
            strangers.yields_until, strangers.sent_at_yield = number + gap, strangers.sent
    strangers.last_sent = number if sent > 0 else strangers.last_sent
    return number < strangers.yields_until


@jit(inline=True)
def may_send_blind(strangers: Any, learner: Any, idle: float, limit: float, delay: int) -> bool:
    """Whether the node has sent in less than its share of the slots, which were so ``idle``."""
    sent, full = learner.trellis.sent[(learner.heard - 1) % RING], _yield_slots(learner, delay)
    strangers.idle_slots += idle
    strangers.idle_slots_sent += idle * sent
    tokens = strangers.tokens + TUNING.blind_share * limit * idle - sent
    strangers.tokens = min(max(tokens, -delay), full)
    strangers.spending = tokens >= full or (strangers.spending and tokens > 0)
    return strangers.spending
