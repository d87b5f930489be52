"""A user's policy as the kernels call it: for each channel, or as an agent that proposes one."""

import copy
import functools
import math
import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import records
from ..errors import InputError, RunError, warnings_begin_with
from ..policies.custom import OwnPolicy, Policy, class_of, has_method
from ..policies.interface import Decision, decision
from ..scenario import Scenario
from ..sensing.slot import Slot
from ..support.jit import Callback, jit
from .grant import NO_CHANNEL

NO_AGENT = -2  # in place of a proposal: the node's own policy chooses. NO_CHANNEL proposes silence
_NUMBER, _THRESHOLD = range(2)  # the state of one instance, as a kernel sees it


class InPython(NamedTuple):
    """A policy that asks a user's ``decide``. ``start_policies`` makes one that can run."""

    ask: Callback = Callback(max)  # a stand-in, which is never called

    def new_state(self) -> np.ndarray:
        """The user's object keeps the rest."""
        return np.zeros(2)

    @jit(inline=True)
    def decide(self, state: np.ndarray, slot: Slot) -> Decision:
        """Ask the instance that this state belongs to."""
        busy = self.ask.call(int(state[_NUMBER]), slot.energy, slot.sent > 0)
        return decision(1.0 - busy, state[_THRESHOLD])


class LeftToAgent(NamedTuple):
    """A policy that grants everything, under an agent that chooses."""

    grant: float = 1.0

    def new_state(self) -> np.ndarray:
        """It remembers nothing."""
        return np.zeros(1)

    @jit(inline=True)
    def decide(self, state: np.ndarray, slot: Slot) -> Decision:
        """The agent may have this channel."""
        return decision(self.grant)


def is_agent(policy: OwnPolicy, scenario: Scenario) -> bool:
    """Whether it proposes a channel, rather than decide on each."""
    decides = has_method(policy, "decide")
    return has_method(policy, "choose") and (scenario.channels > 1 or not decides)


def _instances(policy: OwnPolicy, scenario: Scenario, count: int, is_first: bool) -> list[Policy]:
    """A user's instance itself serves the first node's first place. The others get copies."""
    name = class_of(policy).__name__
    try:
        if isinstance(policy, type):
            with warnings_begin_with(f"in a call that your policy {name} makes: "):
                return [policy(scenario) for _ in range(count)]
        vars(policy).setdefault("scenario", scenario)
        return [policy if is_first and not i else copy.deepcopy(policy) for i in range(count)]
    except Exception as error:
        what = f"{name}(scenario)" if isinstance(policy, type) else f"copying the {name}"
        raise InputError(f"cannot start the policy: {what} gave {error!r}") from error


def _called(policy: Policy, method: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return method(*arguments)
    except Exception as error:
        raise RunError(f"the policy {type(policy).__name__} failed: {error!r}") from error


def _ask(
    instances: list[Policy], states: np.ndarray, number: int, energy: float, transmitting: bool
) -> bool:
    policy = instances[number]
    busy = _called(policy, policy.decide, energy, transmitting)
    if not isinstance(busy, bool | np.bool_):
        raise RunError(f"{type(policy).__name__}.decide gave {busy!r}; return True or False")
    states[divmod(number, states.shape[1])][_THRESHOLD] = policy.threshold
    return bool(busy)


def start_policies(
    policy: OwnPolicy, scenario: Scenario, states: np.ndarray, is_first: bool
) -> InPython:
    """Give each of ``states`` [node, channel] an instance. See ``_instances`` for ``is_first``."""
    places = np.arange(states[..., _NUMBER].size)
    states[..., _NUMBER].flat = places
    instances = _instances(policy, scenario, len(places), is_first)
    return InPython(Callback(functools.partial(_ask, instances, states)))


def _chosen(instances: list[Policy], channels: np.ndarray, node: int, sent_on: int) -> int:
    policy, energies = instances[node], channels["heard"][node]
    channel = _called(policy, policy.choose, energies.tolist(), None if sent_on < 0 else sent_on)
    if channel is None:
        return NO_CHANNEL
    is_number = isinstance(channel, numbers.Integral) and not isinstance(channel, bool)
    if not (is_number and 0 <= channel < len(energies)):
        raise RunError(
            f"{type(policy).__name__}.choose gave {channel!r}; return None or a channel from 0 to "
            f"{len(energies) - 1}"
        )
    return int(channel)


def start_agent(
    policy: OwnPolicy, scenario: Scenario, channels: np.ndarray, is_first: bool
) -> Callback:
    """What takes a node's number and the channel that it sent on, and proposes the next.

    ``channels`` [node, channel] holds what was heard in the slot that is being decided on.
    """
    instances = _instances(policy, scenario, len(channels), is_first)
    return Callback(functools.partial(_chosen, instances, channels))


@jit(inline=True)
def follow_agent(
    agent: Callback | None, me: Any, node: int, sent_on: int, channels: np.ndarray, slot: np.ndarray
) -> None:
    """Leave a grant in the records of a ``slot`` only on the channel that the agent proposes.

    The node grants no channel that was not heard, and none that its shield vetoes.
    """
    if agent is None:
        return
    wanted = int(agent.call(node, sent_on))
    for channel in range(0 if wanted == NO_AGENT else len(slot)):
        record, is_wanted = slot[channel], channel == wanted
        is_granted = record[records.GRANT] > 0
        me.vetoes += is_wanted and not is_granted and math.isfinite(channels[channel].heard)
        record[records.GRANT] = is_wanted and is_granted
        record[records.BUSY] = 1 - record[records.GRANT]
