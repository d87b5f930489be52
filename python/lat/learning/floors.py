"""Learn the noise and the residual self-interference, and follow them when they move.

A slot without the PU has the mean energy noise + residual·own_power. A Kalman filter follows the
two through the slots that the PU was probably not in. A sudden step leaves no such slots, so two
CUSUM tests watch for one: energy that keeps falling under the floor, and energy that is too high
whenever the node starts to talk, which a PU could not know.
"""

import math
from typing import Any

import numpy as np

from ..sensing.order_statistic import nth_smallest
from ..sensing.slot import Levels
from ..sensing.threshold_adaptation import energy_variance
from ..support.jit import jit
from .wander import WANDER, note_error

_NOISE_WANDER, _RESIDUAL_WANDER = 1.5e-3, 5e-4  # standard deviations in a block, as shares
# A steady drift is followed without lag, as in an alpha-beta filter, and makes the noise less sure.
_TREND_GAIN, _TREND_BLOCKS, _TREND_DOUBT, _LARGEST_STEP = 0.04, 100.0, 3.0, 0.02
_TREND_SLOTS = 16.0  # a block that is worth fewer silent slots says little of the trend
_SPREAD_SLOTS = 8000.0  # the memory of the spread
_FALL_SLACK, _FALL_ALARM = 1.0, 12.0  # of the CUSUM tests, in standard deviations
_RISE_SLACK, _RISE_ALARM = 0.5, 8.0
_WANDER_SLACK = 3.0  # standard deviations of the wander, which a step must exceed too
_STARTS = 8  # the latest starts of talking that are kept

# Weighted least-squares sums over the slots of a block, of their own power p and their energy e.
_SUMS = np.dtype([(name, "f8") for name in ("weight", "p", "p_squared", "e", "p_e")])
# A CUSUM test for a floor that has fallen, and the sums over the slots since it left zero.
_FALL = np.dtype([(name, "f8") for name in ("cusum", "slots", "energy", "power")])

FLOOR_MODEL = np.dtype(
    [
        ("samples", "f8"),  # in a sensing window
        ("noise", "f8"),
        ("residual", "f8"),
        ("least_step", "f8"),  # as a share of the noise; a smaller fall is left to the filter
        ("trend", "f8"),  # the share by which the noise changes in a block
        ("covariance", "f8", 3),  # of noise², noise·residual and residual²
        ("spread", "f8", 2),  # variance of slot energy over that of white noise: silent, talking
        ("spread_slots", "f8", 2),  # how many slots each rests on
        ("wander", WANDER, 2),  # of the silent floor, and of the talking one
        ("sums", _SUMS),
        ("silent_fall", _FALL),
        ("talking_fall", _FALL),
        ("rise", "f8"),
        ("starts", "f8", _STARTS),  # the residual that each start of talking suggested
        ("start_count", "i8"),
    ],
    align=True,
)


@jit(inline=True)
def floor_variance(model: Any, power: float, fourth: float) -> float:
    """The variance of a slot's energy without the PU, were the floors known exactly."""
    levels = Levels(model.noise, model.residual, 0.0, model.spread[0], model.spread[1])
    return energy_variance(levels, model.noise, power, fourth, 0.0) / model.samples


@jit(inline=True)
def floor_uncertainty(model: Any, power: float) -> float:
    """The variance of the estimate of that slot's floor."""
    covariance = model.covariance
    return max(covariance[0] + power * (2 * covariance[1] + power * covariance[2]), 0.0)


@jit(inline=True)
def normal_score(energy: float, floor: float, variance: float) -> tuple[float, float]:
    """How many standard deviations ``energy`` is over the floor, and 1 over that deviation.

    Both are of the energy's fourth root, which is very nearly normal (Hawkins and Wixley, 1986).
    """
    relative, root = variance / floor**2, math.sqrt(math.sqrt(floor))
    per_sigma = 4 / (root * math.sqrt(relative))
    return (math.sqrt(math.sqrt(energy)) - root * (1 - 3 / 32 * relative)) * per_sigma, per_sigma


