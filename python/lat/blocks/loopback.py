"""Loopback."""

import math
from typing import Any

from ..learning.audit import Estimate
from ..link.packets import Packets
from ..node.timing import BATCH
from ..planning.designing import REDESIGNED
from ..planning.node_settings import node_settings
from ..planning.world import World
from ..recordings.reader import Samples
from ..recordings.replay import RecordedPrimary
from ..records import WIDTH
from ..scenario import MAX_SLOTS
from ..sensing.calibration import Calibration, as_calibration
from ..simulation.leakage import Leakage
from ..simulation.medium import check_pu_at_receiver
from ..simulation.metrics import Measurement
from ..simulation.sample_engine import ClosedLoop
from ..support import checks
from ..support.buffers import NO_SAMPLES
from ..support.files import PathLike
from ._base import COMPLEX, DONE, PRODUCED, RECORD, Change, Ports, ScenarioLike
from ._busy_events import BusyEvents
from ._gated_block import GatedBlock
from ._spare_outputs import SpareOutputs
from ._tags import add_tags, for_receiver, tags_on


class loopback(GatedBlock):
    """The whole closed loop in one block: PU, medium, detector, MAC and meter.

    Input: the data, at power 1, as for the MAC Controller.
    Outputs: the sensing antenna; SU2's antenna; slot records. Any of them may stay unconnected.
    The data's tags reach both antennas, and the port events tells when the band turns busy or idle.
    With channels, both antennas are wide streams, and each slot has a record for each channel.
    With nodes, the input, the sensing antenna and the events are node 0's. The others always have
    data, and SU2 hears them too. Each slot has the records of one node after another.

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
        pu_recording: a recording whose bursts are the PU; or, cut into channels, the PUs.
        calibration: a measured receiver, or its file, whose noise and residual the world then has.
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
        calibration: Calibration | PathLike | None = None,
        actual: dict[str, Any] | None = None,
        track_db: float = 0.0,
        seed: int = 0,
        slots: int = 0,
        audit: bool = True,
        normalise: bool = False,
        **parameters: Any,
    ) -> None:
        self._make_ports(mode, when_empty, packets, normalise)
        options = {"pu_at_receiver_db": pu_at_receiver_db, "actual": actual, "track_db": track_db}
        self._configure(scenario, parameters, **options)
        self._audit, measured = audit, as_calibration(calibration)
        world = World(self.scenario, actual, checks.seed(seed), leakage, pu_recording, measured)
        self._take_loop(world, self._new_loop(world), slots)

    def _make_ports(
        self, mode: str, when_empty: str, packets: Packets | None, normalise: bool
    ) -> None:
        super().__init__(mode, when_empty, packets, [], [COMPLEX, COMPLEX, RECORD], optional=(0, 2))
        self._spare = SpareOutputs([port.itemsize for port in self._types[1]])
        self._events, self._length_tag = BusyEvents(self), (packets or Packets()).length_tag
        self._follow_data(normalise)
        self._take_batches(best=2 * BATCH)  # no loop waits for its output, so batches may be long

    def _take_loop(self, world: World, loop: ClosedLoop, slots: int) -> None:
        self._world, self._loop, self.gate = world, loop, loop.stations[0].node.gate
        samples = checks.whole("slots", slots, 0, MAX_SLOTS) * self.scenario.slot_length
        self._end = samples + world.echo_delay if samples else math.inf  # the last slot is heard

    def to_basic_block(self) -> Any:
        """GNU Radio calls this to connect the block."""
        basic_block = super().to_basic_block()
        self._spare.follow(self, basic_block)
        return basic_block

    @property
    def nodes(self) -> int:
        """How many nodes it runs."""
        return len(self._loop.stations)

    def measurement(self) -> Measurement:
        """The figures so far."""
        return self._loop.tally.measurement()

    def estimate(self) -> Estimate:
        """The collision ratio and the world, as the node estimates them from what it has heard."""
        return self._loop.estimate()

    def _new_loop(self, world: World) -> ClosedLoop:
        track_db = self._options["track_db"]
        at_su2 = check_pu_at_receiver(self._options["pu_at_receiver_db"])
        self.design = world.design(self._policy, track_db=track_db or None)
        settings = node_settings(self.design, track_db, self._audit)
        return world.closed_loop(settings, self._feed, at_su2)

    def _prepare(self) -> Change:
        world = self._world.changed(self.scenario, self._options["actual"])
        fresh = self._new_loop(world)
        return lambda: self._loop.retune(fresh, world.of_pus)

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        return self._data_needed()

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        left = min(self._end - self._loop.now, len(outputs[0]))
        if not left:
            return DONE
        if len(outputs) > 2:  # the records of all nodes must fit, and a slot may be held back
            each = self.nodes * self.scenario.channels
            left = min(left, max(len(outputs[2]) // each - 1, 1) * self.scenario.slot_length)
        count, data = self._room(self.gate.offset, int(left)), self._data(inputs)
        tagged = bool(self._tags or (len(data) and tags_on(self, 0, len(data))))
        parts = self.gate.note_parts(tagged)
        heard_by_su2 = len(outputs) > 1 and not self._spare.is_spare(1)
        su2 = outputs[1][:count] if heard_by_su2 else NO_SAMPLES
        used, made, slots = self._loop.run(data, outputs[0][:count], su2)
        self._used(used)
        if tagged:
            tags = self._tags_in(parts)
            add_tags(self, 0, tags)
            add_tags(self, 1, for_receiver(tags, self._length_tag) if heard_by_su2 else [])
        first, shape = self._loop.stations[0], (self.nodes, self.scenario.channels, WIDTH)
        own = slots.reshape(-1, *shape)[:, 0].reshape(-1, WIDTH)
        self._events.publish(own, first.node.detector, len(first.early))
        for output in outputs[2:]:
            output[: len(slots)] = slots
        for port, items in enumerate((made, made, len(slots))[: len(outputs)]):
            self._produce(port, items)
        return PRODUCED
