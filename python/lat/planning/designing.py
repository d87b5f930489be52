"""Design any policy for a scenario, and predict what it does."""

import dataclasses
import functools
from dataclasses import dataclass, field
from typing import Any

from .. import checks
from ..errors import InputError, warn
from ..files import PathLike
from ..policies import rules
from ..policies.custom import Policy, check_policy, load_policy
from ..scenario import PARAMETERS, POLICIES, Scenario, as_scenario
from ..sensing.calibration import Calibration, as_calibration
from ..theory import lbt, paper
from ..theory.chain import Chain
from ..theory.limits import Prediction
from ..theory.receiver import Receiver
from ..theory.thresholds import exact_thresholds, optimal_thresholds
from ..units import to_db
from .advice import check_snr_wall, warnings_for

REDESIGNED = tuple(
    n for n in PARAMETERS if n not in ("slot_samples", "delay_slots", "link_gain_db")
)
"""The parameters for which a running node can take a new design."""


@dataclass(frozen=True, kw_only=True)
class Design:
    """A policy set up for a scenario, with its true long-run figures.

    Thresholds are mean powers: over a noise of 1, or in the units of the calibration. Where a
    policy has no fixed pair they are None, and ``settings`` holds what it has in their place.
    A user's own policy has no predictions.
    """

    scenario: Scenario
    eps0: float | None = None
    eps1: float | None = None
    settings: dict[str, float] = field(default_factory=dict)
    collision_ratio: float | None = None
    waste_ratio: float | None = None
    throughput: float | None = None
    mean_vacate_slots: float | None = None
    warnings: tuple[str, ...] = ()
    _receiver: Receiver = field(repr=False)
    _rule: rules.Rule = field(repr=False, compare=False)
    _policy: type[Policy] | None = field(repr=False, default=None)

    @property
    def closed_form(self) -> dict[str, float | None]:
        """What the paper's formulas give for this scenario; all None where they have no answer."""
        names = [field.name for field in dataclasses.fields(paper.ClosedForm)]
        try:
            scenario = _as_in_paper(self.scenario, self._receiver)
            values = dataclasses.asdict(paper.closed_form(scenario))
        except InputError:
            return dict.fromkeys([*names, "optimal_tx_power_db"])
        values |= {name: values[name] * self._receiver.noise for name in ("eps0", "eps1")}
        return values | {"optimal_tx_power_db": paper.optimal_tx_power_db(scenario)}

    def to_dict(self) -> dict[str, Any]:
        """The object that ``gr-lat design --json`` prints."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"scenario": self.scenario.to_dict(), "closed_form": self.closed_form}


def _as_in_paper(scenario: Scenario, receiver: Receiver) -> Scenario:
    """The scenario with this receiver's SNR and INR, over a noise of 1."""
    if receiver == Receiver.ideal(scenario) and receiver.noise == 1:
        return scenario
    rsi_db = to_db(receiver.residual / receiver.noise) - scenario.tx_power_db
    return scenario.replace(snr_db=to_db(receiver.signal / receiver.noise), rsi_db=rsi_db)


def _solve(
    scenario: Scenario, receiver: Receiver, rough: bool
) -> tuple[rules.Rule, Prediction, dict[str, Any]]:
    """The rule, its figures, and the fields of Design that show it."""
    slot = scenario.slot_samples
    if scenario.policy == "belief":
        from .tuning import tune_belief  # loads numba, which the other policies do without

        rule, found = tune_belief(scenario, receiver, rough)
        return rule, found, {"settings": {"level": rule.level / (1 + rule.level)}}
    if scenario.policy == "lbt":
        plan = lbt.best_schedule(scenario, receiver)
        window = lbt.Window(scenario, receiver, plan.sense_samples)
        rule = rules.make_rule(rules.LBT, slot, receiver, window=min(plan.sense_samples, slot))
        rule = rule._replace(eps0=plan.threshold, frame_slots=plan.frame_slots)
        rule = rule._replace(sense_slots=window.law.slots, delay_slots=scenario.delay_slots)
        settings = {
            "sense_samples": plan.sense_samples,
            "frame_samples": plan.frame_slots * slot,
            "threshold": plan.threshold,
        }
        return rule, window.predict(plan.threshold, plan.frame_slots), {"settings": settings}
    if scenario.policy == "paper":
        published = paper.closed_form(_as_in_paper(scenario, receiver))
        pair = published.eps0 * receiver.noise, published.eps1 * receiver.noise
    else:
        solve = exact_thresholds if scenario.policy == "exact" else optimal_thresholds
        pair = solve(scenario, receiver)
    shown = {"eps0": float(pair[0]), "eps1": float(pair[1])}
    rule = rules.make_rule(rules.THRESHOLDS, slot, receiver, **shown)
    return rule, Chain(scenario, receiver).predict(*pair), shown


@functools.lru_cache(maxsize=64)
def design_for(scenario: Scenario, receiver: Receiver, rough: bool = False) -> Design:
    """The design of a built-in policy. It warns of nothing: the warnings are in the result."""
    check_snr_wall(scenario, receiver)
    rule, found, shown = _solve(scenario, receiver, rough)
    return Design(
        scenario=scenario,
        collision_ratio=float(found.collision_ratio),
        waste_ratio=float(found.waste_ratio),
        throughput=scenario.link_rate * (1 - float(found.waste_ratio)),
        mean_vacate_slots=float(found.mean_vacate_slots),
        warnings=tuple(warnings_for(scenario, receiver, found)),
        _receiver=receiver,
        _rule=rule,
        **shown,
    )


def resolve(
    scenario: Scenario | PathLike | None, parameters: dict[str, Any]
) -> tuple[Scenario, type[Policy] | None]:
    """A scenario from an object or a file, with ``parameters`` on top; and a user's own policy."""
    own = None
    if not isinstance(parameters.get("policy", ""), str):
        own = check_policy(parameters["policy"])
        parameters = parameters | {"policy": f"{own.__module__}:{own.__name__}"}
    scenario = as_scenario(scenario, parameters)
    if own is None and scenario.policy not in POLICIES:
        own = load_policy(scenario.policy)
    return scenario, own


def design(
    scenario: Scenario | PathLike | None = None,
    *,
    calibration: Calibration | PathLike | None = None,
    **parameters: Any,
) -> Design:
    """Design ``scenario`` (an object, a TOML file or the defaults) with ``parameters`` on top.

    With a ``calibration``, the measured noise and residual replace the ideal laws.
    """
    scenario, own = resolve(scenario, parameters)
    measured = as_calibration(calibration)
    receiver = measured.receiver(scenario) if measured else Receiver.ideal(scenario)
    if own is not None:
        rule = rules.make_rule(rules.CUSTOM, scenario.slot_samples, receiver)
        return Design(scenario=scenario, _receiver=receiver, _rule=rule, _policy=own)
    result = design_for(scenario, receiver)
    for note in result.warnings:
        warn(note)
    return result


def decision_parts(plan: Design, track_db: float = 0.0) -> tuple[rules.Rule, Policy | None]:
    """What a Detector needs to run a design, following the floor by up to ``track_db``."""
    rule = plan._rule.tracking(checks.number("track_db", track_db, 0, 20))
    return rule, plan._policy(plan.scenario) if plan._policy else None
