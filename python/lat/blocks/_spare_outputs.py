"""Let any output stay unconnected. GNU Radio allows that only for the last ones."""

import contextlib
import sys
from collections.abc import Sequence
from typing import Any

from gnuradio import blocks, gr

# The calls that name a block's ports. Each disconnect shares the code of its connect.
_CONNECTS = (gr.hier_block2.connect.__code__, gr.hier_block2.msg_connect.__code__)


class SpareOutputs:
    """Ends the outputs of one block in null sinks, where a later one is in use or none is."""

    def __init__(self, item_sizes: Sequence[int]) -> None:
        self._sizes = item_sizes
        self._sinks: dict[int, Any] = {}
        self.used: set[int] = set()

    def follow(self, block: Any, basic_block: Any) -> None:
        """Call it from ``to_basic_block``. If that is part of a connect, adjust the sinks."""
        frame: Any = sys._getframe(1)
        for _ in range(4):
            frame = frame and (frame if frame.f_code in _CONNECTS else frame.f_back)
        if not frame or frame.f_code not in _CONNECTS:
            return
        graph, action = frame.f_locals["self"], frame.f_locals["func"].__name__
        if action == "msg_disconnect":
            return
        points = frame.f_locals.get("points", ())
        ends = [point if isinstance(point, tuple | list) else (point, 0) for point in points[:-1]]
        ports = {port for source, port in ends if source is block}
        connecting = action != "disconnect"
        self.used |= ports
        for port in range(len(self._sizes)):
            wanted = connecting and port <= max(self.used, default=0) and port not in self.used
            if wanted and port not in self._sinks:
                self._sinks[port] = blocks.null_sink(self._sizes[port])
            if port in self._sinks:
                change = graph.primitive_connect if wanted else graph.primitive_disconnect
                with contextlib.suppress(ValueError):  # it is so already
                    change(basic_block, port, self._sinks[port].to_basic_block(), 0)

    def is_spare(self, port: int) -> bool:
        """Whether only a null sink of ours reads that output."""
        return port in self._sinks and port not in self.used
