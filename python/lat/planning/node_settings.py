"""From a design, or from a user's thresholds, to the settings that a node runs."""

from ..access.settings import NodeSettings
from ..node.timing import delay_for_echo
from ..policies import ThresholdPair
from ..scenario import Scenario
from ..sensing.calibration import Calibration
from ..sensing.channel_view import ChannelView, channel_view
from ..sensing.deafness import DEAF
from ..support import checks
from .designing import Design
from .unused import Situation, changed_in, warn_of_unused

_DEAD = 1e-3  # of a threshold: an input that reads less is dead, whatever its noise is


def _known_noise(plan: Design, leak: float) -> float:
    """The noise in a channel, as far as the node can be sure of it before it listens."""
    noise = plan._receiver.noise - leak
    if plan.scenario.statistic != "energy":
        return 0.0
    if plan.scenario.learns and plan._receiver.error == (0, 0):
        # It finds any floor by itself, but for none at all, or one that the assumed leak drowns.
        return max(min(noise, leak / DEAF), 1e-30)
    return noise


def node_settings(plan: Design, track_db: float = 0.0, audit: bool = False) -> NodeSettings:
    """What a node needs to run a design, following the noise floor by up to ``track_db``."""
    solution = plan._solution
    view = plan._view or ChannelView(plan.scenario, solution.receiver)
    return NodeSettings(
        scenario=plan.scenario,
        policy=solution.policy,
        receiver=solution.receiver,
        window=solution.window or view.scenario.slot_samples,
        half_duplex=solution.half_duplex,
        track_db=checks.number("track_db", track_db, 0, 20),
        audit=checks.flag("audit", audit),
        added_delay=plan._added_delay,
        python_policy=plan._policy,
        leak=view.leak,
        channel_floors=view.channel_floors,
        known_noise=_known_noise(plan, view.leak),
    )


def threshold_settings(
    scenario: Scenario,
    thresholds: tuple[float, float],
    calibration: Calibration | None,
    echo_delay: int,
    audit: bool,
) -> NodeSettings:
    """What a node needs to compare each channel's energy with ε0 and ε1 as they are."""
    warn_of_unused(Situation(scenario, thresholds=True), changed_in(scenario))
    view, asked = channel_view(scenario, calibration), scenario.delay_slots
    noise = view.receiver.noise - view.leak
    if thresholds[0] <= noise:  # so they are in other units, in which the noise lies under them
        noise = thresholds[0] * _DEAD / DEAF
    return NodeSettings(
        scenario=scenario,
        policy=ThresholdPair(*thresholds),
        window=view.scenario.slot_samples,
        audit=checks.flag("audit", audit),
        added_delay=delay_for_echo(asked, echo_delay / scenario.slot_length) - asked,
        channel_floors=view.channel_floors,
        known_noise=noise if scenario.statistic == "energy" else 0.0,
    )
