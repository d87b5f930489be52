"""The decision on one slot, for each built-in policy.

A design knows two slots: silent, and full at the nominal power. A real one may be partly filled,
or lie on a floor that has drifted. The node knows both, so it moves the nearer of the two designs
to that slot's floor. It can keep the distance from the floor, or the chance of missing the PU;
it takes whichever is more cautious.
"""

import math

import numpy as np

from ..jit import jit
from . import records
from .rules import BELIEF, LBT, THRESHOLDS, Rule

# A policy's memory is one array of floats.
_SLOT, _FRAME_SUM, _HELD_GRANT, _DRIFT = range(4)
_BLOCK_SLOTS, _BLOCK_SUM, _BLOCK_WEIGHT, _QUIET_BLOCKS, _PENDING, _POSTERIOR = range(4, 10)


def new_memory(rule: Rule, old: np.ndarray | None = None, slot: int | None = None) -> np.ndarray:
    """The memory of a policy that has seen nothing. From ``old`` it keeps time and the drift."""
    memory = np.concatenate([np.zeros(_POSTERIOR), rule.prior])
    memory[_FRAME_SUM], memory[_DRIFT] = np.nan, 1.0
    if old is not None:
        memory[_SLOT] = old[_SLOT] if slot is None else slot
        memory[_DRIFT] = np.clip(old[_DRIFT], 1 / rule.max_drift, rule.max_drift)
    return memory


def set_noise(rule: Rule, memory: np.ndarray, noise: float) -> None:
    """Tell a policy where the noise floor is now."""
    memory[_DRIFT] = noise / rule.noise


@jit(inline=True)
def _variance(rule: Rule, noise: float, power: float, fourth: float, signal: float) -> float:
    """Ns times the variance of slot energy. ``power`` and ``fourth`` are 1 in a nominal slot."""
    quiet = rule.spread0 * noise**2
    own = rule.spread1 * (rule.noise + rule.residual) ** 2 - rule.spread0 * rule.noise**2
    own -= 2 * rule.noise * rule.residual
    floor = noise + rule.residual * power
    without = max(quiet + 2 * noise * rule.residual * power + own * fourth, 1e-3 * quiet)
    return without + signal * (2 * floor + signal)


@jit()
def _follow_floor(rule: Rule, memory: np.ndarray, excess: float, variance: float) -> None:
    """Learn the floor from blocks of slots that are quiet and have quiet neighbours.

    A block is long enough for the designed PU to stand eight deviations clear of its mean.
    """
    silent = rule.spread0 * (rule.noise * memory[_DRIFT]) ** 2 / rule.window
    length = min(max(64 * silent / rule.signal**2, 16.0), 4096.0) if rule.signal > 0 else 16.0
    memory[_BLOCK_SLOTS] += 1
    memory[_BLOCK_SUM] += excess / variance
    memory[_BLOCK_WEIGHT] += 1 / variance
    if memory[_BLOCK_SLOTS] < length:
        return
    weight = memory[_BLOCK_WEIGHT]
    mean, reach = memory[_BLOCK_SUM] / weight, 4 / math.sqrt(weight)
    if mean < reach and (rule.signal == 0 or mean < rule.signal / 2):
        if memory[_QUIET_BLOCKS] >= 2:
            drift = memory[_DRIFT] + memory[_PENDING] / rule.noise
            memory[_DRIFT] = min(max(drift, 1 / rule.max_drift), rule.max_drift)
        memory[_QUIET_BLOCKS] += 1
        memory[_PENDING] = max(mean, -reach) * min(weight * silent / length, 1.0) / 12
    else:
        memory[_QUIET_BLOCKS] = 0
    memory[_BLOCK_SLOTS] = memory[_BLOCK_SUM] = memory[_BLOCK_WEIGHT] = 0


