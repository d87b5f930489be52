"""Carry a design over to a slot whose floor is not one of the two that it was made for.

A design knows two slots: silent, and full at the nominal power. A real one may be partly filled,
or lie on noise that has drifted. The node knows both, so it takes the nearer of the two designs
and shifts its threshold to this slot's floor. It then keeps either the distance from the floor or
the miss probability, whichever gives the lower threshold.
"""

import math

from ..support.jit import jit
from .slot import Levels, Slot


@jit(inline=True)
def energy_variance(
    levels: Levels, noise: float, own_power: float, own_fourth: float, signal: float
) -> float:
    """Ns times the variance of slot energy, with a PU of power ``signal``."""
    quiet = levels.spread0 * noise**2
    own = levels.spread1 * (levels.noise + levels.residual) ** 2 - levels.spread0 * levels.noise**2
    own -= 2 * levels.noise * levels.residual
    floor = noise + levels.residual * own_power
    without = max(quiet + 2 * noise * levels.residual * own_power + own * own_fourth, 1e-3 * quiet)
    return without + signal * (2 * floor + signal)


@jit(inline=True)
def _is_full_or_silent(slot: Slot) -> bool:
    full = abs(slot.own_power - 1) < 1e-4 and abs(slot.own_fourth - 1) < 1e-3
    return slot.own_power == 0 or full


@jit(inline=True)
def _is_as_designed(slot: Slot) -> bool:
    return slot.levels.noise == 0 or (slot.noise == slot.levels.noise and _is_full_or_silent(slot))


@jit()
def _compare_with_design(slot: Slot) -> tuple[int, float, float, float]:
    """How this slot's law of energy with the PU on differs from the nearer designed one.

    Returns (that design's own state, how far the floor is shifted, the design's mean energy with
    the PU on, the ratio of the standard deviations).
    """
    levels, noise, signal = slot.levels, slot.noise, slot.levels.signal
    floor = noise + levels.residual * slot.own_power
    nearer = _is_full_or_silent(slot) or floor**2 >= noise * (noise + levels.residual)
    talking = int(slot.own_power > 0 and nearer)
    shift = floor - levels.noise - levels.residual * talking
    stretch = math.sqrt(
        energy_variance(levels, noise, slot.own_power, slot.own_fourth, signal)
        / energy_variance(levels, levels.noise, talking, talking, signal)
    )
    return talking, shift, floor - shift + signal, stretch


@jit(inline=True)
def threshold_for(slot: Slot, eps0: float, eps1: float) -> float:
    """The threshold for this slot, which misses the PU no more often than ε0 or ε1 would."""
    if _is_as_designed(slot):
        return eps1 if slot.own_power > 0 else eps0
    talking, shift, with_pu, stretch = _compare_with_design(slot)
    designed = eps1 if talking else eps0
    stretched = with_pu + (designed - with_pu) * stretch
    return shift + (min(designed, stretched) if slot.levels.signal > 0 else stretched)


@jit(inline=True)
def as_designed(slot: Slot) -> tuple[int, float]:
    """The same rule, for a policy with tables in place of thresholds.

    Returns (the own state to assume, the energy mapped to that state's nominal floor).
    """
    if _is_as_designed(slot):
        return int(slot.own_power > 0), slot.energy
    talking, shift, with_pu, stretch = _compare_with_design(slot)
    shifted = slot.energy - shift
    return talking, max(shifted, with_pu + (shifted - with_pu) / stretch)
