"""The loop delay on a radio: what its host needs, and what the collision limit affords."""

from typing import NamedTuple

from ..node.timing import assumed_lead, delay_for
from ..scenario import Scenario
from ..sensing.calibration import Calibration
from .advice import affordable_delay


class LoopDelay(NamedTuple):
    """In slots."""

    needed: int  # by the host that the calibration timed
    usual: int  # for a user who gives none

    @classmethod
    def of(
        cls, scenario: Scenario, measured: Calibration, transit_samples: int, extra_seconds: float
    ) -> "LoopDelay":
        """For a radio whose buffers hold so many samples, and a host that needs this much more.

        The usual delay allows for all of that, unless the limit cannot afford it. It is then
        shorter, but not under the delay of a host that nobody has measured.
        """
        rate = scenario.samp_rate
        assert rate
        assumed = assumed_lead(transit_samples, rate)
        host = max(measured.radio.get("lead_seconds", assumed), 0)
        leads = min(host + extra_seconds, assumed), host, host + extra_seconds
        shortest, needed, advised = (
            delay_for(lead, rate, scenario.slot_length, measured.delay_samples or 0)
            for lead in leads
        )
        return cls(needed, max(min(advised, affordable_delay(scenario)), shortest))
