"""Loopback."""

import math
from typing import Any

import numpy as np

from .. import records
from ..errors import InputError
from ..learning.audit import Estimate
from ..link.gate import StreamGate
from ..link.packets import Packets
from ..node.band_detector import AnyDetector, new_detector
from ..node.node import Node
from ..planning.designing import REDESIGNED, design_node, node_settings
from ..planning.world import World
from ..recordings.reader import Samples
from ..recordings.replay import RecordedPrimary
from ..scenario import MAX_SLOTS
from ..simulation.band_meter import new_meter
from ..simulation.band_metrics import new_tally
from ..simulation.emitters import BandPrimary, PskPrimary
from ..simulation.leakage import Leakage
from ..simulation.medium import check_pu_at_receiver
from ..simulation.metrics import Measurement
from ..simulation.sample_engine import ClosedLoop
from ..support import checks
from ..support.buffers import NO_SAMPLES
from ._band_events import BandEvents
from ._base import BATCH, COMPLEX, DONE, PRODUCED, RECORD, Change, Ports, ScenarioLike
from ._gated_block import GatedBlock
from ._spare_outputs import SpareOutputs
from ._tags import add_tags, for_receiver


class loopback(GatedBlock):
    """The whole closed loop in one block: PU, channel, detector, MAC and meter.

    Input: the data, at power 1, as for the MAC Controller.
    Outputs: the sensing antenna; SU2's antenna; slot records. Any of them may stay unconnected.
    The data's tags reach both antennas, and the port events tells when the band turns busy or idle.
    With channels, both antennas are wide streams, and each slot has a record for each channel.

    With one seed it decides as the separate blocks do, only much faster. With physical leakage it
    first calibrates itself, and the first output is what its canceller leaves. The node is designed
    for the scenario; actual holds what is different in the world that it then meets.
    It ends when its data does, or after slots slots, unless that is 0.
    measurement() gives the figures since the start, or since the last change of a setting, and
    estimate() what the node itself makes of them.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        mode: pause, drop, tagged or pdu.
        when_empty: wait, or silent.
        packets: the settings of the modes tagged and pdu.
        pu_at_receiver_db: the PU's power over the noise at SU2; -inf is off.
        leakage: a physical echo; None for only the Rayleigh residual.
        pu_recording: a recording whose bursts are the PU.
        actual: the parameters in which the world differs from the design's.
        track_db: how far the noise floor is followed from the designed one, in dB.
        seed: of the random processes.
        slots: how many to run; 0 for no end.
        audit: whether the node estimates its own collision ratio.
        normalise: scale the data to power 1. Without it, another power gets a warning.
        parameters: any of Scenario's, on top of that.
    """

    _LIVE = (
        *REDESIGNED,
        *("link_gain_db", "traffic", "snr_spread_db", "pu_at_receiver_db", "track_db", "actual"),
    )

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        mode: str = "pause",
        when_empty: str = "wait",
        packets: Packets | None = None,
        pu_at_receiver_db: float = -math.inf,
        leakage: Leakage | None = None,
        pu_recording: Samples | RecordedPrimary | None = None,
        actual: dict[str, Any] | None = None,
        track_db: float = 0.0,
        seed: int = 0,
        slots: int = 0,
        audit: bool = True,
        normalise: bool = False,
        **parameters: Any,
    ) -> None:
        super().__init__(mode, [], [COMPLEX, COMPLEX, RECORD], optional=(0, 2))
        self._spare = SpareOutputs([port.itemsize for port in self._types[1]])
        self._events, self._length_tag = BandEvents(self), (packets or Packets()).length_tag
        options = {"pu_at_receiver_db": pu_at_receiver_db, "actual": actual, "track_db": track_db}
        self._configure(scenario, parameters, **options)
        self._audit = audit
        self._world = world = World(self.scenario, actual, checks.seed(seed), leakage, pu_recording)
        gate = self._make_gate(self.scenario.tx_power_db, when_empty, packets)
        self._follow_data(normalise)
        node = Node(self._new_detector(), gate, world.echo)
        self._loop = ClosedLoop(
            node,
            world.primary,
            world.channel(check_pu_at_receiver(pu_at_receiver_db)),
            new_tally(self.design.scenario, world.actual.link_rate, running=True),
            new_meter(world.actual),
        )
        samples = checks.whole("slots", slots, 0, MAX_SLOTS) * self.scenario.slot_length
        self._end = samples + world.echo_delay if samples else math.inf  # the last slot is heard
        self._take_batches(best=2 * BATCH)  # no loop waits for its output, so batches may be long

    def to_basic_block(self) -> Any:
        """GNU Radio calls this to connect the block."""
        basic_block = super().to_basic_block()
        self._spare.follow(self, basic_block)
        return basic_block

    def measurement(self) -> Measurement:
        """The figures so far."""
        return self._loop.tally.measurement()

    def estimate(self) -> Estimate:
        """The collision ratio and the world, as the node estimates them from what it has heard."""
        return self._loop.node.detector.audit.estimate()

    def _new_detector(self) -> AnyDetector:
        world = self._world
        self.design = design_node(self.scenario, self._policy, world.calibration, world.echo_delay)
        settings = node_settings(self.design, self._options["track_db"], self._audit)
        return new_detector(settings, world.echo_delay)

    def _prepare(self) -> Change:
        loop, first = self._loop, self._world.actual
        actual = World.differing(self.scenario, self._options["actual"])
        for name in ("tx_power_db", "rsi_db") if self._world.calibration else ():
            if getattr(actual, name) != getattr(first, name):
                raise InputError(f"with physical leakage, {name} is fixed by the calibration")
        for name in ("pu_trace", "pu_channel"):
            if getattr(actual, name) != getattr(first, name):
                raise InputError(f"{name} cannot change as the block runs; make a new block")
        at_receiver = check_pu_at_receiver(self._options["pu_at_receiver_db"])
        detector = self._new_detector()

        def change() -> None:
            if isinstance(loop.primary, PskPrimary | BandPrimary):
                loop.primary.retune(actual)
            loop.channel.retune(actual, at_receiver)
            loop.node.retune(detector)
            loop.node.gate.set_power(actual.tx_power_db)
            loop.tally.restart(actual.link_rate)
            loop.meter.retune(actual)

        return change

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        return self._data_needed()

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        left = min(self._end - self._loop.channel.now, len(outputs[0]))
        if not left:
            return DONE
        node, offset = self._loop.node, self.sender.offset
        count, grants = self._room(offset, int(left)), node.grants
        heard_by_su2 = len(outputs) > 1 and not self._spare.is_spare(1)
        su2 = outputs[1][:count] if heard_by_su2 else NO_SAMPLES
        used, made, slots = self._loop.run(self._data(inputs), outputs[0][:count], su2)
        self._used(used)
        if self._tags or not isinstance(self.sender, StreamGate):
            grants = np.concatenate([grants, slots[:, records.GRANT]])
            tags = self._tags_in(self._parts(grants, offset, used, made))
            add_tags(self, 0, tags)
            add_tags(self, 1, for_receiver(tags, self._length_tag) if heard_by_su2 else [])
        self._events.publish(slots, node.detector, len(self._loop.early))
        for output in outputs[2:]:
            output[: len(slots)] = slots
        for port, items in enumerate((made, made, len(slots))[: len(outputs)]):
            self._produce(port, items)
        return PRODUCED
