"""Design any policy for a scenario, and predict what it does."""

import dataclasses
import functools
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..access.own_policy import InPython, LeftToAgent, is_agent
from ..errors import InputError, warn
from ..node.timing import delay_for_echo
from ..policies.custom import OwnPolicy, check_policy, class_of, load_policy
from ..policies.interface import Problem, Solution
from ..scenario import (
    MAX_DELAY_SLOTS,
    OF_PEERS,
    Owner,
    Scenario,
    as_scenario,
    overlay,
    owned_by,
    read_file,
)
from ..sensing.calibration import Calibration, as_calibration
from ..sensing.channel_view import ChannelView, channel_view
from ..simulation.slot_engine import try_solution
from ..simulation.traffic.log import statistics, timetables_of
from ..support import registry
from ..support.files import PathLike
from ..theory import paper
from ..theory.receiver import Receiver
from ..theory.turns import turn_slots
from .advice import (
    check_band,
    check_snr_wall,
    drowned_note,
    notes_on_powers,
    notes_on_turns,
    warnings_for,
)
from .unused import Situation, changed_in, warn_of_unused

FIGURES = {
    "collision_ratio": "collision ratio",
    "waste_ratio": "waste ratio",
    "throughput": "throughput, bit/s/Hz",
    "mean_vacate_slots": "time to vacate, slots",
}
"""What a design predicts and a run measures, with its label in tables and plots."""

REDESIGNED = owned_by(
    Owner.TRANSMITTER, Owner.MEDIUM, Owner.TRAFFIC, Owner.LIMIT, Owner.POLICY, Owner.CHOICE
)
"""The parameters for which a running node can take a new design."""


@dataclass(frozen=True, kw_only=True)
class Design:
    """A policy set up for a scenario, with its true long-run figures.

    Attributes:
        scenario: what it was designed for. Its delay is longer than was asked if the node must
            wait for its echo.
        eps0, eps1: the thresholds after silence and after talking, as mean powers over a noise
            of 1 or in the calibration's units; None where the policy has no fixed pair.
        settings: what else the policy was set to.
        collision_ratio, waste_ratio, throughput, mean_vacate_slots: as a long run would measure
            them, in bit/s/Hz and in slots; None where they cannot be predicted, as with several
            channels or nodes. ``settings`` then has the collision ratio of one channel that one
            node uses alone.
        warnings: what its user must be told.
    """

    scenario: Scenario
    eps0: float | None = None
    eps1: float | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    collision_ratio: float | None = None
    waste_ratio: float | None = None
    throughput: float | None = None
    mean_vacate_slots: float | None = None
    warnings: tuple[str, ...] = ()
    _receiver: Receiver = field(repr=False)
    _solution: Solution = field(repr=False, compare=False)
    _view: ChannelView | None = field(repr=False, default=None)  # with several channels, or turns
    _calibration: Calibration | None = field(repr=False, compare=False, default=None)
    _added_delay: int = field(repr=False, default=0)
    _policy: OwnPolicy | None = field(repr=False, default=None)

    @property
    def closed_form(self) -> dict[str, float | None]:
        """What the paper's formulas give for this scenario; all None where they have no answer."""
        names = [field.name for field in dataclasses.fields(paper.ClosedForm)]
        nothing = dict.fromkeys([*names, "optimal_tx_power_db"])
        if self._view:
            return nothing
        try:
            scenario = self._receiver.as_in_paper(self.scenario)
            values = dataclasses.asdict(paper.closed_form(scenario))
        except InputError:
            return nothing
        values |= {name: values[name] * self._receiver.noise for name in ("eps0", "eps1")}
        return values | {"optimal_tx_power_db": paper.optimal_tx_power_db(scenario)}

    def to_dict(self) -> dict[str, Any]:
        """The object that ``gr-lat design --json`` prints."""
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        public |= self.scenario.in_seconds(
            delay_seconds=self.scenario.delay_slots, mean_vacate_seconds=self.mean_vacate_slots
        )
        return public | {"scenario": self.scenario.to_dict(), "closed_form": self.closed_form}


