"""What a policy is told of one slot."""

from typing import NamedTuple

from ..theory.receiver import Receiver


class Levels(NamedTuple):
    """What a design assumed of the receiver: theory.receiver.Receiver, for the kernels.

    With ``noise`` = 0 nothing was assumed, and thresholds are taken as they are.
    """

    noise: float = 0.0
    residual: float = 0.0
    signal: float = 0.0
    spread0: float = 1.0
    spread1: float = 1.0

    @classmethod
    def of(cls, receiver: Receiver) -> "Levels":
        """Those of ``receiver``."""
        powers = receiver.noise, receiver.residual, receiver.signal
        return cls(*map(float, (*powers, *receiver.spread)))


class Slot(NamedTuple):
    """One sensed slot. Every number in it is finite."""

    number: int  # counted from the start of the stream
    energy: float  # the slot's statistic: its mean power, unless the scenario names another
    own_power: float  # mean |tx|² while it was sensed, over the nominal power; 0 if silent
    own_fourth: float  # mean |tx|⁴, over its nominal value
    sent: float  # the share of the slot in which the node sent
    after_gap: bool  # the slot before it was not heard, so what was known of the PU is stale
    noise: float  # the noise floor now, which tracking may have moved from levels.noise
    levels: Levels
    leak: float  # of the node from another channel; energy includes it, whether it sent or not
    share_kept: float  # of the designed collision limit; under 1 among more nodes than were given
    contenders: float  # about how many nodes take turns, this one included
