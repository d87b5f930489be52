"""An account for each class of bursts, so that one PU's airtime is no credit against another.

A class is a peak in the histogram of strengths that a deep valley parts from the next. If its short
bursts are far shorter than its long ones, those are two classes again. Each class sets a price on
its own bursts, and the node talks while the priced risk is under 1. These are the Lagrange
multipliers of one limit for each class.
"""

import math
from typing import Any

import numpy as np

from ...learning.floor_rule import SURVEY_SLOTS
from ...learning.forward_backward import BURSTS, BUSY, COLLIDED
from ...learning.strengths import CELLS, FAINT
from ...learning.traffic_model import KINDS
from ...learning.tuning import TUNING
from ...support.jit import jit
from .account import ACCOUNT, blind_risk, book, is_overdrawn, log_level, response_bursts

CLASSES = np.dtype(
    [
        ("peaks", "i8"),
        ("first", "i8", CELLS + 1),  # the weakest cell of each peak
        ("top", "i8", CELLS),  # and its commonest
        ("among_peers", "?"),  # whose faint signals must earn nothing, even for the shortest bursts
        ("several", "?"),  # classes
        ("overdrawn", "?"),  # any of them
        # Every cell books the whole of its class, so a class that splits or joins keeps its past.
        ("accounts", ACCOUNT, (KINDS, CELLS)),
        ("price", "f4", (KINDS, CELLS)),  # 1 over the risk that is tolerated
        ("price_of_arrival", "f8"),  # the mean price of a new burst
    ],
    align=True,
)


@jit(inline=True)
def _total(values: np.ndarray, kinds: tuple[int, int], cells: tuple[int, int]) -> float:
    """The sum of ``values`` [kind, cell] over these two ranges."""
    total = 0.0
    for kind in range(*kinds):
        for g in range(*cells):
            total += values[kind, g]
    return total


@jit(inline=True)
def _sums(counts: np.ndarray, kinds: tuple[int, int], cells: tuple[int, int]) -> tuple:
    """The slots of PU, the slots of collision, and the bursts, likewise."""
    airtime, collided = _total(counts[BUSY], kinds, cells), _total(counts[COLLIDED], kinds, cells)
    return airtime, collided, max(_total(counts[BURSTS], kinds, cells), 1e-9)


@jit(inline=True)
def _was_heard(learner: Any, kinds: tuple[int, int], g: int) -> bool:
    """Whether bursts of this strength have gone on while the node was silent.

    Others may be its own signal, or only what the model allows for under that. The weakest
    protected strength and those under it may be the floor's own error.
    """
    airtime, collided, bursts = _sums(learner.by_strength, kinds, (g, g + 1))
    return g > FAINT and airtime - collided > TUNING.outlasting * bursts + TUNING.shortest_class


@jit()
def _heard_sums(
    learner: Any, counts: np.ndarray, kinds: tuple[int, int], cells: tuple[int, int]
) -> tuple[float, float, float]:
    """As ``_sums``, but only of the strengths that were heard."""
    airtime, collided, bursts = 0.0, 0.0, 1e-9
    for g in range(*cells):
        if _was_heard(learner, kinds, g):
            more = _sums(counts, kinds, (g, g + 1))
            airtime, collided, bursts = airtime + more[0], collided + more[1], bursts + more[2]
    return airtime, collided, bursts


@jit(inline=True)
def _is_a_pu(learner: Any, g: int, among_peers: bool) -> bool:
    """Whether the bursts of one strength can be the peak of a class."""
    airtime, _, bursts = _sums(learner.by_strength, (0, KINDS), (g, g + 1))
    floors = learner.floors
    enough = bursts > TUNING.fewest_bursts or airtime > SURVEY_SLOTS
    is_common = learner.traffic.weights[g] > TUNING.rarest_class
    still_comes = is_common or airtime > SURVEY_SLOTS * max(bursts, 1)
    samples = airtime / bursts * floors.samples / floors.spread[0]  # in one burst
    is_clear = learner.strengths.centre[g] ** 2 * samples > TUNING.clear**2
    is_long = among_peers or airtime > TUNING.shortest_class * bursts
    return enough and still_comes and is_clear and is_long and _was_heard(learner, (0, KINDS), g)


@jit()
def _find_peaks(classes: Any, learner: Any) -> None:
    """A cell's height is its share of the bursts or of the airtime, whichever is more."""
    airtime, _, bursts = _sums(learner.by_strength, (0, KINDS), (0, CELLS))
    count, peak, valley, valley_at = 0, 0.0, 0.0, 0
    for g in range(FAINT, CELLS):
        own_airtime, _, own_bursts = _sums(learner.by_strength, (0, KINDS), (g, g + 1))
        height = max(own_bursts / bursts, own_airtime / (airtime + 1e-9))
        is_pu = _is_a_pu(learner, g, classes.among_peers)
        if is_pu and valley < TUNING.valley * min(peak, height):
            count, peak = count + 1, 0.0
            classes.first[count] = valley_at
        if is_pu and height > peak:
            peak, classes.top[count] = height, g
        if height == peak or height < valley:
            valley, valley_at = height, g
    classes.peaks, classes.first[count + 1] = count + 1, CELLS


