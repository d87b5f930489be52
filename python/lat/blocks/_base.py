"""What every block shares: safety against errors and restarts, and cheap calls."""

import ctypes
import functools
import sys
import threading
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import records
from ..node.timing import BATCH
from ..planning.live_settings import Change, ScenarioLike
from ..support import jit
from . import _failures, _splash
from ._failures import run_flowgraph
from ._requests import TakesRequests
from ._wiring import Wiring

__all__ = ["Change", "ScenarioLike", "run_flowgraph"]  # for the blocks, beside what is made here

COMPLEX, FLOAT, RECORD = np.dtype("c8"), np.dtype("f4"), np.dtype(("f4", (records.WIDTH,)))
BYTE = np.dtype("u1")
DONE, PRODUCED = -1, -2

Ports = list[np.ndarray]

_MEMORY: Any = ctypes.c_char * (sys.maxsize // 2)
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_ENDED, _SYSTEM = pmt.intern("lat_ended"), pmt.intern("system")
_kept: set["Block"] = set()  # GNU Radio crashes if Python frees a block that it may yet run
jit.progress_listeners.append(_splash.show_progress)


class Block(TakesRequests):
    """A block of gr-lat. Subclasses write ``_work``, and may write ``_begin`` and ``_close``.

    An exception in any of them ends the block, and with it the flowgraph. It is kept in ``error``.
    """

    def __init__(
        self,
        inputs: Sequence[np.dtype],
        outputs: Sequence[np.dtype],
        optional: tuple[int, int] = (0, 0),
    ) -> None:
        """``optional`` counts the last inputs, and the last outputs, that may stay unconnected."""
        signatures = [
            gr.py_io_signature(len(ports) - spare, len(ports), ports)
            for ports, spare in zip((inputs, outputs), optional, strict=True)
        ]
        gr.basic_block.__init__(self, f"lat_{type(self).__name__}", *signatures)
        self._error: BaseException | None = None
        self._types, self._least_room = (inputs, outputs), 1
        self._buffer_limits: list[tuple[int, ...]] = [(-1,)]
        self._wiring, self._graphs = Wiring(), weakref.WeakSet[Any]()
        self._active = self._refused = self._retired = False
        TakesRequests.__init__(self)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # For speed, these skip the gateway's attribute lookup.
        self._consume, self._produce = self.gateway.consume, self.gateway.produce
        self._listener: Any = None
        _kept.difference_update([b for b in _kept.copy() if b._retired and not b._graphs])
        _kept.add(self)

    @property
    def error(self) -> BaseException | None:
        """What ended the block, if anything did."""
        _failures.mark_read(self)
        return self._error

    def to_basic_block(self) -> Any:
        """GNU Radio calls this to connect the block, so from now on a flowgraph may run it."""
        self._retired = False
        _kept.add(self)
        return super().to_basic_block()

    def _take_batches(self, least: int = 0, best: int = BATCH // 2) -> None:
        """Be called only with room for ``best`` items, or for ``least`` if that is more.

        While it waits for input, GNU Radio calls the forecast for ever smaller outputs, down to
        the output multiple; a large one saves a dozen calls. The block may still make fewer.
        """
        self._least_room, items = max(least, 1), max(least, best)
        self.set_output_multiple(items)
        self.set_relative_rate(1, 2)  # with the multiple, this sizes the buffers upstream
        for port in range(len(self._types[1])):
            self.set_min_output_buffer(port, 4 * items)

    def set_max_output_buffer(self, *port_and_items: int) -> None:
        """As for any block, but the batches shrink to fit: one that did not would never be run."""
        *port, items = port_and_items
        if 0 < items < 4 * self.output_multiple():
            self._take_batches(self._least_room, items // 4)
            items = max(items, 4 * self._least_room)
        self._buffer_limits.append((*port, items))
        self.gateway.set_max_output_buffer(*port, items)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        raise NotImplementedError

    def handle_forecast(self, _count: int, ports: int) -> list[int]:
        return [1] * ports

    def handle_general_work(self, count: int, counts: Any, inputs: Any, outputs: Any) -> int:
        """In place of the gateway's own, which makes a class for each array of each call."""
        if self._refused:
            return DONE
        try:
            return self._work(
                list(map(_view, inputs, self._types[0], counts)),
                list(map(_view, outputs, self._types[1], [count] * len(outputs))),
            )
        except BaseException as error:
            self._fail(error)
            return DONE

    def _fail(self, error: BaseException) -> None:
        self._error = self._error or error
        _failures.report(self, error)

    def _begin(self, wiring: Wiring) -> None:
        """Called as the block's thread starts, also after ``unlock()`` or a restart.

        GNU Radio has then emptied every buffer, so blocks that count slots start a new one.
        """

    def start(self) -> bool:
        # Each call from GNU Radio would make and free a thread state, unless one is kept.
        ctypes.pythonapi.PyGILState_Ensure()
        self._active, self._refused, self._retired = True, False, False
        if self._listener is None:  # never run: it gets the "done" that subscribers are sent
            self._listener = gr.basic_block("lat_listener", None, None)
            self.message_port_register_out(_ENDED)
            self.message_port_sub(_ENDED, pmt.cons(self._listener.alias_pmt(), _SYSTEM))
        self._earlier_ends = self._listener.nmsgs(_SYSTEM)
        for limit in self._buffer_limits:  # GNU Radio has overwritten them, which a restart feels
            self.gateway.set_max_output_buffer(*limit)
        self._wiring = Wiring.of(self, _kept.copy())
        graph = self._wiring.graph and self._wiring.graph()
        self._graphs |= [graph] if graph else []
        try:
            self._begin(self._wiring)
        except BaseException as error:
            self._refused = True
            self._fail(error)
            if graph:  # the block may never get the input that would have it called
                threading.Thread(target=graph.stop).start()
        return True

    def _has_ended(self) -> bool:
        """Whether the block ran to its end, and was not just stopped or locked."""
        return bool(self._listener.nmsgs(_SYSTEM) > self._earlier_ends)

    def _close(self) -> None:
        """Called when the block's thread ends."""

    def stop(self) -> bool:
        self._active, wiring = False, self._wiring
        try:
            try:
                self._close()
            finally:
                if self._has_ended() and not any(b._active for b in wiring.blocks.values()):
                    wiring.end_message_sources(self)
        except BaseException as error:  # it would abort the process
            self._fail(error)
        self._retired = wiring.graph is not None
        return True


@functools.lru_cache(maxsize=16)
def _layout(dtype: np.dtype) -> tuple[np.dtype, tuple[int, ...]]:
    return dtype.base, dtype.shape


def _view(capsule: Any, dtype: np.dtype, count: int) -> np.ndarray:
    base, shape = _layout(dtype)
    return np.ndarray((count, *shape), base, _MEMORY.from_address(_address(capsule, None)))
