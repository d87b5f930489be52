"""Feedback Sink."""

from ..errors import RunError
from ._base import COMPLEX, Block, Ports
from ._feedback_queue import attach


class feedback_sink(Block):
    """Hands the MAC Controller's output to the Feedback Source of the same line.

    GNU Radio refuses a cycle of streams; this pair closes the loop outside it.
    Input: the samples to send.

    Args:
        line: a name that it shares with its Feedback Source.
    """

    def __init__(self, line: str = "lat") -> None:
        super().__init__([COMPLEX], [])
        self._name, self._line = line, attach(line, "sink")

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        if not self._line.paired:
            raise RunError(f"no Feedback Source is on the line {self._name!r}; add one")
        if self._line.put(inputs[0]):
            self._consume(0, len(inputs[0]))
        return 0

    def _close(self) -> None:
        self._line.mark(closed=True)
