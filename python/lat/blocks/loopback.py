"""Loopback."""

import math
from typing import Any

from .. import checks
from ..errors import InputError
from ..mac.packets import Packets
from ..node.detector import Detector
from ..planning.designing import REDESIGNED, Design, decision_parts, design
from ..planning.world import World
from ..recordings.reader import Samples
from ..recordings.replay import RecordedPrimary
from ..scenario import MAX_SLOTS
from ..simulation.channel import check_pu_at_receiver
from ..simulation.leakage import Leakage
from ..simulation.metrics import Measurement, Tally
from ..simulation.primary import PskPrimary
from ..simulation.sample_engine import ClosedLoop
from ..theory.traffic import MarkovTraffic
from ._base import COMPLEX, DONE, PRODUCED, RECORD, Change, Ports, ScenarioLike
from ._gated_block import GatedBlock


class loopback(GatedBlock):
    """The whole closed loop in one block: PU, channel, detector, MAC and meter.

    Input: the data, at power 1, as for the MAC Controller.
    Outputs: the sensing antenna; SU2's antenna; slot records.

    With one seed it decides as the separate blocks do, only much faster. With physical leakage it
    first calibrates itself, and the first output is what its canceller leaves. The node is designed
    for the scenario; actual holds what is different in the world that it then meets.
    It ends when its data does, or after slots slots, unless that is 0.
    measurement() gives the figures since the start, or since the last change of a setting.
    """

    _LIVE = (*REDESIGNED, "link_gain_db", "pu_at_receiver_db", "track_db", "actual")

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
        **parameters: Any,
    ) -> None:
        super().__init__(mode, [], [COMPLEX, COMPLEX, RECORD])
        options = {"pu_at_receiver_db": pu_at_receiver_db, "actual": actual, "track_db": track_db}
        self._configure(scenario, parameters, **options)
        self._world = world = World(self.scenario, actual, checks.seed(seed), leakage, pu_recording)
        self._loop = ClosedLoop(
            world.primary,
            self._make_gate(self.scenario.tx_power_db, when_empty, packets),
            world.channel(check_pu_at_receiver(pu_at_receiver_db)),
            Detector(*decision_parts(self._redesign(), track_db)),
            Tally(self.scenario.delay_slots, world.actual.link_rate, running=True),
            self.scenario.delay_slots,
            world.canceller(),
        )
        self._end = (
            checks.whole("slots", slots, 0, MAX_SLOTS) * self.scenario.slot_samples or math.inf
        )
        self._take_batches()

    def measurement(self) -> Measurement:
        """The figures so far."""
        return self._loop.tally.measurement()

    def _redesign(self) -> Design:
        policy = self._policy or self.scenario.policy
        self.design = design(self.scenario, calibration=self._world.calibration, policy=policy)
        return self.design

    def _prepare(self) -> Change:
        loop, first = self._loop, self._world.actual
        actual = World.differing(self.scenario, self._options["actual"])
        for name in ("tx_power_db", "rsi_db") if self._world.calibration else ():
            if getattr(actual, name) != getattr(first, name):
                raise InputError(f"with physical leakage, {name} is fixed by the calibration")
        at_receiver = check_pu_at_receiver(self._options["pu_at_receiver_db"])
        parts = decision_parts(self._redesign(), self._options["track_db"])

        def change() -> None:
            if isinstance(loop.primary, PskPrimary):
                loop.primary.switch.retune(MarkovTraffic.of(actual))
            loop.channel.retune(actual, at_receiver)
            loop.detector.retune(*parts)
            loop.gate.set_power(actual.tx_power_db)
            loop.tally.restart(actual.link_rate)

        return change

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        return self._data_needed()

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        left = min(self._end - self._loop.channel.now, len(outputs[0]))
        if not left:
            return DONE
        count = self._room(self._gate.offset, int(left))
        used, made, slots = self._loop.run(
            self._data(inputs), outputs[0][:count], outputs[1][:count]
        )
        outputs[2][: len(slots)] = slots
        self._used(used)
        for port, items in enumerate((made, made, len(slots))):
            self._produce(port, items)
        return PRODUCED
