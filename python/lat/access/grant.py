"""The grant: on which channel the node may send in one slot, and in what share of it."""

import numpy as np

from ..support.jit import jit

GRANT = np.dtype([("channel", "i4"), ("share", "f4")])  # the share counts from the slot's head
NO_CHANNEL = -1  # silence, with a share of 0
NOT_STARTED = -2  # silence before the first decision, in which even a dropping gate takes no data


def silence(*shape: int) -> np.ndarray:
    """Grants of nothing."""
    grants = np.zeros(shape, GRANT)
    grants["channel"] = NO_CHANNEL
    return grants


@jit(inline=True)
def granted_samples(share: float, slot_samples: int) -> int:
    """How many samples at the head of a slot may be sent. In doubt, such as NaN, none."""
    return int(np.float64(share) * slot_samples + 0.5) if 0 < share <= 1 else 0


def to_port(grants: np.ndarray, channels: int) -> np.ndarray:
    """The floats that a block puts out: the share, or with several channels c + 1 for channel c."""
    return grants["share"] if channels == 1 else grants["channel"] + np.float32(1)


def from_port(floats: np.ndarray, channels: int) -> np.ndarray:
    """The reverse. A float that names no share or no channel, such as NaN, is silence."""
    grants = silence(len(floats))
    if channels == 1:
        valid = (floats > 0) & (floats <= 1)
        grants["channel"][valid], grants["share"][valid] = 0, floats[valid]
    else:
        valid = (floats >= 1) & (floats <= channels) & (floats == np.floor(floats))
        grants["channel"][valid], grants["share"][valid] = floats[valid] - 1, 1
    return grants
