"""Run a node against the clock, and give up on a radio that has stopped."""

import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from ..errors import RunError

_TICK_SECONDS = 0.05
_PATIENCE_TICKS = 80  # counted, not timed, so that a stalled host is not taken for a dead radio


@contextmanager
def realtime_priority() -> Iterator[bool]:
    """Put this thread, and those that it starts, ahead of every ordinary one; yields if it could.

    It takes the lowest real-time priority, and keeps one that the user has already given.
    """
    if sys.platform != "linux":
        yield False
        return
    policy, before = os.sched_getscheduler(0), os.sched_getparam(0)
    if before.sched_priority:
        yield True
        return
    try:
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))
    except OSError:  # it needs root, or an rtprio limit above 0
        raised = False
    else:
        raised = True
    try:
        yield raised
    finally:
        if raised:
            os.sched_setscheduler(0, policy, before)


@contextmanager
def _responsive() -> Iterator[None]:
    """Keep Python's collector and its other threads from holding up the node for long."""
    interval = sys.getswitchinterval()
    gc.collect()
    gc.freeze()
    sys.setswitchinterval(2e-4)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        gc.unfreeze()


def run_on_air(
    run: Callable[[threading.Event], None], progress: Callable[[], int], realtime: bool
) -> None:
    """Call ``run``, which must return once its event is set. With ``realtime``, ask for that.

    Another thread calls ``progress`` often, and its result must keep rising. That thread has the
    same priority: one that was put aside while it held the GIL would hold up the node too.
    """
    ended, give_up = threading.Event(), threading.Event()
    failures: list[Exception] = []

    def watch() -> None:
        last, idle = -1, 0
        try:
            while not ended.wait(_TICK_SECONDS):
                now = progress()
                last, idle = now, 0 if now != last else idle + 1
                if idle >= _PATIENCE_TICKS:
                    raise RunError(
                        "the device has stopped streaming; check its cable and its power"
                    )
        except Exception as error:
            failures.append(error)
            give_up.set()

    watcher = threading.Thread(target=watch, daemon=True)
    with _responsive(), realtime_priority() if realtime else nullcontext():
        watcher.start()
        try:
            run(give_up)
        finally:
            ended.set()
            watcher.join()
    if failures:
        raise failures[0]


def may_be_realtime() -> bool:
    """Whether the system grants real-time priority to this process."""
    with realtime_priority() as granted:
        return granted
