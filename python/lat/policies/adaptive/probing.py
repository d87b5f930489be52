"""Pauses that the node makes whatever it believes, so that no protected PU can stay unheard.

Only silent slots show the noise, or a weak PU under a strong residual. Each pause is Wald's
sequential probability ratio test for the weakest PU: it goes on while that PU looks likely. The
pauses come at uneven times, which a periodic PU cannot hide between.
"""

from typing import Any

import numpy as np

from ...jit import jit
from ...learning.forward_backward import RING
from ...learning.strengths import FAINT

_IDLE, _BUSY = -1.0, 14.0  # the log likelihood ratios that end the test
_SHARE, _SHARE_IF_HIDDEN = 0.001, 0.003  # of the time that the pauses take
_HIDDEN = 0.35  # standard deviations of a talking slot; under it, the weakest PU could hide
_LONGEST_TALK = 4096  # slots, on average
_GOLDEN_RATIO = 0.6180339887

PROBING = np.dtype(
    [
        ("talk_left", "i8"),  # slots until the next pause
        ("pauses", "i8"),
        ("testing", "i8"),  # 1 from a pause until its test has ended
        ("evidence", "f8"),  # the test's log likelihood ratio
    ],
    align=True,
)


@jit(inline=True)
def _deflection(learner: Any) -> float:
    """The weakest protected PU, in standard deviations of a silent slot."""
    floors = learner.floors
    return learner.strengths.centre[FAINT] * np.sqrt(floors.samples / floors.spread[0])


@jit()
def _plan_next_pause(probing: Any, learner: Any) -> None:
    floors, deflection = learner.floors, _deflection(learner)
    hidden = deflection * floors.noise < _HIDDEN * (floors.noise + floors.residual)
    slots_per_test = 1 + 2 / deflection**2
    usual = min(slots_per_test / (_SHARE_IF_HIDDEN if hidden else _SHARE), _LONGEST_TALK)
    probing.pauses += 1
    probing.talk_left = int(usual * (0.5 + probing.pauses * _GOLDEN_RATIO % 1))


@jit(inline=True)
def must_pause(probing: Any, learner: Any) -> bool:
    """Whether slot k+d is to be silent, given the newest slot k."""
    at = (learner.heard - 1) % RING
    probing.talk_left -= 1
    if probing.talk_left <= 0:
        probing.testing, probing.evidence = 1, 0.0
        _plan_next_pause(probing, learner)
        return True
    if probing.testing and learner.own_power[at] == 0:
        shift = _deflection(learner)
        probing.evidence += shift * (learner.score - shift / 2)
        probing.testing = _IDLE < probing.evidence < _BUSY
        return bool(probing.testing)
    return False