@functools.lru_cache(maxsize=64)
def _solve(scenario: Scenario, receiver: Receiver, rough: bool) -> Solution:
    if scenario.statistic != "energy":
        raise InputError(
            f"the policy {scenario.policy} is designed for slot energy; with statistic = "
            f"{scenario.statistic}, give the Energy Detector eps0 and eps1, or use your own policy"
        )
    if not scenario.learns:
        check_snr_wall(scenario, receiver)
    return registry.policy(scenario.policy).design(Problem(scenario, receiver, try_solution, rough))


def design_for(scenario: Scenario, receiver: Receiver, rough: bool = False) -> Design:
    """The design of a built-in policy. It warns of nothing: the warnings are in the result."""
    unseen = *owned_by(Owner.EMITTER, Owner.SHARING), *OF_PEERS, "noise_dbm", "shield"
    plain = scenario.replace(**{name: getattr(Scenario, name) for name in unseen})
    solution = _solve(plain, receiver, rough)
    figures: dict[str, Any] = {}
    if solution.prediction:
        figures = {name: float(value) for name, value in vars(solution.prediction).items()}
        figures["throughput"] = scenario.link_rate * (1 - figures["waste_ratio"])
    return Design(
        scenario=scenario,
        eps0=solution.eps0,
        eps1=solution.eps1,
        settings=dict(solution.settings),
        warnings=tuple(warnings_for(scenario, receiver, solution)),
        _receiver=receiver,
        _solution=solution,
        **figures,
    )


