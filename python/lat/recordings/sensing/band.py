"""A recording in slots, as one channel or as K adjacent ones behind a filter bank.

A Band gives all that the survey, the scan and the search for edges ask of a recording.
"""

import itertools
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.ndimage import grey_opening, maximum_filter1d, minimum_filter1d

from ... import records
from ...access.settings import NodeSettings
from ...errors import InputError
from ...node.detector import Detector
from ...policies import ThresholdPair
from ...policies.adaptive import LOOKS_ON, in_role
from ...scenario import Scenario
from ...sensing.channel_energies import ChannelEnergies
from ...support.units import to_db
from ...theory.channel_plan import SensingBank, sensing_bank
from ...theory.receiver import Receiver
from ..reader import CHUNK_SAMPLES, Recording
from .bursts import BurstFinder, Runs
from .floor import FEWEST_SLOTS, Noise, Survey
from .moments import Moments, moments_of, spread_parts

Span = tuple[int, int]  # a first sample and an end
Levels = tuple[np.ndarray, np.ndarray, np.ndarray]  # energies, floors, thresholds: [slot, channel]
_STRETCH_SAMPLES = 2**18
UNIT = 16  # samples in the shortest slots
_GAP_SLOT = 64  # samples; the gaps in Wi-Fi at 20 MS/s are 200 and more
_TRACK_DB = 6.0
_MOST_UNITS = 2**17

# With several channels:
_CONTEXT = 2  # slots to either side that a slot's result depends on
_SWITCH_PEAK = 10.0  # the power at the moment of a switch may be this far over the burst's mean
_EDGE = 2.0  # the least ratio of energies that is taken for a switch
_SHORTEST_SLOT = 16
_SURVEYED, _AT_A_TIME = 2**20, 2**16  # energies


def _detector(survey: Survey, tracking: bool) -> Detector:
    """The node's. With ``tracking`` it follows the floor, under any PU that one slot can show."""
    weakest = survey.threshold - 1
    weakest_db = float(np.clip(to_db(max(weakest, 0)), -40, 40))
    scenario = Scenario(slot_samples=survey.hop, min_snr_db=weakest_db)
    receiver = Receiver(
        noise=survey.noise, signal=weakest * survey.noise, spread=(survey.spread,) * 2, dc=survey.dc
    )
    settings = NodeSettings(
        scenario=scenario,
        policy=ThresholdPair(math.inf, math.inf),  # only the energies and floors are used
        supervisor=in_role(LOOKS_ON, scenario, receiver, listens=False) if tracking else None,
        receiver=receiver,
        follows_floor=tracking,
        track_db=_TRACK_DB,
    )
    return Detector(settings)


