"""Run a flowgraph against the clock, and give up on a radio that has stopped."""

import gc
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..blocks import run_flowgraph
from ..errors import RunError

_TICK_SECONDS = 0.05
_PATIENCE_TICKS = 80  # counted, not timed, so that a stalled host is not taken for a dead radio


@contextmanager
def _responsive() -> Iterator[None]:
    """Keep Python's collector and its other threads from holding up the blocks for long."""
    interval = sys.getswitchinterval()
    gc.collect()
    gc.freeze()
    sys.setswitchinterval(2e-4)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        gc.unfreeze()


def run_on_air(graph: Any, progress: Callable[[], int]) -> None:
    """Run until the flowgraph ends. ``progress`` is called often, and must keep rising."""
    ended, stuck = threading.Event(), threading.Event()

    def watch() -> None:
        last, idle = -1, 0
        while idle < _PATIENCE_TICKS and not ended.wait(_TICK_SECONDS):
            now = progress()
            last, idle = now, 0 if now != last else idle + 1
        if idle >= _PATIENCE_TICKS:
            stuck.set()

    with _responsive():
        threading.Thread(target=watch, daemon=True).start()
        try:
            run_flowgraph(graph, stuck)
        finally:
            ended.set()
    if stuck.is_set():
        raise RunError("the device has stopped streaming; check its cable and its power")
