"""An account for each class of strength, so that one PU's airtime is no credit against another.

A class is a peak in the histogram of strengths that a deep valley parts from the next. Each class
sets a price on its own strengths, and the node talks while the priced risk is under 1. These are
the Lagrange multipliers of one limit for each class.
"""

import math
from typing import Any

import numpy as np

from ...learning.learner import BURSTS, BUSY, COLLIDED, SHORTEST_CLASS
from ...learning.strengths import CELLS, FAINT
from ...learning.traffic_model import KINDS
from ...support.jit import jit
from .account import ACCOUNT, SAVED_BURSTS, SCALE_BURSTS, book, log_level

_VALLEY = 0.1  # of the lower peak
_LOWEST_PEAK = 0.01  # as a share of the bursts or of the airtime
_CLEAR = 5.0  # standard deviations of the noise, over a whole burst
_FEWEST_BURSTS, _FEWEST_SLOTS = 4.0, 1000.0  # a peak needs one or the other

CLASSES = np.dtype(
    [
        ("count", "i8"),
        ("first", "i8", CELLS + 1),  # the weakest cell of each class
        ("peak", "i8", CELLS),  # and its commonest
        # Every cell books the whole of its class, so a class that splits or joins keeps its past.
        ("accounts", ACCOUNT, CELLS),
        ("price", "f4", CELLS),  # 1 over the risk that is tolerated
        ("price_of_arrival", "f8"),  # the mean price of a new burst
    ],
    align=True,
)


@jit(inline=True)
def _is_a_pu(learner: Any, g: int) -> bool:
    """Whether the bursts of one strength can be the peak of a class."""
    heard, traffic, floors = learner.by_strength[:, g], learner.traffic, learner.floors
    airtime, bursts = heard[BUSY], max(heard[BURSTS], 1e-9)
    enough = bursts > _FEWEST_BURSTS or airtime > _FEWEST_SLOTS
    still_comes = traffic.weights[g] > _LOWEST_PEAK / 2 or airtime > _FEWEST_SLOTS * max(bursts, 1)
    samples = airtime / bursts * floors.samples / floors.spread[0]  # in one burst
    is_clear = learner.strengths.centre[g] ** 2 * samples > _CLEAR**2
    outlasts_node = airtime - heard[COLLIDED] > 2 * bursts  # the node's own signal would not
    is_long = airtime > SHORTEST_CLASS * bursts
    return enough and still_comes and is_clear and outlasts_node and is_long


@jit()
def _find_classes(classes: Any, learner: Any) -> None:
    heard = learner.by_strength
    bursts, airtime = 1e-9, 1e-9
    for g in range(CELLS):
        bursts, airtime = bursts + heard[BURSTS, g], airtime + heard[BUSY, g]
    count, peak, valley, valley_at = 0, 0.0, 0.0, 0
    for g in range(FAINT, CELLS):
        height = max(heard[BURSTS, g] / bursts, heard[BUSY, g] / airtime)
        is_pu = _is_a_pu(learner, g)
        lower = min(peak, height * is_pu)
        if lower > _LOWEST_PEAK and valley < _VALLEY * lower:
            count, peak = count + 1, 0.0
            classes.first[count] = valley_at
        if is_pu and height > peak:
            peak, classes.peak[count] = height, g
        if height == peak or height < valley:
            valley, valley_at = height, g
    classes.count, classes.first[count + 1] = count + 1, CELLS


@jit()
def set_prices(classes: Any, learner: Any, limit: float, highest_risk: float) -> None:
    """Book the last block against ``limit``, and price each strength."""
    traffic, block, heard = learner.traffic, learner.block_by_strength, learner.by_strength
    _find_classes(classes, learner)
    classes.price_of_arrival = 0.0
    for which in range(classes.count):
        cells = range(classes.first[which], classes.first[which + 1])
        airtime = collided = share = 0.0
        slots, bursts = 1.0, 1e-3
        for g in cells:
            airtime, collided = airtime + block[BUSY, g], collided + block[COLLIDED, g]
            slots, bursts = slots + heard[BUSY, g], bursts + heard[BURSTS, g]
            share += traffic.weights[g]
        length = slots / max(bursts, 1.0)
        # A node that heard nothing while it talked would about keep the limit at this risk.
        blind_risk = min(2 * limit * traffic.mean_arrival * share * length, 0.5)
        ceiling = math.log(highest_risk / blind_risk)
        for g in cells:
            account = classes.accounts[g]
            account.scale = SCALE_BURSTS * limit * length
            account.most_credit = SAVED_BURSTS * limit * length
            if classes.count > 1:
                book(account, collided, limit * airtime, ceiling)
            else:
                account.base = account.debt = 0.0
        level = min(log_level(classes.accounts[classes.peak[which]]), ceiling)
        for g in cells:
            classes.price[g] = math.exp(min(-level, 40.0)) / blind_risk
        classes.price_of_arrival += share * classes.price[cells.start]


@jit(reorder=True)
def priced_risk(classes: Any, trellis: Any, at: int, horizon: np.ndarray) -> float:
    """The risk for slot k+d, with each strength at its price. Row ``at`` is slot k."""
    risk = 0.0
    for kind in range(KINDS):
        busy = np.float32(0)
        for g in range(CELLS):
            busy += trellis.busy[at, kind, g] * classes.price[g]
        arrives = trellis.idle[at, kind] * classes.price_of_arrival
        risk += busy * horizon[1, kind] + arrives * horizon[0, kind]
    return risk
