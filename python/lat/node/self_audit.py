"""The estimate of a running node: from its policy's own learner, or from one that looks on."""

import numpy as np

from ..learning.audit import Estimate, Onlooker, collision_ratio_of, estimate_of
from ..theory.receiver import Receiver
from .decider import Decider
from .settings import NodeSettings


class SelfAudit:
    """The self-audit of the node that runs ``settings`` with ``decider``.

    A policy that learns is always audited. Any other is if ``settings.audit`` asks for it, and if
    the statistic is the energy, which is all that the learner has a model of.
    """

    def __init__(self, settings: NodeSettings, decider: Decider) -> None:
        self._scenario, self._onlooker = settings.scenario, None
        self._receiver = settings.receiver or Receiver.ideal(settings.scenario)
        self._learner = None
        if hasattr(decider.policy, "learner"):
            self._learner = decider.policy.learner(decider.state)
        elif settings.audit and settings.scenario.statistic == "energy":
            guessed = settings.receiver is None  # thresholds in units that nothing tells
            self._onlooker = Onlooker(
                self._scenario, self._receiver, settings.window_samples, guessed
            )
            self._learner = self._onlooker.learner

    @property
    def needs_slots(self) -> bool:
        """Whether ``observe`` does anything."""
        return self._onlooker is not None

    def take_over(self, old: "SelfAudit") -> None:
        """Go on from the audit of an earlier design. The collisions are counted anew."""
        if self._onlooker and old._onlooker:
            self._onlooker.take_over(old._onlooker)
        if self._learner is not None:
            for name in ("totals", "trusted", "recent"):
                self._learner[name] = 0

    def shift_noise(self, change: float) -> None:
        """Tell the learner that its noise floor moves by this power from now on."""
        if self._learner is not None and change:
            floors = self._learner["floors"]
            floors["noise"] = max(floors["noise"] + change, 1e-3 * floors["noise"])
            self._learner["energy"] += change  # of the slots that hindsight has yet to revisit
            floors["information"] = 0

    def observe(self, measured: np.ndarray, out: np.ndarray) -> None:
        """Take in measured slots, and write the estimate so far into their records."""
        if self._onlooker:
            self._onlooker.observe(measured, out)

    def note_gap(self) -> None:
        """The next slot does not follow the last."""
        if self._onlooker:
            self._onlooker.note_gap()

    @property
    def collision_ratio(self) -> float | None:
        """The estimate's collision ratio alone, which is quick."""
        return None if self._learner is None else collision_ratio_of(self._learner)

    def estimate(self) -> Estimate:
        """The figures so far."""
        if self._learner is None:
            return Estimate()
        return estimate_of(self._learner, self._scenario, self._receiver)
