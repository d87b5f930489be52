"""A policy of one's own. Try: gr-lat simulate --policy apps/two_in_a_row.py:TwoInARow"""

import warnings

from gnuradio import lat


class TwoInARow(lat.Policy):
    """The paper's thresholds, but it takes two quiet slots to start and two loud ones to stop."""

    def __init__(self, scenario: lat.Scenario) -> None:
        super().__init__(scenario)
        with warnings.catch_warnings():  # they would be about the paper's rule, and not this one
            warnings.simplefilter("ignore", lat.LatWarning)
            published = lat.design(scenario, policy="paper")
        self.thresholds = published.eps0, published.eps1
        self.busy = self.was_loud = True

    def decide(self, energy: float, transmitting: bool) -> bool:
        self.threshold = self.thresholds[transmitting]
        loud = energy >= self.threshold
        if loud == self.was_loud:
            self.busy = loud
        self.was_loud = loud
        return self.busy