@jit(inline=True)
def note_slot(model: Any, energy: float, power: float, white: float, idle: float) -> None:
    """Take in a past slot, in which the PU was off with the probability ``idle``.

    ``white`` is the variance of its energy, were the spread 1.
    """
    talking, error = int(power > 0), energy - model.noise - model.residual * power
    variance = white * model.spread[talking]
    score = error / math.sqrt(variance)
    weight = idle / variance if abs(score) < 8 else 0.0
    sums = model.sums
    sums.weight += weight
    sums.p += weight * power
    sums.p_squared += weight * power * power
    sums.e += weight * energy
    sums.p_e += weight * energy * power
    if floor_uncertainty(model, power) > 0.1 * variance:
        return
    # No PU lowers the energy, so a slot far under the floor counts whatever was believed of it.
    weight = (1.0 if score < -3.5 else idle) * (min(power, 1.0) if talking else 1.0)
    slots = min(model.spread_slots[talking] + weight, _SPREAD_SLOTS)
    model.spread_slots[talking] = slots
    model.spread[talking] *= 1 + weight / slots * (min(score * score, 25.0) - 1)


@jit(inline=True)
def _clear(sums: Any) -> None:
    sums.weight = sums.p = sums.p_squared = sums.e = sums.p_e = 0.0


@jit()
def _correct(model: Any, power: float, energy: float, variance: float) -> None:
    """The Kalman filter's update, for a measurement of the floor at this own power."""
    covariance = model.covariance
    of_noise = covariance[0] + power * covariance[1]
    of_residual = covariance[1] + power * covariance[2]
    if model.residual * power > 5 * model.noise or (power and model.wander[1].deviation):
        of_noise = 0.0  # a change is then far likelier to be the residual's
    total = of_noise + power * of_residual + variance
    error = (energy - model.noise - model.residual * power) / total
    model.noise = max(model.noise + of_noise * error, 1e-6 * model.noise, 1e-30)
    model.residual += of_residual * error
    if model.residual < 0:
        model.noise = max(model.noise + model.residual * min(power, 1.0), 1e-6 * model.noise)
        model.residual = 0.0
    covariance[0] = max(covariance[0] - of_noise * of_noise / total, 0.0)
    covariance[1] -= of_noise * of_residual / total
    covariance[2] = max(covariance[2] - of_residual * of_residual / total, 0.0)


@jit()
def end_block(model: Any) -> None:
    """Update the floors from the slots that were noted since the last call."""
    sums, before = model.sums, model.noise
    slots = sums.weight * floor_variance(model, 0.0, 0.0)
    if sums.p_squared > 0:  # those sums equal one measurement while talking, and one while silent
        power, weight = sums.p_squared / sums.p, sums.p**2 / sums.p_squared
        energy = sums.p_e / sums.p
        _correct(model, power, energy, 1 / weight)
        sums.weight, sums.e = sums.weight - weight, sums.e - weight * energy
    if sums.weight * model.noise**2 > 1e-3 * model.samples / model.spread[0]:
        _correct(model, 0.0, sums.e / sums.weight, 1 / sums.weight)
    _clear(sums)
    most = 0.25 * floor_variance(model, 0.0, 0.0)  # unheard for long, it is still no vaguer
    step = min(max(model.noise / before - 1, -_LARGEST_STEP), _LARGEST_STEP)
    model.trend += _TREND_GAIN * min(slots / _TREND_SLOTS, 1.0) * step - model.trend / _TREND_BLOCKS
    if model.covariance[0] < most:
        model.noise *= 1 + model.trend
        model.covariance[0] += (
            _NOISE_WANDER**2 + (_TREND_DOUBT * model.trend) ** 2
        ) * model.noise**2
    if model.covariance[2] < 0.25 * floor_variance(model, 1.0, 1.0):
        model.covariance[2] += (_RESIDUAL_WANDER * (model.noise + model.residual)) ** 2
    for talking in range(2):
        model.spread[talking] = min(max(model.spread[talking], 0.25), 4 * model.samples)


