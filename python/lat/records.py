"""The slot record: one vector of floats for each slot. A field that nobody knows is NaN.

With K channels each slot has K records, from channel 0 up. With N simulated nodes it has those of
one node after another.
"""

import numpy as np

FIELDS = (
    "pu_fraction",  # the share of the slot in which the PU was really on
    "pu_at_end",  # whether it was on at the last sample
    "sent_fraction",  # the share in which the node sent
    "collided_fraction",  # the share in which both did
    "energy",  # mean power over the sensing window
    "threshold",  # what the energy was compared with
    "busy",  # the decision, 0 or 1
    "grant",  # the share of slot k+d that may be sent, from its head
    "collision_ratio",  # this and the next two run from the first slot on
    "waste_ratio",
    "throughput",
    "belief",  # P(PU busy), for a policy that keeps one
    "noise",  # the noise floor in force
    "decided",  # 0 where lbt only holds its last decision
    "echo_slots",  # how long after the slot was sent it was heard; NaN for no delay
    "estimated_collision_ratio",  # the node's own estimate, from the first slot on
)
WIDTH = 16  # a power of two keeps GNU Radio's buffers small

PU_FRACTION, PU_AT_END, SENT_FRACTION, COLLIDED_FRACTION, ENERGY, THRESHOLD, BUSY = range(7)
GRANT, COLLISION_RATIO, WASTE_RATIO, THROUGHPUT, BELIEF, NOISE, DECIDED = range(7, 14)
ECHO_SLOTS, ESTIMATED_COLLISION_RATIO = 14, 15


def blank(*shape: int) -> np.ndarray:
    """Records in which nothing is known yet: so many, or so many slots of so many channels."""
    out = np.empty((*shape, WIDTH), np.float32)
    out.fill(np.nan)
    return out


def in_use(rows: np.ndarray, channels: int, nodes: int = 1) -> np.ndarray:
    """One record for each slot: that of the channel sent on, or else granted, or else the first.

    Its collision ratios are the highest channel's, and it is busy if no channel is granted.
    The nodes' estimates are added, since each is of that node's own part.
    """
    if channels * nodes == 1:
        return rows
    slots = rows.reshape(-1, nodes * channels, WIDTH)
    rank = 2 * (slots[..., SENT_FRACTION] > 0) + (slots[..., GRANT] > 0)
    out = slots[np.arange(len(slots)), rank.argmax(axis=1)]
    for field in (GRANT, COLLISION_RATIO):
        out[:, field] = np.fmax.reduce(slots[..., field], axis=1)
    estimates = slots[..., ESTIMATED_COLLISION_RATIO].reshape(-1, nodes, channels).sum(axis=1)
    out[:, ESTIMATED_COLLISION_RATIO] = np.fmax.reduce(estimates, axis=1)
    out[:, BUSY] = out[:, GRANT] == 0 if channels > 1 else slots[..., BUSY].min(axis=1)
    return out
