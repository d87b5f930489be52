"""The choice of channel: of those that their policies grant, the one of least risk."""

from typing import NamedTuple

import numpy as np

from .. import records
from ..scenario import Scenario
from ..support.jit import jit

NO_CHANNEL = -1
# The node hops only for a risk that is lower by this much. A smaller margin means more hops, which
# cost about a tenth of a slot's data each. A larger one keeps the node longer on a channel that it
# cannot hear well. For the default PU, the sum of the two losses is least near this value.
STAY_MARGIN = 0.015
_CHANNEL, _DWELT, _HOPS = range(3)


class Chooser(NamedTuple):
    """The rules, and in ``memory``: the channel last chosen, the slots since its hop, the hops."""

    usable: np.ndarray
    min_dwell_slots: int
    memory: np.ndarray

    @classmethod
    def of(cls, scenario: Scenario) -> "Chooser":
        """One that has not chosen yet."""
        memory = np.array([NO_CHANNEL, 0, 0], np.int64)
        return cls(np.array(scenario.usable_channels, np.int64), scenario.min_dwell_slots, memory)

    @property
    def hops(self) -> int:
        """How often the channel has changed."""
        return int(self.memory[_HOPS])


@jit()
def choose(chooser: Chooser, risks: np.ndarray, slot: np.ndarray) -> int:
    """Leave at most one grant in the records of a ``slot``; returns its channel, or NO_CHANNEL.

    The node stays while its channel is nearly as good as the best. If that channel is lost within
    the least dwell, the node is silent: it never stays on a channel that is not granted.
    """
    memory, best, stays = chooser.memory, NO_CHANNEL, False
    last = memory[_CHANNEL]
    for channel in chooser.usable:
        if slot[channel, records.GRANT] > 0:
            stays = stays or channel == last
            best = channel if best == NO_CHANNEL or risks[channel] < risks[best] else best
    memory[_DWELT] += 1
    bound = last != NO_CHANNEL and memory[_DWELT] < chooser.min_dwell_slots
    if stays and (bound or risks[last] <= risks[best] + STAY_MARGIN):
        best = last
    elif bound:
        best = NO_CHANNEL
    if best not in (NO_CHANNEL, last):
        memory[_HOPS] += last != NO_CHANNEL
        memory[_CHANNEL], memory[_DWELT] = best, 0
    for channel in range(len(slot)):
        slot[channel, records.GRANT] = channel == best
    return best
