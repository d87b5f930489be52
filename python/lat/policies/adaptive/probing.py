"""Pauses that the node makes whatever it believes, so that no protected PU can stay unheard.

Only silent slots show the noise, or a weak PU under a strong residual. Each pause is Wald's
sequential probability ratio test for the weakest PU: it goes on while that PU looks likely. The
pauses come at uneven times, which a periodic PU cannot hide between. They come more often where
nothing else can show that PU.

Between two of them, one more pause may be prompted by a burst that begins in a neighbouring
channel. That is when a PU which covers both is on.
"""

from typing import Any

import numpy as np

from ...learning.forward_backward import RING
from ...learning.learner import is_masked
from ...learning.strengths import FAINT
from ...learning.tuning import TUNING
from ...support.jit import jit

_GOLDEN_RATIO = (5**0.5 - 1) / 2  # its multiples, modulo 1, spread evenly and never repeat

PROBING = np.dtype(
    [
        ("talk_left", "i8"),  # slots until the next pause
        ("run", "i8"),  # slots in a row in which the node has talked
        ("pauses", "i8"),
        ("prompted", "i8"),  # 1 once a neighbour has prompted a pause since the last regular one
        ("testing", "i8"),  # 1 from a pause until its test has ended
        ("evidence", "f8"),  # the test's log likelihood ratio
    ],
    align=True,
)


@jit(inline=True)
def deflection(learner: Any) -> float:
    """The weakest protected PU, in standard deviations of a silent slot."""
    floors = learner.floors
    return learner.strengths.centre[FAINT] * np.sqrt(floors.samples / floors.spread[0])


@jit(inline=True)
def _slots_per_test(learner: Any) -> float:
    """The mean length of a pause in an idle band, by Wald's approximation."""
    return 1 + 2 * TUNING.pause_ends / deflection(learner) ** 2


@jit()
def _plan_next_pause(probing: Any, learner: Any) -> None:
    probing.pauses, probing.prompted, probing.run = probing.pauses + 1, 0, 0
    usual = _slots_per_test(learner) / TUNING.pause_share
    probing.talk_left = int(usual * (0.5 + probing.pauses * _GOLDEN_RATIO % 1))


@jit(inline=True)
def _has_talked_too_long(probing: Any, learner: Any) -> bool:
    """For a node whose own signal masks a protected PU.

    In a band that seems empty nothing else makes it pause, and a rare PU is hit until it is found.
    """
    seems_empty = learner.listened > TUNING.empty_slots
    share = TUNING.empty_pause_share if seems_empty else TUNING.masked_pause_share
    return is_masked(learner) and probing.run * share > _slots_per_test(learner)


@jit(inline=True)
def must_pause(probing: Any, learner: Any, stands_by: bool) -> bool:
    """Whether slot k+d is to be silent, given the newest slot k.

    A shield that ``stands_by`` makes only those pauses without which it would be deaf.
    """
    at = (learner.heard - 1) % RING
    probing.talk_left -= 1
    probing.run = probing.run + 1 if learner.own_power[at] > 0 else 0
    if (probing.talk_left <= 0 and not stands_by) or _has_talked_too_long(probing, learner):
        probing.testing, probing.evidence = 1, 0.0
        _plan_next_pause(probing, learner)
        return True
    is_prompted = learner.neighbour_turned_busy and learner.own_power[at] > 0
    if is_prompted and not (probing.prompted or stands_by):
        probing.testing, probing.evidence, probing.prompted = 1, 0.0, 1
        return True
    if probing.testing and learner.own_power[at] == 0:
        shift = deflection(learner)
        probing.evidence += shift * (learner.score - shift / 2)
        # The model may hold that PU as unlikely as a false alarm, and needs twice the evidence.
        probing.testing = -TUNING.pause_ends < probing.evidence < 2 * TUNING.alarm
        return bool(probing.testing)
    return False
