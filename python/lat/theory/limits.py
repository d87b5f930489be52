"""What a design predicts, and the search for the boldest design that keeps the limits."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ..errors import InputError
from ..scenario import Scenario


@dataclass(frozen=True)
class Prediction:
    """Long-run figures of one design: numbers, or arrays of them for many designs."""

    collision_ratio: Any
    waste_ratio: Any
    mean_vacate_slots: Any

    def load(self, scenario: Scenario) -> Any:
        """How much of the tighter limit is used: at most 1 keeps both."""
        load = self.collision_ratio / scenario.max_collision
        if scenario.max_vacate_slots is None:
            return load
        return np.maximum(load, self.mean_vacate_slots / scenario.max_vacate_slots)


def boldest(
    load: Callable[[float], float], high: float, near: tuple[float, float] | None = None
) -> float | None:
    """The highest threshold up to ``high`` whose rising ``load`` is at most 1, if there is one.

    ``near`` holds a guess and how far off it may be; it only saves time.
    """
    best = None

    @functools.cache
    def excess(threshold: float) -> float:
        nonlocal best
        over = load(threshold) - 1
        if over <= 0 and (best is None or threshold > best):
            best = threshold
        return 0.0 if -1e-6 < over <= 0 else over

    guess, step = near or (high, high)
    left = right = min(guess, high)
    while right < high and excess(right) < 0:
        left, right, step = right, min(right + step, high), 4 * step
    while left > 0 and excess(left) > 0:
        left, right, step = max(left - step, 0.0), left, 4 * step
    if excess(right) > 0 > excess(left):
        brentq(excess, left, right, xtol=high * 1e-18, rtol=1e-12, maxiter=200, disp=False)
    return best


def cannot_vacate(scenario: Scenario) -> InputError:
    """The error for a limit on the time to vacate that no threshold meets."""
    return InputError(
        f"the policy {scenario.policy} cannot keep max_vacate_slots = {scenario.max_vacate_slots}: "
        f"with delay_slots = {scenario.delay_slots}, even a perfect detector needs about "
        f"{scenario.delay_slots - 0.5:g} slots. Raise the limit or shorten the delay"
    )