@jit()
def jump_to(model: Any, power: float, energy: float, slots: float) -> None:
    """Forget the floor at this own power, and take the mean ``energy`` of so many slots for it."""
    relative = floor_variance(model, power, power) / (model.noise + model.residual * power) ** 2
    variance = relative * energy**2 / slots
    if power > 0 and energy >= model.noise:
        model.residual = (energy - model.noise) / power
        model.covariance[2] = variance / power**2
    else:
        # The residual may have taken up the step while the node talked.
        model.covariance[2] += (energy - model.noise) ** 2
        model.noise, model.covariance[0] = energy, variance
        model.residual = 0.0 if power > 0 else model.residual
    model.covariance[1] = 0.0
    for fall in (model.silent_fall, model.talking_fall):
        fall.cusum = fall.slots = fall.energy = fall.power = 0.0
    _clear(model.sums)
    model.rise = model.trend = model.wander[int(power > 0)].recent_error = 0.0


@jit(inline=True)
def note_wander(model: Any, power: float, variance: float, score: float, idle: float) -> None:
    """Take in the newest slot, which was ``idle`` with this probability before it was heard.

    Its own energy must not count for that, or every rise of the floor would pass for a PU.
    ``variance`` is that behind its ``score``, over the squared floor.
    """
    unsure = floor_uncertainty(model, power) / (model.noise + model.residual * power) ** 2
    if unsure < variance / 3 and score < 4:
        error = max(score, -4.0) * math.sqrt(variance)
        note_error(model.wander[int(power > 0)], error, unsure, idle)


@jit(inline=True)
def watch_for_steps(
    model: Any, energy: float, power: float, variance: float, score: float, starts: bool
) -> bool:
    """Page's CUSUM tests on the newest slot; returns whether a floor was moved.

    ``starts`` says that the node talks in it after a silent slot in which the band was idle.
    """
    fall = model.talking_fall if power > 0 else model.silent_fall
    wander = model.wander[int(power > 0)].deviation
    slack = _WANDER_SLACK * min(wander / math.sqrt(variance), 1.0) if wander else 0.0
    least = model.least_step * model.noise / (model.noise + model.residual * power)
    slack = max(slack, least / math.sqrt(variance) - _FALL_SLACK)
    fall.cusum = max(fall.cusum + min(-score - slack, 4.0) - _FALL_SLACK, 0.0)
    if fall.cusum > 0:
        fall.slots, fall.energy, fall.power = (
            fall.slots + 1,
            fall.energy + energy,
            fall.power + power,
        )
    else:
        fall.slots = fall.energy = fall.power = 0.0
    if fall.cusum > _FALL_ALARM:
        jump_to(model, fall.power / fall.slots, fall.energy / fall.slots, fall.slots)
        return True
    if starts and power > 0.25:
        model.starts[model.start_count % _STARTS] = (energy - model.noise) / power
        model.start_count += 1
        model.rise = max(model.rise + min(score - slack, 2.0) - _RISE_SLACK, 0.0)
        if model.rise > _RISE_ALARM and model.start_count >= _STARTS:
            model.rise = _RISE_ALARM / 2
            sigma = math.sqrt(floor_variance(model, 1.0, 1.0))
            # A busy band meets some starts with its PU. A risen residual meets them all.
            if nth_smallest(model.starts, 0) > model.residual - sigma / 2 and (
                nth_smallest(model.starts, 3) > model.residual + sigma / 2
            ):
                jump_to(model, 1.0, model.noise + nth_smallest(model.starts, 3), _STARTS / 2)
                return True
    return False
