"""Detect each slot of each channel in a recording, and find the edges of the bursts."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...support.files import PathLike, atomic_output
from .bursts import BurstFinder, Runs
from .channelizer import Channelizer
from .scanning import STRONG, edge_levels, noise_before, slot_ranges
from .splatter import CONTEXT, without_splatter
from .survey import Survey

_ENERGIES = 2**16  # at a time
_SPIKE = 8  # a sample counts as no more than this over its burst's level: that is splatter
_RINGING = 5e-4  # of a burst's peak: up to this, the channel's filter hears it coming
_PEAK_FRAMES = 16  # over which a peak is averaged


@contextmanager
def _trace(path: PathLike | None) -> Iterator[Callable[[int, np.ndarray, np.ndarray], None]]:
    """Yields ``write(first slot, energies, thresholds)``, for a row for each slot and channel."""
    if path is None:
        yield lambda *_: None
        return
    with atomic_output(path) as scratch, open(scratch, "w", encoding="ascii") as file:
        file.write("slot,channel,energy,threshold,busy\n")

        def write(first: int, energies: np.ndarray, thresholds: np.ndarray) -> None:
            slots, channels = np.indices(energies.shape)
            columns = first + slots, channels, energies, thresholds, energies > thresholds
            rows = zip(*(column.ravel().tolist() for column in columns), strict=True)
            file.writelines("{},{},{:.9g},{:.9g},{:d}\n".format(*row) for row in rows)

        yield write


def _floors(survey: Survey, slots: np.ndarray) -> np.ndarray:
    return survey.floor_at((slots + 0.5) * survey.slot)


def scan_channels(
    band: Channelizer, surveys: Sequence[Survey], trace: PathLike | None
) -> list[Runs]:
    """The bursts of each channel, in slots."""
    finders = [BurstFinder(survey.slot / survey.spread, band.slots) for survey in surveys]
    thresholds = np.array([survey.threshold for survey in surveys])
    with _trace(trace) as write:
        for first in range(0, band.slots, size := _ENERGIES // band.channels):
            start, slots = max(first - CONTEXT, 0), np.arange(first, min(first + size, band.slots))
            heard = band.energies(start, min(first + size + CONTEXT, band.slots))
            energies = without_splatter(heard, band.bank.samples)[slots - start]
            floors = np.column_stack([_floors(survey, slots) for survey in surveys])
            write(first, energies, thresholds * floors)
            for finder, relative, over in zip(
                finders, (energies / floors).T, thresholds, strict=True
            ):
                finder.add(np.ascontiguousarray(relative), relative > over)
    return [finder.finish() for finder in finders]


def _quiet_samples(
    band: Channelizer, slots: np.ndarray, channels: np.ndarray, ends: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """How far into each of these slots a burst starts; for ``ends``, counted backwards.

    ``levels`` has a row for each: the floor, the burst's level over it, and its slots.
    """
    order, inwards = np.argsort(slots, kind="stable"), np.zeros_like(slots)
    bounds = np.flatnonzero(np.diff(slots[order] // band.batch, prepend=-1, append=-1))
    for group in (order[start:end] for start, end in itertools.pairwise(bounds)):
        floors, level, lengths = levels[group].T
        powers = band.powers(slots[group], channels[group]) / floors[:, None]
        powers[ends[group]] = powers[ends[group], ::-1]
        peaks = uniform_filter1d(powers, _PEAK_FRAMES, axis=1).max(axis=1)
        powers /= np.maximum(peaks * _RINGING, 1)[:, None]
        # The mean of its slots is far under the level of a packet that is shorter than they are.
        level = np.where(lengths > 2, level, np.clip(peaks / 3, level, STRONG))
        quiet = noise_before(np.minimum(powers, _SPIKE * level[:, None]), level)
        inwards[group] = quiet * band.channels - band.margin
    return inwards


def channel_edges(
    band: Channelizer, surveys: Sequence[Survey], runs: Sequence[Runs]
) -> list[np.ndarray]:
    """For each channel, a row for each run: the samples at which it most likely starts and ends."""
    # The first and the last slot of each run in turn.
    own = [np.column_stack([each.starts, each.ends - 1]).ravel() for each in runs]
    slots, ends = np.concatenate(own), np.arange(sum(map(len, own))) % 2 == 1
    channels = np.repeat(np.arange(band.channels), [len(each) for each in own])
    lengths = np.concatenate([each.lengths for each in runs]).repeat(2)
    floors = np.concatenate([_floors(*pair) for pair in zip(surveys, own, strict=True)])
    levels = np.column_stack(
        [floors, np.concatenate([edge_levels(each) for each in runs]), lengths]
    )
    inwards = _quiet_samples(band, slots, channels, ends, levels)
    # A slot that holds nothing of the burst was a false alarm beside it, so the next one is tried.
    again = (inwards >= band.hop) & (lengths > 1)
    inner = (slots + np.where(ends, -1, 1))[again]
    inwards = np.minimum(inwards, band.hop - 1)
    further = _quiet_samples(band, inner, channels[again], ends[again], levels[again])
    inwards[again] = band.hop + np.minimum(further, band.hop - 1)
    found, length = [], len(band.recording)
    for channel, each in enumerate(runs):
        coarse = slot_ranges(each, band.hop, length)
        fine = coarse + inwards[channels == channel].reshape(-1, 2) * [1, -1]
        fine = np.where(fine[:, :1] < fine[:, 1:], fine, coarse)
        fine[:, 1] = np.maximum(fine[:, 1], coarse[:, 0] + 1)  # each run's energy stays its own
        # A burst that the file cuts off has no edge there, though the filters give it one.
        fine[fine[:, 0] < band.margin // 2, 0] = 0
        fine[fine[:, 1] > min(band.slots * band.hop, length - band.margin // 2), 1] = length
        found.append(fine)
    return found
