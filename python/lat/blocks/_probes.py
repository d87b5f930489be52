"""Private ends of the flowgraphs that the commands build."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ..simulation.emitters import Emitters
from ._base import COMPLEX, DONE, FLOAT, RECORD, Block, Ports


class RecordProbe(Block):
    """Hands slot records to ``take``. When that returns False, it stops ``graph``.

    Merely ending would not do: the blocks upstream notice only once their buffers are full.
    """

    def __init__(self, take: Callable[[np.ndarray], bool], graph: Any) -> None:
        super().__init__([RECORD], [])
        self._take, self._graph = take, weakref.proxy(graph)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        if not self._take(inputs[0]):
            self._graph.stop()
            return DONE
        self._consume(0, len(inputs[0]))
        return 0


class PrimarySource(Block):
    """Any PUs of so many channels, with the PU Source's outputs."""

    def __init__(self, emitters: Emitters, channels: int) -> None:
        super().__init__([], [COMPLEX, FLOAT])
        self._emitters, self._frame = emitters, channels
        self._take_batches()

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        count = len(outputs[0]) // self._frame * self._frame
        outputs[0][:count], outputs[1][:count] = self._emitters.generate(count)
        return count
