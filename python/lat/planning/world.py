"""The world that a simulated node meets, which need not be the one that it was designed for."""

import dataclasses
import functools
import math
from collections.abc import Mapping
from typing import Any

from ..access.settings import NodeSettings
from ..errors import InputError, suggest
from ..link.gate import Feed
from ..node.node import Node
from ..policies.custom import OwnPolicy
from ..recordings.reader import Samples
from ..recordings.replay import RecordedPrimary
from ..scenario import KEYS, OF_PEER_PATHS, Owner, Scenario, owned_by
from ..sensing.calibration import Calibration
from ..sensing.channel_view import ChannelView, channel_view, measured_channel
from ..simulation.emitters import Emitters
from ..simulation.leakage import Leakage, LeakagePath
from ..simulation.medium import Medium
from ..simulation.metrics import Tally
from ..simulation.noise import node_seed, waveform
from ..simulation.peers import Peers
from ..simulation.sample_engine import ClosedLoop, Station
from ..simulation.slot_engine import SlotLoop
from ..simulation.traffic.log import median_power_db
from ..simulation.traffic.process import Traffic, traffic_of
from ..support import checks
from ..support.jit import Callback
from ..support.units import from_db
from .designing import Design, design_node, warn_of_options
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


def _as_simulated(measured: Calibration, scenario: Scenario) -> Calibration:
    """The receiver as its detector sees it: with no echo, no DC offset, and level channels.

    The data are sent at the scenario's power, whatever the calibration's units are.
    """
    spectrum = measured.spectrum and dataclasses.replace(measured.spectrum, densities=(1.0,))
    power = from_db(scenario.tx_power_db)
    return dataclasses.replace(measured, echo=None, dc=0j, spectrum=spectrum, tx_power=power)


class World:
    """The PUs and the medium of ``scenario``, but for the values in ``actual``.

    It makes what every simulation needs: a design for its nodes, and an engine that runs them.

    Attributes:
        scenario: what its nodes are told.
        actual: the scenario that they meet.
        of_pus: the same for the PUs. Their log's median is at power 1 if ``actual`` has an SNR.
        leakage: a physical echo, if there is one.
        measured: a real receiver, whose noise and residual the world then has.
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
        self.scenario, self.actual, self.seed = scenario, differing(scenario, actual), seed
        if measured and measured.talking and self.actual.inr != scenario.inr:
            raise InputError(
                "the calibration has measured the residual, so actual cannot change it"
            )
        if leakage and measured:
            raise InputError(
                "a calibration has measured what a canceller leaves of a real leakage, so there "
                "is none left to simulate; leave out one of the two"
            )
        self.leakage, self.measured = leakage, measured and _as_simulated(measured, scenario)
        differences, self.of_pus = dict(actual or {}), self.actual
        if self.actual.pu_trace and differences.keys() & {"snr_db", "pu_power_dbm"}:
            self.of_pus = self.actual.replace(snr_db=median_power_db(self.actual))
        self.recording = self._replayed(recording)
        if differences.keys() & {"mean_idle", "mean_busy"}:
            differences.pop("samp_rate", None)  # which has turned them into slots
        situation = Situation(self.actual, calibration=measured, recording=bool(self.recording))
        warn_of_unused(situation, differences, in_world=True)

    def changed(self, scenario: Scenario, actual: Mapping[str, Any] | None) -> "World":
        """The same world under other settings, as far as a run can go on in it."""
        new = World(scenario, actual, self.seed, self.leakage, self.recording, self.measured)
        for name in ("tx_power_db", "rsi_db") if self.leakage else ():
            if getattr(new.actual, name) != getattr(self.actual, name):
                raise InputError(f"with physical leakage, {name} is fixed by the calibration")
        for name in ("pu_trace", "pu_channel", "nodes"):
            if getattr(new.actual, name) != getattr(self.actual, name):
                raise InputError(f"{name} cannot change as the block runs; make a new block")
        return new

    def _replayed(self, recording: Samples | RecordedPrimary | None) -> RecordedPrimary | None:
        if recording is None or (isinstance(recording, str) and not recording):
            return None
        if set_too := [n for n in owned_by(Owner.EMITTER) if n in changed_in(self.actual)]:
            raise InputError(f"the recording is the PU, so leave out {' and '.join(set_too)}")
        if isinstance(recording, RecordedPrimary):
            return recording
        return RecordedPrimary(recording, self.actual.slot_samples, channels=self.actual.channels)

    @functools.cached_property
    def calibration(self) -> Calibration | None:
        """A node's. It measures a physical leakage before it starts."""
        if self.leakage and self.scenario.noise_db:
            raise InputError("with leakage the noise is measured; put noise_db in actual instead")
        return rehearse(self.scenario, self.leakage, self.seed) if self.leakage else self.measured

    @property
    def echo_delay(self) -> int:
        """In samples, as a node has measured it."""
        return (self.calibration and self.calibration.delay_samples) or 0

    def design(self, own: OwnPolicy | None, **options: Any) -> Design:
        """The nodes' design, or the user's ``own`` policy. ``options`` are those that are set."""
        scenario = self.scenario
        plan = design_node(scenario, own, self.calibration, self.echo_delay)
        warn_of_unused(Situation(scenario, all_nodes=True), {"node_id": scenario.node_id or None})
        warn_of_options(scenario, self.measured, **options)
        return plan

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

    def medium(
        self, pu_at_receiver_db: float = -math.inf, node: int = 0, seed: int | None = None
    ) -> Medium:
        """A new medium, as that node hears it. With a ``seed``, its leakage is its own too."""
        seed, power = self.seed if seed is None else seed, from_db(self.actual.tx_power_db)
        path = LeakagePath.of(self.leakage, power, seed) if self.leakage else None
        floors = measured_channel(self.actual, self.measured) if self.measured else None
        return Medium(self.actual, seed, pu_at_receiver_db, path, floors, node)

    def tally(self, settings: NodeSettings, running: bool = False) -> Tally:
        """What adds up the records of its nodes."""
        return Tally(settings.scenario, self.actual.link_rate, running, self.actual.nodes)

    def _warn_of_paths(self) -> None:
        """The engines simulate no frames, so they have no use for a path's echoes."""
        given = {name: changed_in(self.actual).get(name) for name in OF_PEER_PATHS}
        warn_of_unused(Situation(self.actual, paths=False), given if self.actual.nodes > 1 else {})

    def slot_loop(self, settings: NodeSettings, agent: Callback | None = None) -> SlotLoop:
        """The engine slots."""
        self._warn_of_paths()
        return SlotLoop(settings, self.view, self.seed, self.traffic, agent=agent)

    def closed_loop(
        self, settings: NodeSettings, feed: Feed, pu_at_receiver_db: float = -math.inf
    ) -> ClosedLoop:
        """The sample engine. ``feed`` is the first node's; the others always have data."""
        self._warn_of_paths()
        stations, view = [], self.view
        peers = Peers.of(self.actual, view.receiver, view.scenario.slot_samples, self.seed)
        for number in range(self.actual.nodes):
            node = Node(settings, Feed() if number else feed, node_id=number)
            seed, kurtosis = node_seed(self.seed, number), self.scenario.tx_kurtosis
            data = waveform(seed, kurtosis) if number else None
            stations.append(Station(node, self.medium(pu_at_receiver_db, number), data))
        return ClosedLoop(stations, self.emitters(), peers, self.tally(settings, running=True))
