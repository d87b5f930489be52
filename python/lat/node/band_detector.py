"""The detector for several channels: samples in, and for each slot a record of each channel."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import records
from ..errors import InputError
from ..policies.custom import consult
from ..sensing.band_sensor import BAND_COLUMNS, BandSensor
from ..sensing.deafness import DeafGuard
from ..support.buffers import NO_SAMPLES
from ..support.jit import entry_point
from .band_audit import BandAudit
from .band_decider import BandDecider, choose_all, consult_all, decide_band, decide_channel
from .detector import Detector
from .input_level import InputLevel
from .settings import NodeSettings


class BandDetector:
    """As Detector. Only the record of the channel that is chosen for slot k+d has a grant.

    Args:
        settings: the design to run.
        echo_delay: samples from sending a slot to hearing it.
        levels: one for each channel; none takes the input to be in the design's units.
    """

    def __init__(
        self, settings: NodeSettings, echo_delay: int = 0, levels: Sequence[InputLevel] = ()
    ) -> None:
        scenario, receiver = settings.scenario, settings.receiver
        if scenario.statistic != "energy" or receiver is None:
            raise InputError("with channels, a designed policy decides on each channel's energy")
        self.settings, self.echo_delay, self._levels = settings, echo_delay, levels
        self.slot_samples, self.channels = scenario.slot_length, scenario.channels
        floors = np.array(settings.floors or [1.0] * self.channels)
        own = receiver.tx_power, receiver.tx_kurtosis
        self.sensor = BandSensor(self.channels, scenario.slot_samples, floors, *own)
        self.band = BandDecider.start(settings)
        self._deciders = self.band.channels()
        self.decider = self._deciders[0]  # for the count of slots and the floors, which all share
        self._policies = settings.python_policies()
        self.audit = BandAudit(settings, self.band)
        self._skip = max(echo_delay, 0)  # samples before the first slot
        measured = np.zeros((0, self.channels, BAND_COLUMNS))
        out = records.blank(0).reshape(0, self.channels, records.WIDTH)
        self._decide = entry_point(decide_band, self.band, measured, out, True)
        self._decide_one = entry_point(
            decide_channel, self.band, 0, measured[:, 0].copy(), records.blank(0)
        )
        self.process(NO_SAMPLES)  # compiles now, not in the first slot

    @property
    def offset(self) -> int:
        """How many samples of the present block have been taken in."""
        return self.sensor.offset

    def take_over(self, old: Any) -> None:
        """Go on where ``old`` is, which had the same slot length and another design."""
        self.sensor.held, self.sensor.offset, self._skip = old.sensor.held, old.offset, old._skip
        self.band.take_over(old.band)
        self.audit.take_over(old.audit)
        for mine, theirs in zip(self._levels, old._levels, strict=False):
            mine.take_over(theirs)

    def restart(self, slot: int, skip: int = 0, whole_blocks: bool = False) -> None:
        """Go on with slot number ``slot``, or with its block, which starts ``skip`` samples on."""
        for decider in self._deciders:
            decider.skip_to(slot)
        self.audit.note_gap()
        self.sensor.offset, self._skip = 0 if whole_blocks else self.sensor.edge, skip

    def process(
        self, rx: np.ndarray, own: np.ndarray = NO_SAMPLES, guard: DeafGuard | None = None
    ) -> np.ndarray:
        """The records of the slots whose windows end in ``rx``, channel after channel."""
        if self._skip:
            skipped = min(self._skip, len(rx))
            rx, own, self._skip = rx[skipped:], own[skipped:], self._skip - skipped
        measured = self.sensor.measure(rx, own)
        flat = records.blank(len(measured) * self.channels)
        out = flat.reshape(len(measured), self.channels, records.WIDTH)
        energies = guard.hide(measured) if guard else None
        if self._levels:
            self._decide_at_levels(measured, out)
            choose_all(self.band.chooser, measured, out)
        else:
            self._decide(self.band, measured, out, not self._policies)
            if self._policies:
                consult_all(self._policies, self.band.chooser, measured, out)
        if energies is not None:
            hidden = np.isnan(out[:, :, records.ENERGY])
            out[hidden, records.ENERGY] = energies[hidden]
        if len(own):
            self.audit.observe(measured, out)
        return flat

    def _decide_at_levels(self, measured: np.ndarray, out: np.ndarray) -> None:
        if not len(out):
            return
        for channel, level in enumerate(self._levels):
            rows, slots = measured[:, channel].copy(), out[:, channel].copy()
            decide = functools.partial(self._decide_channel, channel)
            level.run(self._deciders[channel], decide, rows, slots)
            measured[:, channel], out[:, channel] = rows, slots

    def _decide_channel(self, channel: int, measured: np.ndarray, out: np.ndarray) -> None:
        self._decide_one(self.band, channel, measured, out)
        if self._policies:
            for record in out:
                consult(self._policies[channel], record)


AnyDetector = Detector | BandDetector


def new_detector(
    settings: NodeSettings,
    echo_delay: int = 0,
    new_level: Callable[[set[int]], InputLevel] | None = None,
) -> AnyDetector:
    """The detector for the scenario's number of channels, each with an input level of its own."""
    told: set[int] = set()
    levels = [new_level(told) for _ in range(settings.scenario.channels)] if new_level else []
    if settings.scenario.channels > 1:
        return BandDetector(settings, echo_delay, levels)
    return Detector(settings, echo_delay, *levels)
