"""The step from one slot's observation to the grant for slot k+d. Every node runs this kernel.

Read ``step``, at the end, first. For each channel it senses peers, normalises the energy, has the
policy and its supervisor decide, and records that. It then contends, and chooses a channel. A slot
that was not heard, or not heard properly, is busy. So is a peer's: the policy never sees it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import records
from ..sensing.deafness import DEAFNESS, DeafRule, is_deaf, needs_look
from ..sensing.neighbour_leak import LEAK, LeakRule, with_leak
from ..sensing.slot import Levels, Slot
from ..support.jit import Callback, Flag, is_set, jit
from .carrier_sense import is_hidden_from_policy, note_idle_slot
from .choice import CHOICE, ChoiceRule, choose, risk_for_ranking
from .contention import CONTENDER, TurnRule, contend, note_choice, shares
from .grant import NO_CHANNEL
from .input_level import IS_DEAF, UNKNOWN_UNIT
from .observation import AS_GRANTED, Observation
from .own_policy import follow_agent
from .supervision import Outcome, Supervisor, compare_all, supervise

NODE_MEMORY = np.dtype(
    [
        ("slot", "i8"),  # the number of the next to be decided on
        ("place", "i8"),  # of that slot in the ring of grants
        ("deaf_slots", "i8"),
        ("last_deaf", "i8"),  # the slot after the last that was counted there
        ("vetoes", "i8"),  # of the shield
        ("choice", CHOICE),
        ("contender", CONTENDER),
    ],
    align=True,
)
CHANNEL_MEMORY = np.dtype(
    [
        ("unit", "f8"),  # the input's power that is 1 to the design; NaN until it is found
        ("expected", "i8"),  # the slot after the last that was heard; -1 after a break
        ("heard", "f8"),  # the last slot's energy, as an agent is shown it
        ("deafness", DEAFNESS),
        ("leak", LEAK),
    ],
    align=True,
)


class Rules(NamedTuple):
    """What the design fixes. Nothing in it changes from slot to slot.

    A part that does not apply is None, and numba then leaves its code out.
    """

    policy: Any
    supervisor: Supervisor | None
    levels: Levels
    has_channels: Flag  # more than one
    has_unit: Flag  # whether the input is in other units than the design
    channel_floors: np.ndarray  # each channel's noise over the designed one
    half_duplex: bool
    deafness: DeafRule
    leak: LeakRule
    choice: ChoiceRule
    turns: TurnRule | None
    agent: Callback | None  # a user's policy that proposes the channel
    report: Callback  # InputLevel.report


class Memory(NamedTuple):
    """What the nodes remember. The first axis is the node."""

    nodes: np.ndarray  # of NODE_MEMORY
    channels: np.ndarray  # [node, channel], of CHANNEL_MEMORY
    policies: np.ndarray  # [node, channel]: the policy's state
    supervisors: np.ndarray  # [node, channel]: the supervisor's
    carriers: np.ndarray  # [node, channel], of CARRIER
    risks: np.ndarray  # [node, channel]: of the last slot
    grants: np.ndarray  # [node, slot number modulo d]: the delay ring


@jit(inline=True)
def channels_of(rules: Rules) -> int:
    """K, which for one channel is known when the kernel is compiled."""
    return len(rules.channel_floors) if is_set(rules.has_channels) else 1


@jit(inline=True)
def _is_deaf(rules: Rules, me: Any, mine: Any, node: int, channel: int, energy: float) -> bool:
    """Whether the input is, or has lately been, so far under the noise that a PU could hide."""
    if not needs_look(rules.deafness, mine.deafness, energy):
        return False
    was_deaf = mine.deafness.hold > 0
    if is_deaf(rules.deafness, mine.deafness, energy):
        me.deaf_slots += me.last_deaf <= me.slot  # once for all channels
        me.last_deaf = me.slot + 1
        if not was_deaf:
            rules.report.call(node, channel, IS_DEAF, mine.deafness.mean)
    return mine.deafness.hold > 0


@jit(inline=True)
def _normalise(
    rules: Rules, memory: Memory, node: int, channel: int, value: float, own: Any
) -> float:
    """The energy in the design's units; NaN if the slot was not heard properly."""
    me, mine, is_here = memory.nodes[node], memory.channels[node, channel], channel == own.channel
    energy = value / rules.channel_floors[channel] if is_set(rules.has_channels) else value
    if is_set(rules.has_unit):
        if math.isnan(mine.unit) and not (is_here and own.power != 0) and 0 < energy < math.inf:
            rules.report.call(node, channel, UNKNOWN_UNIT, energy)
        energy /= mine.unit
    can_listen = not (rules.half_duplex and own.power)
    if can_listen and _is_deaf(rules, me, mine, node, channel, energy):
        energy = math.nan
    knows_own_signal = not is_here or math.isfinite(own.fourth)
    if rules.agent is not None:
        mine.heard = energy if knows_own_signal and math.isfinite(energy) else math.nan
    if is_set(rules.has_channels):
        energy = with_leak(rules.leak, mine.leak, energy, own.power, is_here)
    # Rounded as in a record, which then shows exactly what was compared.
    return np.float64(np.float32(energy)) if knows_own_signal else math.nan


