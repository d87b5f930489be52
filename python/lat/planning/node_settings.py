"""From a design, or from a user's thresholds, to the settings that a node runs."""

import dataclasses
import math
from typing import Any

from ..access.own_policy import LeftToAgent
from ..access.settings import AUTO, NodeSettings
from ..node.timing import delay_for_echo
from ..policies import ThresholdPair
from ..policies.adaptive import DECIDES, LOOKS_ON, SHIELDS, in_role
from ..scenario import Scenario
from ..sensing.calibration import Calibration
from ..sensing.channel_view import ChannelView, channel_view
from ..sensing.deafness import DEAF
from ..support import checks
from .designing import Design
from .unused import Situation, changed_in, warn_of_unused

_DEAD = 1e-3  # of a threshold: an input that reads less is dead, whatever its noise is

# The highest of several channels' true ratios is more likely to lie over its estimate than one
# is, so the supervisor of each aims this much lower.
_AIM = 0.95


def _supervised(settings: NodeSettings, channel: Scenario) -> NodeSettings:
    """With a supervisor for each ``channel``, if the node has a use for one."""
    scenario, receiver = settings.scenario, settings.assumed
    audit = scenario.is_guarded or (settings.audit and scenario.contention != "dcf")
    if scenario.statistic != "energy" or not (audit or settings.follows_floor):
        return dataclasses.replace(settings, audit=False)
    role = DECIDES if scenario.learns else SHIELDS if scenario.shield else LOOKS_ON
    changes: dict[str, Any] = {"slot_samples": settings.window_samples}
    if scenario.channels > 1:
        changes["max_collision"] = max(_AIM * channel.max_collision, 1e-6)
    is_stated = settings.receiver is not None and not settings.finds_floor
    listens = not is_stated or (role != LOOKS_ON and not receiver.is_measured)
    supervisor = in_role(role, channel.replace(**changes), receiver, listens)
    if not is_stated:
        supervisor.guess["learner"]["survey"]["highest"] = math.inf
    is_all = role == DECIDES or isinstance(settings.policy, LeftToAgent)
    policy = None if is_all else settings.policy
    return dataclasses.replace(settings, policy=policy, supervisor=supervisor, audit=audit)


def _known_noise(plan: Design, leak: float, finds_floor: bool) -> float:
    """The noise in a channel, as far as the node can be sure of it before it listens."""
    noise = plan._receiver.noise - leak
    if plan.scenario.statistic != "energy":
        return 0.0
    if finds_floor or (plan.scenario.learns and not plan._receiver.is_measured):
        # It follows any fall, but for one to nothing, or to where the assumed leak drowns it.
        return max(min(noise, leak / DEAF), 1e-30)
    return noise


def node_settings(
    plan: Design,
    track_db: float = 0.0,
    audit: bool = False,
    noise_dbfs: float | str | None = None,
    follows_floor: bool = False,
    recognises_peers: bool = True,
) -> NodeSettings:
    """What a node needs to run a design. Most other arguments are as in NodeSettings.

    To a node with no receiver that ``recognises_peers``, every other node is a stranger.
    """
    solution, finds_floor = plan._solution, noise_dbfs == AUTO
    view = plan._view or ChannelView(plan.scenario, solution.receiver)
    track_db = checks.number("track_db", track_db, 0, 20)
    is_fixed = plan._policy is None and not plan.scenario.learns
    settings = NodeSettings(
        scenario=plan.scenario,
        calibration=plan._calibration,
        policy=solution.policy,
        receiver=solution.receiver,
        window=solution.window or view.scenario.slot_samples,
        half_duplex=solution.half_duplex,
        follows_floor=finds_floor or (is_fixed and (follows_floor or track_db > 0)),
        track_db=track_db,
        audit=checks.flag("audit", audit),
        added_delay=plan._added_delay,
        python_policy=plan._policy,
        leak=view.leak,
        channel_floors=view.channel_floors,
        known_noise=_known_noise(plan, view.leak, finds_floor),
        noise_dbfs=noise_dbfs,
    )
    settings = _supervised(settings, view.scenario)
    meets_strangers = plan.scenario.nodes > 1 and not recognises_peers
    if meets_strangers and settings.supervisor and plan.scenario.is_guarded:
        strangers = settings.supervisor.guess["strangers"]
        strangers["certain"] = strangers["suspected"] = True
    return settings


def threshold_settings(
    scenario: Scenario,
    thresholds: tuple[float, float],
    calibration: Calibration | None,
    echo_delay: int,
    audit: bool,
    noise_dbfs: float | str | None,
) -> NodeSettings:
    """What a node needs to compare each channel's energy with ε0 and ε1 as they are."""
    warn_of_unused(Situation(scenario, thresholds=True), changed_in(scenario))
    scenario = scenario.replace(policy="exact", shield=False)
    view, asked = channel_view(scenario, calibration), scenario.delay_slots
    noise = view.receiver.noise - view.leak
    if thresholds[0] <= noise:  # so they are in other units, in which the noise lies under them
        noise = thresholds[0] * _DEAD / DEAF
    knows_noise = scenario.statistic == "energy" and noise_dbfs != AUTO
    settings = NodeSettings(
        scenario=scenario,
        policy=ThresholdPair(*thresholds),
        window=view.scenario.slot_samples,
        follows_floor=noise_dbfs == AUTO,
        audit=checks.flag("audit", audit),
        added_delay=delay_for_echo(asked, echo_delay / scenario.slot_length) - asked,
        channel_floors=view.channel_floors,
        known_noise=noise if knows_noise else 0.0,
        noise_dbfs=noise_dbfs,
    )
    return _supervised(settings, view.scenario)