class Band:
    """The whole band as one channel, with its DC offset, measured as the node would measure it.

    A slot is ``slot`` samples of a channel, and ``hop`` of the recording. ``Channelizer`` puts a
    filter bank in front, for several channels.
    """

    margin = 0  # samples beyond a slot that its filters hear

    def __init__(self, recording: Recording, slot: int, channels: int = 1) -> None:
        self.recording, self.channels = recording, channels
        self.samples = slot  # the independent ones that a slot's energy is worth
        self.hop = Scenario(slot_samples=slot, channels=channels).slot_length
        self.slots = len(recording) // self.hop
        self.batch = max(CHUNK_SAMPLES // self.hop, 1)  # slots that are read together
        if self.slots < FEWEST_SLOTS:
            several = f" for each of {channels} channels; lower slot_samples or channels"
            raise InputError(
                f"{recording.name} has {len(recording):,} samples, under {FEWEST_SLOTS} slots of "
                f"{slot}{several if channels > 1 else '; lower slot_samples'}"
            )

    @cached_property
    def units(self) -> Moments:
        """Very short slots, which show what happens within the others; of parts, if it is long."""
        return moments_of(self.recording, min(UNIT, len(self.recording)), most=_MOST_UNITS)

    def moments(self, span: Span | None = None) -> list[Moments]:
        """Of each channel, in the whole recording or in a range of its samples."""
        return [moments_of(self.recording, self.hop, span)]

    def levels(self, surveys: Sequence[Survey], tracking: bool) -> Iterator[Levels]:
        """Of all the slots in turn. With ``tracking`` the floor is followed from the survey's."""
        survey, slot = surveys[0], self.hop
        detector, size = _detector(survey, tracking), min(self.batch, 2**14) * slot
        for first, samples in zip(itertools.count(0, size), self.recording.chunks(size)):
            slots = detector.process(survey.level_dc(samples, first))[0]
            floors = survey.floor_at(first + (np.arange(len(slots)) + 0.5) * slot)[:, None]
            floors = slots[:, [records.NOISE]] if tracking else floors
            yield slots[:, [records.ENERGY]], floors, floors * survey.threshold

    def powers(
        self, starts: np.ndarray, channels: np.ndarray, surveys: Sequence[Survey]
    ) -> np.ndarray:
        """For the slot at each of these samples, in order: its channel's power in each sample."""
        survey, first, end = surveys[0], int(starts[0]), int(starts[-1]) + self.hop
        samples = survey.level_dc(self.recording.read(first, end - first), first)
        heard = sliding_window_view(samples, self.hop)[starts - first] - np.complex64(survey.dc)
        return heard.real**2 + heard.imag**2

    def shortest(self, moments: Moments) -> Moments:
        """A channel's ``moments`` again, in the shortest slots that are searched for gaps."""
        return self.units.merged(max(min(_GAP_SLOT, self.hop) // self.units.hop, 1))

    def quiet_samples(self, noise: Noise, moments: Moments) -> np.ndarray | None:
        """Some from all over the recording, without their DC offset; None if there are too few."""
        slot, quiet = self.hop, moments.slots[noise.quiet]
        if len(quiet) < FEWEST_SLOTS:
            return None
        picked = quiet[:: max(len(quiet) * slot // 2**16, 1)][:1024]
        return np.concatenate([self.recording.read(k * slot, slot) for k in picked]) - noise.dc

    def quiet_stretch(self, noise: Noise, moments: Moments) -> np.ndarray:
        """Consecutive samples where many slots are quiet, with zeros in the others."""
        quiet, count = moments.slots[noise.quiet], max(_STRETCH_SAMPLES // self.hop, 1)
        if len(quiet) < FEWEST_SLOTS:
            return np.zeros(1)
        first = quiet[(quiet.searchsorted(quiet + count) - np.arange(len(quiet))).argmax()]
        slots = np.arange(first, min(first + count, self.slots))
        samples = self.recording.read(first * self.hop, len(slots) * self.hop) - noise.dc
        return samples * np.isin(slots, quiet).repeat(self.hop)

    def around_cuts(self, noise: Noise, moments: Moments, cuts: np.ndarray) -> Noise:
        """``noise``, allowing for the slots that hear a step at one of these samples."""
        return noise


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
    explained = np.einsum("sj,jk->sk", steps, reach) * (_SWITCH_PEAK / samples)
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
            start, slots = max(first - _CONTEXT, 0), np.arange(first, min(first + size, self.slots))
            heard = self.energies(start, min(first + size + _CONTEXT, self.slots))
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


# Takes the energies and thresholds of the next slots: [slot, channel].
Listener = Callable[[np.ndarray, np.ndarray], None]


def scan(
    band: Band, surveys: Sequence[Survey], tracking: bool = False, listen: Listener | None = None
) -> list[Runs]:
    """The bursts of each channel, in slots. ``listen`` is given every slot."""
    finders = [BurstFinder(band.samples / survey.spread, band.slots) for survey in surveys]
    for energies, floors, thresholds in band.levels(surveys, tracking):
        relative, busy = energies / floors, energies > thresholds
        for channel, finder in enumerate(finders):
            finder.add(relative[:, channel], busy[:, channel])
        if listen:
            listen(energies, thresholds)
    return [finder.finish() for finder in finders]
