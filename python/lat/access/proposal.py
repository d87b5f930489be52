"""What becomes of an agent's proposal. Under the shield, the node's own policy may veto it."""

import math
from typing import Any

import numpy as np

from .. import records
from ..support.jit import jit
from .own_policy import NO_AGENT, Agent


@jit(inline=True)
def follow_agent(
    agent: Agent | None, me: Any, node: int, sent_on: int, channels: np.ndarray, slot: np.ndarray
) -> None:
    """Leave a grant in the records of a ``slot`` only on the channel that the agent proposes.

    No agent gets a channel that was not heard.
    """
    if agent is None:
        return
    wanted = int(agent.propose.call(node, sent_on))
    for channel in range(0 if wanted == NO_AGENT else len(slot)):
        record = slot[channel]
        is_wanted = channel == wanted and math.isfinite(channels[channel].heard)
        is_vetoed = is_wanted and agent.shielded and not record[records.GRANT] > 0
        me.vetoes += is_vetoed
        record[records.GRANT] = is_wanted and not is_vetoed
        if len(slot) == 1 or not agent.shielded:
            record[records.BUSY] = 1 - record[records.GRANT]