@jit()
def _has_two_lengths(learner: Any, cells: tuple[int, int]) -> bool:
    """Whether most bursts of a peak are shorter than the rest, beyond any heavy tail."""
    short = int(learner.traffic.departure[1] > learner.traffic.departure[0])
    airtime, _, bursts = _heard_sums(learner, learner.by_strength, (short, short + 1), cells)
    long = 1 - short, 2 - short
    long_airtime, _, long_bursts = _heard_sums(learner, learner.by_strength, long, cells)
    length, long_length = airtime / bursts, long_airtime / max(long_bursts, 1.0)
    are_many = bursts > max(long_bursts, TUNING.recent_bursts)
    return are_many and TUNING.shortest_class < length < long_length / TUNING.lengths_apart


@jit(inline=True)
def _masked_credit(learner: Any, airtime: float, first_stronger: int) -> float:
    """A class's whole airtime, over the ``airtime`` that was heard.

    A rare PU is taken to be on under the stronger ones as often as elsewhere, and is not collided
    with there. They may take turns instead, so that credit is bounded.
    """
    everyone = _total(learner.by_strength[BUSY], (0, KINDS), (0, CELLS))
    stronger = _total(learner.by_strength[BUSY], (0, KINDS), (first_stronger, CELLS))
    if airtime > TUNING.valley * stronger:
        return 1.0
    idle = everyone * learner.traffic.mean_departure / learner.traffic.mean_arrival
    return min(1 + stronger / idle, TUNING.masked_credit)


@jit()
def _price_class(
    classes: Any,
    learner: Any,
    kinds: tuple[int, int],
    peak: int,
    limit: float,
    nodes: float,
    highest_risk: float,
) -> None:
    """Book the last block for these kinds of the bursts of one peak, and price them."""
    traffic, cells = learner.traffic, (classes.first[peak], classes.first[peak + 1])
    airtime, collided, _ = _heard_sums(learner, learner.block_by_strength, kinds, cells)
    past_airtime, past_collided, bursts = _heard_sums(learner, learner.by_strength, kinds, cells)
    if classes.among_peers:
        # A burst that the node's own signal hid is easily taken for a faint peer's.
        collided = _sums(learner.block_by_strength, kinds, cells)[1]
        past_collided = _sums(learner.by_strength, kinds, cells)[1]
    length, share = (1 + past_airtime) / max(bursts, 1.0), 1e-9
    for kind in range(*kinds):
        share += traffic.burst_odds[kind] * _total(traffic.weights_by_kind, (kind, kind + 1), cells)
    allowed = limit * _masked_credit(learner, 1 + past_airtime, cells[1])
    base_risk = blind_risk(limit * nodes, traffic.mean_arrival * share * length)
    ceiling = math.log(highest_risk / base_risk)

    account = classes.accounts[kinds[0], classes.top[peak]]
    per_burst = math.sqrt(nodes) * limit * length
    account.scale = response_bursts(bursts) * per_burst
    account.most_credit = TUNING.saved_bursts * per_burst
    book(account, collided, allowed * airtime, ceiling)
    # A new class must not live on the credit of the one that it was part of.
    account.debt = max(account.debt, past_collided - allowed * past_airtime)
    classes.overdrawn |= is_overdrawn(account)

    # Silence would pay a debt hardly faster than a risk far under that one does.
    price = math.exp(-min(max(log_level(account), -TUNING.deepest_class), ceiling)) / base_risk
    classes.price_of_arrival += share * price
    for kind in range(*kinds):
        for g in range(*cells):
            classes.accounts[kind, g], classes.price[kind, g] = account, price


@jit()
def set_prices(classes: Any, learner: Any, limit: float, nodes: float, highest_risk: float) -> None:
    """Book the last block against ``limit``, and price each class for one of ``nodes``."""
    _find_peaks(classes, learner)
    classes.price_of_arrival, classes.overdrawn = 0.0, False
    classes.several = classes.peaks > 1 or _has_two_lengths(learner, (0, CELLS))
    classes.several |= classes.among_peers and learner.totals[BURSTS] > TUNING.recent_bursts
    for peak in range(classes.peaks if classes.several else 0):
        cells = classes.first[peak], classes.first[peak + 1]
        together = 1 if _has_two_lengths(learner, cells) else KINDS
        for kind in range(0, KINDS, together):
            kinds = kind, kind + together
            _price_class(classes, learner, kinds, peak, limit, nodes, highest_risk)
    for kind in range(0 if classes.several else KINDS):
        for g in range(CELLS):
            classes.accounts[kind, g].base = classes.accounts[kind, g].debt = 0.0


@jit(reorder=True)
def priced_risk(classes: Any, trellis: Any, at: int, horizon: np.ndarray) -> float:
    """The risk for slot k+d, with each class at its price. Row ``at`` is slot k."""
    risk = 0.0
    for kind in range(KINDS):
        busy = np.float32(0)
        for g in range(CELLS):
            busy += trellis.busy[at, kind, g] * classes.price[kind, g]
        arrives = trellis.idle[at, kind] * classes.price_of_arrival
        risk += busy * horizon[1, kind] + arrives * horizon[0, kind]
    return risk
