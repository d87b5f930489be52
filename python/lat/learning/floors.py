"""Learn the noise and the residual self-interference, and follow them when they move.

A slot without the PU has the mean energy noise + residual·own_power. A Kalman filter follows the
two through the slots that the PU was probably not in. A sudden step leaves no such slots, so two
CUSUM tests watch for one: energy that keeps falling under the floor, and energy that is too high
whenever the node starts to talk, which a PU could not know.

Page's test for a shift of δ standard deviations adds δ·(score − δ/2) in each slot.
"""

import math
from typing import Any

import numpy as np

from ..sensing.order_statistic import nth_smallest
from ..sensing.slot import Levels
from ..sensing.threshold_adaptation import energy_variance
from ..support.jit import jit
from .strengths import ROOT_BIAS
from .tuning import TUNING
from .wander import WANDER, note_error

_STARTS = 8  # the latest starts of talking that are kept

# Weighted least-squares sums over the slots of a block, of their own power p and their energy e.
_SUMS = np.dtype([(name, "f8") for name in ("weight", "p", "p_squared", "e", "p_e")])
_COVARIANCE = np.dtype([(name, "f8") for name in ("noise", "both", "residual")])
# A CUSUM test for a floor that has fallen, and the sums over the slots since it left zero.
_FALL = np.dtype([(name, "f8") for name in ("cusum", "slots", "energy", "power")])

