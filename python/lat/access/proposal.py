"""What becomes of an agent's proposal. It gets a channel only if the node grants that."""

import math
from typing import Any

import numpy as np

from .. import records
from ..support.jit import Callback, jit
from .own_policy import NO_AGENT


@jit(inline=True)
def follow_agent(
    agent: Callback | None, me: Any, node: int, sent_on: int, channels: np.ndarray, slot: np.ndarray
) -> None:
    """Leave a grant in the records of a ``slot`` only on the channel that the agent proposes.

    The node grants no channel that was not heard, and none that its shield vetoes.
    """
    if agent is None:
        return
    wanted = int(agent.call(node, sent_on))
    for channel in range(0 if wanted == NO_AGENT else len(slot)):
        record, is_wanted = slot[channel], channel == wanted
        is_granted = record[records.GRANT] > 0
        me.vetoes += is_wanted and not is_granted and math.isfinite(channels[channel].heard)
        record[records.GRANT] = is_wanted and is_granted
        record[records.BUSY] = 1 - record[records.GRANT]
