"""A recording as K adjacent channels: their energy in each slot, and their samples near an edge."""

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import grey_opening, maximum_filter1d, minimum_filter1d

from ...errors import InputError
from ...sensing.channel_energies import ChannelEnergies
from ...theory.channel_plan import SensingBank, sensing_bank
from ..reader import Recording
from .band import Band, Levels, Span
from .floor import Noise, Survey
from .moments import Moments, spread_parts

CONTEXT = 2  # slots to either side that a slot's result depends on
_MARGIN = 10.0  # the power at the moment of the switch may be this far over the burst's mean
_EDGE = 2.0  # the least ratio of energies that is taken for a switch
_SHORTEST_SLOT = 16
_SURVEYED, _AT_A_TIME = 2**20, 2**16  # energies


def without_splatter(energies: np.ndarray, samples: int) -> np.ndarray:
    """Take the splatter of a burst's edges out of the other channels' energies, [slot, channel].

    A step of power P has an energy density of P / (4 sin² πf) at f cycles per sample from it.
    A peak of one or two slots loses as much as the edges in other channels can explain. Whatever
    lasts longer is kept whole, so a weak PU next to a strong one is not hidden.
    """
    channels = energies.shape[1]
    # Nothing is known beyond the ends, so whatever is on there may have been switched.
    high = maximum_filter1d(energies, 3, axis=0)
    low = minimum_filter1d(energies, 3, axis=0, mode="constant")
    steps = (high - low) * (high > _EDGE * low)
    apart = np.abs(np.arange(channels) - np.arange(channels)[:, None])
    apart = np.minimum(apart, channels - apart)  # the band's edges meet
    reach = (apart > 0) / (2 * channels * np.sin(np.pi * (apart - 0.5) / channels)) ** 2
    explained = np.einsum("sj,jk->sk", steps, reach) * (_MARGIN / samples)
    return np.maximum(energies - explained, grey_opening(energies, size=(3, 1)))


def _guards_of(bank: SensingBank) -> SensingBank:
    """The bins that ``bank`` leaves out, around the lower edge of each channel."""
    width = len(bank.window) // len(bank.bins) - bank.bins.shape[1]
    bins = (bank.bins[:, :1] - 1 - np.arange(width)) % len(bank.window)
    return SensingBank(bank.window, bins, width)


class Channelizer(Band):
    """The band of several channels, behind a filter bank that also takes out the DC offset.

    The windows overlap by their tapers, so that no short burst hides between two of them.
    """

    def __init__(self, recording: Recording, slot: int, channels: int) -> None:
        if slot < _SHORTEST_SLOT:
            raise InputError(
                f"slot_samples = {slot} is too short to tell channels apart; with channels, give "
                f"at least {_SHORTEST_SLOT}"
            )
        super().__init__(recording, slot, channels)
        taper = np.count_nonzero(sensing_bank(channels, slot).window < 1) // (2 * channels)
        self.bank = sensing_bank(channels, fft.next_fast_len(slot + taper))
        guards = _guards_of(self.bank)
        self.samples, self.guard_samples = self.bank.samples, guards.samples
        self._inside, self._between = ChannelEnergies(self.bank), ChannelEnergies(guards)
        self._wider = sensing_bank(channels, fft.next_fast_len(slot + 3 * taper))
        self.margin = taper // 2 * channels
        deque(recording.chunks(), 0)  # finds any damage, and warns of clipping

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

    def moments(self, span: Span | None = None) -> list[Moments]:
        first, end = (-(-span[0] // self.hop), span[1] // self.hop) if span else (0, self.slots)
        slots, energies = self.sampled(first, end, _SURVEYED // self.channels)
        # A slot next to exact silence is partly silent, so it says nothing of the floor.
        energies *= ~maximum_filter1d(~energies.any(axis=1), 3)[:, None]
        means = np.zeros(len(slots))
        return [Moments(self.samples, self.hop, slots, means, each) for each in energies.T.copy()]

    def sampled(
        self, first: int, end: int, most: int, guards: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """The numbers and ``energies`` of these slots, or of about ``most`` in spread parts."""
        parts = [
            (first + at, first + at + n) for at, n in spread_parts(end - first, self.hop, most)
        ]
        slots = np.concatenate([np.arange(*part) for part in parts])
        return slots, np.concatenate([self.energies(*part, guards) for part in parts])

    def levels(self, surveys: Sequence[Survey], tracking: bool) -> Iterator[Levels]:
        """The floors are always the surveys', so those of a quiet range are held."""
        for first in range(0, self.slots, size := _AT_A_TIME // self.channels):
            start, slots = max(first - CONTEXT, 0), np.arange(first, min(first + size, self.slots))
            heard = self.energies(start, min(first + size + CONTEXT, self.slots))
            energies = without_splatter(heard, self.samples)[slots - start]
            floors = np.column_stack([each.floor_at((slots + 0.5) * self.hop) for each in surveys])
            yield energies, floors, floors * [each.threshold for each in surveys]

    def shortest(self, moments: Moments) -> Moments:
        return moments  # shorter windows would not tell the channels apart

    def quiet_samples(self, noise: Noise, moments: Moments) -> None:
        return None  # the filters hide a signal's envelope and a converter's last bit

    def around_cuts(self, noise: Noise, moments: Moments, cuts: np.ndarray) -> Noise:
        """The windows around a cut hold both floors, and the splatter of a DC offset that steps."""
        cuts = cuts / self.hop
        near = cuts.searchsorted(moments.slots - 1) < cuts.searchsorted(moments.slots + 2)
        lasting = grey_opening(moments.variances, 3)
        peaks = np.divide(moments.variances, lasting, out=np.ones(len(near)), where=lasting > 0)
        floors = np.where(near, maximum_filter1d(noise.floors, 5) * peaks, noise.floors)
        return Noise(0j, np.where(near, floors, noise.energies), noise.quiet & ~near, floors)

    def powers(
        self, starts: np.ndarray, channels: np.ndarray, surveys: Sequence[Survey]
    ) -> np.ndarray:
        """A row reaches ``margin`` samples of the recording beyond its slot on either side."""
        window, bins = self._wider.window.astype(np.float32), self._wider.bins
        unique, rows = np.unique(starts // self.hop, return_inverse=True)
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
