"""Run the node's detector over a recording, and find each burst's edges to the sample."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ... import records
from ...node.detector import Detector
from ...node.settings import NodeSettings
from ...policies import ThresholdPair
from ...scenario import Scenario
from ...theory.receiver import Receiver
from ..reader import CHUNK_SAMPLES, Recording
from .bursts import BurstFinder, Runs
from .survey import Survey

_TRACK_DB = 6.0
STRONG = 100.0  # over the floor; a stronger burst starts with the foot of its ramp


def scan(
    recording: Recording,
    survey: Survey,
    tracking: bool,
    take: Callable[[np.ndarray], None] = lambda slots: None,
) -> Runs:
    """Detect each slot, hand the records to ``take``, and return the bursts.

    With ``tracking`` the detector follows the floor itself; otherwise the survey tells it.
    """
    slot = survey.slot
    receiver = Receiver(noise=survey.noise, signal=0, spread=(survey.spread,) * 2, dc=survey.dc)
    settings = NodeSettings(
        scenario=Scenario(slot_samples=slot),
        policy=ThresholdPair(survey.threshold * survey.noise, math.nan),
        receiver=receiver,
        track_db=_TRACK_DB if tracking else 0,
    )
    detector, finder = Detector(settings), BurstFinder(slot / survey.spread, len(recording) // slot)
    # The floor is held for many slots, but not across a step.
    held, size = max(64 * slot, 2**14), max(min(CHUNK_SAMPLES // slot, 2**14), 1) * slot
    steps = np.union1d(survey.cuts // slot, -(-survey.cuts // slot)) * slot
    for first, samples in zip(itertools.count(0, size), recording.chunks(size), strict=False):
        samples, parts = survey.level_dc(samples, first), []
        inside = steps[(first < steps) & (steps < first + len(samples))] - first
        bounds = np.union1d(np.append(np.arange(0, len(samples), held), len(samples)), inside)
        floors = survey.floor_at(first + (bounds[:-1] + bounds[1:]) / 2)
        for start, end, floor in zip(bounds, bounds[1:], floors, strict=False):
            if not tracking:
                detector.decider.set_noise(floor)
            parts.append(detector.process(samples[start:end]))
        slots = np.concatenate(parts)
        finder.add(slots[:, records.ENERGY] / slots[:, records.NOISE], slots[:, records.BUSY] > 0)
        take(slots)
    return finder.finish()


def noise_before(powers: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each row of powers over the floor: how many are noise before a burst of that level.

    It is the maximum-likelihood change point.
    """
    level = levels[:, None].astype(np.float32)
    odds = powers * (1 - 1 / level) - np.log(level)
    return np.argmin(np.cumsum(odds, axis=1) - odds, axis=1)


def slot_ranges(runs: Runs, slot: int, length: int) -> np.ndarray:
    """A row for each run: its samples. One that is on in the last whole slot lasts to the end."""
    coarse = np.column_stack([runs.starts, runs.ends]) * slot
    coarse[length - coarse[:, 1] < slot, 1] = length
    return coarse


def edge_levels(runs: Runs) -> np.ndarray:
    """The level to look for at each start and end in turn."""
    return np.repeat(np.clip(runs.totals / runs.lengths, 1.001, STRONG), 2)


def edges(recording: Recording, survey: Survey, runs: Runs) -> np.ndarray:
    """A row for each run of slots: the samples at which it most likely starts and ends."""
    slot, levels = survey.slot, edge_levels(runs)
    coarse = slot_ranges(runs, slot, len(recording))
    # The first and the last slot of each run in turn; those in one chunk are read together.
    firsts, is_last = (coarse - [0, slot]).ravel(), np.arange(coarse.size) % 2 == 1
    floors, quiet = survey.floor_at(firsts + slot / 2).astype(np.float32), np.zeros_like(firsts)
    groups = np.flatnonzero(np.diff(firsts // CHUNK_SAMPLES, prepend=-1, append=-1))
    for group in itertools.starmap(slice, itertools.pairwise(groups)):
        start, end = int(firsts[group][0]), int(firsts[group][-1]) + slot
        samples = survey.level_dc(recording.read(start, end - start), start)
        heard = sliding_window_view(samples, slot)[firsts[group] - start] - np.complex64(survey.dc)
        powers = (heard.real**2 + heard.imag**2) / floors[group, None]
        powers[is_last[group]] = powers[is_last[group], ::-1]
        quiet[group] = noise_before(powers, levels[group])
    fine = coarse + quiet.reshape(-1, 2) * [1, -1]
    return np.where(fine[:, :1] < fine[:, 1:], fine, coarse)
