"""A recording as K adjacent channels: their energy in each slot, and their samples near an edge."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ...errors import InputError
from ...scenario import Scenario
from ...sensing.channel_energies import ChannelEnergies
from ...theory.channel_plan import SensingBank, sensing_bank
from ..reader import CHUNK_SAMPLES, Recording
from .floor import FEWEST_SLOTS

_SHORTEST_SLOT = 16


def _guards_of(bank: SensingBank) -> SensingBank:
    """The bins that ``bank`` leaves out, around the lower edge of each channel."""
    width = len(bank.window) // len(bank.bins) - bank.bins.shape[1]
    bins = (bank.bins[:, :1] - 1 - np.arange(width)) % len(bank.window)
    return SensingBank(bank.window, bins, width)


class Channelizer:
    """Slots of ``slot`` samples of each channel, and so of ``hop`` samples of the recording.

    The windows overlap by their tapers, so that no short burst hides between two of them.
    """

    def __init__(self, recording: Recording, channels: int, slot: int) -> None:
        self.recording, self.channels = recording, channels
        self.hop = Scenario(slot_samples=slot, channels=channels).slot_length
        self.slots = len(recording) // self.hop
        if slot < _SHORTEST_SLOT:
            raise InputError(
                f"slot_samples = {slot} is too short to tell channels apart; with channels, give "
                f"at least {_SHORTEST_SLOT}"
            )
        if self.slots < FEWEST_SLOTS:
            raise InputError(
                f"{recording.name} has {len(recording):,} samples, under {FEWEST_SLOTS} slots of "
                f"{slot} for each of {channels} channels; lower slot_samples or channels"
            )
        taper = np.count_nonzero(sensing_bank(channels, slot).window < 1) // (2 * channels)
        self.bank = sensing_bank(channels, fft.next_fast_len(slot + taper))
        guards = _guards_of(self.bank)
        self.guard_samples = guards.samples
        self._inside, self._between = ChannelEnergies(self.bank), ChannelEnergies(guards)
        self._wider = sensing_bank(channels, fft.next_fast_len(slot + 3 * taper))
        self.margin = taper // 2 * channels
        self.batch = max(CHUNK_SAMPLES // self.hop, 1)  # slots that are read together

    def _starts(self, slots: np.ndarray, length: int) -> np.ndarray:
        return slots * self.hop - (length - self.hop) // (2 * self.channels) * self.channels

    def energies(self, first: int, end: int, guards: bool = False) -> np.ndarray:
        """[slot, channel]: the power inside each channel, from slot ``first`` up to ``end``.

        With ``guards``, it is the density in the guard band under each channel.
        """
        length, parts = len(self.bank.window), []
        # The outermost windows move inwards: a signal that the file cuts off would splatter.
        starts = self._starts(np.arange(first, end), length).clip(0, len(self.recording) - length)
        for part in np.split(starts, range(self.batch, len(starts), self.batch)):
            samples = self.recording.read(int(part[0]), int(part[-1] - part[0]) + length)
            windows = sliding_window_view(samples, length)[part - part[0]]
            # What rounding leaves of a constant is silence.
            least = 1e-12 * np.abs(windows[:, :1].astype(complex)) ** 2
            energies = (self._between if guards else self._inside)(windows)
            parts.append(energies * (energies.sum(axis=1, keepdims=True) > least))
        return np.concatenate(parts)

    def powers(self, slots: np.ndarray, channels: np.ndarray) -> np.ndarray:
        """For each of these slots, in order: the power of each of that channel's samples.

        A row reaches ``margin`` samples of the recording beyond its slot on either side.
        """
        window, bins = self._wider.window.astype(np.float32), self._wider.bins
        unique, rows = np.unique(slots, return_inverse=True)
        starts = self._starts(unique, len(window))
        first, end = max(int(starts[0]), 0), min(int(starts[-1]) + len(window), len(self.recording))
        samples = self.recording.read(first, end - first)
        samples = np.pad(samples - samples.mean(), (first - starts[0], len(window)))
        spectra = fft.fft(sliding_window_view(samples, len(window))[starts - starts[0]] * window)
        # A Tukey window over the bins, since square ends would ring long before a strong burst.
        inwards = np.minimum(np.arange(bins.shape[1]), np.arange(bins.shape[1])[::-1]) + 1
        shape = np.sin(np.pi / 2 * np.minimum(8 * inwards / bins.shape[1], 1)) ** 2
        frames = len(window) // self.channels
        shape /= np.sqrt(shape @ shape / frames) * self.channels
        narrow = fft.ifft(spectra[rows[:, None], bins[channels]] * shape.astype(np.float32), frames)
        skipped = int(unique[0] * self.hop - self.margin - starts[0]) // self.channels
        narrow = narrow[:, skipped : skipped + (self.hop + 2 * self.margin) // self.channels]
        return narrow.real**2 + narrow.imag**2
