"""The forward-backward algorithm on the PU's model, as a fixed-lag smoother.

The forward step gives the PU's state now. A backward sweep then revisits each slot with at least
a block of hindsight, and so traces a burst that was found late to its start. The sweep takes two
steps in each slot, so no slot waits for it.

A state is that at the end of a slot. Slots are numbered as they were heard, and kept in a ring.
"""

from typing import Any

import numpy as np

from ..support.jit import jit
from .strengths import CELLS
from .traffic_model import KINDS

BLOCK = 128
LAG = 3 * BLOCK  # slots after which the smoothed figures of a slot are ready
RING = 4 * BLOCK
BUSY, COLLIDED, BURSTS = range(3)  # slots of PU, those in which the node sent too, and arrivals
_F = np.float32
_TINY = _F(1e-15)  # keeps products clear of denormal numbers, which are slow
_TINIER = _F(1e-22)  # does the same for a factor that is yet to be multiplied by _TINY

TRELLIS = np.dtype(
    [
        ("cells", "i8"),  # CELLS; a short loop over that constant is unrolled, and not vectorised
        # The forward pass: each state's probability, and the slot's likelihoods.
        ("busy", "f4", (RING, KINDS, CELLS)),
        ("full", "f4", (RING, CELLS)),
        ("faded", "f4", (RING, CELLS)),  # the share of "full" that is owed to a fade
        ("partial", "f4", (RING, CELLS)),
        ("idle", "f8", (RING, KINDS)),
        ("kinds", "f8", (RING, KINDS)),  # P(busy) for each kind of burst
        ("quiet", "f8", RING),
        ("after_gap", "i1", RING),  # the slot before was not heard, so the chain breaks there
        ("joint_arrival", "f8", RING),  # the chance that a neighbour's new burst is here too
        ("joint_share", "f8"),  # of the recent arrivals, those that came with a neighbour's
        ("sent", "f8", RING),  # the share of the slot in which the node sent
        ("excess", "f8", RING),  # the energy over its floor, with the noise at 1
        ("variance", "f8", RING),  # of that, without a PU
        # The backward pass: the likelihood of all later slots, given each state.
        ("later_busy", "f4", (KINDS, CELLS)),
        ("later_idle", "f8", KINDS),
        ("next_busy", "f4", (KINDS, CELLS)),  # the same, one slot earlier, as it is worked out
        ("next_idle", "f8", KINDS),
        # In the slot that is being settled, for one kind of burst: the chance of each move.
        ("arrives", "f4", CELLS),
        ("goes_on", "f4", CELLS),
        ("leaves", "f4", CELLS),
        ("drawn", "f4", CELLS),  # that strength, at an arrival or within a burst
        # With hindsight: the share of the slot with the PU on, and the chance of each move in it.
        ("share", "f8", RING),
        ("stayed_idle", "f8", RING),
        ("arrived", "f8", RING),
        ("stayed_busy", "f8", RING),
        ("departed", "f8", RING),
        # For each kind and strength, in this block: BUSY, COLLIDED and BURSTS.
        ("by_strength", "f4", (3, KINDS, CELLS)),
    ],
    align=True,
)


@jit(inline=True)
def _arrivals(trellis: Any, model: Any, at: int) -> tuple[float, float]:
    """The chance that each kind of idle time ends in row ``at``.

    The model's rates include the joint arrivals, so only the rest may come at any time. An excess
    would be explained by bursts too weak to refute.
    """
    joint = trellis.joint_arrival[at]
    alone = (1 - trellis.joint_share) * (1 - joint)
    return joint + alone * model.arrival[0], joint + alone * model.arrival[1]


@jit()
def start_afresh(trellis: Any, model: Any, at: int) -> None:
    """Put the long-run odds in row ``at``, as nothing is known of that slot."""
    total = 0.0
    for kind in range(KINDS):
        total += model.idle_odds[kind] / model.arrival[kind]
        total += model.burst_odds[kind] / model.departure[kind]
    for kind in range(KINDS):
        trellis.idle[at, kind] = model.idle_odds[kind] / model.arrival[kind] / total
        trellis.kinds[at, kind] = model.burst_odds[kind] / model.departure[kind] / total
        for g in range(CELLS):
            trellis.busy[at, kind, g] = trellis.kinds[at, kind] * model.weights_by_kind[kind, g]


