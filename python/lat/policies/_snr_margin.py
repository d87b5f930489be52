"""The limit is a ceiling, not a target: keep a margin of SNR wherever it is nearly free.

The design with the least waste spends the whole collision limit. With a strong PU it does so by
putting its threshold just under that PU's energy. That buys a trace of airtime, and misses a PU
that is a little weaker. So the design is made for a weaker PU, as far as the waste hardly rises.
"""

import bisect
import dataclasses
import functools
from collections.abc import Callable

from ..errors import InputError
from ..support.units import from_db, to_db
from ..theory.energy import EnergyLaw
from ..theory.receiver import Receiver
from .interface import Problem, Solution

_CLEAR = 8.0  # standard deviations of a silent slot; a PU nearer the noise has no margin to spare
_DEAREST_SLOT = 0.02  # of the idle time; where a slot is more than this, it is no trace
_FULL_PRICE_DB = 14.0  # a smaller margin may cost only its share of the waste allowed


def with_snr_margin(
    problem: Problem, solve: Callable[[Receiver], Solution], most_waste: float
) -> Solution:
    """The solution for the weakest PU that adds little to the waste ratio.

    A lower threshold also hears the last part of each burst, so the node returns up to a slot
    later. That much is allowed, and ``most_waste`` more.

    ``solve(assumed)`` designs for that receiver, and predicts for the problem's own. The margin
    is a whole number of decibels, and is shown as the setting ``snr_margin_db``.
    """
    scenario, receiver = problem.scenario, problem.receiver
    deviation = EnergyLaw(receiver, 0, scenario.slot_samples, scenario.fading).deviation()
    weakest = _CLEAR * deviation + receiver.snr_wall(scenario.noise_uncertainty_db)
    widest = max(int(to_db(receiver.signal / weakest)), 0)

    @functools.cache
    def at(margin_db: int) -> Solution:
        return solve(receiver.with_weaker_pu(margin_db))

    def waste(margin_db: int) -> float:
        prediction = at(margin_db).prediction
        assert prediction
        return prediction.waste_ratio

    def allowed(margin_db: int) -> float:
        later_return = min(scenario.arrival, _DEAREST_SLOT) * (1 - from_db(-margin_db))
        return later_return + most_waste * min(margin_db / _FULL_PRICE_DB, 1)

    def too_dear(margin_db: int) -> bool:
        try:
            return waste(margin_db) - waste(0) > allowed(margin_db)
        except InputError:  # so weak a PU cannot be vacated in time
            return True

    margin = widest
    if widest and too_dear(widest):
        margin = bisect.bisect_left(range(1, widest), True, key=too_dear)
    solution = at(margin)
    return dataclasses.replace(solution, settings=solution.settings | {"snr_margin_db": margin})
