"""An account for each class of strength, so that one PU's airtime is no credit against another.

A class is a peak in the histogram of strengths that a deep valley parts from the next. Each class
sets a price on its own strengths, and the node talks while the priced risk is under 1. These are
the Lagrange multipliers of one limit for each class.
"""

import math
from typing import Any

import numpy as np

from ...learning.learner import BURSTS, BUSY, COLLIDED
from ...learning.strengths import CELLS, FAINT
from ...learning.survey import SURVEY_SLOTS
from ...learning.traffic_model import KINDS
from ...learning.tuning import TUNING
from ...support.jit import jit
from .account import ACCOUNT, book, log_level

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
    heard, floors = learner.by_strength[:, g], learner.floors
    airtime, bursts = heard[BUSY], max(heard[BURSTS], 1e-9)
    enough = bursts > TUNING.recent_bursts or airtime > SURVEY_SLOTS
    is_common = learner.traffic.weights[g] > TUNING.lowest_peak / 2
    still_comes = is_common or airtime > SURVEY_SLOTS * max(bursts, 1)
    samples = airtime / bursts * floors.samples / floors.spread[0]  # in one burst
    is_clear = learner.strengths.centre[g] ** 2 * samples > TUNING.clear**2
    outlasts_node = airtime - heard[COLLIDED] > 2 * bursts  # the node's own signal would not
    is_long = airtime > TUNING.shortest_class * bursts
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
        if lower > TUNING.lowest_peak and valley < TUNING.valley * lower:
            count, peak = count + 1, 0.0
            classes.first[count] = valley_at
        if is_pu and height > peak:
            peak, classes.peak[count] = height, g
        if height == peak or height < valley:
            valley, valley_at = height, g
    classes.count, classes.first[count + 1] = count + 1, CELLS


@jit(inline=True)
def _masked_credit(learner: Any, airtime: float, first_stronger: int) -> float:
    """A class's whole airtime, over the ``airtime`` that was heard.

    A rare PU is taken to be on under the stronger ones as often as elsewhere, and is not collided
    with there. They may take turns instead, so that credit is bounded.
    """
    stronger = everyone = 0.0
    for g in range(CELLS):
        everyone += learner.by_strength[BUSY, g]
        stronger += learner.by_strength[BUSY, g] * (g >= first_stronger)
    if airtime > TUNING.valley * stronger:
        return 1.0
    idle = everyone * learner.traffic.mean_departure / learner.traffic.mean_arrival
    return min(1 + stronger / idle, TUNING.masked_credit)


@jit()
def set_prices(classes: Any, learner: Any, limit: float, nodes: float, highest_risk: float) -> None:
    """Book the last block against ``limit``, and price each strength for one of ``nodes``."""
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
        airtime *= _masked_credit(learner, slots, cells.stop)
        # A node that heard nothing while it talked would about keep the limit at this risk.
        blind_risk = min(2 * limit * nodes * traffic.mean_arrival * share * length, 0.5)
        ceiling = math.log(highest_risk / blind_risk)
        for g in cells:
            account = classes.accounts[g]
            account.scale = TUNING.gain_bursts * math.sqrt(nodes) * limit * length
            account.most_credit = TUNING.saved_bursts * math.sqrt(nodes) * limit * length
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
