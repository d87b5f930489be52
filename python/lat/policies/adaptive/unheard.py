"""Collisions that hindsight cannot show, and that are booked all the same.

A keyed signal is off for part of each packet, and sending in those pauses ruins the packet too.
Weak pulses of about one slot are mostly missed. And in a full band, a weak PU may have been taken
for the noise.
"""

import math
from typing import Any

import numpy as np

from ...learning.floors import floor_variance
from ...learning.strengths import CELLS, FAINT
from ...learning.tuning import TUNING
from ...support.jit import jit

_SHORT, _LONGER, _LONG = range(3)  # a pause: under shortest_idle, under twice that, or the rest

KEYING = np.dtype(
    [
        ("since_on", "i8"),  # slots since the last that the PU all but filled
        ("pause", "f8"),  # the time without the PU in them
        ("pauses", "f8", 3),  # the recent shares of each length of pause
    ],
    align=True,
)


@jit(inline=True)
def with_keyed_pauses(keying: Any, share: float) -> float:
    """The PU's ``share`` of the next settled slot; 1 if that may lie within a keyed packet.

    Random idle times are about as often a little longer than short; a keyed signal's pauses are
    not. Its packet may also end in a pause, so the slots just after every burst count.
    """
    if share > TUNING.filled_slot:
        if keying.since_on:
            length = min(int(keying.pause / TUNING.shortest_idle), _LONG)
            for i in (_SHORT, _LONGER, _LONG):
                keying.pauses[i] += ((i == length) - keying.pauses[i]) / TUNING.recent_pauses
        keying.since_on, keying.pause = 0, 0.0
        return share
    keying.since_on += 1
    keying.pause += 1 - share
    by_chance = TUNING.keyed_ratio * keying.pauses[_LONGER]
    is_keyed = keying.pauses[_SHORT] > by_chance + TUNING.keyed_share
    return 1.0 if is_keyed and keying.since_on < TUNING.shortest_idle else share


@jit()
def weak_pulse_share(learner: Any) -> float:
    """The share of the PU that comes in weak pulses of about one slot.

    Hindsight misses most such pulses, so it cannot show that the node avoided them. They
    are booked as if they came at random, and so is a share of slightly longer bursts.
    """
    floors, weak = learner.floors, 0.0
    talking = math.sqrt(floor_variance(floors, 1.0, 1.0)) / floors.noise
    silent = 2 * math.sqrt(floors.spread[0] / floors.samples)  # a slot may hold only half a pulse
    clear = TUNING.clear * max(silent, talking)
    for g in range(CELLS):
        weak += learner.traffic.weights[g] * (learner.strengths.centre[g] < clear)
    return weak * min(learner.traffic.mean_departure / TUNING.pulse_departure, 1.0) ** 2


@jit()
def share_taken_for_noise(learner: Any, guess: Any) -> float:
    """The share of the seemingly idle time that may hold a PU which was taken for noise.

    In a crowded band the noise shows only in gaps too short to tell it from the weakest PU. If
    those gaps are both louder and more varied than the noise was guessed to be, the excess is
    taken for a PU that is on for part of them. Its share follows by the method of moments.
    """
    floors, weakest = learner.floors, learner.strengths.centre[FAINT]
    in_gap = math.sqrt(learner.traffic.mean_arrival * floors.spread[0] / floors.samples)
    mean = floors.noise / guess.floors.noise - 1
    varied = floors.spread[0] / guess.floors.spread[0] - 1
    by_chance = TUNING.significant * math.sqrt(2 / TUNING.memory_slots)
    gaps_show_it = TUNING.clear * in_gap < TUNING.near * weakest
    if gaps_show_it or not (1 - TUNING.near) * weakest < mean < weakest or varied < by_chance:
        return 0.0
    return mean**2 / (mean**2 + varied * guess.floors.spread[0] / floors.samples)
