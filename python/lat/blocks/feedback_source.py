"""Feedback Source."""

from typing import Any

from ..errors import RunError
from ._base import COMPLEX, DONE, Block, Ports, ScenarioLike
from ._echo_tag import mark_echo_delay
from ._feedback_queue import attach


class feedback_source(Block):
    """Plays what the Feedback Sink of the same line took in, exactly delay_slots slots later.

    It starts with that many silent slots, so the decision on slot k governs slot k+d.
    Output: the node's samples as they are on the air.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        line: a name that it shares with its Feedback Sink.
        parameters: any of Scenario's, on top of that. It uses slot_samples and delay_slots.
    """

    def __init__(
        self, scenario: ScenarioLike = None, *, line: str = "lat", **parameters: Any
    ) -> None:
        super().__init__([], [COMPLEX])
        self._configure(scenario, parameters)
        self._name, self._line = line, attach(line, "source")
        self._line.delay_by(self.scenario.delay_slots * self.scenario.slot_samples)
        self.set_blkd_input_timer_value(1)  # how long GNU Radio rests a source that gave nothing

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        if not self._line.paired:
            raise RunError(f"no Feedback Sink is on the line {self._name!r}; add one")
        count = self._line.get(outputs[0])
        if count and not self.nitems_written(0):
            mark_echo_delay(self, 0, 0, 0)
        return DONE if count is None else count

    def start(self) -> bool:
        self._line.mark(closed=False, abandoned=False)
        return super().start()

    def _close(self) -> None:
        self._line.mark(abandoned=True)
