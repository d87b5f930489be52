"""The supervisor: the policy adaptive, which runs on every slot beside whichever policy decides.

It is the node's only learner, so the self-audit, the shield and the noise floor of every policy all
come from it. When adaptive is the policy, it is the supervisor too, and there is no other.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ..learning.floors import floor_over
from ..policies.adaptive import LOOKS_ON, Adaptive, compare_states
from ..policies.interface import Decision, decision
from ..sensing.slot import Levels, Slot
from ..support.jit import Linked, jit
from ..support.units import from_db
from .settings import NodeSettings

_ANY_SLOT = Slot(0, 0.0, 0.0, 0.0, 0.0, False, 0.0, Levels(), 0.0, 0.0, 0.0)


class Outcome(NamedTuple):
    """What the policy and its supervisor make of a slot."""

    wish: Decision  # the policy's
    is_vetoed: bool
    gain: float  # of the input, which the policy saw taken out
    noise: float  # the floor that the policy was told
    estimate: float  # of the collision ratio so far


class Supervisor(NamedTuple):
    """``adaptive`` with its kernels, and how the floor that it learns changes a fixed design."""

    adaptive: Adaptive
    ask: Linked  # its decide
    compare: Linked | None  # compare_states, if there are several
    designed: Levels
    finds_floor: bool
    follows_floor: bool
    most_rise: float  # of the noise, as a factor

    @classmethod
    def of(cls, settings: NodeSettings) -> "Supervisor | None":
        """None for a node that needs no learner."""
        if (adaptive := settings.supervisor) is None:
            return None
        several = settings.scenario.channels > 1
        return cls(
            adaptive,
            ask=Linked(Adaptive.decide, adaptive, adaptive.guess, _ANY_SLOT),
            compare=Linked(compare_states, adaptive.guess[None]) if several else None,
            designed=Levels.of(settings.assumed),
            finds_floor=settings.finds_floor,
            follows_floor=settings.follows_floor,
            most_rise=from_db(settings.track_db),
        )


@jit(inline=True)
def _floor_in_force(supervisor: Supervisor, floors: Any, own_power: float) -> tuple[float, float]:
    """How the learnt ``floors`` change a fixed design: by a gain, and by a rise of the noise.

    A floor that has fallen is taken for a lower gain, which has weakened the PU as much. One that
    has risen is taken for more noise, which has not strengthened the PU. Each is the safe reading.
    """
    if not supervisor.follows_floor:
        return 1.0, 1.0
    silent = floor_over(floors, supervisor.designed, 0.0)
    here = floor_over(floors, supervisor.designed, own_power) if own_power > 0 else silent
    usual_gain = silent if supervisor.finds_floor else 1.0
    if here < usual_gain:
        return here, 1.0
    return usual_gain, min(max(silent / usual_gain, 1.0), supervisor.most_rise)


@jit(inline=True)
def _within(verdict: Decision, policy: Any, state: np.ndarray, slot: Slot) -> Decision:
    """What ``policy`` decides; with None, the supervisor's ``verdict``."""
    if policy is None:
        return verdict
    return policy.decide(state, slot)


@jit(inline=True)
def supervise(
    supervisor: Supervisor | None, states: np.ndarray, policy: Any, state: np.ndarray, slot: Slot
) -> Outcome:
    """Have the supervisor, with its ``states``, and then the policy decide on a slot."""
    if supervisor is None:
        return Outcome(
            _within(decision(0.0), policy, state, slot), False, 1.0, slot.noise, math.nan
        )
    verdict = supervisor.ask.call(supervisor.adaptive, states, slot)
    gain, rise = _floor_in_force(supervisor, states[0].learner.floors, slot.own_power)
    corrected = Slot(
        number=slot.number,
        energy=slot.energy / gain,
        own_power=slot.own_power,
        own_fourth=slot.own_fourth,
        sent=slot.sent,
        after_gap=slot.after_gap,
        noise=slot.noise * rise,
        levels=slot.levels,
        leak=slot.leak,
        share_kept=slot.share_kept,
        contenders=slot.contenders,
    )
    wish = _within(verdict, policy, state, corrected)
    has_a_say = states[0].role != LOOKS_ON or supervisor.finds_floor
    is_vetoed = has_a_say and wish.grant > verdict.grant
    return Outcome(wish, is_vetoed, gain, corrected.noise, verdict.estimate)


@jit(inline=True)
def _call_if_any(kernel: Linked | None, states: np.ndarray) -> None:
    if kernel is not None:
        kernel.call(states)


@jit(inline=True)
def compare_all(supervisor: Supervisor | None, states: np.ndarray) -> None:
    """Let each channel's learner know what the others have shown in this slot."""
    if supervisor is not None:
        _call_if_any(supervisor.compare, states)
