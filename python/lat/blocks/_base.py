"""What every block shares: safety against errors, cheap calls, and changes between slots."""

import ctypes
import functools
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from .. import records
from ..errors import InputError, suggest
from ..files import PathLike
from ..planning.designing import resolve
from ..scenario import KEYS, Scenario, as_scenario

COMPLEX, FLOAT, RECORD = np.dtype("c8"), np.dtype("f4"), np.dtype(("f4", (records.WIDTH,)))
BYTE = np.dtype("u1")
DONE, PRODUCED = -1, -2
BATCH = 2**15  # samples in a call, at best: each call into Python costs as much as thousands do

ScenarioLike = Scenario | PathLike | None
Ports = list[np.ndarray]
Change = Callable[[], None]

_MEMORY: Any = ctypes.c_char * (sys.maxsize // 2)
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_unfinished: set["Block"] = set()  # GNU Radio crashes if Python frees a block that it runs
_failures: list[list[BaseException]] = []  # one list for each run_flowgraph under way


class Block(gr.basic_block):
    """A block with a scenario. Subclasses write ``_work`` and, for live settings, ``_prepare``.

    An exception in ``_work`` ends the block, and with it the flowgraph. It is kept in ``error``.
    """

    _LIVE: tuple[str, ...] = ()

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
        self.error: BaseException | None = None
        self._types, self._changes = (inputs, outputs), deque[Change]()
        self._options: dict[str, Any] = {}
        self._stopped, self._updating = False, threading.Lock()
        self.set_tag_propagation_policy(gr.TPP_DONT)
        # For speed, these skip the gateway's attribute lookup.
        self._consume, self._produce = self.gateway.consume, self.gateway.produce
        _unfinished.difference_update([block for block in _unfinished.copy() if block._stopped])
        _unfinished.add(self)

    def _configure(
        self, scenario: ScenarioLike, parameters: dict[str, Any], **options: Any
    ) -> None:
        """Take the scenario, and the block's own live ``options``."""
        if "policy" in self._LIVE:
            self.scenario, self._policy = resolve(scenario, parameters)
        else:
            self.scenario, self._policy = as_scenario(scenario, parameters), None
        self._options = options

    def _take_batches(self, samples: int = BATCH // 2) -> None:
        """Be called only with room for ``samples``, and have buffers of four times that.

        While it waits for input, GNU Radio calls the forecast for ever smaller outputs, down to
        the output multiple; a large one saves a dozen calls. The block may still make fewer.
        """
        self.set_output_multiple(samples)
        self.set_relative_rate(1, 2)  # with the multiple, this sizes the buffers upstream
        for port in range(len(self._types[1])):
            self.set_min_output_buffer(port, 4 * samples)

    def update(self, **changes: Any) -> None:
        """Change settings while running. They take effect together, at the next slot boundary.

        Any redesign happens in the caller's thread; a bad value raises there and changes nothing.
        """
        for name in changes:
            if name not in self._LIVE:
                way_out = "make a new block" if name in KEYS else suggest(name, self._LIVE)
                raise InputError(
                    f"{type(self).__name__} cannot change {name} as it runs; {way_out}"
                )
        with self._updating:
            before = self.scenario, self._policy, self._options
            options = {name: changes.pop(name, value) for name, value in self._options.items()}
            try:
                keep = {"policy": self._policy} if self._policy else {}
                self._configure(self.scenario, keep | changes, **options)
                if before != (self.scenario, self._policy, self._options):
                    self._changes.append(self._prepare())
            except BaseException:
                self.scenario, self._policy, self._options = before
                raise

    def __getattr__(self, name: str) -> Any:
        if name.startswith("set_") and name[4:] in self._LIVE:
            return lambda value: self.update(**{name[4:]: value})
        return super().__getattr__(name)

    def _prepare(self) -> Change:
        """Do the slow part of taking up the present settings, and return the quick part."""
        raise NotImplementedError

    def _room(self, offset: int, count: int) -> int:
        """Apply waiting changes if a slot starts here; else cut ``count`` at the next that does."""
        if self._changes and offset:
            return min(count, self.scenario.slot_samples - offset)
        while self._changes and not offset:
            self._changes.popleft()()
        return count

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        raise NotImplementedError

    def handle_forecast(self, _count: int, ports: int) -> list[int]:
        return [1] * ports

    def handle_general_work(self, count: int, counts: Any, inputs: Any, outputs: Any) -> int:
        """In place of the gateway's own, which makes a class for each array of each call."""
        try:
            return self._work(
                list(map(_view, inputs, self._types[0], counts)),
                list(map(_view, outputs, self._types[1], [count] * len(outputs))),
            )
        except BaseException as error:
            self._fail(error)
            return DONE

    def _fail(self, error: BaseException) -> None:
        self.error = self.error or error
        for failures in _failures:
            failures.append(error)
        if not _failures:
            print(f"gr-lat: error in {type(self).__name__}: {error}", file=sys.stderr)

    def start(self) -> bool:
        # Each call from GNU Radio would make and free a thread state, unless one is kept.
        ctypes.pythonapi.PyGILState_Ensure()
        self._stopped = False
        return True

    def _close(self) -> None:
        """Called when the block's thread ends."""

    def stop(self) -> bool:
        try:
            self._close()
        except BaseException as error:  # it would abort the process
            self._fail(error)
        self._stopped = True
        return True


@functools.lru_cache(maxsize=16)
def _layout(dtype: np.dtype) -> tuple[np.dtype, tuple[int, ...]]:
    return dtype.base, dtype.shape


def _view(capsule: Any, dtype: np.dtype, count: int) -> np.ndarray:
    base, shape = _layout(dtype)
    return np.ndarray((count, *shape), base, _MEMORY.from_address(_address(capsule, None)))


def run_flowgraph(flowgraph: Any, stop: threading.Event | None = None) -> None:
    """Run a flowgraph to its end, and raise any error of a LAT block.

    Args:
        flowgraph: a ``gr.top_block``.
        stop: set it from another thread to end the run early.
    """
    failures: list[BaseException] = []
    ended = threading.Event()

    def watch() -> None:
        while not ended.wait(0.05):
            if failures or (stop and stop.is_set()):
                flowgraph.stop()
                return

    watcher = threading.Thread(target=watch, daemon=True)
    _failures.append(failures)
    try:
        flowgraph.start()
        watcher.start()
        flowgraph.wait()
    finally:
        ended.set()
        flowgraph.stop()
        flowgraph.wait()
        _failures[:] = [other for other in _failures if other is not failures]
    if failures:
        raise failures[0]
