"""The transmit power at which a policy carries the most."""

import dataclasses
import functools
import warnings
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from ..errors import InputError, LatWarning
from ..policies.custom import OwnPolicy
from ..scenario import Scenario
from ..support import checks
from ..support.files import PathLike
from ..theory.receiver import Receiver
from .designing import Design, design, design_for, resolve
from .node_settings import node_settings
from .world import World

_SIMULATED_SLOTS = 2**17  # at each power, where nothing predicts the throughput


def _simulated_throughput(scenario: Scenario, own: OwnPolicy | None) -> float:
    """On the engine slots, always with the same seed; 0 if a user's policy breaks the limit."""
    with warnings.catch_warnings():  # the design that wins gives its own
        warnings.simplefilter("ignore", LatWarning)
        world = World(scenario, None, 0)
        settings = node_settings(world.design(own))
        loop, tally = world.slot_loop(settings), world.tally(settings)
        while tally.slots < _SIMULATED_SLOTS:
            tally.add(loop.run())
    run = tally.measurement()
    return 0.0 if own and run.collision_ci[0] > scenario.max_collision else run.throughput or 0.0


def best_power(
    max_tx_power_db: float, scenario: Scenario | PathLike | None = None, **parameters: Any
) -> Design:
    """The design with the highest true throughput at any power up to a cap.

    The power is in its ``scenario.tx_power_db``. Throughput can have a peak where the
    self-interference starts to hide the PU, and rises again far beyond; the better one wins.
    Where no throughput is predicted, as with several channels, each power is simulated. The best
    is then the setting ``simulated_throughput``.

    Args:
        max_tx_power_db: the cap, in dB over the noise.
        scenario, parameters: as for ``design``.
    """
    base, own = resolve(scenario, parameters)
    cap = checks.number("max_tx_power_db", max_tx_power_db, -60, 120)
    at_cap = base.replace(tx_power_db=cap)
    predicts = base.is_alone_on_one_channel and not (own or base.learns)
    if predicts and design_for(at_cap, Receiver.ideal(at_cap), True)._solution.half_duplex:
        # It never hears itself.
        return design(at_cap)

    def candidate(power_db: float) -> Scenario:
        return base.replace(tx_power_db=round(float(power_db), 3) if power_db < cap else cap)

    @functools.cache
    def loss(power_db: float) -> float:
        trial = candidate(power_db)
        if not predicts:
            return -_simulated_throughput(trial, own)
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
    plan = design(candidate(best), policy=own or base.policy)
    if predicts:
        return plan
    if own and not loss(best):
        raise InputError(f"at no power does {base.policy} both send and keep the collision limit")
    return dataclasses.replace(plan, settings=plan.settings | {"simulated_throughput": -loss(best)})
