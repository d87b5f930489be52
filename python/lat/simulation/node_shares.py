"""What several nodes did together, and each one's share of the band."""

from typing import Any

import numpy as np

from .. import records
from ..access.grant import NO_CHANNEL
from ..support.jit import jit

_NODE = np.dtype([("clean", "f8"), ("sent_on", "i8"), ("hops", "i8")])


@jit(inline=True)
def _join_channel(nodes: np.ndarray, slot: np.ndarray, channel: int, out: np.ndarray) -> float:
    """Write one record for all the nodes; returns the share of the slot in which two sent."""
    longest, second, granted, collided = 0, 0.0, 0.0, 0.0
    for node in range(len(slot)):
        record, mine = slot[node, channel], nodes[node]
        granted = max(granted, record[records.GRANT])
        sent = record[records.SENT_FRACTION]
        if sent > 0:
            collided = max(collided, record[records.COLLIDED_FRACTION])
            mine.hops += mine.sent_on not in (NO_CHANNEL, channel)
            mine.sent_on, most = channel, slot[longest, channel, records.SENT_FRACTION]
            if node != longest:
                second, longest = max(second, min(sent, most)), node if sent > most else longest
    for field in range(records.WIDTH):
        out[field] = slot[longest, channel, field]
    clean = max(out[records.SENT_FRACTION] - max(second, collided), 0.0)
    nodes[longest].clean += clean
    out[records.SENT_FRACTION], out[records.COLLIDED_FRACTION] = clean + collided, collided
    out[records.GRANT], out[records.BUSY], out[records.DECIDED] = granted, granted == 0, 1
    return second


@jit()
def _join(nodes: np.ndarray, slots: np.ndarray, out: np.ndarray) -> float:
    overlap = 0.0
    for k in range(len(slots)):
        most = 0.0
        for channel in range(slots.shape[2]):
            most = max(most, _join_channel(nodes, slots[k], channel, out[k, channel]))
        overlap += most
    return overlap


class NodeShares:
    """Sums in slots: each node's clean airtime, and the time in which two sent on one channel."""

    def __init__(self, nodes: int) -> None:
        self.nodes, self.overlap = np.zeros(nodes, _NODE), 0.0
        self.nodes["sent_on"] = NO_CHANNEL

    def join(self, slots: np.ndarray) -> np.ndarray:
        """From records [slot, node, channel] to [slot, channel], as if there were one node.

        That node has sent where the PU was hit, and where one node was alone.
        """
        out = np.empty_like(slots[:, 0], order="C")
        self.overlap += _join(self.nodes, slots, out)
        return out

    def figures(self, slots: int) -> dict[str, Any]:
        """The fields of a Measurement that tell the nodes apart."""
        airtimes = self.nodes["clean"] / max(slots, 1)
        squares = len(airtimes) * float(airtimes @ airtimes)
        return {
            "node_airtimes": airtimes.tolist(),
            "fairness": float(airtimes.sum()) ** 2 / squares if squares else None,
            "overlap": self.overlap / max(slots, 1),
            "hops": int(self.nodes["hops"].sum()),
        }
