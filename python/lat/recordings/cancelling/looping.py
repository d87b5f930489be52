"""A tx file that holds one period of a waveform which was sent over and over."""

import numpy as np

from ...cancellation.delay import Delay, find_delay
from ...cancellation.fitting import margin_for
from ...cancellation.stretch import Stretch
from ...errors import InputError
from ..reader import CHUNK_SAMPLES, Recording

MAX_PERIOD = 2**21


class Looped(Recording):
    """``tx`` repeated without a start or an end, ``delay`` samples late, and as long as asked."""

    def __init__(self, tx: Recording, length: int, delay: int = 0) -> None:
        super().__init__(tx.name, tx._source)
        if len(tx) > MAX_PERIOD:
            raise InputError(f"{tx.name} is too long to repeat: over {MAX_PERIOD:,} samples")
        self._period, self._length = np.roll(tx.read(), delay), length

    def __len__(self) -> int:
        return self._length

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """``count`` samples from ``start``, which may lie anywhere."""
        count = max(len(self) - start, 0) if count is None else count
        return self._period[np.arange(start, start + count) % len(self._period)]


def find_phase(tx: Recording, rx: Recording) -> Delay | None:
    """Where in the period rx starts: the delay of the looped tx, from 0 up to the period."""
    margin, count = margin_for(len(tx)), min(len(rx), CHUNK_SAMPLES)
    sent = Looped(tx, len(rx)).read(-margin, count + 2 * margin)
    found = find_delay([Stretch(sent, rx.read(0, count))], np.arange(len(tx)))
    if found and found.rival is not None and abs(found.rival - found.lag) > len(tx) - 32:
        return Delay(found.lag)  # the same path, seen across the end of the period
    return found
