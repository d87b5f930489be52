"""Run a node against the clock, and give up on a radio that has stopped."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from typing import Any

from ..blocks import run_flowgraph
from ..errors import RunError
from .control import CONTROL_THREAD

_TICK_SECONDS = 0.05
_PATIENCE_TICKS = 80  # counted, not timed, so that a stalled host is not taken for a dead radio


@contextmanager
def realtime_priority() -> Iterator[bool]:
    """Put Python's threads ahead of every ordinary one; yields whether this thread is.

    They share the GIL, so one that was put aside while it held it would hold up all the others.
    Threads that they start inherit the priority, which is the lowest real-time one. A thread keeps
    any that the user has given. Remote control stays ordinary: no client may take a core.
    """
    if sys.platform != "linux":
        yield False
        return
    with ExitStack() as undo:
        for thread in threading.enumerate():
            # It needs root or an rtprio limit above 0, and a thread may have ended meanwhile.
            with suppress(OSError):
                if (native := thread.native_id) and thread.name != CONTROL_THREAD:
                    policy, before = os.sched_getscheduler(native), os.sched_getparam(native)
                    if not before.sched_priority:
                        os.sched_setscheduler(native, os.SCHED_RR, os.sched_param(1))
                        undo.callback(_restore, thread, policy, before)
        yield os.sched_getparam(0).sched_priority > 0


def _restore(thread: threading.Thread, policy: int, priority: Any) -> None:
    if sys.platform == "linux" and thread.is_alive():
        with suppress(OSError):
            os.sched_setscheduler(thread.native_id, policy, priority)


@contextmanager
def on_air(realtime: bool) -> Iterator[None]:
    """Keep Python's collector and its other threads from holding up the node for long.

    With ``realtime``, also ask for real-time priority.
    """
    interval = sys.getswitchinterval()
    gc.collect()
    gc.freeze()
    sys.setswitchinterval(5e-5)
    try:
        with realtime_priority() if realtime else nullcontext():
            yield
    finally:
        sys.setswitchinterval(interval)
        gc.unfreeze()


def run_watched(graph: Any, progress: Callable[[], int]) -> None:
    """Run until the flowgraph ends. ``progress`` is called often, and must keep rising.

    It must also be brief, since its thread takes the GIL from the blocks.
    """
    ended, stuck = threading.Event(), threading.Event()

    def watch() -> None:
        last, idle = -1, 0
        while idle < _PATIENCE_TICKS and not ended.wait(_TICK_SECONDS):
            now = progress()
            last, idle = now, 0 if now != last else idle + 1
        if idle >= _PATIENCE_TICKS:
            stuck.set()

    threading.Thread(target=watch, daemon=True).start()
    try:
        run_flowgraph(graph, stuck)
    finally:
        ended.set()
    if stuck.is_set():
        raise RunError("the device has stopped streaming; check its cable and its power")


def may_be_realtime() -> bool:
    """Whether the system grants real-time priority to this process."""
    with realtime_priority() as granted:
        return granted
