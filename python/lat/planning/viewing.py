"""What a policy is designed for: the scenario's one channel, or one of its several."""

import dataclasses

from ..scenario import Scenario
from ..sensing.calibration import Calibration
from ..support import registry
from ..theory.channel_plan import node_bank, sent_kurtosis
from ..theory.channel_view import ChannelView, one_channel
from ..theory.receiver import Receiver

# A policy that learns holds its own estimate to the limit. The highest of several channels' true
# ratios is more likely to lie over its estimate than one is, so each aims this much lower.
_AIM = 0.95


def channel_view(
    scenario: Scenario, calibration: Calibration | None, filter_bank: bool = True
) -> ChannelView:
    """On an ideal receiver or a calibrated one. For ``filter_bank``, see ``one_channel``."""
    if scenario.channels == 1:
        receiver = calibration.receiver(scenario) if calibration else Receiver.ideal(scenario)
        return ChannelView(scenario, receiver)
    channel = one_channel(scenario, filter_bank)
    if registry.learns(scenario.policy):
        channel = channel.replace(max_collision=max(_AIM * channel.max_collision, 1e-6))
    if calibration is None:
        return ChannelView.of(channel, Receiver.ideal(channel))
    bank, share = node_bank(scenario.channels, scenario.slot_samples), 1 / scenario.channels
    wide = calibration.receiver(channel.replace(slot_samples=scenario.slot_length))
    error = calibration.channel_error(bank)
    # The calibration does not say how much of the residual stays in the node's own channel. The
    # least is assumed, since a floor that is taken too high hides the PU.
    receiver = dataclasses.replace(
        wide,
        noise=wide.noise * share,
        signal=wide.signal * share,
        residual=wide.residual * share,
        error=(max(wide.error[0], error), max(wide.error[1], error)),
        tx_kurtosis=sent_kurtosis(wide.tx_kurtosis),
    )
    floors = tuple(calibration.channel_floors(bank).tolist())
    return dataclasses.replace(ChannelView.of(channel, receiver), floors=floors)
