"""Where the error of a block goes: to ``run_flowgraph``, or else to the screen and exit status."""

import atexit
import os
import sys
import threading
from typing import Any

_runs: list[list[BaseException]] = []  # one list for each run_flowgraph under way
_unread: set[int] = set()  # the ids of blocks whose error no code has asked for


def report(block: Any, error: BaseException) -> None:
    """Make a block's error known."""
    for failures in _runs:
        failures.append(error)
    if not _runs:
        print(f"gr-lat: error in {type(block).__name__}: {error}", file=sys.stderr)
        _unread.add(block.unique_id())


def mark_read(block: Any) -> None:
    """The program has looked at this block's error, so the exit status is its own affair."""
    _unread.discard(block.unique_id())


@atexit.register
def _exit_with_failure() -> None:
    """A flowgraph that GRC generated never looks, and would end with status 0."""
    if _unread and not hasattr(sys, "ps1"):
        _unread.clear()
        atexit._run_exitfuncs()
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(1)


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
    _runs.append(failures)
    try:
        flowgraph.start()
        watcher.start()
        flowgraph.wait()
    finally:
        ended.set()
        flowgraph.stop()
        flowgraph.wait()
        _runs[:] = [other for other in _runs if other is not failures]
    if failures:
        raise failures[0]
