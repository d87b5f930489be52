"""The world that a simulated node meets, which need not be the one that it was designed for."""

import dataclasses
import math
from collections.abc import Mapping
from typing import Any

from ..errors import InputError, suggest
from ..recordings.reader import Samples
from ..recordings.replay import RecordedPrimary
from ..scenario import KEYS, Owner, Scenario, owned_by
from ..sensing.calibration import Calibration
from ..sensing.channel_view import ChannelView, channel_view, measured_channel
from ..simulation.emitters import Emitters
from ..simulation.leakage import Leakage, LeakagePath
from ..simulation.medium import Medium
from ..simulation.peers import Peers
from ..simulation.traffic.log import median_power_db
from ..simulation.traffic.process import Traffic, traffic_of
from ..support import checks
from ..support.units import from_db
from .rehearsal import rehearse
from .unused import Situation, changed_in, warn_of_unused

_MAY_DIFFER = (
    *owned_by(Owner.MEDIUM, Owner.LINK, Owner.EMITTER, Owner.TRAFFIC),
    *("mean_idle", "mean_busy", "samp_rate"),  # for times in seconds
    *("noise_dbm", "pu_power_dbm", "cancellation_db", "path_loss_db"),
    "nodes",  # that really have data
)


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
    changes = dict(actual or {})
    if "noise_dbm" in changes:  # the node still counts from the noise that it was designed for
        if scenario.noise_dbm is None or "noise_db" in changes:
            raise InputError("an actual noise_dbm needs one in the design, and no noise_db")
        noise_dbm = checks.number("noise_dbm", changes.pop("noise_dbm"), -200, 0)
        changes["noise_db"] = noise_dbm - scenario.noise_dbm
    return scenario.replace(**changes, node_id=0)


def new_medium(
    scenario: Scenario,
    seed: int,
    pu_at_receiver_db: float,
    leakage: Leakage | None,
    measured: Calibration | None,
    node: int = 0,
) -> Medium:
    """The scenario's medium, with physical leakage or with a ``measured`` receiver's floors."""
    if leakage and measured:
        raise InputError(
            "a calibration has measured what a canceller leaves of a real leakage, so there is "
            "none left to simulate; leave out one of the two"
        )
    path = LeakagePath.of(leakage, from_db(scenario.tx_power_db), seed) if leakage else None
    floors = measured_channel(scenario, measured) if measured else None
    return Medium(scenario, seed, pu_at_receiver_db, path, floors, node)


def _behind_its_canceller(measured: Calibration) -> Calibration:
    """The receiver as its detector sees it: with no echo, no DC offset, and level channels."""
    spectrum = measured.spectrum and dataclasses.replace(measured.spectrum, densities=(1.0,))
    return dataclasses.replace(measured, echo=None, dc=0j, spectrum=spectrum)


class World:
    """The PUs and the medium of ``scenario``, but for the values in ``actual``.

    Attributes:
        actual: the scenario that results.
        of_pus: the same for the PUs. Their log's median is at power 1 if ``actual`` has an SNR.
        calibration: the node's. With ``leakage`` it measures that before it starts. Otherwise it
            is that of a ``measured`` receiver, which the world then has.
        recording: whose bursts are the PUs, if there is one.
    """

    def __init__(
        self,
        scenario: Scenario,
        actual: Mapping[str, Any] | None,
        seed: int,
        leakage: Leakage | None = None,
        recording: Samples | RecordedPrimary | None = None,
        measured: Calibration | None = None,
    ) -> None:
        self.actual, self.seed, self.leakage = differing(scenario, actual), seed, leakage
        if measured and measured.talking and self.actual.inr != scenario.inr:
            raise InputError(
                "the calibration has measured the residual, so actual cannot change it"
            )
        if leakage and scenario.noise_db:
            raise InputError("with leakage the noise is measured; put noise_db in actual instead")
        self.measured = measured and _behind_its_canceller(measured)
        self.calibration = rehearse(scenario, leakage, seed) if leakage else self.measured
        self.echo = self.calibration.echo if self.calibration else None  # the canceller's model
        self.echo_delay = self.echo.delay if self.echo else 0  # as the node has measured it
        self.differences = dict(actual or {})
        self.of_pus = self.actual
        if self.actual.pu_trace and self.differences.keys() & {"snr_db", "pu_power_dbm"}:
            self.of_pus = self.actual.replace(snr_db=median_power_db(self.actual))
        self.recording = self._replayed(recording)
        situation = Situation(self.actual, calibration=measured, recording=bool(self.recording))
        warn_of_unused(situation, self.differences, in_world=True)
        warn_of_unused(Situation(scenario, all_nodes=True), {"node_id": scenario.node_id or None})

    def _replayed(self, recording: Samples | RecordedPrimary | None) -> RecordedPrimary | None:
        if recording is None or (isinstance(recording, str) and not recording):
            return None
        if set_too := [n for n in owned_by(Owner.EMITTER) if n in changed_in(self.actual)]:
            raise InputError(f"the recording is the PU, so leave out {' and '.join(set_too)}")
        if isinstance(recording, RecordedPrimary):
            return recording
        return RecordedPrimary(recording, self.actual.slot_samples, channels=self.actual.channels)

    @property
    def view(self) -> ChannelView:
        """One channel, for the engine slots."""
        return channel_view(self.actual, self.measured)

    def traffic(self) -> list[Traffic]:
        """Each channel's PU from its start, in the samples of ``view``."""
        like = self.view.scenario
        if self.recording:
            return self.recording.envelopes(like.slot_samples)
        return traffic_of(self.of_pus, self.seed, like)

    def emitters(self) -> Emitters:
        """The PUs from their start, for the sample engines."""
        if self.recording:
            return self.recording.emitters()
        return Emitters.psk(self.of_pus, self.seed)

    def medium(self, pu_at_receiver_db: float = -math.inf, node: int = 0) -> Medium:
        """A new medium, as that node hears it."""
        receiver = pu_at_receiver_db, self.leakage, self.measured, node
        return new_medium(self.actual, self.seed, *receiver)

    def peers(self) -> Peers | None:
        """How its nodes hear one another, for the sample engine."""
        view = self.view
        return Peers.of(self.actual, view.receiver, view.scenario.slot_samples, self.seed)
