"""Tell the user of a running node when its own estimate is over the limit, or in doubt."""

import math

from ..errors import warn
from ..scenario import Scenario
from .audit import Estimate
from .doubts import CROWDED, WARNED_ONCE
from .learner import RECENT_BURSTS

_LONG_TALK = 50  # of the PU's mean cycles, as designed


class LimitAlarm:
    """Warns when the recent estimate goes over the limit by more than chance explains.

    It waits for ``fewest_bursts``, and warns again only after the estimate has been back under the
    limit.
    """

    def __init__(self, fewest_bursts: int = 5) -> None:
        self._fewest_bursts = fewest_bursts
        self._raised = self._told_of_long_talk = False
        self._doubts = set[str]()

    def warn_of_doubts(self, estimate: Estimate, scenario: Scenario) -> None:
        """Give each doubt that the last estimate did not have, if the policy acts on the model."""
        for name in sorted(estimate.doubts.keys() - self._doubts):
            if scenario.learns or name == CROWDED:
                warn(estimate.doubts[name])
        self._doubts = set(estimate.doubts) | self._doubts & WARNED_ONCE

    def check(self, estimate: Estimate, scenario: Scenario) -> None:
        """Look at the latest estimate."""
        self.warn_of_doubts(estimate, scenario)
        long_talk = _LONG_TALK * (1 / scenario.arrival + 1 / scenario.departure)
        never_pauses = estimate.slots_since_silent > long_talk and not scenario.learns
        if never_pauses and not self._told_of_long_talk:
            self._told_of_long_talk = True
            warn(
                f"the node has talked for {estimate.slots_since_silent:,} slots without a pause. "
                "Either no PU is there, or one is hidden under the node's own signal, where the "
                "self-audit cannot hear it; --policy adaptive pauses to find out"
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
        way_out = (
            "The node is holding back until it has made up for that"
            if scenario.learns
            else "The PU is not the one designed for; --policy adaptive learns it as it runs"
        )
        warn(
            f"by the node's own estimate, the collision ratio is {ratio:.2g}, over "
            f"{'the' if scenario.nodes == 1 else 'its share of the'} limit {limit:g}. {way_out}"
        )
