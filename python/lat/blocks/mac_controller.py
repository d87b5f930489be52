"""MAC Controller."""

from typing import Any

from ..access.grant import from_port
from ..link.gate import Gate
from ..link.packets import Packets
from ._base import COMPLEX, FLOAT, Change, Ports, ScenarioLike
from ._gated_block import GatedBlock
from ._loop_checks import check_mac
from ._tags import BurstMarks, add_tags
from ._wiring import Wiring


class mac_controller(GatedBlock):
    """Gates the transmit stream: one slot of output for each grant, zeros where it is silent.

    Inputs: the Energy Detector's grants; and, except in the mode pdu, the data, at power 1.
    Output: the samples to send, scaled by tx_power_db. They keep the data's tags. The tag burst is
    true on the first sample of each transmission, and false on the first silent one after it.

    While silent, the mode pause holds the data, so that no sample is lost or repeated, and drop
    discards it. The modes tagged and pdu send packets: one that is cut off is sent again, whole.
    With no data nothing is sent: simulated time waits for more, and the flowgraph ends when the
    data does; or, with when_empty set to silent, time runs on in silence.

    With channels, the grant c + 1 moves the data to channel c of a stream that is K times as fast.
    The data are filtered to the middle 80% of that channel, and pause for 24 samples at each hop.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        mode: pause, drop, tagged or pdu.
        when_empty: wait, or silent.
        packets: the settings of the modes tagged and pdu.
        normalise: scale the data to power 1. Without it, another power gets a warning.
        parameters: any of Scenario's, on top of that. It uses slot_samples, channels and
            tx_power_db.
    """

    _LIVE = ("tx_power_db",)

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        mode: str = "pause",
        when_empty: str = "wait",
        packets: Packets | None = None,
        normalise: bool = False,
        **parameters: Any,
    ) -> None:
        super().__init__(mode, when_empty, packets, [FLOAT], [COMPLEX])
        self._configure(scenario, parameters)
        told = self.scenario
        self.gate = Gate(told.slot_samples, told.channels, told.tx_power_db, *self._feed)
        self._follow_data(normalise)
        self._marks = BurstMarks()
        self.grants_taken = self.samples_sent = 0  # in this run
        self._take_batches()

    def _begin(self, wiring: Wiring) -> None:
        super()._begin(wiring)
        check_mac(self, wiring)
        self.gate.restart()
        self.grants_taken = self.samples_sent = 0

    def _prepare(self) -> Change:
        power_db = self.scenario.tx_power_db
        return lambda: self.gate.set_power(power_db)

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        return [1, *self._data_needed()]

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        count, parts = self._room(self.gate.offset, len(outputs[0])), self.gate.note_parts()
        grants = from_port(inputs[0][: count // self.scenario.slot_length + 2], self.gate.channels)
        slots, used, made = self.gate.run(grants, self._data(inputs), outputs[0][:count])
        self._used(used)
        self._marks.mark(self, parts, made // self.scenario.channels)
        add_tags(self, 0, self._tags_in(parts))
        self._consume(0, slots)
        self.grants_taken, self.samples_sent = self.grants_taken + slots, self.samples_sent + made
        return made
