"""The rule for the noise floor, which every policy keeps.

The floor falls freely. A level over a stated, a calibrated or an earlier floor is a PU for as long
as it stays, since a PU that stays on looks just like noise that has risen. If it was a change of
gain, that costs the node its airtime until it is told. The other mistake would break the limit.

Only a drift that is too slow for a PU is followed upwards, by the Kalman filter in floors.py.
"""

import math
from typing import Any

import numpy as np

from ..support.jit import jit
from . import floors
from .forward_backward import BLOCK
from .lowest_level import lowest_level
from .tuning import TUNING

SURVEY_SLOTS = 1024  # silent slots in which the noise is looked for

SURVEY = np.dtype(
    [
        ("energies", "f8", SURVEY_SLOTS),  # of silent slots
        ("slots", "i8"),  # how many there have been since the band was last idle
        ("bursts_on_top", "i8"),  # that came and went meanwhile
        ("usual_burst", "f8"),  # the mean burst, in slots, as it was known before; 0 if never idle
        ("listening", "i8"),  # 1 until the noise has first been found
        ("assumed", "f8"),  # the noise that the user gave
        ("highest", "f8"),  # that the noise can be, by the user's word; inf if none was given
        ("confirmed", "?"),  # whether the noise was found there, or is calibrated
        ("anchor", "f8"),  # the noise as silent slots show it; a confirmed one follows no step
        ("leak", "f8"),  # of the node from other channels, which every level includes
        ("first", "f8"),  # the floor as it was first found, without that leak
        ("settled", "f8"),  # the floor at the end of the last block
        ("talked", "i8"),  # slots since the floor last fell by a step
        ("raised_level", "f8"),  # that has lasted, and is taken for a PU; else 0
        ("mistaken_floor", "f8"),  # on which the node talked until it fell; else 0
    ],
    align=True,
)


@jit(inline=True)
def _is_near(level: float, floor: float, weakest: float) -> bool:
    """Whether the two differ by too little for a protected PU, whose SNR is ``weakest``."""
    return abs(level - floor) < TUNING.near * weakest * floor


@jit(inline=True)
def _is_the_noise(survey: Any, model: Any, level: float, relative: float, weakest: float) -> bool:
    """Whether a level is the floor as it is now, as silence last showed it, or as it first was.

    ``relative`` is its variance over its squared mean. Noise that varies more than white noise is
    at first found too low, by up to its deviation.
    """
    if not survey.confirmed and model.spread[0] > TUNING.not_white:
        weakest = max(weakest, TUNING.significant * relative**0.5)
    for known in (model.noise, survey.anchor, survey.first + survey.leak):
        if _is_near(level, known, weakest):
            return True
    return False


@jit(inline=True)
def _accepts_first_floor(survey: Any, level: float, weakest: float) -> bool:
    """Whether the lowest level at the start is taken for the noise. If none was stated, any is.

    One over the assumed noise, but within its error, is taken if several bursts have come and gone
    on top of it, or after a long wait.
    """
    is_stated = survey.highest < math.inf
    if is_stated and level >= survey.assumed * (1 + TUNING.near * weakest):
        if level > survey.highest:
            survey.raised_level = level if survey.slots > SURVEY_SLOTS else 0.0
            return False
        if survey.bursts_on_top <= 1 and survey.slots < TUNING.longest_wait:
            return False
    survey.confirmed = is_stated and _is_near(level, survey.assumed, weakest)
    return True


@jit(inline=True)
def _accepts_later_floor(
    survey: Any, model: Any, level: float, relative: float, weakest: float
) -> bool:
    """Whether the lowest level of a band that has long seemed busy is taken for the noise."""
    if survey.slots <= SURVEY_SLOTS:
        return False
    if level <= model.noise or _is_the_noise(survey, model, level, relative, weakest):
        return True
    lasting = max(TUNING.lasting_bursts * survey.usual_burst, TUNING.longest_wait)
    if survey.slots >= lasting or not survey.usual_burst:
        survey.raised_level = level
    return False


@jit()
def look_for_noise(survey: Any, model: Any, weakest: float) -> bool:
    """Look at the latest SURVEY_SLOTS energies; returns whether the floor was set from them."""
    level, relative, slots, bursts = lowest_level(survey.energies, 1 / model.samples)
    survey.bursts_on_top += bursts
    if survey.listening:
        accepted = _accepts_first_floor(survey, level, weakest)
    else:
        accepted = _accepts_later_floor(survey, model, level, relative, weakest)
    if not accepted:
        return False
    spread, by_chance = relative * model.samples, math.sqrt(2 / slots)  # of a sample variance
    if abs(spread / model.spread[0] - 1) > TUNING.significant * by_chance:
        model.spread[1] *= max(spread / model.spread[0], 1.0)
        model.spread[0] = spread
    floors.jump_to(model, 0.0, level, TUNING.survey_worth * slots)
    survey.listening, survey.settled, survey.anchor = 0, level, level
    return True


@jit(inline=True)
def note_idle(survey: Any) -> None:
    """The band is idle, so whatever level it had has ended."""
    survey.slots = survey.bursts_on_top = 0
    survey.raised_level = 0.0


@jit(inline=True)
def note_silence(survey: Any, energy: float, idle: float, noise: float, weakest: float) -> None:
    """Take a silent slot, which was ``idle`` with this probability, into the anchor."""
    is_wild = energy >= 2 * noise  # and would count, however small ``idle`` is
    if _is_near(noise, survey.anchor, weakest) and not is_wild:
        survey.anchor += idle * (energy - survey.anchor) / TUNING.anchor_slots


@jit()
def follow_floor(survey: Any, noise: float, weakest: float) -> bool:
    """Take the floor as it is now; returns whether it has fallen by as much as a PU.

    Unless it had been confirmed, the earlier floor may have held a PU all along. A slow fall counts
    too, if it ends at the noise that the user gave.
    """
    sank = not survey.confirmed and _is_near(noise, survey.assumed, weakest)
    before = max(survey.settled, survey.first + survey.leak) if sank else survey.settled
    fell = noise * (1 + weakest) < before
    if fell and not survey.confirmed:
        if survey.talked > BLOCK:
            survey.mistaken_floor = before
        survey.talked, survey.anchor = 0, noise
        survey.first = min(survey.first, noise - survey.leak)
    survey.settled = noise
    return fell
