"""MAC Controller."""

from typing import Any

from ..mac.packets import Packets
from ._base import COMPLEX, FLOAT, Change, Ports, ScenarioLike
from ._gated_block import GatedBlock


class mac_controller(GatedBlock):
    """Gates the transmit stream: one slot of output for each grant, zeros where it is silent.

    Inputs: the Energy Detector's grants; and, except in the mode pdu, the data, at power 1.
    Output: the samples to send, scaled by tx_power_db.

    While silent, the mode pause holds the data, so that no sample is lost or repeated, and drop
    discards it. The modes tagged and pdu send packets: one that is cut off is sent again, whole.
    With no data nothing is sent: simulated time waits for more, and the flowgraph ends when the
    data does; or, with when_empty set to silent, time runs on in silence.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        mode: pause, drop, tagged or pdu.
        when_empty: wait, or silent.
        packets: the settings of the modes tagged and pdu.
        parameters: any of Scenario's, on top of that. It uses slot_samples and tx_power_db.
    """

    _LIVE = ("tx_power_db",)

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        mode: str = "pause",
        when_empty: str = "wait",
        packets: Packets | None = None,
        **parameters: Any,
    ) -> None:
        super().__init__(mode, [FLOAT], [COMPLEX])
        self._configure(scenario, parameters)
        self._make_gate(self.scenario.tx_power_db, when_empty, packets)
        self._take_batches()

    def _prepare(self) -> Change:
        power_db = self.scenario.tx_power_db
        return lambda: self.gate.set_power(power_db)

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        return [1, *self._data_needed()]

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        count = self._room(self.gate.offset, len(outputs[0]))
        slots, used, made = self.gate.run(inputs[0], self._data(inputs), outputs[0][:count])
        self._used(used)
        self._consume(0, slots)
        return made
