"""The Controller's part for several channels."""

import numpy as np

from .. import records
from ..access.choice import NO_CHANNEL
from ..errors import InputError
from ..learning.audit import Estimate
from ..node.band_audit import BandAudit
from ..node.band_decider import BandDecider, consult_all, decide_band_once
from ..node.settings import NodeSettings
from ..sensing.band_sensor import BAND_COLUMNS
from ..sensing.sensor import VALUE
from ..support.jit import entry_point, jit

_BATCH = 256  # slots that are audited together
_NEGATIVE = -2


@jit()
def _step(
    band: BandDecider,
    energies: np.ndarray,
    sent_on: int,
    measured: np.ndarray,
    out: np.ndarray,
    k: int,
    chooses: bool,
) -> int:
    for channel in range(len(energies)):
        if energies[channel] < 0:
            return _NEGATIVE
        measured[k, channel, VALUE] = energies[channel]
    return decide_band_once(band, sent_on, measured[k : k + 1], out[k : k + 1], chooses)


class BandControl:
    """Runs a node with ``settings`` one slot at a time."""

    def __init__(self, settings: NodeSettings) -> None:
        channels, self._band = settings.scenario.channels, BandDecider.start(settings)
        self._audit, self._policies = BandAudit(settings, self._band), settings.python_policies()
        self._measured, self._filled = np.zeros((_BATCH, channels, BAND_COLUMNS)), 0
        self._out = records.blank(_BATCH * channels).reshape(_BATCH, channels, -1)
        self._energies = np.zeros(channels)
        arrays = self._measured, self._out
        self._step = entry_point(_step, self._band, self._energies, 0, *arrays, 0, True)

    def choose(self, energies: np.ndarray, channel: int | None) -> int | None:
        """See Controller."""
        sent_on, k, own = NO_CHANNEL if channel is None else channel, self._filled, self._policies
        self._energies[:] = energies
        chosen = self._step(
            self._band, self._energies, sent_on, self._measured, self._out, k, not own
        )
        if chosen == _NEGATIVE:
            raise InputError("an energy is negative; give mean powers, not decibels")
        if own:
            slot = self._measured[k : k + 1], self._out[k : k + 1]
            chosen = consult_all(own, self._band.chooser, *slot)
        self._filled += 1
        if self._filled == _BATCH:
            self._catch_up()
        return None if chosen == NO_CHANNEL else chosen

    def _catch_up(self) -> None:
        self._audit.observe(self._measured[: self._filled], self._out[: self._filled])
        self._filled = 0

    def estimate(self, channel: int | None) -> Estimate:
        """See Controller."""
        self._catch_up()
        return self._audit.estimate(channel)
