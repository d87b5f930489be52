"""Design for the air, where the PU is never exactly as strong as assumed.

Even where the limit binds, a radio gives up a little airtime for a margin: it is designed for a PU
up to 3 dB weaker. That comes on top of any margin that the policy takes by itself.
"""

from ..policies.custom import Policy
from ..scenario import Scenario
from ..sensing.calibration import Calibration
from ..support import checks, registry
from .advice import hidden_by_noise
from .designing import Design, design_for, design_node
from .viewing import channel_view

_MARGINS_DB = (3.0, 1.5, 0.7)
_AFFORDABLE = 0.01  # of the idle time


def _weaker(scenario: Scenario, margin_db: float) -> Scenario:
    return scenario.replace(snr_db=max(scenario.snr_db - margin_db, -60))


def _free_margin(scenario: Scenario, calibration: Calibration) -> float:
    if scenario.policy == "paper" or scenario.policy not in registry.POLICIES:
        return 0.0  # the first is as published, and nothing is known of a user's own
    if registry.learns(scenario.policy):
        return 0.0

    def waste(margin_db: float) -> float:
        view = channel_view(_weaker(scenario, margin_db), calibration)
        trial, receiver = view.scenario, view.receiver
        if hidden_by_noise(trial, receiver):
            return 2.0 + margin_db
        return design_for(trial, receiver, rough=True).waste_ratio or 0.0

    return next((margin for margin in _MARGINS_DB if waste(margin) <= waste(0) + _AFFORDABLE), 0.0)


def design_with_margin(
    scenario: Scenario,
    calibration: Calibration,
    policy: type[Policy] | None,
    margin_db: float | None,
) -> Design:
    """The design for a PU ``margin_db`` weaker; with None, up to 3 dB at 1% of the airtime."""
    if margin_db is None:
        margin_db = _free_margin(scenario, calibration)
    weaker = _weaker(scenario, checks.number("snr_margin_db", margin_db, 0, 40))
    return design_node(weaker, policy, calibration)
