"""Which Feedback Source belongs to which Feedback Sink. They find each other as they start."""

import time
from typing import Any

from ..errors import InputError, RunError
from ._wiring import Wiring, is_a

_PATIENCE = 1.0  # seconds that one end waits for the other, which may be in another flowgraph
running_sources: set[Any] = set()


def partner(end: Any, wiring: Wiring) -> Any:
    """The other end of the line in this flowgraph; None if it has none.

    Where several pairs share a name, as in two copies of a hierarchical block, the two that were
    made one after the other belong together.
    """
    ends = wiring.of_kind("feedback_source") + wiring.of_kind("feedback_sink")
    ends = sorted((each for each in ends if each.line == end.line), key=lambda e: e.unique_id())
    if len({is_a(each, "feedback_sink") for each in ends}) < 2:
        return None
    pairs = list(zip(ends[::2], ends[1::2], strict=False))
    if len(ends) % 2 or any(is_a(a, "feedback_sink") == is_a(b, "feedback_sink") for a, b in pairs):
        raise InputError(
            f"{', '.join(each.alias() for each in ends)} all share the line {end.line!r}; give "
            "each Feedback Sink and its Feedback Source a name of their own"
        )
    return ends[ends.index(end) ^ 1]


def lone_source(line: str) -> Any:
    """A running Feedback Source of that line which has no sink; or None."""
    lone = (each for each in running_sources.copy() if not each.queue.paired)
    return next((each for each in lone if each.line == line), None)


def wait_for_partner(line: str, kind: str, since: float) -> None:
    """Wait a moment more for a block of that kind, or give up."""
    if time.monotonic() - since > _PATIENCE:
        raise RunError(f"no {kind} is on the line {line!r}; add one")
    time.sleep(0.02)
