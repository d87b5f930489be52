"""Tell the user of a running node's doubts, and of a policy that nothing holds to the limit."""

import math

from ..errors import warn
from ..learning.audit import Estimate
from ..learning.learner import RECENT_BURSTS
from ..scenario import Scenario
from .doubts import CROWDED

_LONG_TALK = 50  # of the PU's mean cycles, as designed


class LimitAlarm:
    """Warns when the recent estimate goes over the limit by more than chance explains.

    Where adaptive has the last word it mends that itself, so only its doubts are told. The alarm
    waits for ``fewest_bursts``, and warns again only after the estimate has been under the limit.
    """

    def __init__(self, fewest_bursts: int = 5) -> None:
        self._fewest_bursts = fewest_bursts
        self._raised = self._told_of_long_talk = False
        self._doubts = set[str]()

    def warn_of_doubts(self, estimate: Estimate, acts_on_them: bool) -> None:
        """Give each doubt once, if the node acts on it. Every node acts on too many peers."""
        for name in sorted(estimate.doubts.keys() - self._doubts):
            if acts_on_them or name == CROWDED:
                warn(estimate.doubts[name])
                self._doubts.add(name)

    def check(self, estimate: Estimate, scenario: Scenario) -> None:
        """Look at the latest estimate of a node that follows its floor."""
        self.warn_of_doubts(estimate, acts_on_them=True)
        if scenario.is_guarded:
            return
        long_talk = _LONG_TALK * (1 / scenario.arrival + 1 / scenario.departure)
        if estimate.slots_since_silent > long_talk and not self._told_of_long_talk:
            self._told_of_long_talk = True
            warn(
                f"the node has talked for {estimate.slots_since_silent:,} slots without a pause. "
                "Either no PU is there, or one is hidden under the node's own signal, where the "
                "self-audit cannot hear it; the policy adaptive pauses to find out"
            )
        ratio, limit = estimate.recent_collision_ratio, scenario.max_collision / scenario.nodes
        if ratio is None or ratio <= limit or estimate.bursts < self._fewest_bursts:
            self._raised = False
            return
        # A burst's collisions vary about as much as their mean, and so does its length.
        error = math.sqrt(2 / min(estimate.bursts, 2 * RECENT_BURSTS))
        if self._raised or ratio < limit * (1 + 2 * error):
            return
        self._raised = True
        warn(
            f"by the node's own estimate, the collision ratio is {ratio:.2g}, over "
            f"{'the' if scenario.nodes == 1 else 'its share of the'} limit {limit:g}. The PU "
            "is not the one designed for; use the policy adaptive, or the shield"
        )