@jit(reorder=True)
def step_forward(trellis: Any, model: Any, at: int) -> None:
    """The state probabilities of row ``at``, from those before it and its likelihoods."""
    before = (at - 1) % RING
    full, partial = trellis.full[at], trellis.partial[at]
    idle, arrival = trellis.idle[before], _arrivals(trellis, model, at)
    arriving, leaving, total = idle[0] * arrival[0] + idle[1] * arrival[1], 0.0, 0.0
    for kind in range(KINDS):
        old, new = trellis.busy[before, kind], trellis.busy[at, kind]
        lasts, weights = 1 - model.departure[kind], model.weights_by_kind[kind]
        same, other = (
            _F(lasts * (1 - model.redraw)),
            _F(lasts * model.redraw * trellis.kinds[before, kind]),
        )
        fresh, ending, busy = _F(arriving * model.burst_odds[kind]), _F(0), _F(0)
        for g in range(CELLS):
            ending += old[g] * partial[g]
            goes_on = (same * old[g] + other * weights[g]) * full[g]
            new[g] = goes_on + fresh * weights[g] * partial[g]
            busy += new[g]
        leaving, total = leaving + ending * model.departure[kind], total + busy
        trellis.kinds[at, kind] = busy
    for kind in range(KINDS):
        stays = idle[kind] * (1 - arrival[kind]) * trellis.quiet[at]
        trellis.idle[at, kind] = stays + leaving * model.idle_odds[kind]
        total += trellis.idle[at, kind]
    scale = 1 / total
    for kind in range(KINDS):
        trellis.idle[at, kind] = trellis.idle[at, kind] * scale + 1e-20
        trellis.kinds[at, kind] *= scale
        new = trellis.busy[at, kind]
        for g in range(trellis.cells):
            new[g] = new[g] * _F(scale) + _TINY


@jit()
def begin_sweep(trellis: Any) -> None:
    """Nothing is known of the slots to come."""
    for kind in range(KINDS):
        trellis.later_idle[kind] = 1.0
        for g in range(CELLS):
            trellis.later_busy[kind, g] = 1.0


@jit(reorder=True, inline=True)
def _weigh_moves(
    trellis: Any, model: Any, at: int, kind: int, starts: float, ends: float, scale: float
) -> tuple[float, float, float]:
    """Set the chance of each move of this kind of burst in row ``at``, and count them.

    ``starts`` is the forward weight of an idle time that ends, and ``ends`` the backward weight of
    one that begins. Returns the chances that such a burst arrives, goes on, and leaves.
    """
    before, block = (at - 1) % RING, model.block
    full, partial, faded = trellis.full[at], trellis.partial[at], trellis.faded[at]
    old, later = trellis.busy[before, kind], trellis.later_busy[kind]
    was_busy, weights = trellis.kinds[before, kind], model.weights_by_kind[kind]
    lasts = (1 - model.departure[kind]) * scale
    same, other = _F(lasts * (1 - model.redraw)), _F(lasts * model.redraw * was_busy)
    fresh = _F(starts * model.burst_odds[kind] * scale)
    ending = _F(model.departure[kind] * ends * scale)
    arrivals = departures = stays = redraws = fades = _F(0)
    for g in range(trellis.cells):
        arrives = (fresh * weights[g] * partial[g] + _TINIER) * later[g]
        redraws_to = (other * weights[g] * full[g] + _TINIER) * later[g]
        goes_on = (same * old[g] * full[g] + _TINIER) * later[g] + redraws_to + _TINY
        leaves = ending * old[g] * partial[g]
        trellis.arrives[g], trellis.goes_on[g], trellis.leaves[g] = arrives, goes_on, leaves
        trellis.drawn[g] = arrives + redraws_to
        arrivals, stays, departures = arrivals + arrives, stays + goes_on, departures + leaves
        redraws, fades = redraws + redraws_to, fades + goes_on * faded[g]
    block.bursts[kind] += arrivals
    block.departures[kind] += departures
    block.busy_slots[kind] += stays + departures
    block.redraws += redraws
    block.fades += fades
    return arrivals, stays, departures


@jit(reorder=True, inline=True)
def _count_strengths(trellis: Any, block: Any, at: int, kind: int) -> None:
    """Count how often those moves draw each strength, and what power it then has."""
    excess, precision = _F(trellis.excess[at]), _F(1 / trellis.variance[at])
    by_kind = block.draws_by_kind[kind]
    for g in range(trellis.cells):
        block.draws[g] += trellis.drawn[g]
        by_kind[g] += trellis.drawn[g]
    for g in range(trellis.cells):
        block.heard[g] += trellis.goes_on[g] * precision
        block.power[g] += trellis.goes_on[g] * precision * excess


