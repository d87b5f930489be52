"""The hidden Markov model of the PU, and its fit by online expectation-maximisation (EM).

An idle time and a burst are each of a short kind or a long one, with a geometric length: such a
mixture covers heavy tails. A burst has a strength, whose odds depend on its kind, and now and then
draws another. Some share of its slots, from none to all, has a Rayleigh gain on top. The fit keeps
expected counts, and forgets them burst by burst: fast at first and after a change, and then ever
more slowly (stepwise EM).
"""

import math
from typing import Any

import numpy as np

from ..support.jit import jit
from .strengths import CELLS, FAINT, fit_weights, split_by_kind
from .tuning import TUNING

KINDS = 2  # short and long
_JEFFREYS = 0.5  # the count that Jeffreys' prior adds to each outcome

COUNTS = np.dtype(
    [
        ("idle_slots", "f8", KINDS),
        ("arrivals", "f8", KINDS),  # by the kind of the idle time that ends
        ("idles", "f8", KINDS),  # by the kind that begins
        ("busy_slots", "f8", KINDS),
        ("departures", "f8", KINDS),  # by the kind of the burst that ends
        ("bursts", "f8", KINDS),  # by the kind that begins
        ("redraws", "f8"),  # of the strength, within a burst
        ("fades", "f8"),  # slots of a burst that had a Rayleigh gain
        ("draws", "f4", CELLS),  # of each strength, at an arrival or within a burst
        ("draws_by_kind", "f4", (KINDS, CELLS)),
        ("heard", "f4", CELLS),  # the slots that a PU of each strength filled, weighted
        ("power", "f4", CELLS),  # and the sum of what it added to them
    ],
    align=True,
)

TRAFFIC_MODEL = np.dtype(
    [
        ("arrival", "f8", KINDS),  # chance per slot, for each kind of idle time
        ("idle_odds", "f8", KINDS),  # how often each kind occurs
        ("departure", "f8", KINDS),
        ("burst_odds", "f8", KINDS),
        ("redraw", "f8"),  # chance per slot that a burst changes its strength
        ("fading", "f8"),  # chance that a slot of a burst has a Rayleigh gain
        ("mean_arrival", "f8"),  # 1 over the mean idle time, in slots
        ("mean_departure", "f8"),
        ("experience", "f8"),  # bursts since the start or the last change
        ("changes", "i8"),  # how often the PU's strength was seen to change
        ("new_arrivals", "f8", 2),  # CUSUM tests for a rate that has risen, and one that fell
        ("new_departures", "f8", 2),
        ("new_strengths", "f8"),
        ("weights", "f4", CELLS),  # how often each strength is drawn
        ("weights_by_kind", "f4", (KINDS, CELLS)),  # short bursts may come from another PU
        ("faintest", "f8"),  # power over the noise, at which a burst can be told from the floor
        ("unknown", "f8"),  # the share of the weights that is guessed
        ("recent", "f4", CELLS),  # the weights over the last few bursts
        ("guess", "f4", CELLS),  # the weights before anything is known
        ("level", "f4", CELLS),  # the mean power of the PUs in each cell, over the noise
        ("block", COUNTS),  # since the last fit
        ("counts", COUNTS),
    ],
    align=True,
)


def first_guess(model: Any, strengths: Any, snr: float, rates: tuple[float, float]) -> None:
    """Fill a record of TRAFFIC_MODEL with one burst of each kind from a PU like this one."""
    centres, protected = strengths["centre"], np.arange(CELLS) >= FAINT
    near = np.exp(-(np.log(centres / np.clip(snr, centres[FAINT], centres[-1])) ** 2)) * protected
    anywhere = np.where(protected, 1.0, TUNING.faint_guess)
    model["guess"] = TUNING.trusted_snr * near / near.sum()
    model["guess"] += (1 - TUNING.trusted_snr) * anywhere / anywhere.sum()
    model["recent"], model["level"], counts = model["guess"], centres, model["counts"]
    counts["idle_slots"] = np.array([TUNING.short_idle, KINDS - TUNING.short_idle]) / rates[0]
    counts["busy_slots"] = np.array([TUNING.short_burst, KINDS - TUNING.short_burst]) / rates[1]
    counts["arrivals"] = counts["idles"] = counts["departures"] = counts["bursts"] = 1.0
    counts["redraws"] = TUNING.least_chance * counts["busy_slots"].sum()
    counts["fades"] = TUNING.fading_guess * counts["busy_slots"].sum()
    model["experience"] = KINDS


