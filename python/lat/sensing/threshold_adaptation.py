"""The floor under each slot: where it is now, and what that does to a design.

A design knows two slots: silent, and full at the nominal power. A real one may be partly filled,
or lie on noise that has drifted. The node knows both, so it moves the nearer of the two designs
to that slot's floor. It can keep the distance from the floor, or the chance of missing the PU;
it takes whichever is more cautious.

``power`` and ``fourth`` are the means of |tx|² and |tx|⁴ in a slot, over their nominal values.
"""

import math

import numpy as np

from ..jit import jit
from ..policies.rules import Rule

# The head of a policy's memory. DRIFT is the noise over the designed noise.
DRIFT, _SLOTS, _SUM, _WEIGHT, _QUIET_BLOCKS, _PENDING, MEMORY_USED = range(7)


@jit(inline=True)
def is_nominal(power: float, fourth: float) -> bool:
    """Whether a slot is one of the two that a design knows."""
    return power == 0 or (abs(power - 1) < 1e-4 and abs(fourth - 1) < 1e-3)


@jit(inline=True)
def _variance(rule: Rule, noise: float, power: float, fourth: float, signal: float) -> float:
    """Ns times the variance of slot energy."""
    quiet = rule.spread0 * noise**2
    own = rule.spread1 * (rule.noise + rule.residual) ** 2 - rule.spread0 * rule.noise**2
    own -= 2 * rule.noise * rule.residual
    floor = noise + rule.residual * power
    without = max(quiet + 2 * noise * rule.residual * power + own * fourth, 1e-3 * quiet)
    return without + signal * (2 * floor + signal)


@jit()
def adapt(
    rule: Rule, noise: float, energy: float, power: float, fourth: float
) -> tuple[int, float, float]:
    """The design to go by, its threshold on this floor, and the energy on the designed floor."""
    floor = noise + rule.residual * power
    nearer = is_nominal(power, fourth) or floor**2 >= noise * (noise + rule.residual)
    talking = int(power > 0 and nearer)
    shift = floor - rule.noise - rule.residual * talking
    anchor = floor - shift + rule.signal
    stretch = math.sqrt(
        _variance(rule, noise, power, fourth, rule.signal)
        / _variance(rule, rule.noise, talking, talking, rule.signal)
    )
    kept = rule.eps1 if talking else rule.eps0
    stretched = anchor + (kept - anchor) * stretch
    threshold = min(kept, stretched) if rule.signal > 0 else stretched
    moved = max(energy - shift, anchor + (energy - shift - anchor) / stretch)
    return talking, threshold + shift, moved


@jit()
def follow(rule: Rule, memory: np.ndarray, energy: float, power: float, fourth: float) -> None:
    """Learn the noise from blocks of slots that are quiet and have quiet neighbours.

    A block is long enough for the designed PU to stand eight deviations clear of its mean.
    """
    noise = rule.noise * memory[DRIFT]
    silent = rule.spread0 * noise**2 / rule.window
    variance = _variance(rule, noise, power, fourth, 0.0) / rule.window
    length = min(max(64 * silent / rule.signal**2, 16.0), 4096.0) if rule.signal > 0 else 16.0
    memory[_SLOTS] += 1
    memory[_SUM] += (energy - noise - rule.residual * power) / variance
    memory[_WEIGHT] += 1 / variance
    if memory[_SLOTS] < length:
        return
    weight = memory[_WEIGHT]
    mean, reach = memory[_SUM] / weight, 4 / math.sqrt(weight)
    if mean < reach and (rule.signal == 0 or mean < rule.signal / 2):
        if memory[_QUIET_BLOCKS] >= 2:
            drift = memory[DRIFT] + memory[_PENDING] / rule.noise
            memory[DRIFT] = min(max(drift, 1 / rule.max_drift), rule.max_drift)
        memory[_QUIET_BLOCKS] += 1
        memory[_PENDING] = max(mean, -reach) * min(weight * silent / length, 1.0) / 12
    else:
        memory[_QUIET_BLOCKS] = 0
    memory[_SLOTS] = memory[_SUM] = memory[_WEIGHT] = 0
