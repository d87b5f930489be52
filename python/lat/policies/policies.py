"""The decision on one slot, for each built-in policy."""

import math
from typing import Any

import numpy as np

from .. import records
from ..jit import jit
from ..sensing.threshold_adaptation import DRIFT, MEMORY_USED, adapt, follow, is_nominal
from .rules import BELIEF, LBT, THRESHOLDS, Rule

# A policy's memory is one array of floats. The posterior takes all the rest.
_SLOT, _FRAME_SUM, _HELD_GRANT, _POSTERIOR = range(MEMORY_USED, MEMORY_USED + 4)


def new_memory(rule: Rule, old: np.ndarray | None = None, slot: int | None = None) -> np.ndarray:
    """The memory of a policy that has seen nothing. From ``old`` it keeps time and the drift."""
    memory = np.concatenate([np.zeros(_POSTERIOR), rule.prior])
    memory[_FRAME_SUM], memory[DRIFT] = np.nan, 1.0
    if old is not None:
        memory[_SLOT] = old[_SLOT] if slot is None else slot
        memory[DRIFT] = np.clip(old[DRIFT], 1 / rule.max_drift, rule.max_drift)
    return memory


@jit(inline=True)
def _single(value: float) -> Any:
    """Rounded to single precision, as in a record."""
    return np.float64(np.float32(value))


@jit(inline=True)
def _believe(rule: Rule, memory: np.ndarray, talking: int, energy: float) -> bool:
    """One step of the forward filter; whether the odds on the PU are then under the level."""
    energies, rows = rule.energies, rule.rows
    one = np.uint64(1)  # unsigned, so that no index is checked for being negative
    cell, span = np.uint64(0), np.uint64(energies.shape[1] - 1)
    while span > one:
        half = span >> one
        cell = cell + half if energies[talking, cell + half] <= energy else cell
        span -= half
    low, high = energies[talking, cell], energies[talking, cell + one]
    up = min(max((energy - low) / (high - low), 0.0), 1.0)
    gains = len(rule.prior) - 1
    was_idle = memory[_POSTERIOR]
    idle = was_idle * ((1 - up) * rows[talking, cell, 0] + up * rows[talking, cell + one, 0])
    busy = 0.0
    for g in range(1, gains + 1):
        h, k = g + gains, g + 2 * gains
        arrives = (1 - up) * rows[talking, cell, g] + up * rows[talking, cell + one, g]
        lasts = (1 - up) * rows[talking, cell, h] + up * rows[talking, cell + one, h]
        leaves = (1 - up) * rows[talking, cell, k] + up * rows[talking, cell + one, k]
        idle += memory[_POSTERIOR + g] * leaves
        memory[_POSTERIOR + g] = was_idle * arrives + memory[_POSTERIOR + g] * lasts
        busy += memory[_POSTERIOR + g]
    scale = 1 / (idle + busy)
    memory[_POSTERIOR] = idle * scale
    for g in range(1, gains + 1):
        memory[_POSTERIOR + g] *= scale
    return busy < rule.level * idle


@jit(inline=True)
def _listen_first(
    rule: Rule, memory: np.ndarray, energy: float, threshold: float
) -> tuple[bool, float]:
    """Whether this slot ends a window, and the share of slot k+d that is open to talk in."""
    place, first = int(memory[_SLOT]) % rule.frame_slots, rule.frame_slots - rule.sense_slots
    if place >= first:
        memory[_FRAME_SUM] = energy + (memory[_FRAME_SUM] if place > first else 0.0)
    ends = place == rule.frame_slots - 1
    if ends:
        memory[_HELD_GRANT] = memory[_FRAME_SUM] < threshold * rule.sense_slots
    senses = (place + rule.delay_slots) % rule.frame_slots >= first
    return ends, 1 - senses * rule.window / rule.slot_samples


@jit(inline=True)
def decide(
    rule: Rule,
    memory: np.ndarray,
    energy: float,
    power: float,
    fourth: float,
    out: np.ndarray,
    row: int,
) -> None:
    """Judge a slot and fill in record ``row`` of ``out``; floors.py explains the moments.

    The energy is rounded first, so that the record shows exactly what was compared.
    """
    energy = moved = _single(energy)
    sound, talking = math.isfinite(energy + fourth), int(power > 0)
    threshold, noise = rule.eps1 if talking else rule.eps0, rule.noise * memory[DRIFT]
    if rule.noise > 0 and not (noise == rule.noise and is_nominal(power, fourth)):
        talking, threshold, moved = adapt(rule, noise, energy, power, fourth)
    threshold = _single(threshold)

    idle, ends, share = False, True, 1.0
    if rule.kind == THRESHOLDS:
        idle = energy < threshold
    elif rule.kind == BELIEF and sound:
        idle = _believe(rule, memory, talking, moved)
        out[row, records.BELIEF] = 1 - memory[_POSTERIOR]
    elif rule.kind == BELIEF:
        for state in range(len(rule.prior)):
            memory[_POSTERIOR + state] = rule.prior[state]
        out[row, records.BELIEF] = np.nan
    elif rule.kind == LBT:
        ends, share = _listen_first(rule, memory, energy, threshold)
        memory[_HELD_GRANT] *= sound
        idle, threshold = memory[_HELD_GRANT] > 0, threshold if ends else np.nan
    idle = idle and sound

    if rule.max_drift > 1:
        follow(rule, memory, energy, power, fourth)
    memory[_SLOT] += 1
    out[row, records.ENERGY], out[row, records.THRESHOLD] = energy, threshold
    out[row, records.BUSY], out[row, records.GRANT] = not idle, share if idle else 0.0
    out[row, records.NOISE], out[row, records.DECIDED] = noise if noise > 0 else np.nan, ends