def with_known_pu(
    scenario: Scenario, known: Mapping[str, float], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The keys ``given``, and for the rest what is ``known`` of a replayed log or recording.

    A policy that learns is told nothing of that PU.
    """
    return dict(given) if scenario.learns else overlay(known, given)


def resolve(
    scenario: Scenario | PathLike | None, parameters: dict[str, Any]
) -> tuple[Scenario, OwnPolicy | None]:
    """A scenario from an object or a file, with ``parameters`` on top; and a user's own policy.

    A traffic log that is named in the file or the parameters gives the PU's rates and median SNR,
    unless they are given too.
    """
    own = None
    if not isinstance(parameters.get("policy", ""), str):
        own = check_policy(parameters["policy"])
        parameters = parameters | {"policy": f"{class_of(own).__module__}:{class_of(own).__name__}"}
    if isinstance(scenario, str | os.PathLike):
        parameters = overlay(read_file(scenario), parameters)
        scenario = None
    base, scenario = scenario or Scenario(), as_scenario(scenario, parameters)
    if scenario.pu_trace and "pu_trace" in parameters:
        known = statistics(list(timetables_of(scenario).values()), scenario.slot_samples)
        unset = {k: v for k, v in known.items() if getattr(base, k) == getattr(Scenario, k)}
        scenario = base.replace(**with_known_pu(scenario, unset, parameters))
    if own is None and scenario.policy not in registry.POLICIES:
        own = load_policy(scenario.policy)
    return scenario, own


def _for_band(plan: Design, scenario: Scenario, view: ChannelView) -> Design:
    """The design of one channel that a node has to itself, for the whole of ``scenario``.

    A node that has other channels too, or takes turns, sends on this one no more often, so its
    limit still holds.
    """
    solution, settings = plan._solution, dict(plan.settings)
    check_band(scenario, solution)
    settings["sensed_samples"] = view.scenario.slot_samples
    if scenario.takes_turns:
        settings |= {"share_of_limit": view.scenario.max_collision, "turn": turn_slots(scenario)}
    if plan.collision_ratio is not None:
        settings["collision_ratio_alone"] = plan.collision_ratio
    figures = dict.fromkeys(FIGURES)
    notes = warnings_for(view.scenario, plan._receiver, solution, len(scenario.usable_channels))
    if view.is_drowned:
        notes.insert(0, drowned_note(view))
    notes += notes_on_turns(scenario)
    changes: dict[str, Any] = figures | {"warnings": tuple(notes), "settings": settings}
    return dataclasses.replace(plan, scenario=scenario, _view=view, **changes)


def design_node(
    scenario: Scenario,
    own: OwnPolicy | None,
    calibration: Calibration | None,
    echo_delay: int = 0,
    filter_bank: bool = True,
) -> Design:
    """The design for a node that hears each slot ``echo_delay`` samples after sending it."""
    asked, echo_slots = scenario.delay_slots, echo_delay / scenario.slot_length
    if echo_slots > 0:
        delay = delay_for_echo(asked, echo_slots)
        if delay > MAX_DELAY_SLOTS:
            raise InputError(
                f"an echo that is {echo_delay:,} samples late needs a loop delay of {delay:,} "
                f"slots, and the most is {MAX_DELAY_SLOTS:,}; lengthen the slots"
            )
        scenario = scenario.replace(delay_slots=delay)
    view = channel_view(scenario, calibration, filter_bank)
    if view.is_drowned and scenario.learns:
        # It is designed for silent slots, and then finds that the leak drowns the others.
        view = channel_view(scenario.replace(aclr_db=200), calibration, filter_bank)
    receiver = view.receiver
    # In a radio the echo's delay lies mostly in the converters' filters, which delay the PU too.
    if echo_slots > 0 and not (calibration and calibration.radio):
        receiver = dataclasses.replace(receiver, echo_slots=echo_slots)
    if scenario.shield and scenario.statistic != "energy":
        raise InputError(
            f"the shield judges slot energy, and not the statistic {scenario.statistic}; leave it "
            "out, on a radio with no_shield"
        )
    if own is None:
        plan = design_for(view.scenario, receiver)
    else:
        policy = LeftToAgent() if is_agent(own, scenario) else InPython()
        solution = Solution(policy=policy, receiver=receiver)
        plan = Design(scenario=scenario, _receiver=receiver, _solution=solution, _policy=own)
    if not scenario.is_alone_on_one_channel:
        plan = _for_band(plan, scenario, view)
    if not calibration:
        plan = dataclasses.replace(plan, warnings=(*notes_on_powers(scenario), *plan.warnings))
    for note in plan.warnings:
        warn(note)
    notes = (*plan.warnings, *warn_of_unused(Situation(scenario), changed_in(scenario)))
    added = scenario.delay_slots - asked
    return dataclasses.replace(plan, warnings=notes, _calibration=calibration, _added_delay=added)


def warn_of_options(
    scenario: Scenario, calibration: Calibration | None, simulated: bool = True, **options: Any
) -> None:
    """Warn of each setting that cannot act, beyond those that the design has warned of.

    ``calibration`` is the user's own. ``options`` are those that are set, by name.
    """
    measured = {name: changed_in(scenario).get(name) for name in ("rsi_db", "tx_kurtosis")}
    situation = Situation(scenario, calibration=calibration, simulated=simulated)
    warn_of_unused(situation, measured | options)


def design_alone(
    scenario: Scenario | PathLike | None,
    parameters: dict[str, Any],
    calibration: Calibration | PathLike | None,
    filter_bank: bool = True,
    **options: Any,
) -> Design:
    """The design for a caller that simulates no PU. A scenario may describe one all the same."""
    (base, own), measured = resolve(scenario, parameters), as_calibration(calibration)
    plan = design_node(base, own, measured, filter_bank=filter_bank)
    simulated = "traffic", "snr_spread_db", *OF_PEERS * (base.nodes > 1)
    shapes = {name: changed_in(base).get(name) for name in simulated if name in parameters}
    warn_of_options(base, measured, simulated=False, **shapes, **options)
    return plan


def design(
    scenario: Scenario | PathLike | None = None,
    *,
    calibration: Calibration | PathLike | None = None,
    **parameters: Any,
) -> Design:
    """Set up a policy, and predict what it does.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        calibration: a measured receiver, or its file, in place of the ideal noise and residual.
        parameters: any of Scenario's, on top of ``scenario``. ``policy`` may be a Policy.
    """
    return design_alone(scenario, parameters, calibration)
