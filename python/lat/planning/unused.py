"""No setting is ignored in silence: one rule names each that is set and cannot act.

A field of the Scenario names its condition where it is defined. The other settings do so here.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from ..errors import warn
from ..scenario import NEEDS, OF_PEER_PATHS, OF_PEERS, Owner, Scenario, owned_by
from ..sensing.calibration import Calibration
from ..support.registry import POLICIES, learns


@dataclass(frozen=True)
class Situation:
    """What decides whether a setting can act."""

    scenario: Scenario
    thresholds: bool = False  # eps0 and eps1 stand in place of a design
    calibration: Calibration | None = None  # the user's own
    simulated: bool = True  # there is a simulated PU
    recording: bool = False  # and it is a recording
    leakage: bool = False
    paths: bool = True  # between nodes carry samples, or may yet
    all_nodes: bool = False  # are run, as in a simulation

    def policy_is(self, test: Callable[[str], bool]) -> bool:
        """Whether the policy passes ``test``. A user's own does, as it can read every field."""
        return self.scenario.policy not in POLICIES or test(self.scenario.policy)


# Each condition, and why a setting that lacks it does nothing.
_CONDITIONS: dict[str, tuple[Callable[[Situation], bool], str]] = {
    "channels": (lambda s: s.scenario.channels > 1, "there is only one channel"),
    "dcf": (lambda s: s.scenario.contention == "dcf", "lat finds its own window"),
    "design": (lambda s: not s.thresholds, "eps0 and eps1 are taken as they are"),
    "drawn traffic": (
        lambda s: not (s.recording or s.scenario.pu_trace),
        "the PU's times are replayed from a file",
    ),
    "fixed floor": (
        lambda s: s.scenario.policy in POLICIES and not s.scenario.learns,
        "the policy {policy} does not decide by that floor",
    ),
    "learner": (
        lambda s: s.scenario.shield or s.policy_is(learns),
        "adaptive decides by it, and {policy} does not",
    ),
    "leakage": (lambda s: s.leakage, "there is no physical leakage; give --leakage-db"),
    "log": (
        lambda s: bool(s.scenario.pu_trace),
        "a PU's times count in slots, unless actual has mean_idle or mean_busy, or it is a log",
    ),
    "margin": (
        lambda s: s.policy_is(lambda name: name != "paper"),
        "the policy {policy} has no margin for it",
    ),
    "nodes": (lambda s: s.scenario.nodes > 1, "there is only one node"),
    "onlooker": (lambda s: not s.scenario.is_guarded, "adaptive always keeps its own estimate"),
    "other policy": (lambda s: not s.scenario.learns, "adaptive is the policy already"),
    "own design": (
        lambda s: s.scenario.policy != "paper",
        "the policy paper has the published thresholds",
    ),
    "one node": (lambda s: not s.all_nodes, "a simulation runs every node"),
    "paths": (
        lambda s: s.paths,
        "only the simulated air and the two-way link have echoes between nodes",
    ),
    "radio": (
        lambda s: bool(s.calibration and (s.calibration.radio or not s.simulated)),
        "the shield is on by itself only with a radio's calibration",
    ),
    "recording": (lambda s: s.recording, "there is no recording; give --pu-recording"),
    "simulated peers": (lambda s: s.simulated, "no other node is simulated here"),
    "simulation": (lambda s: s.simulated, "it shapes a simulated PU, and none is simulated here"),
    "uncalibrated": (lambda s: not s.calibration, "the calibration gives the waveform"),
    "unmeasured": (
        lambda s: not (s.calibration and s.calibration.talking),
        "the calibration has measured the residual",
    ),
}
_OF_OPTIONS = {
    "track_db": ("design", "fixed floor"),
    "audit": ("onlooker",),
    "no_shield": ("other policy", "design", "radio"),
    **dict.fromkeys(["leakage_delay", "leakage_drift"], ("leakage",)),
    **dict.fromkeys(["min_gap", "format", "channel", "freq"], ("recording",)),
}


def _conditions_of(name: str, in_world: bool) -> list[str]:
    if name in _OF_OPTIONS:
        return list(_OF_OPTIONS[name])
    conditions = ["design"] * (name in owned_by(Owner.POLICY) or name == "max_vacate_slots")
    conditions += ["simulation"] * (name in owned_by(Owner.EMITTER))
    conditions += ["simulated peers"] * (name in OF_PEERS)
    conditions += ["paths"] * (name in OF_PEER_PATHS)
    is_rate = name in (*owned_by(Owner.TRAFFIC), "mean_idle", "mean_busy")
    conditions += ["drawn traffic"] * (in_world and is_rate)
    conditions += ["log"] * (in_world and name == "samp_rate")
    return [*conditions, NEEDS[name]] if NEEDS.get(name) else conditions


def changed_in(scenario: Scenario) -> dict[str, Any]:
    """The parameters that somebody has set: those that are not at their defaults."""
    return {name: x for name, x in vars(scenario).items() if x != getattr(Scenario, name)}


def warn_of_unused(
    situation: Situation, settings: Mapping[str, Any], in_world: bool = False
) -> list[str]:
    """Warn of each of ``settings`` that cannot act, and return the warnings. None is not set.

    ``in_world`` says that they are the values of ``actual``.
    """
    notes = []
    for name, value in settings.items():
        conditions = (_CONDITIONS[each] for each in _conditions_of(name, in_world))
        reason = next((why for holds, why in conditions if not holds(situation)), None)
        if reason and value is not None:
            shown = f"{value:g}" if isinstance(value, float) else value
            notes.append(
                f"{'the actual ' * in_world}{name} = {shown} has no effect: "
                f"{reason.format(policy=situation.scenario.policy)}"
            )
            warn(notes[-1])
    return notes
