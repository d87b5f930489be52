"""The world that a simulated node meets, which need not be the one that it was designed for."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..cancellation.echo import Echo
from ..errors import InputError, suggest
from ..recordings.calibrating.calibrate import calibrate
from ..recordings.reader import Samples
from ..recordings.replay import RecordedPrimary
from ..scenario import KEYS, PU_MODEL, Scenario
from ..sensing.calibration import Calibration
from ..simulation.band_channel import check_no_leakage, new_channel
from ..simulation.emitters import Primary, psk_primary
from ..simulation.leakage import Leakage, LeakagePath
from ..simulation.medium import LEVELS, Channel
from ..simulation.noise import waveform
from ..support.units import from_db

_MAY_DIFFER = (*LEVELS, *PU_MODEL, "arrival", "departure", "mean_idle", "mean_busy", "samp_rate")
_TALKING, _SILENT = 2**21, 2**20  # samples of a rehearsal: the floors come out within about 0.1%


@functools.lru_cache(maxsize=4)
def _rehearse(scenario: Scenario, leakage: Leakage, seed: int) -> Calibration:
    """Calibrate as a real node would: talk and then listen, with the PU off."""
    power, other_seed = from_db(scenario.tx_power_db), seed + 2**53
    channel = Channel(scenario, other_seed)
    channel.path = LeakagePath(leakage, power, seed)
    tx = np.pad(waveform(other_seed, scenario.tx_kurtosis, _TALKING) * power**0.5, (0, _SILENT))
    rx, unused = np.empty_like(tx), np.empty(2**16, np.complex64)
    for sent, heard in zip(tx.reshape(-1, len(unused)), rx.reshape(-1, len(unused)), strict=True):
        channel.process(np.zeros_like(sent), sent, heard, unused)
    return calibrate(tx, rx, max_delay=leakage.delay_samples + 256)


class World:
    """The PU and the channel of ``scenario``, but for the values in ``actual``.

    With ``leakage``, ``calibration`` is what the node measures of it before it starts.
    """

    def __init__(
        self,
        scenario: Scenario,
        actual: Mapping[str, Any] | None,
        seed: int,
        leakage: Leakage | None = None,
        recording: Samples | RecordedPrimary | None = None,
    ) -> None:
        self.actual, self.seed, self.leakage = self.differing(scenario, actual), seed, leakage
        check_no_leakage(scenario, leakage)
        if leakage and scenario.noise_db:
            raise InputError("with leakage the noise is measured; put noise_db in actual instead")
        self.calibration = _rehearse(scenario, leakage, seed) if leakage else None
        self.primary: Primary
        if recording is None or (isinstance(recording, str) and not recording):
            self.primary = psk_primary(self.actual, seed)
        elif scenario.channels > 1:
            raise InputError(
                "a recording is replayed as one channel's PU. For several, write its log with "
                "'gr-lat sense --channels K --bursts-out F.csv', and give that as pu_trace"
            )
        elif set_too := [n for n in PU_MODEL if getattr(self.actual, n) != getattr(Scenario, n)]:
            raise InputError(f"the recording is the PU, so leave out {' and '.join(set_too)}")
        elif isinstance(recording, RecordedPrimary):
            self.primary = recording
        else:
            self.primary = RecordedPrimary(recording, scenario.slot_samples)

    @staticmethod
    def differing(scenario: Scenario, actual: Mapping[str, Any] | None) -> Scenario:
        """``scenario`` with the values in ``actual``. A node knows its own settings."""
        for name in actual or ():
            if name not in _MAY_DIFFER:
                way_out = (
                    f"the node knows it. These may: {', '.join(_MAY_DIFFER)}"
                    if name in KEYS
                    else suggest(name, _MAY_DIFFER)
                )
                raise InputError(f"{name!r} cannot differ between design and world; {way_out}")
        return scenario.replace(**(actual or {}))

    def channel(self, pu_at_receiver_db: float) -> Channel:
        """A new channel."""
        return new_channel(self.actual, self.seed, pu_at_receiver_db, self.leakage)

    @property
    def echo(self) -> Echo | None:
        """The canceller's model of the leakage, if there is any."""
        echo = self.calibration and self.calibration.echo
        return echo.causal() if echo else None

    @property
    def echo_delay(self) -> int:
        """Samples from sending to hearing, as the node has measured them."""
        return self.echo.delay if self.echo else 0
