"""Meter."""

from typing import Any

from .. import records
from ..sensing.channel_finder import ChannelFinder
from ..simulation.meter import Meter, add_truth
from ..simulation.metrics import Measurement, Tally
from ._base import COMPLEX, FLOAT, RECORD, Block, Change, Ports, ScenarioLike
from ._loop_checks import check_slots
from ._wiring import Wiring


class meter(Block):
    """Measures the collision ratio, the waste ratio, the throughput and the four states.

    Inputs: the PU's true state; the node's samples as they are on the air; and, optionally, the
    Energy Detector's slot records, without which the time to vacate is unknown.
    Output, optional: slot records, with the truth and the running figures filled in.

    measurement() gives the figures since the start, or since the last change of a setting.
    The throughput is that of the power really sent.
    With channels, it takes the PU Source's interleaved states, and finds the node's channel from
    its samples.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        parameters: any of Scenario's, on top of that. It uses the slot, the delay and the link.
    """

    _LIVE = ("tx_power_db", "link_gain_db")

    def __init__(self, scenario: ScenarioLike = None, **parameters: Any) -> None:
        super().__init__([FLOAT, COMPLEX, RECORD], [RECORD], optional=(1, 1))
        self._configure(scenario, parameters)
        self._meter, self._channel_of = Meter(self.scenario), ChannelFinder(self.scenario.channels)
        self._tally = Tally(self.scenario, self.scenario.link_rate, running=True)
        self._counted = records.blank(0)  # slots that wait for their records, or for room
        self._kept = 0
        self.set_max_noutput_items(256)  # fewer forecasts; as a sink it cannot take a multiple

    def measurement(self) -> Measurement:
        """The figures so far."""
        return self._tally.measurement()

    def _prepare(self) -> Change:
        tally = Tally(self.scenario, self.scenario.link_rate, running=True)
        return lambda: setattr(self, "_tally", tally)

    def _begin(self, wiring: Wiring) -> None:
        check_slots(self, 2, wiring)
        self._meter.start_slot()
        self._counted, self._kept = records.blank(0), 0

    def handle_forecast(self, _count: int, ports: int) -> list[int]:
        frame = self.scenario.channels
        return ([0, 0, frame] if len(self._counted) else [frame, frame, 0])[:ports]

    def _consume_samples(self, count: int) -> None:
        self._consume(0, count)
        self._consume(1, count)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        frame = self.scenario.channels  # also the records in a slot
        if not len(self._counted):
            count = min(len(inputs[0]), len(inputs[1])) // frame * frame
            count = self._room(self._meter.offset, count)
            tx = inputs[1][:count]
            self._counted = self._meter.count(inputs[0][:count], tx, self._channel_of(tx))
            # A sink ends as soon as one input is spent, so a sample stays until the slots are out.
            self._kept = int(len(self._counted) > 0)
            self._consume_samples(count - self._kept)
        count = min(map(len, [self._counted, *inputs[2:], *outputs])) // frame * frame
        slots, self._counted = self._counted[:count], self._counted[count:]
        if len(inputs) > 2:
            add_truth(slots, inputs[2][:count])
            self._consume(2, count)
        if not len(self._counted):
            self._consume_samples(self._kept)
        self._tally.add(slots)
        for output in outputs:
            output[:count] = slots
        return count
