"""The observation: all that a node knows of a slot."""

from typing import NamedTuple

import numpy as np

AS_GRANTED = -3  # in place of a channel: the node sent on the one that it was granted, if on any

OWN = np.dtype(
    [
        ("channel", "i8"),  # that the node sent on
        ("power", "f8"),  # the mean |tx|² in the sensing window, over its nominal value
        ("fourth", "f8"),  # the same for |tx|⁴
        ("sent", "f8"),  # the share of the whole slot in which it sent
        ("peers", "u8"),  # a bit for each channel on which a peer's frame was recognised
        ("peer_edges", "u8"),  # those of them on which the frames filled only a part of the slot
        ("peer_marks", "u8"),  # those on which a preamble began a turn that no header measures
        ("no_data", "?"),  # whether the node has nothing to send
    ],
    align=True,
)


class Observation(NamedTuple):
    """A row for each slot. A value that is not finite says that the channel was not heard."""

    values: np.ndarray  # [slot, channel]: the mean power, unless the scenario names a statistic
    own: np.ndarray  # [slot], of OWN

    @classmethod
    def blank(cls, slots: int, channels: int) -> "Observation":
        """Room for so many slots."""
        own = np.zeros(slots, OWN)
        own["channel"] = AS_GRANTED
        return cls(np.empty((slots, channels)), own)
