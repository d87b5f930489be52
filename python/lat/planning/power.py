"""The transmit power at which a policy carries the most."""

import functools
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ..errors import InputError
from ..scenario import Scenario
from ..support import checks
from ..support.files import PathLike
from ..theory.receiver import Receiver
from .designing import Design, design, design_for, resolve


def best_power(
    max_tx_power_db: float, scenario: Scenario | PathLike | None = None, **parameters: Any
) -> Design:
    """The design with the highest true throughput at any power up to a cap.

    The power is in its ``scenario.tx_power_db``. Throughput can have a peak where the
    self-interference starts to hide the PU, and rises again far beyond; the better one wins.

    Args:
        max_tx_power_db: the cap, in dB over the noise.
        scenario, parameters: as for ``design``.
    """
    base, own = resolve(scenario, parameters)
    cap = checks.number("max_tx_power_db", max_tx_power_db, -60, 120)
    at_cap = base.replace(tx_power_db=cap)
    plan = (
        None if own or base.channels > 1 else design_for(at_cap, Receiver.ideal(at_cap), rough=True)
    )
    if plan is None or plan.throughput is None:
        what = base.policy if base.channels == 1 else "a node with several channels"
        raise InputError(f"the best power needs a prediction, and {what} has none; sweep")
    if plan._solution.half_duplex:  # it never hears itself
        return design(at_cap)

    def candidate(power_db: float) -> Scenario:
        return base.replace(tx_power_db=round(float(power_db), 3) if power_db < cap else cap)

    @functools.cache
    def loss(power_db: float) -> float:
        trial = candidate(power_db)
        return -(design_for(trial, Receiver.ideal(trial), True).throughput or 0.0)

    # Going down from the cap, no power can win once its rate with no waste at all is beaten.
    grid = [cap]
    while grid[-1] >= -57 and candidate(grid[-1]).link_rate > -min(map(loss, grid)):
        grid.append(grid[-1] - 3)
    best = min(grid[:-1] or grid, key=loss)
    if best < cap or loss(max(cap - 0.5, -60)) < loss(cap):
        bounds, options = (max(best - 3, -60), min(best + 3, cap)), {"xatol": 0.02, "maxiter": 10}
        peak = minimize_scalar(loss, bounds=bounds, method="bounded", options=options).x
        best = min(best, float(np.clip(peak, *bounds)), key=loss)
    return design(candidate(best))
