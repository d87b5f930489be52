"""The choice of channel: of those that their policies grant, the one of least risk."""

from typing import Any, NamedTuple

import numpy as np

from .. import records
from ..support.jit import jit
from .grant import NO_CHANNEL

# The node hops only for a risk that is lower by this much. A smaller margin means more hops, which
# cost about a tenth of a slot's data each. A larger one keeps the node longer on a channel that it
# cannot hear well. For the default PU, the sum of the two losses is least near this value.
STAY_MARGIN = 0.015

CHOICE = np.dtype(
    [
        ("channel", "i8"),  # that was last chosen
        ("dwelt", "i8"),  # slots since the hop to it
    ]
)


class ChoiceRule(NamedTuple):
    """The channels that the node may use, and the fewest slots between two hops."""

    usable: np.ndarray
    min_dwell_slots: int


@jit(inline=True)
def risk_for_ranking(risk: float, energy: float, noise: float) -> float:
    """Where the policy gives no risk (NaN), the channels are ranked by their energy.

    The stand-in is under STAY_MARGIN, so the node then hops only when it loses its grant.
    """
    return risk if risk >= 0 else STAY_MARGIN * energy / (energy + noise)


@jit()
def choose(rule: ChoiceRule, choice: Any, risks: np.ndarray, slot: np.ndarray) -> int:
    """Leave at most one grant in the records of a ``slot``; returns its channel, or NO_CHANNEL.

    The node stays while its channel is nearly as good as the best. If that channel is lost within
    the least dwell, the node is silent: it never stays on a channel that is not granted.
    """
    last, best, stays = choice.channel, NO_CHANNEL, False
    for channel in rule.usable:
        if slot[channel, records.GRANT] > 0:
            stays = stays or channel == last
            best = channel if best == NO_CHANNEL or risks[channel] < risks[best] else best
    choice.dwelt += 1
    bound = last != NO_CHANNEL and choice.dwelt < rule.min_dwell_slots
    if stays and (bound or risks[last] <= risks[best] + STAY_MARGIN):
        best = last
    elif bound:
        best = NO_CHANNEL
    if best not in (NO_CHANNEL, last):
        choice.channel, choice.dwelt = best, 0
    for channel in range(len(slot)):
        slot[channel, records.GRANT] = channel == best
    return best
