"""Find each burst's edges to the sample, within its first and its last slot."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from .band import Band
from .bursts import Runs
from .floor import Survey

_STRONG = 100.0  # over the floor; a stronger burst starts with the foot of its ramp
_SPIKE = 8  # a sample counts as no more than this over its burst's level: that is splatter
_RINGING = 5e-4  # of a burst's peak: up to this, the channel's filter hears it coming
_PEAK_FRAMES = 16  # over which a peak is averaged
_EDGE = np.dtype(
    [
        ("channel", int),
        ("start", int),  # the first sample of the slot that holds the edge
        ("is_end", bool),
        ("floor", float),
        ("level", float),  # of the burst, over the floor
        ("slots", int),  # in the burst
    ]
)


def _noise_before(powers: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """For each row of powers over the floor: how many are noise before a burst of that level.

    It is the maximum-likelihood change point.
    """
    level = levels[:, None].astype(np.float32)
    odds = powers * (1 - 1 / level) - np.log(level)
    return np.argmin(np.cumsum(odds, axis=1) - odds, axis=1)


def _without_ringing(powers: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The powers and levels to search behind a channel's filter, which smears a strong edge."""
    peaks, level = uniform_filter1d(powers, _PEAK_FRAMES, axis=1).max(axis=1), edges["level"]
    powers = powers / np.maximum(peaks * _RINGING, 1)[:, None]
    # The mean of its slots is far under the level of a packet that is shorter than they are.
    level = np.where(edges["slots"] > 2, level, np.clip(peaks / 3, level, _STRONG))
    return np.minimum(powers, _SPIKE * level[:, None]), level


def _inwards(band: Band, surveys: Sequence[Survey], edges: np.ndarray) -> np.ndarray:
    """How many samples into its slot each edge lies; for an end, counted backwards."""
    order, inwards = np.argsort(edges["start"], kind="stable"), np.zeros(len(edges), int)
    batches = edges["start"][order] // (band.batch * band.hop)
    for places in np.split(order, np.flatnonzero(np.diff(batches, prepend=-1)))[1:]:
        group = edges[places]
        powers = band.powers(group["start"], group["channel"], surveys) / group["floor"][:, None]
        powers[group["is_end"]] = powers[group["is_end"], ::-1]
        searched = _without_ringing(powers, group) if band.margin else (powers, group["level"])
        inwards[places] = _noise_before(*searched) * band.channels - band.margin
    return inwards


def _slot_ranges(band: Band, runs: Runs) -> np.ndarray:
    """A row for each run: its samples. One that is on in the last whole slot lasts to the end."""
    coarse = np.column_stack([runs.starts, runs.ends]) * band.hop
    coarse[runs.ends == band.slots, 1] = len(band.recording)
    return coarse


def _outer_slots(band: Band, channel: int, survey: Survey, runs: Runs) -> np.ndarray:
    """An ``_EDGE`` for the first and the last slot of each run in turn."""
    edges = np.zeros((len(runs), 2), _EDGE)
    edges["channel"], edges["is_end"] = channel, [False, True]
    edges["start"] = _slot_ranges(band, runs) - [0, band.hop]
    edges["floor"] = survey.floor_at(edges["start"] + band.hop / 2)
    edges["level"] = np.clip(runs.totals / runs.lengths, 1.001, _STRONG)[:, None]
    edges["slots"] = runs.lengths[:, None]
    return edges.ravel()


def find_edges(band: Band, surveys: Sequence[Survey], runs: Sequence[Runs]) -> list[np.ndarray]:
    """For each channel, a row for each run: the samples at which it most likely starts and ends."""
    edges = np.concatenate([_outer_slots(band, k, surveys[k], each) for k, each in enumerate(runs)])
    inwards = _inwards(band, surveys, edges)
    # A slot that holds nothing of the burst was a false alarm beside it, so the next one is tried.
    again = (inwards >= band.hop) & (edges["slots"] > 1)
    inner, inwards = edges[again], np.minimum(inwards, band.hop - 1)
    inner["start"] += np.where(inner["is_end"], -band.hop, band.hop)
    inwards[again] = band.hop + np.minimum(_inwards(band, surveys, inner), band.hop - 1)
    found, length = [], len(band.recording)
    for channel, each in enumerate(runs):
        coarse = _slot_ranges(band, each)
        fine = coarse + inwards[edges["channel"] == channel].reshape(-1, 2) * [1, -1]
        fine = np.where(fine[:, :1] < fine[:, 1:], fine, coarse)
        fine[:, 1] = np.maximum(fine[:, 1], coarse[:, 0] + 1)  # each run's energy stays its own
        if band.margin:  # a burst that the file cuts off has no edge, though the filters give one
            fine[fine[:, 0] < band.margin // 2, 0] = 0
            fine[fine[:, 1] > min(band.slots * band.hop, length - band.margin // 2), 1] = length
        found.append(fine)
    return found
