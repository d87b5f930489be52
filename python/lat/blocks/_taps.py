"""Private ends of the flowgraphs that the commands build."""

from collections.abc import Callable

import numpy as np

from ..simulation.primary import Primary
from ._base import COMPLEX, DONE, FLOAT, RECORD, Block, Ports


class RecordTap(Block):
    """Hands slot records to ``take`` until that returns False."""

    def __init__(self, take: Callable[[np.ndarray], bool]) -> None:
        super().__init__([RECORD], [])
        self._take = take

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        going = self._take(inputs[0])
        self._consume(0, len(inputs[0]))
        return 0 if going else DONE


class PrimarySource(Block):
    """Any PU, with the PU Source's outputs."""

    def __init__(self, primary: Primary) -> None:
        super().__init__([], [COMPLEX, FLOAT])
        self._primary = primary

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        outputs[0][:], outputs[1][:] = self._primary.generate(len(outputs[0]))
        return len(outputs[0])