@jit(inline=True)
def _total(values: np.ndarray) -> float:
    total = 0.0
    for value in values:
        total += value
    return total


@jit()
def _rate_has_changed(evidence: np.ndarray, seen: float, expected: float) -> bool:
    """Page's CUSUM on a Poisson count, for a rate that has risen and for one that has fallen."""
    for i, factor in enumerate((TUNING.rate_change, 1 / TUNING.rate_change)):
        evidence[i] = max(evidence[i] + seen * math.log(factor) - (factor - 1) * expected, 0.0)
    return max(evidence[0], evidence[1]) > TUNING.alarm


@jit(reorder=True)
def _has_changed(model: Any) -> bool:
    """Whether the latest blocks fit the model much worse than they fit another."""
    block, arrivals, departures = model.block, 0.0, 0.0
    for kind in range(KINDS):
        arrivals += block.idle_slots[kind] * model.arrival[kind]
        departures += block.busy_slots[kind] * model.departure[kind]
    bursts = _total(block.bursts)
    changed = _rate_has_changed(model.new_arrivals, bursts, arrivals)
    changed |= _rate_has_changed(model.new_departures, _total(block.departures), departures)
    draws = _total(block.draws) + 1e-9
    if bursts > 1 - TUNING.sure:
        gain = 0.0  # of the log likelihood, were half of the bursts as strong as the recent ones
        for g in range(CELLS):
            gain += block.draws[g] * math.log(0.5 + 0.5 * model.recent[g] / model.weights[g])
        model.new_strengths = max(model.new_strengths + gain * bursts / draws, 0.0)
    step = bursts / (bursts + TUNING.recent_bursts)
    for g in range(CELLS):
        model.recent[g] += step * (block.draws[g] / draws - model.recent[g])
    return changed or model.new_strengths > TUNING.alarm


@jit(inline=True)
def _absorb(counts: np.ndarray, block: np.ndarray, keep: float) -> None:
    for i in range(len(counts)):
        counts[i], block[i] = max(counts[i] * keep + block[i], 1e-12), 0


@jit()
def _fit_times(
    slots: np.ndarray, ends: np.ndarray, starts: np.ndarray, chance: np.ndarray, odds: np.ndarray
) -> float:
    """Fit a mixture of geometric times; returns 1 over its mean. No rate reaches 0 or 1."""
    mean_rate = min(max(_total(ends) / _total(slots), 1e-7), 0.9)
    for kind in range(KINDS):
        # A little belief that the kinds differ keeps both alive, in case they come to.
        prior_slots = (KINDS - TUNING.short_idle if kind else TUNING.short_idle) / mean_rate
        rate = (ends[kind] + _JEFFREYS) / (slots[kind] + _JEFFREYS * prior_slots)
        chance[kind] = min(max(rate, 1e-7), 0.95)
        odds[kind] = (starts[kind] + _JEFFREYS) / (_total(starts) + _JEFFREYS * KINDS)
    return mean_rate


