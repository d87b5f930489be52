"""Burst Timer."""

from typing import Any

import numpy as np

from .. import checks
from ..node.timed_node import Burst, trimmed
from ..node.timing import MIN_LEAD_SECONDS, HostClock
from ._base import BATCH, COMPLEX, Block, Ports, ScenarioLike
from ._timed import TimedInput, check_rate, write_bursts


class burst_timer(Block):
    """Turns the MAC Controller's slots into timed bursts: the separate blocks on a radio.

    Inputs: the MAC Controller's output; and the SDR source, for its rx_time tags.
    Output: a burst for each slot that is not silent, delay_slots after the slot that granted it.
    The sink's length tag is burst_len.

    Nothing is sent unless transmit is set. A burst that would be late is dropped, and counted in
    the attribute late_slots.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        samp_rate: in samples per second.
        transmit: whether to radiate at all.
        parameters: any of Scenario's, on top of that. It uses slot_samples and delay_slots.
    """

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        samp_rate: float,
        transmit: bool = False,
        **parameters: Any,
    ) -> None:
        super().__init__([COMPLEX, COMPLEX], [COMPLEX])
        self._configure(scenario, parameters)
        self._rate, self._transmit = check_rate(samp_rate), checks.flag("transmit", transmit)
        checks.whole("on a radio, delay_slots", self.scenario.delay_slots, 2, 2**20)
        self._timed = TimedInput(self, 1, self._rate)
        self._clock = HostClock(self._rate, MIN_LEAD_SECONDS / 10)
        self._next: int | None = None  # the tick of the MAC's next slot
        self.late_slots = 0
        self._take_batches(max(self.scenario.slot_samples, BATCH // 2))

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        return [0, 1]

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        slot = self.scenario.slot_samples
        for tick, samples, _ in self._timed.take(inputs[1]):
            self._next = (
                tick + self.scenario.delay_slots * slot if self._next is None else self._next
            )
            self._clock.heard(tick + len(samples))
        if self._next is None:
            return 0
        count = min(len(inputs[0]), len(outputs[0])) // slot * slot
        bursts: list[Burst] = []
        for samples in np.reshape(inputs[0][:count], (-1, slot)):
            bursts += trimmed(self._next, samples) if self._transmit else []
            self._next += slot
        timely = [burst for burst in bursts if not self._clock.too_late(burst[0])]
        self.late_slots += len(bursts) - len(timely)
        made = write_bursts(self, timely, self._rate, outputs[0])
        self._consume(0, count)
        return made
