"""Feedback Sink."""

import time
from typing import Any

from ._base import COMPLEX, Block, Ports
from ._feedback_queue import lone_source, partner, wait_for_partner
from ._tags import tags_on
from ._wiring import Wiring


class feedback_sink(Block):
    """Hands the MAC Controller's output to the Feedback Source of the same line.

    GNU Radio refuses a cycle of streams; this pair closes the loop outside it.
    Input: the samples to send.

    Args:
        line: a name that it shares with its Feedback Source.
    """

    def __init__(self, line: str = "lat") -> None:
        super().__init__([COMPLEX], [])
        self.line = line
        self._source: Any = None

    def _begin(self, wiring: Wiring) -> None:
        self._since, self._source = time.monotonic(), partner(self, wiring)
        self._pair()

    def _pair(self) -> None:
        if self._source:
            self._source.queue.mark(paired=True)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        if not self._source:
            wait_for_partner(self.line, "Feedback Source", self._since)
            self._source = lone_source(self.line)
            self._pair()
        elif self._source.queue.put(inputs[0], tags_on(self, 0, len(inputs[0]))):
            self._consume(0, len(inputs[0]))
        return 0

    def _close(self) -> None:
        if self._source:
            ended = self._has_ended()
            self._source.queue.mark(closed=ended, paired=ended)
