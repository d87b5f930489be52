"""One channel of K, as its policy sees it: the single-channel problem that it is designed for."""

import dataclasses
from dataclasses import dataclass

from ..scenario import Scenario
from ..support.units import from_db, to_db
from .channel_plan import node_bank, sent_kurtosis
from .receiver import Receiver

_MOST_LEAK = 4.0  # over the noise; near this, two channels give the default PU's airtime of one


@dataclass(frozen=True)
class ChannelView:
    """With one channel, this is the scenario and the receiver as they are.

    A node with several nearly always talks on one of them, so its leak into the others counts as
    part of their noise. sensing/neighbour_leak.py adds it to the few slots that lack it.

    Attributes:
        scenario: of one channel, whose slot has as many samples as its energy is worth.
        receiver: its floors, with the leak in the noise.
        leak: the power of that leak.
        channel_floors: each channel's noise over the receiver's; empty if they are all alike.
    """

    scenario: Scenario
    receiver: Receiver
    leak: float = 0.0
    channel_floors: tuple[float, ...] = ()

    @property
    def is_drowned(self) -> bool:
        """Whether the leak is so far over the noise that listening through it loses airtime."""
        return self.leak > _MOST_LEAK * (self.receiver.noise - self.leak)

    @classmethod
    def of(cls, scenario: Scenario, receiver: Receiver) -> "ChannelView":
        """For a one-channel ``scenario`` and its ``receiver``, before any leak."""
        leak = receiver.residual * from_db(-scenario.aclr_db)
        noise, residual = receiver.noise + leak, receiver.residual - leak
        weakest_db = max(scenario.min_snr_db - to_db(noise / receiver.noise), -40)
        beside = dataclasses.replace(receiver, noise=noise, residual=residual)
        return cls(scenario.replace(min_snr_db=weakest_db), beside, leak)


def one_channel(scenario: Scenario, filter_bank: bool = True) -> Scenario:
    """The scenario of one of its channels. Its slot lasts as long, but may have fewer samples.

    Without ``filter_bank``, the energies are somebody else's, and worth all of a slot's samples.
    """
    samples, kurtosis = scenario.slot_samples, scenario.tx_kurtosis
    if filter_bank:
        samples, kurtosis = node_bank(scenario.channels, samples).samples, sent_kurtosis(kurtosis)
    return scenario.replace(
        channels=1,
        avoid_channels=None,
        slot_samples=samples,
        tx_kurtosis=kurtosis,
        samp_rate=scenario.samp_rate and scenario.samp_rate * samples / scenario.slot_length,
    )
