"""How many nodes there really are, from how often peers take a channel that this node waits for.

All nodes have about the same contention window, so each starts in a backoff step with the same
chance p. If some peer starts in a share q of the steps, log(1 − q) / log(1 − p) peers are waiting
(Bianchi and Tinnirello, 2003). Those that already hold other channels are added.
"""

import math
from typing import Any

import numpy as np

from ..support.jit import jit

_MEMORY_STEPS = 2000.0
_SIGNIFICANT = 4.0  # standard deviations
_MARGIN = 0.15  # of the nodes, for windows that are not quite alike

PEER_COUNT = np.dtype(
    [
        ("steps", "f8"),  # recent backoff steps in which this node held back
        ("starts", "f8"),  # those of them in which a peer started
        ("log_silence", "f8"),  # the sum of log(1 − p) over them
        ("elsewhere", "f8"),  # and that of the peers on other channels
        ("peers", "f8"),  # the estimate
        ("too_many", "?"),  # whether that is clearly more than were allowed for
    ],
    align=True,
)


@jit()
def count_step(count: Any, window: float, started: bool, elsewhere: int, allowed: int) -> None:
    """Take in a backoff step, and compare the estimate with the ``allowed`` number of nodes."""
    keep = 1 - 1 / _MEMORY_STEPS
    count.steps, count.starts = count.steps * keep + 1, count.starts * keep + started
    count.log_silence = count.log_silence * keep + math.log1p(-2 / (window + 1))
    count.elsewhere = count.elsewhere * keep + elsewhere
    share = count.starts / (count.steps + 1)
    waiting = math.log1p(-share) * count.steps / count.log_silence
    count.peers = waiting + count.elsewhere / count.steps
    error = 0.0 if count.too_many else _SIGNIFICANT * count.peers / math.sqrt(count.starts + 1)
    count.too_many = 1 + count.peers - error > allowed * (1 + _MARGIN)


@jit(inline=True)
def shares(count: Any, allowed: int) -> tuple[float, float]:
    """How much of its designed share of the limit the node may use; and the nodes that contend."""
    nodes = 1 + count.peers
    return (allowed / nodes, nodes) if count.too_many else (1.0, min(nodes, allowed * 1.0))