@jit(inline=True)
def _shares(turns: TurnRule | None, me: Any) -> tuple[float, float]:
    return (1.0, 1.0) if turns is None else shares(me.count, turns.nodes)


@jit(inline=True)
def _decide(
    rules: Rules, memory: Memory, node: int, channel: int, energy: float, own: Any
) -> Outcome:
    """What the policy and its supervisor make of a slot that was heard."""
    me, mine, is_here = memory.nodes[node], memory.channels[node, channel], channel == own.channel
    share_kept, contenders = _shares(rules.turns, me.contender)
    slot = Slot(
        number=me.slot,
        energy=energy,
        own_power=own.power if is_here else 0.0,
        own_fourth=own.fourth if is_here else 0.0,
        sent=own.sent if is_here else 0.0,
        after_gap=mine.expected != me.slot,
        noise=rules.levels.noise,
        levels=rules.levels,
        leak=mine.leak.level,
        share_kept=share_kept,
        contenders=contenders,
    )
    states = memory.supervisors[node, channel], memory.policies[node, channel]
    outcome = supervise(rules.supervisor, states[0], rules.policy, states[1], slot)
    mine.expected = me.slot + 1
    if is_set(rules.has_channels):
        memory.risks[node, channel] = risk_for_ranking(outcome.wish.risk, energy, slot.noise)
    if outcome.is_vetoed and (channel == me.choice.channel or not is_set(rules.has_channels)):
        me.vetoes += 1
    return outcome


@jit(inline=True)
def _record(record: np.ndarray, energy: float, outcome: Outcome, unit: float) -> None:
    """Powers are recorded in the input's units."""
    wish, grant = outcome.wish, 0.0 if outcome.is_vetoed else outcome.wish.grant
    record[records.ENERGY] = energy * unit
    record[records.THRESHOLD] = wish.threshold * outcome.gain * unit
    record[records.NOISE] = outcome.noise * outcome.gain * unit if outcome.noise else math.nan
    record[records.GRANT], record[records.BELIEF] = grant, wish.belief
    record[records.BUSY], record[records.DECIDED] = wish.busy and not grant > 0, wish.decided
    record[records.ESTIMATED_COLLISION_RATIO] = outcome.estimate


@jit(inline=True)
def _record_unheard(record: np.ndarray, value: float) -> None:
    record[records.BUSY], record[records.GRANT], record[records.DECIDED] = 1, 0, 1
    record[records.THRESHOLD] = record[records.BELIEF] = record[records.NOISE] = math.nan
    record[records.ENERGY] = value