FLOOR_MODEL = np.dtype(
    [
        ("samples", "f8"),  # in a sensing window
        ("noise", "f8"),
        ("residual", "f8"),
        ("weakest", "f8"),  # the SNR of the weakest protected PU
        ("covariance", _COVARIANCE),  # of the two estimates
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
    return max(covariance.noise + power * (2 * covariance.both + power * covariance.residual), 0.0)


@jit(inline=True)
def floor_over(model: Any, designed: Levels, power: float) -> float:
    """The floor at this own power, over the ``designed`` one; 1 unless it differs significantly."""
    assumed = designed.noise + designed.residual * power
    floor = model.noise + model.residual * power
    differs = (floor - assumed) ** 2 > TUNING.significant**2 * floor_uncertainty(model, power)
    return floor / assumed if differs else 1.0


@jit(inline=True)
def normal_score(energy: float, floor: float, variance: float) -> tuple[float, float]:
    """How many standard deviations ``energy`` is over the floor, and 1 over that deviation.

    Both are of the energy's fourth root, which is very nearly normal (Hawkins and Wixley, 1986).
    """
    relative, root = variance / floor**2, math.sqrt(math.sqrt(floor))
    per_sigma = 4 / (root * math.sqrt(relative))
    mean = root * (1 - ROOT_BIAS * relative)
    return (math.sqrt(math.sqrt(energy)) - mean) * per_sigma, per_sigma


@jit(inline=True)
def note_slot(model: Any, energy: float, power: float, white: float, idle: float) -> None:
    """Take in a past slot, in which the PU was off with the probability ``idle``.

    ``white`` is the variance of its energy, were the spread 1.
    """
    talking, error = int(power > 0), energy - model.noise - model.residual * power
    variance = white * model.spread[talking]
    score = error / math.sqrt(variance)
    weight = idle / variance if abs(score) < TUNING.outlier else 0.0
    sums = model.sums
    sums.weight += weight
    sums.p += weight * power
    sums.p_squared += weight * power * power
    sums.e += weight * energy
    sums.p_e += weight * energy * power
    if floor_uncertainty(model, power) > TUNING.settled_floor * variance:
        return  # the floor's own error would pass for spread
    weight = idle * (min(power, 1.0) if talking else 1.0)
    slots = min(model.spread_slots[talking] + weight, TUNING.memory_slots)
    model.spread_slots[talking] = slots
    model.spread[talking] *= 1 + weight / slots * (min(score * score, TUNING.clear**2) - 1)


@jit(inline=True)
def _clear(sums: Any) -> None:
    sums.weight = sums.p = sums.p_squared = sums.e = sums.p_e = 0.0


@jit()
def _correct(model: Any, power: float, energy: float, variance: float) -> None:
    """The Kalman filter's update, for a measurement of the floor at this own power."""
    covariance = model.covariance
    of_noise = covariance.noise + power * covariance.both
    of_residual = covariance.both + power * covariance.residual
    is_strong = model.residual * power > TUNING.strong_residual * model.noise
    if is_strong or (power and model.wander[1].deviation):
        of_noise = 0.0  # a change is then far likelier to be the residual's
    total = of_noise + power * of_residual + variance
    error = (energy - model.noise - model.residual * power) / total
    model.noise = max(model.noise + of_noise * error, 1e-6 * model.noise, 1e-30)
    model.residual += of_residual * error
    if model.residual < 0:
        model.noise = max(model.noise + model.residual * min(power, 1.0), 1e-6 * model.noise)
        model.residual = 0.0
    covariance.noise = max(covariance.noise - of_noise * of_noise / total, 0.0)
    covariance.both -= of_noise * of_residual / total
    covariance.residual = max(covariance.residual - of_residual * of_residual / total, 0.0)


@jit()
def end_block(model: Any) -> None:
    """Update the floors from the slots that were noted since the last call."""
    sums = model.sums
    if sums.p_squared > 0:  # those sums equal one measurement while talking, and one while silent
        power, weight = sums.p_squared / sums.p, sums.p**2 / sums.p_squared
        energy = sums.p_e / sums.p
        _correct(model, power, energy, 1 / weight)
        sums.weight, sums.e = sums.weight - weight, sums.e - weight * energy
    silent_slots = sums.weight * model.noise**2 * model.spread[0] / model.samples
    if silent_slots > 1e-3:  # and not just the rounding error of that difference
        _correct(model, 0.0, sums.e / sums.weight, 1 / sums.weight)
    _clear(sums)
    covariance = model.covariance  # a floor that is unheard for long grows no vaguer than is known
    if covariance.noise < TUNING.known_floor * floor_variance(model, 0.0, 0.0):
        covariance.noise += (TUNING.noise_drift * model.weakest * model.noise) ** 2
    if covariance.residual < TUNING.known_floor * floor_variance(model, 1.0, 1.0):
        covariance.residual += (TUNING.residual_drift * (model.noise + model.residual)) ** 2
    least, most = 1 / TUNING.spread_range, TUNING.spread_range * model.samples
    for talking in range(2):
        model.spread[talking] = min(max(model.spread[talking], least), most)


@jit()
def jump_to(model: Any, power: float, energy: float, slots: float) -> None:
    """Forget the floor at this own power, and take the mean ``energy`` of so many slots for it."""
    relative = floor_variance(model, power, power) / (model.noise + model.residual * power) ** 2
    variance = relative * energy**2 / slots
    if power > 0 and energy >= model.noise:
        model.residual = (energy - model.noise) / power
        model.covariance.residual = variance / power**2
    else:
        # The residual may have taken up the step while the node talked.
        model.covariance.residual += (energy - model.noise) ** 2
        model.noise, model.covariance.noise = energy, variance
        model.residual = 0.0 if power > 0 else model.residual
    model.covariance.both = 0.0
    for fall in (model.silent_fall, model.talking_fall):
        fall.cusum = fall.slots = fall.energy = fall.power = 0.0
    _clear(model.sums)
    model.rise = model.wander[int(power > 0)].recent_error = 0.0


@jit(inline=True)
def note_wander(model: Any, power: float, variance: float, score: float, idle: float) -> None:
    """Take in the newest slot, which was ``idle`` with this probability before it was heard.

    Its own energy must not count for that, or every rise of the floor would pass for a PU.
    ``variance`` is that behind its ``score``, over the squared floor.
    """
    unsure = floor_uncertainty(model, power) / (model.noise + model.residual * power) ** 2
    if unsure < TUNING.known_floor * variance and score < TUNING.significant:
        error = max(score, -TUNING.significant) * math.sqrt(variance)
        note_error(model.wander[int(power > 0)], error, unsure, idle)


@jit(inline=True)
def _follow_fall(model: Any, energy: float, power: float, under: float) -> bool:
    """Page's test for a fall of two standard deviations; this slot is so many ``under`` the floor.

    Its sum is kept over δ, and no slot counts for more than a significant one.
    """
    fall = model.talking_fall if power > 0 else model.silent_fall
    fall.cusum = max(fall.cusum + min(under, TUNING.significant) - 1, 0.0)
    if fall.cusum == 0:
        fall.slots = fall.energy = fall.power = 0.0
        return False
    fall.slots += 1
    fall.energy += energy
    fall.power += power
    if fall.cusum <= TUNING.fall_slots * (TUNING.significant - 1):
        return False
    jump_to(model, fall.power / fall.slots, fall.energy / fall.slots, fall.slots)
    return True


@jit()
def _follow_rise(model: Any, energy: float, power: float, over: float) -> bool:
    """Page's test for a rise of one standard deviation, on the slots in which talking starts.

    A busy band meets some starts with its PU, but a risen residual meets them all. So none of the
    latest may be clearly under the old residual, and their lower median must be clearly over it.
    """
    model.starts[model.start_count % _STARTS] = (energy - model.noise) / power
    model.start_count += 1
    model.rise = max(model.rise + min(over, TUNING.loudest_start) - 0.5, 0.0)
    if model.rise <= TUNING.alarm or model.start_count < _STARTS:
        return False
    model.rise = 0.0
    half_shift = math.sqrt(floor_variance(model, 1.0, 1.0)) / 2
    lowest, median = nth_smallest(model.starts, 0), nth_smallest(model.starts, _STARTS // 2 - 1)
    if lowest <= model.residual - half_shift or median <= model.residual + half_shift:
        return False
    jump_to(model, 1.0, model.noise + median, _STARTS / 2)
    return True


@jit(inline=True)
def watch_for_steps(
    model: Any, energy: float, power: float, variance: float, score: float, starts: bool
) -> bool:
    """Both CUSUM tests on the newest slot; returns whether a floor was moved.

    ``starts`` says that the node talks in it after a silent slot in which the band was idle.
    """
    # The wander lasts from slot to slot, so only what lies significantly beyond it may add up.
    wander = model.wander[int(power > 0)].deviation
    slack = (TUNING.significant - 1) * min(wander / math.sqrt(variance), 1.0) if wander else 0.0
    if _follow_fall(model, energy, power, -score - slack):
        return True
    if starts and power > TUNING.least_power:
        return _follow_rise(model, energy, power, score - slack)
    return False
