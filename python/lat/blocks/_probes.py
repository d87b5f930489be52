"""The private end of the flowgraphs that the commands build."""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from ._base import DONE, RECORD, Block, Ports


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