@jit(reorder=True, inline=True)
def _count_airtime(trellis: Any, model: Any, at: int, kind: int) -> float:
    """Count those moves' airtime and collisions; returns the share of the slot that they hold."""
    # A slot beside a gap may hold the edge of a peer's frame, whose strength is no PU's. A burst
    # that is on just after those began unheard, and counts too.
    is_inner = _F(not (trellis.after_gap[at] or trellis.after_gap[(at + 1) % RING]))
    found_on, sent = _F(trellis.after_gap[(at - 1) % RING]), _F(trellis.sent[at])
    # The share of a slot in which the PU switched is uniform: its mean is 1/2, its variance 1/12.
    excess, blur, filled = _F(trellis.excess[at]), _F(12 * trellis.variance[at]), _F(0)
    busy, collided = trellis.by_strength[BUSY, kind], trellis.by_strength[COLLIDED, kind]
    bursts = trellis.by_strength[BURSTS, kind]
    for g in range(trellis.cells):
        level = model.level[g]  # from which follows that share's linear least-squares estimate
        part = _F(0.5) + level * (excess - _F(0.5) * level) / (level * level + blur)
        switches = trellis.arrives[g] + trellis.leaves[g]
        held = trellis.goes_on[g] + switches * min(max(part, _F(0)), _F(1))
        filled += held
        busy[g] += is_inner * held
        collided[g] += is_inner * held * sent
        bursts[g] += is_inner * (trellis.arrives[g] + found_on * trellis.goes_on[g])
    return filled


@jit(reorder=True)
def _count_moves(trellis: Any, model: Any, at: int, scale: float) -> None:
    """The E step: add the chance of each move in row ``at`` to the block's counts.

    ``scale`` is 1 over the likelihood of all moves together. Each loop over the cells writes to few
    arrays, or it would not be vectorised.
    """
    block, arrival = model.block, _arrivals(trellis, model, at)
    idle, later_idle = trellis.idle[(at - 1) % RING], trellis.later_idle
    arriving = idle[0] * arrival[0] + idle[1] * arrival[1]
    returning = model.idle_odds[0] * later_idle[0] + model.idle_odds[1] * later_idle[1]
    arrived = stayed = departed = share = 0.0
    for kind in range(KINDS):
        moves = _weigh_moves(trellis, model, at, kind, arriving, returning, scale)
        arrived, stayed, departed = arrived + moves[0], stayed + moves[1], departed + moves[2]
        _count_strengths(trellis, block, at, kind)
        share += _count_airtime(trellis, model, at, kind)
    stayed_idle = 0.0
    for kind in range(KINDS):
        rests = idle[kind] * (1 - arrival[kind]) * trellis.quiet[at] * later_idle[kind] * scale
        arrives_from = arrived * idle[kind] * arrival[kind] / arriving
        block.arrivals[kind] += arrives_from
        block.idle_slots[kind] += rests + arrives_from
        block.idles[kind] += departed * model.idle_odds[kind] * later_idle[kind] / returning
        stayed_idle += rests
    trellis.share[at], trellis.stayed_idle[at] = min(share, 1.0), stayed_idle
    trellis.arrived[at], trellis.stayed_busy[at], trellis.departed[at] = arrived, stayed, departed


@jit(reorder=True)
def step_backward(trellis: Any, model: Any, at: int, count: bool) -> None:
    """Move the sweep from row ``at`` to the row before. With ``count``, settle that slot first."""
    before = (at - 1) % RING
    full, partial = trellis.full[at], trellis.partial[at]
    later_idle, arrival = trellis.later_idle, _arrivals(trellis, model, at)
    returning = model.idle_odds[0] * later_idle[0] + model.idle_odds[1] * later_idle[1]
    arriving = total = 0.0
    for kind in range(KINDS):
        later, fresh, redrawn = trellis.later_busy[kind], _F(0), _F(0)
        weights = model.weights_by_kind[kind]
        for g in range(trellis.cells):
            fresh += weights[g] * partial[g] * later[g]
            redrawn += weights[g] * full[g] * later[g]
        arriving += fresh * model.burst_odds[kind]
        lasts = 1 - model.departure[kind]
        same, other = _F(lasts * (1 - model.redraw)), _F(lasts * model.redraw * redrawn)
        ending, joint = _F(model.departure[kind] * returning), _F(0)
        earlier, old = trellis.next_busy[kind], trellis.busy[before, kind]
        for g in range(trellis.cells):
            earlier[g] = same * full[g] * later[g] + other + ending * partial[g]
            joint += earlier[g] * old[g]
        total += joint
    for kind in range(KINDS):
        rests = (1 - arrival[kind]) * trellis.quiet[at] * later_idle[kind]
        trellis.next_idle[kind] = rests + arrival[kind] * arriving
        total += trellis.next_idle[kind] * trellis.idle[before, kind]
    scale = 1 / total
    if count:
        _count_moves(trellis, model, at, scale)
    if trellis.after_gap[at]:
        return begin_sweep(trellis)
    for kind in range(KINDS):
        later_idle[kind] = trellis.next_idle[kind] * scale + 1e-20
        later, earlier = trellis.later_busy[kind], trellis.next_busy[kind]
        for g in range(trellis.cells):
            later[g] = earlier[g] * _F(scale) + _TINY