@jit(inline=True)
def _believe(rule: Rule, memory: np.ndarray, talking: int, energy: float) -> float:
    """One step of the forward filter; returns the odds that the PU is on at the slot's end."""
    energies, rows = rule.energies, rule.rows
    cell, span = 0, energies.shape[1] - 1
    while span > 1:
        half = span // 2
        cell += half * (energies[talking, cell + half] <= energy)
        span -= half
    low, high = energies[talking, cell], energies[talking, cell + 1]
    up = min(max((energy - low) / (high - low), 0.0), 1.0)
    gains = len(rule.prior) - 1
    was_idle = memory[_POSTERIOR]
    idle = was_idle * ((1 - up) * rows[talking, cell, 0] + up * rows[talking, cell + 1, 0])
    busy = 0.0
    for g in range(1, gains + 1):
        h, k = g + gains, g + 2 * gains
        arrives = (1 - up) * rows[talking, cell, g] + up * rows[talking, cell + 1, g]
        lasts = (1 - up) * rows[talking, cell, h] + up * rows[talking, cell + 1, h]
        leaves = (1 - up) * rows[talking, cell, k] + up * rows[talking, cell + 1, k]
        idle += memory[_POSTERIOR + g] * leaves
        memory[_POSTERIOR + g] = was_idle * arrives + memory[_POSTERIOR + g] * lasts
        busy += memory[_POSTERIOR + g]
    scale = 1 / (idle + busy)
    memory[_POSTERIOR] = idle * scale
    for g in range(1, gains + 1):
        memory[_POSTERIOR + g] *= scale
    return busy / idle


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
    """Judge a slot and fill in record ``row`` of ``out``.

    ``power`` and ``fourth`` are the means of |tx|² and |tx|⁴ over the window, over their nominal
    values. The energy is rounded first, so that the record shows exactly what was compared.
    """
    energy = float(np.float32(energy))
    sound = math.isfinite(energy + fourth)
    talking, noise = int(power > 0), rule.noise * memory[_DRIFT]
    floor = noise + rule.residual * power
    nominal = power == 0 or (abs(power - 1) < 1e-4 and abs(fourth - 1) < 1e-3)
    shift, stretch, anchor = 0.0, 1.0, 0.0
    if rule.noise > 0 and not (nominal and noise == rule.noise):
        if not nominal and floor**2 < noise * (noise + rule.residual):
            talking = 0
        designed = rule.noise + rule.residual * talking
        shift, anchor = floor - designed, designed + rule.signal
        stretch = math.sqrt(
            _variance(rule, noise, power, fourth, rule.signal)
            / _variance(rule, rule.noise, talking, talking, rule.signal)
        )
    threshold = rule.eps1 if talking else rule.eps0
    if stretch != 1:
        stretched = anchor + (threshold - anchor) * stretch
        threshold = min(threshold, stretched) if rule.signal > 0 else stretched
    threshold = float(np.float32(threshold + shift))

    idle, ends, share = False, True, 1.0
    if rule.kind == THRESHOLDS:
        idle = energy < threshold
    elif rule.kind == BELIEF and sound:
        moved = max(energy - shift, anchor + (energy - shift - anchor) / stretch)
        odds = _believe(rule, memory, talking, moved)
        idle = odds < rule.level
        out[row, records.BELIEF] = 1 - memory[_POSTERIOR]
    elif rule.kind == BELIEF:
        for state in range(len(rule.prior)):
            memory[_POSTERIOR + state] = rule.prior[state]
    elif rule.kind == LBT:
        ends, share = _listen_first(rule, memory, energy, threshold)
        memory[_HELD_GRANT] *= sound
        idle, threshold = memory[_HELD_GRANT] > 0, threshold if ends else np.nan
    idle = idle and sound

    if rule.max_drift > 1:
        variance = _variance(rule, noise, power, fourth, 0.0) / rule.window
        _follow_floor(rule, memory, energy - floor, variance)
    memory[_SLOT] += 1
    out[row, records.ENERGY], out[row, records.THRESHOLD] = energy, threshold
    out[row, records.BUSY], out[row, records.GRANT] = not idle, share * idle
    out[row, records.NOISE], out[row, records.DECIDED] = noise if noise > 0 else np.nan, ends