@jit(reorder=True)
def _fit_strengths(model: Any, strengths: Any) -> None:
    counts, centres = model.counts, strengths.centre
    # The bursts that were really heard of. One more is allowed for, of any strength.
    bursts = _total(counts.bursts)
    learnt = _total(counts.draws) * bursts / (bursts + counts.redraws)
    model.unknown = 1 / (1 + learnt)
    fit_weights(counts.draws, model.guess, model.unknown, model.faintest, strengths, model.weights)
    split_by_kind(counts.draws_by_kind, model.weights, model.weights_by_kind)
    for g in range(CELLS):  # a cell's mean power stays between the centres of its neighbours
        level = (counts.power[g] + 1e-3 * centres[g]) / (counts.heard[g] + 1e-3)
        highest = centres[g + 1] if g < CELLS - 1 else level  # the top cell has no upper edge
        model.level[g] = max(min(level, highest), centres[max(g - 1, 0)])
        # The likelihoods take it up, within the cell, as far as it is known significantly.
        half = strengths.width[g] / 2
        reach = half * counts.heard[g] / (counts.heard[g] + (TUNING.significant / half) ** 2)
        strengths.power[g] = min(max(level, centres[g] - reach), centres[g] + reach)
    strengths.made_for[0, 0] = strengths.made_for[1, 0] = 0.0  # the laws are out of date


@jit(inline=True)
def forget_the_past(model: Any) -> None:
    """Learn as fast as at the start again."""
    model.experience = min(model.experience, TUNING.prior_bursts)


@jit()
def _absorb_block(model: Any) -> None:
    """Add the block's counts to the earlier ones, of which the oldest are forgotten."""
    block, counts = model.block, model.counts
    # What was only guessed comes back in the counts unless it is refuted, and must not pile up.
    expected = block.idle_slots[0] * model.arrival[0] + block.idle_slots[1] * model.arrival[1]
    expected += model.redraw * _total(block.busy_slots)
    guessed = model.unknown * expected
    for g in range(CELLS):
        block.draws[g] -= guessed * model.guess[g]
    bursts = _total(block.bursts)
    model.experience += bursts
    memory = TUNING.learning_pace * model.experience**TUNING.learning_power
    memory = min(memory, model.experience, TUNING.memory_events)
    # The past makes room for the block, but keeps at least half of the memory.
    keep = min(max(memory - bursts, memory / 2) / _total(counts.bursts), 1.0)
    _absorb(counts.idle_slots, block.idle_slots, keep)
    _absorb(counts.arrivals, block.arrivals, keep)
    _absorb(counts.idles, block.idles, keep)
    _absorb(counts.busy_slots, block.busy_slots, keep)
    _absorb(counts.departures, block.departures, keep)
    _absorb(counts.bursts, block.bursts, keep)
    _absorb(counts.draws, block.draws, keep)
    for kind in range(KINDS):
        _absorb(counts.draws_by_kind[kind], block.draws_by_kind[kind], keep)
    _absorb(counts.heard, block.heard, keep)
    _absorb(counts.power, block.power, keep)
    counts.redraws, block.redraws = counts.redraws * keep + block.redraws, 0.0
    counts.fades, block.fades = counts.fades * keep + block.fades, 0.0


@jit()
def fit(model: Any, strengths: Any) -> None:
    """The M step: take in the block's counts, and set the parameters from all the counts."""
    if model.weights[FAINT] > 0 and _has_changed(model):
        forget_the_past(model)
        model.changes += model.new_strengths > TUNING.alarm
        model.new_arrivals[:], model.new_departures[:], model.new_strengths = 0.0, 0.0, 0.0
    _absorb_block(model)
    counts = model.counts
    model.mean_arrival = _fit_times(
        counts.idle_slots, counts.arrivals, counts.idles, model.arrival, model.idle_odds
    )
    model.mean_departure = _fit_times(
        counts.busy_slots, counts.departures, counts.bursts, model.departure, model.burst_odds
    )
    lasting = max(_total(counts.busy_slots) - _total(counts.departures), 1.0)
    model.redraw = min(max(counts.redraws / lasting, TUNING.least_redraw), 0.5)
    model.fading = min(max(counts.fades / lasting, TUNING.least_chance), 1 - TUNING.least_chance)
    _fit_strengths(model, strengths)
