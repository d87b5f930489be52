"""Whole bursts from a tagged stream, however it is cut into calls."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt

from ..errors import RunError
from ..link.packets import MAX_PACKET_SAMPLES
from ..support import checks


class BurstReader:
    """Reads an input of ``block``, on which ``length_tag`` marks each burst's first item."""

    def __init__(self, block: Any, length_tag: Any, port: int = 0) -> None:
        self._gateway, self._length_tag, self._port = block.gateway, length_tag, port
        self._has_read = self._lost = False
        self._parts: list[np.ndarray] = []
        self._missing = 0

    def restart(self) -> int:
        """The stream has lost items: give up the burst in hand, and return how much it held."""
        held, self._lost = sum(map(len, self._parts)), self._has_read
        self._parts, self._missing = [], 0
        return held

    def skip_remains(self, count: int) -> int:
        """After a restart, consume what comes before the next burst among ``count`` items."""
        if not self._lost:
            return 0
        first = self._gateway.nitems_read(self._port)
        tags = self._gateway.get_tags_in_range(self._port, first, first + count, self._length_tag)
        skipped, self._lost = min((tag.offset - first for tag in tags), default=count), not tags
        self._gateway.consume(self._port, skipped)
        return skipped

    def _value(self, offset: int, key: Any) -> Any:
        tags = self._gateway.get_tags_in_range(self._port, offset, offset + 1, key)
        if not tags:
            raise RunError(f"item {offset:,} should start a burst, but has no tag {key}")
        return tags[0].value

    def take(
        self, items: np.ndarray, room: Callable[[], bool] = lambda: True
    ) -> Iterator[np.ndarray]:
        """Consume ``items`` while there is ``room``, and yield the bursts that they end."""
        used, first = 0, self._gateway.nitems_read(self._port)
        while used < len(items) and room():
            if not self._missing:
                length = pmt.to_python(self._value(first + used, self._length_tag))
                self._missing = checks.whole("a burst's length", length, 1, MAX_PACKET_SAMPLES)
            self._has_read = True
            part = items[used : used + self._missing].copy()
            self._parts.append(part)
            used, self._missing = used + len(part), self._missing - len(part)
            if not self._missing:
                parts, self._parts = self._parts, []
                yield np.concatenate(parts) if len(parts) > 1 else part
        self._gateway.consume(self._port, used)
