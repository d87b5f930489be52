"""A recording in slots: all that the survey, the scan and the search for edges ask of it."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ... import records
from ...access.settings import NodeSettings
from ...errors import InputError
from ...node.detector import Detector
from ...policies import ThresholdPair
from ...policies.adaptive import LOOKS_ON, in_role
from ...scenario import Scenario
from ...support.units import to_db
from ...theory.receiver import Receiver
from ..reader import CHUNK_SAMPLES, Recording
from .bursts import BurstFinder, Runs
from .floor import FEWEST_SLOTS, Noise, Survey
from .moments import Moments, moments_of
from .short_events import GAP_SLOT, UNIT

Span = tuple[int, int]  # a first sample and an end
Levels = tuple[np.ndarray, np.ndarray, np.ndarray]  # energies, floors, thresholds: [slot, channel]
_TRACK_DB = 6.0
_MOST_UNITS = 2**17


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
        return self.units.merged(max(min(GAP_SLOT, self.hop) // self.units.hop, 1))

    def quiet_samples(self, noise: Noise, moments: Moments) -> np.ndarray | None:
        """Some from all over the recording, without their DC offset; None if there are too few."""
        slot, quiet = self.hop, moments.slots[noise.quiet]
        if len(quiet) < FEWEST_SLOTS:
            return None
        picked = quiet[:: max(len(quiet) * slot // 2**16, 1)][:1024]
        return np.concatenate([self.recording.read(k * slot, slot) for k in picked]) - noise.dc

    def around_cuts(self, noise: Noise, moments: Moments, cuts: np.ndarray) -> Noise:
        """``noise``, allowing for the slots that hear a step at one of these samples."""
        return noise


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
