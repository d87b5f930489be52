"""One channel of K, as its policy sees it: the single-channel problem that it is designed for."""

import dataclasses
from dataclasses import dataclass

from ..scenario import Scenario
from ..support.units import from_db, to_db
from ..theory.channel_plan import node_bank, sent_kurtosis
from ..theory.receiver import Receiver
from .calibration import Calibration

_MOST_LEAK = 4.0  # over the noise; near this, two channels give the default PU's airtime of one
_ALONE = {"channels": 1, "avoid_channels": None}


@dataclass(frozen=True)
class ChannelView:
    """With one channel and one node, this is the scenario and the receiver as they are.

    Each of N nodes keeps 1/N of the limit. All together then keep the whole, whether they hear one
    another or not.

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


def measured_channel(scenario: Scenario, calibration: Calibration) -> Receiver:
    """One channel of a calibrated receiver, before any leak from the others."""
    wide = calibration.receiver(scenario.replace(slot_samples=scenario.slot_length, **_ALONE))
    if scenario.channels == 1:
        return wide
    bank, spectrum = node_bank(scenario.channels, scenario.slot_samples), calibration.spectrum
    error = calibration.channel_error(bank)
    # The calibration does not say how much of the residual stays in the node's own channel. The
    # least is assumed, since a floor that is taken too high hides the PU.
    share = 1 / scenario.channels
    return dataclasses.replace(
        wide,
        noise=wide.noise * share,
        signal=wide.signal * share,
        residual=wide.residual * share,
        error=(max(wide.error[0], error), max(wide.error[1], error)),
        tx_kurtosis=sent_kurtosis(wide.tx_kurtosis),
        guard_floors=tuple(spectrum.guard_floors(bank).ravel().tolist()) if spectrum else (),
    )


def channel_view(
    scenario: Scenario, calibration: Calibration | None = None, filter_bank: bool = True
) -> ChannelView:
    """On an ideal receiver or a calibrated one.

    Without ``filter_bank``, the energies are somebody else's, and worth all of a slot's samples.
    """
    measured = calibration and measured_channel(scenario, calibration)
    scenario = scenario.replace(max_collision=max(scenario.max_collision / scenario.nodes, 1e-6))
    if scenario.channels == 1:
        return ChannelView(scenario, measured or Receiver.ideal(scenario))
    samples, kurtosis = scenario.slot_samples, scenario.tx_kurtosis
    if filter_bank:
        samples, kurtosis = node_bank(scenario.channels, samples).samples, sent_kurtosis(kurtosis)
    rate = scenario.samp_rate and scenario.samp_rate * samples / scenario.slot_length
    channel = scenario.replace(slot_samples=samples, tx_kurtosis=kurtosis, samp_rate=rate, **_ALONE)
    alone = measured or Receiver.ideal(channel)
    leak = alone.residual * from_db(-scenario.aclr_db)
    beside = dataclasses.replace(alone, noise=alone.noise + leak, residual=alone.residual - leak)
    weakest_db = max(scenario.weakest_db - to_db(beside.noise / alone.noise), -40)
    view = ChannelView(channel.replace(min_snr_db=weakest_db), beside, leak)
    if calibration is None:
        return view
    floors = calibration.channel_floors(node_bank(scenario.channels, scenario.slot_samples))
    return dataclasses.replace(view, channel_floors=tuple(floors.tolist()))
