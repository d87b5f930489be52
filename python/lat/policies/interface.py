"""What a policy's file is given, and what it gives back. docs/extending.md has an example.

The file has ``design(problem) -> Solution``. The solution holds a NamedTuple of the policy's
parameters, whose class has the two methods of ``CompiledPolicy``.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..scenario import Scenario
from ..sensing.slot import Slot
from ..support.jit import jit
from ..theory.limits import Prediction
from ..theory.receiver import Receiver


class Decision(NamedTuple):
    """A policy's answer to slot k. Make one with ``decision``, which explains the fields."""

    grant: float
    threshold: float
    belief: float
    decided: bool
    busy: bool
    estimate: float
    risk: float


@jit(inline=True)
def decision(
    grant: float,
    threshold: float = math.nan,
    belief: float = math.nan,
    decided: bool = True,
    busy: bool = True,
    estimate: float = math.nan,
    risk: float = math.nan,
) -> Decision:
    """A policy's answer. Only ``grant`` and ``risk`` act; the rest is for traces and plots.

    Args:
        grant: the share of slot k+d that may be sent, from its head; as a rule 1 or 0.
        threshold: what the energy was compared with.
        belief: P(PU busy).
        decided: False where an earlier decision is only held.
        busy: False where nothing is granted although the band is idle, so as to sense.
        estimate: the collision ratio so far; only adaptive gives one.
        risk: P(PU busy in slot k+d), by which the node ranks channels; by default ``belief``.
    """
    risk = belief if math.isnan(risk) else risk
    return Decision(np.float64(grant), threshold, belief, bool(decided), bool(busy), estimate, risk)


class CompiledPolicy(Protocol):
    """A policy's parameters, as a NamedTuple of numbers and arrays that do not change."""

    def new_state(self) -> Any:
        """What the policy remembers between slots, before it has seen any: an array."""

    def decide(self, state: Any, slot: Slot) -> Decision:
        """The kernel. It is not called for a slot that was lost or not finite: that is busy."""


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A designed policy.

    Attributes:
        policy: its parameters and its kernel.
        receiver: the floors and the PU that those parameters assume.
        prediction: its long-run figures in the problem's world, where they can be known.
        eps0, eps1: its fixed thresholds, if it has any, as mean powers.
        settings: what else ``gr-lat design`` should show of it.
        window: the samples that it senses at the end of each slot; None for all.
        whole_slots: whether it grants only whole slots.
        half_duplex: whether it ignores what it hears while it talks.
        warnings: what its user must be told.
    """

    policy: CompiledPolicy
    receiver: Receiver
    prediction: Prediction | None = None
    eps0: float | None = None
    eps1: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    window: int | None = None
    whole_slots: bool = True
    half_duplex: bool = False
    warnings: tuple[str, ...] = ()


Simulator = Callable[[Scenario, Solution, Receiver, int], tuple[Prediction, float]]
"""Runs a solution on a receiver for some slots, always on the same random numbers.

Returns its figures, and the standard error of its collision ratio.
"""


@dataclass(frozen=True)
class Problem:
    """What to design for. A ``rough`` solution may be quick, and only fit for comparing."""

    scenario: Scenario
    receiver: Receiver
    simulate: Simulator
    rough: bool = False
