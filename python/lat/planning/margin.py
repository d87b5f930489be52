"""Design for the air, where the PU is never exactly as strong as assumed.

A design spends the whole collision limit. With a PU that is easy to detect, it does so by putting
its thresholds right under the PU's energy, which buys no airtime and fails for a PU a little
weaker. So it is designed for a weaker PU instead, as far as that costs next to nothing.
"""

from .. import checks
from ..policies.custom import Policy
from ..scenario import Scenario
from ..sensing.calibration import Calibration
from .advice import hidden_by_noise
from .designing import Design, design, design_for

_MARGINS_DB = (3.0, 1.5, 0.7)
_AFFORDABLE = 0.01  # of the idle time


def _weaker(scenario: Scenario, margin_db: float) -> Scenario:
    return scenario.replace(snr_db=max(scenario.snr_db - margin_db, -60))


def _free_margin(scenario: Scenario, calibration: Calibration) -> float:
    if scenario.policy not in ("exact", "optimal", "belief", "lbt"):
        return 0.0
    quick = scenario.replace(policy="optimal") if scenario.policy == "belief" else scenario

    def waste(margin_db: float) -> float:
        trial = _weaker(quick, margin_db)
        receiver = calibration.receiver(trial)
        if hidden_by_noise(trial, receiver):
            return 2.0 + margin_db
        return design_for(trial, receiver).waste_ratio or 0.0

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
    return design(weaker, calibration=calibration, policy=policy or scenario.policy)
