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
_ALONE = {"channels": 1, "avoid_channels": None}


def measured_channel(scenario: Scenario, calibration: Calibration) -> Receiver:
    """One channel of a calibrated receiver, before any leak from the others."""
    wide = calibration.receiver(scenario.replace(slot_samples=scenario.slot_length, **_ALONE))
    if scenario.channels == 1:
        return wide
    error = calibration.channel_error(node_bank(scenario.channels, scenario.slot_samples))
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
    )


def channel_view(
    scenario: Scenario, calibration: Calibration | None = None, filter_bank: bool = True
) -> ChannelView:
    """On an ideal receiver or a calibrated one. For ``filter_bank``, see ``one_channel``."""
    measured = calibration and measured_channel(scenario, calibration)
    if scenario.channels == 1:
        return ChannelView(scenario, measured or Receiver.ideal(scenario))
    channel = one_channel(scenario, filter_bank)
    if registry.learns(scenario.policy):
        channel = channel.replace(max_collision=max(_AIM * channel.max_collision, 1e-6))
    view = ChannelView.of(channel, measured or Receiver.ideal(channel))
    if calibration is None:
        return view
    floors = calibration.channel_floors(node_bank(scenario.channels, scenario.slot_samples))
    return dataclasses.replace(view, channel_floors=tuple(floors.tolist()))
