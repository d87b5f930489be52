"""Access: who may send where, for any number of nodes and channels.

Both engines, the Controller, the blocks and the radio hold one of these.
"""

import math

import numpy as np

from ..policies.interface import CompiledPolicy
from ..sensing.neighbour_leak import LeakRule
from ..sensing.slot import Levels
from ..support.jit import Callback, flag
from .audit import Audit
from .carrier_sense import CARRIER
from .choice import ChoiceRule
from .contention import TurnRule, start_contenders
from .grant import NO_CHANNEL, NOT_STARTED, silence
from .input_level import InputLevel
from .own_policy import is_agent, start_agent, start_policies
from .settings import NodeSettings
from .step import CHANNEL_MEMORY, NODE_MEMORY, Memory, Rules
from .supervision import Supervisor


def _states(policy: CompiledPolicy | None, shape: tuple[int, int]) -> np.ndarray:
    state = np.zeros(0) if policy is None else policy.new_state()
    return np.broadcast_to(state, (*shape, *state.shape)).copy()


def _new_memory(settings: NodeSettings, nodes: int) -> Memory:
    scenario = settings.scenario
    shape = nodes, scenario.channels
    memory = Memory(
        nodes=np.zeros(nodes, NODE_MEMORY),
        channels=np.zeros(shape, CHANNEL_MEMORY),
        policies=_states(settings.policy, shape),
        supervisors=_states(settings.supervisor, shape),
        carriers=np.zeros(shape, CARRIER),
        risks=np.zeros(shape),
        grants=silence(nodes, scenario.delay_slots),
    )
    memory.nodes["choice"]["channel"] = NO_CHANNEL
    memory.carriers["estimate"] = math.nan
    memory.channels["expected"] = -1
    memory.channels["leak"]["level"] = settings.leak
    memory.grants["channel"][:, : scenario.delay_slots - settings.added_delay] = NOT_STARTED
    return memory


class Access:
    """Runs one design for so many ``nodes``, each with a memory of its own.

    A compiled loop calls ``step`` with ``rules`` and ``memory``.
    An ``agent`` proposes in place of the user's policy in the settings.
    """

    def __init__(
        self,
        settings: NodeSettings,
        nodes: int = 1,
        first_id: int | None = None,
        agent: Callback | None = None,
    ) -> None:
        scenario, policy = settings.scenario, settings.policy
        self.settings, self.memory = settings, _new_memory(settings, nodes)
        first_id = scenario.node_id if first_id is None else first_id
        start_contenders(self.memory.nodes["contender"], scenario, first_id)
        self._input = InputLevel(settings, self.memory.channels)
        own, is_first = settings.python_policy, first_id == scenario.node_id
        if own is not None and is_agent(own, scenario):
            agent = agent or start_agent(own, scenario, self.memory.channels, is_first)
        elif own is not None:
            policy = start_policies(own, scenario, self.memory.policies, is_first)
        levels = Levels.of(settings.receiver) if settings.receiver else Levels()
        deviation = levels.noise / math.sqrt(settings.window_samples) if settings.learns else 0.0
        contends = scenario.takes_turns or settings.may_meet_peers
        self.rules = Rules(
            policy=policy,
            supervisor=Supervisor.of(settings),
            levels=levels,
            has_channels=flag(scenario.channels > 1),
            has_unit=flag(settings.noise_dbfs is not None),
            channel_floors=np.array(settings.channel_floors or [1.0] * scenario.channels),
            half_duplex=settings.half_duplex,
            deafness=self._input.deaf_rule,
            leak=LeakRule(float(settings.leak), settings.leak + levels.noise, deviation),
            choice=ChoiceRule(np.array(scenario.usable_channels), scenario.min_dwell_slots),
            turns=TurnRule.of(scenario) if contends else None,
            agent=agent,
            report=Callback(self._input.report),
        )
        self.audit = Audit(settings, self.memory)

    @property
    def next_slot(self) -> int:
        """The number of the slot that is decided on next."""
        return int(self.memory.nodes["slot"][0])

    def skip_to(self, slot: int) -> None:
        """Go on at slot number ``slot``, after a break in the samples."""
        nodes = self.memory.nodes
        nodes["slot"], nodes["place"] = slot, slot % self.memory.grants.shape[1]
        nodes["last_deaf"], self.memory.channels["expected"] = slot, -1
        contenders = nodes["contender"]  # a peer may have taken the channel meanwhile
        contenders["turn"], contenders["channel"], self.memory.carriers["clear"] = 0, NO_CHANNEL, 0

    def retune(self, fresh: "Access") -> None:
        """Go on with the design of ``fresh``, which has the same slots and has heard nothing.

        Making that is slow, and this is quick. Every rule is then the new one. The memory is kept,
        except for those parts that were about a rule which has changed.
        """
        if self.next_slot:  # else there is nothing to remember
            self._hand_over(fresh)
        vars(self).update(vars(fresh))

    def _hand_over(self, fresh: "Access") -> None:
        old, new, rules = self.memory, fresh.memory, fresh.rules
        if old.grants.shape == new.grants.shape:  # else the Energy Detector now waits for an echo
            new.grants[:] = old.grants
        new.nodes[:], new.carriers[:] = old.nodes, old.carriers
        new.carriers["floors"], new.carriers["estimate"] = 0, math.nan
        new.nodes["place"] = new.nodes["slot"] % new.grants.shape[1]
        kept = ["expected"] + ["leak"] * (rules.leak == self.rules.leak)
        same_input = fresh.settings.noise_dbfs == self.settings.noise_dbfs
        if same_input:
            kept += ["unit", "deafness"]
            fresh._input.has_warned, fresh._input.heard = self._input.has_warned, self._input.heard
        new.channels[kept] = old.channels[kept]
        # A user who gives a new noise says that the receiver has changed, so nothing learnt holds.
        same_noise = fresh.settings.scenario.noise_db == self.settings.scenario.noise_db
        same_window = fresh.settings.window_samples == self.settings.window_samples
        before, now = self.settings.supervisor, fresh.settings.supervisor
        if before and now and same_input and same_noise and same_window:
            more_leak = new.channels["leak"]["level"] - old.channels["leak"]["level"]
            for place in np.ndindex(new.channels.shape):
                now.resume(new.supervisors[place], before, old.supervisors[place], more_leak[place])
