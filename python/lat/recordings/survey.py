"""A first look at a recording: its DC offset, its noise floor and a threshold."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError, warn
from .floor import find_quiet, has_steady_envelope, local_floor, threshold_for
from .reader import CHUNK_SAMPLES, Recording

_MOST_SLOTS, _MOST_SAMPLES = 2**19, 2**27  # of a longer recording, evenly spread parts are used
_FEWEST_SLOTS = 4


@dataclass(frozen=True)
class Survey:
    """``threshold`` is over the floor: ``noise`` on average and ``floors`` at ``slots``."""

    dc: complex
    noise: float
    spread: float
    threshold: float
    slots: np.ndarray
    floors: np.ndarray
    measured: bool = True


def _without_noise(signal: float) -> Survey:
    """For a recording of nothing but this signal: a made-up floor far under it."""
    return Survey(0j, signal * 1e-6, 1.0, 2.0, np.zeros(1), np.array([signal * 1e-6]), False)


def _moments(recording: Recording, start: int, end: int, slot: int) -> tuple[np.ndarray, ...]:
    """The index, the mean and the variance of slots between two samples."""
    total, each = (end - start) // slot, max(min(CHUNK_SAMPLES // slot, 4096), 1)
    parts = min(-(-total // each), max(min(_MOST_SLOTS, _MOST_SAMPLES // slot) // each, 1))
    step = max(each, total // parts)  # each part lies elsewhere in its step, for a periodic PU
    firsts = np.arange(parts) * step + (np.arange(parts) * 0.618034 % 1 * (step - each)).astype(int)
    found = []
    for first in firsts.tolist():
        count = min(each, total - first)
        slots = recording.read(start + first * slot, count * slot).reshape(count, slot)
        means = slots.mean(axis=1, dtype=complex)
        rails = (slots - means[:, None]).view(float)
        found.append((first + np.arange(count), means, np.einsum("ij,ij->i", rails, rails) / slot))
    return tuple(np.concatenate(column) for column in zip(*found, strict=True))


def _energies(means: np.ndarray, variances: np.ndarray, dc: complex) -> np.ndarray:
    """Slot energies without the DC offset. Slots of exact zeros stay zero."""
    return np.where((variances > 0) | (means != 0), variances + np.abs(means - dc) ** 2, 0)


def survey_range(recording: Recording, span: tuple[int, int], slot: int, chance: float) -> Survey:
    """From a range of samples that the user knows to be quiet."""
    start, end = span
    if end - start < _FEWEST_SLOTS * slot:
        raise InputError(
            f"noise = {start}:{end} is under {_FEWEST_SLOTS} slots of {slot} samples; give a "
            "longer range or shorter slots"
        )
    _, means, variances = _moments(recording, start, end, slot)
    dc = complex(means.mean())
    energies = variances + np.abs(means - dc) ** 2
    if energies.mean() <= 1e-14 * abs(dc) ** 2:
        raise InputError(f"samples {start}:{end} of {recording.name} are constant, so not noise")
    noise = float(energies.mean())
    threshold, spread = threshold_for(energies / noise, slot, chance)
    return Survey(dc, noise, spread, threshold, np.zeros(1), np.array([noise]))


def survey_blind(recording: Recording, slot: int, chance: float) -> Survey:
    """From the quietest crowd of slots, wherever they are."""
    if len(recording) < _FEWEST_SLOTS * slot:
        raise InputError(
            f"{recording.name} has {len(recording):,} samples, under {_FEWEST_SLOTS} slots of "
            f"{slot}; lower slot_samples"
        )
    slots, means, variances = _moments(recording, 0, len(recording), slot)
    loudness = 2 * variances + np.abs(means) ** 2
    silent = loudness == 0
    quiet = ~silent & (loudness <= np.quantile(loudness[~silent] if loudness.any() else 0, 0.05))
    for _ in range(2):
        dc = complex(means[quiet].mean()) if quiet.any() else 0j
        energies = _energies(means, variances, dc)
        quiet = find_quiet(energies * (energies > 1e-14 * abs(dc) ** 2), slot)
    way_out = "Record a quiet stretch too, and name it with --noise START:END"
    if quiet.sum() < _FEWEST_SLOTS:
        warn(f"found no quiet part with noise in {recording.name}. {way_out}")
        return _without_noise(float(loudness.mean()) or 1.0)
    noise, floors = float(energies[quiet].mean()), local_floor(energies, quiet)
    picked = slots[quiet][:: max(int(quiet.sum()) * slot // 2**16, 1)][:1024]
    steady = has_steady_envelope(
        np.concatenate([recording.read(k * slot, slot) for k in picked]) - dc
    )
    one_level = (quiet | (energies < noise)).mean() > 0.995
    squelched = np.count_nonzero(np.diff(silent)) > 2
    if one_level and (steady or squelched):
        rest = "exact zeros lie between its bursts" if squelched else "a signal fills it"
        warn(f"found no quiet part with noise in {recording.name}: {rest}. {way_out}")
        return _without_noise(noise)
    if steady:
        warn(f"found no quiet part in {recording.name}: the lowest level is a signal. {way_out}")
    elif one_level:
        warn(
            f"{recording.name} stays at one level, which is taken for noise. If a signal is on "
            f"throughout, there is no quiet part to find. {way_out}"
        )
    threshold, spread = threshold_for((energies / floors)[quiet], slot, chance)
    return Survey(dc, noise, spread, threshold, slots[::32].astype(float), floors[::32].copy())
