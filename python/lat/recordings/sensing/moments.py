"""The mean and the variance of a recording's slots, from which their energies follow."""

from dataclasses import dataclass

import numpy as np

from ..reader import CHUNK_SAMPLES, Recording

_MOST_SLOTS, _MOST_SAMPLES = 2**19, 2**27


@dataclass(frozen=True)
class Moments:
    """Of the slots numbered ``slots``, which are ``hop`` samples of the recording apart.

    Each is worth ``length`` independent samples: fewer than ``hop`` in one of several channels.
    """

    length: int
    hop: int
    slots: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    def __len__(self) -> int:
        return len(self.slots)

    def __getitem__(self, which: np.ndarray | slice) -> "Moments":
        columns = self.slots[which], self.means[which], self.variances[which]
        return Moments(self.length, self.hop, *columns)

    @property
    def centres(self) -> np.ndarray:
        """The middle of each slot, as a sample index."""
        return (self.slots + 0.5) * self.hop

    def energies(self, dc: complex) -> np.ndarray:
        """Without the DC offset. A slot of exact zeros, or of the offset alone, gives zero."""
        energies = self.variances + np.abs(self.means - dc) ** 2
        live = ((self.variances > 0) | (self.means != 0)) & (energies > 1e-14 * abs(dc) ** 2)
        return energies * live

    def merged(self, count: int) -> "Moments":
        """Those of slots that are ``count`` times as long."""
        firsts = np.flatnonzero(self.slots[: max(len(self) - count + 1, 0)] % count == 0)
        firsts = firsts[self.slots[firsts + count - 1] == self.slots[firsts] + count - 1]
        parts = firsts[:, None] + np.arange(count)
        means, variances = self.means[parts], self.variances[parts]
        columns = self.slots[firsts] // count, means.mean(1), variances.mean(1) + means.var(1)
        return Moments(self.length * count, self.hop * count, *columns)


def spread_parts(total: int, slot: int, most: int) -> list[tuple[int, int]]:
    """The first slot and the count of each part to read: of all ``total``, or of about ``most``."""
    each = max(min(CHUNK_SAMPLES // slot, 4096), 1)
    parts = min(-(-total // each), max(min(most, _MOST_SAMPLES // slot) // each, 1))
    step = max(each, total // parts)  # each part lies elsewhere in its step, for a periodic PU
    part = np.arange(parts, dtype=np.int64)
    firsts = part * step + (part * 0.618034 % 1 * (step - each)).astype(np.int64)
    return [(first, min(each, total - first)) for first in firsts.tolist()]


def moments_of(
    recording: Recording, slot: int, span: tuple[int, int] | None = None, most: int = _MOST_SLOTS
) -> Moments:
    """Of slots of ``slot`` samples. Of more than ``most``, evenly spread parts are taken."""
    start, end = span or (0, len(recording))
    found = []
    for first, count in spread_parts((end - start) // slot, slot, most):
        slots = recording.read(start + first * slot, count * slot).reshape(count, slot)
        means = slots.mean(axis=1, dtype=complex)
        rails = (slots - means[:, None]).view(float)
        found.append((first + np.arange(count), means, np.einsum("ij,ij->i", rails, rails) / slot))
    return Moments(slot, slot, *(np.concatenate(column) for column in zip(*found, strict=True)))