@jit(inline=True)
def _judge_channel(
    turns: TurnRule | None,
    rules: Rules,
    memory: Memory,
    node: int,
    channel: int,
    value: float,
    own: Any,
    record: np.ndarray,
) -> None:
    """One channel of one slot: sense peers, normalise, decide, record."""
    contender, carrier = memory.nodes[node].contender, memory.carriers[node, channel]
    sent = own.sent if channel == own.channel else 0.0
    record[records.SENT_FRACTION] = sent

    is_hidden = is_hidden_from_policy(
        turns, contender, carrier, channel, value, own, rules.half_duplex
    )
    energy = _normalise(rules, memory, node, channel, math.nan if is_hidden else value, own)

    is_heard = math.isfinite(energy)
    if is_heard:
        outcome = _decide(rules, memory, node, channel, energy, own)
        unit = memory.channels[node, channel].unit if is_set(rules.has_unit) else 1.0
        _record(record, energy, outcome, unit)
    else:
        _record_unheard(record, value)

    if turns is not None:
        if record[records.GRANT] > 0:
            note_idle_slot(carrier, value, sent > 0)
        if is_heard and not turns.dcf_window:  # the estimate lasts through the peers' turns
            carrier.estimate = record[records.ESTIMATED_COLLISION_RATIO]
        record[records.ESTIMATED_COLLISION_RATIO] = carrier.estimate


@jit(inline=True)
def _choose(
    turns: TurnRule | None, rules: Rules, memory: Memory, node: int, own: Any, out: np.ndarray
) -> tuple[int, float]:
    """Leave at most one grant in the records of a slot; returns its channel and its share."""
    me, risks = memory.nodes[node], memory.risks[node]
    if turns is not None:
        carriers, usable = memory.carriers[node], rules.choice.usable
        me.contender.no_data = own.no_data
        contend(turns, me.contender, carriers, usable, me.slot, risks, out)
    if is_set(rules.has_channels):
        channel = choose(rules.choice, me.choice, risks, out)
        share = 1.0 * (channel != NO_CHANNEL)
    else:
        share = out[0, records.GRANT]
        channel = 0 if share > 0 else NO_CHANNEL
    if turns is not None:
        note_choice(turns, me.contender, channel)
    return channel, share


@jit(inline=True)
def step(
    rules: Rules, memory: Memory, node: int, seen: Observation, row: int, out: np.ndarray
) -> int:
    """Decide on a node's next slot, which is that row of ``seen``, and fill in its records.

    The new grant replaces the slot's own in the ring; returns its place there.
    """
    me, own = memory.nodes[node], seen.own[row]
    place = me.place
    grant = memory.grants[node, place]
    if not is_set(rules.has_channels):
        own.channel = 0
    elif own.channel == AS_GRANTED:
        own.channel = grant.channel

    for channel in range(channels_of(rules)):
        value = seen.values[row, channel]
        _judge_channel(rules.turns, rules, memory, node, channel, value, own, out[channel])
    compare_all(rules.supervisor, memory.supervisors[node])

    talked_on = own.channel if own.sent > 0 else NO_CHANNEL
    follow_agent(rules.agent, me, node, talked_on, memory.channels[node], out)
    grant.channel, grant.share = _choose(rules.turns, rules, memory, node, own, out)

    me.slot += 1
    me.place = place + 1 if place + 1 < memory.grants.shape[1] else 0
    return place


@jit(inline=True)
def step_through(
    rules: Rules,
    memory: Memory,
    node: int,
    seen: Observation,
    rows: tuple[int, int],
    out: np.ndarray,
    grants: np.ndarray,
) -> None:
    """The step for each row from ``rows[0]`` up to ``rows[1]``, with its grant in ``grants``."""
    for row in range(rows[0], rows[1]):
        grants[row] = memory.grants[node, step(rules, memory, node, seen, row, out[row])]
