"""The step from one slot's observation to the grant for slot k+d. Every node runs this kernel.

For each channel it checks the input's level, allows for the node's own leak, and has the policy
decide. It then contends, and chooses a channel. A slot that was not heard, or not heard properly,
is busy. So is one in which a peer sent: the policy never sees it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import records
from ..sensing.deafness import DEAFNESS, DeafRule, is_deaf, needs_look
from ..sensing.floor_watch import FLOOR_WATCH, FloorRule, floor_error
from ..sensing.neighbour_leak import LEAK, LeakRule, with_leak
from ..sensing.noise_tracking import TRACKER, follow_noise
from ..sensing.slot import Levels, Slot
from ..support.jit import Callback, jit
from .carrier_sense import note_idle_slot, note_peer_slot, sense_carrier
from .choice import CHOICE, ChoiceRule, choose, risk_for_ranking
from .contention import CONTENDER, TurnRule, contend, note_choice
from .grant import NO_CHANNEL
from .input_level import IS_DEAF, IS_OFF, SURVEYED
from .observation import AS_GRANTED, Observation
from .own_policy import Agent
from .peer_count import shares
from .proposal import follow_agent

NODE_MEMORY = np.dtype(
    [
        ("slot", "i8"),  # the number of the next to be decided on
        ("place", "i8"),  # of that slot in the ring of grants
        ("deaf_slots", "i8"),
        ("last_deaf", "i8"),  # the slot after the last that was counted there
        ("vetoes", "i8"),  # of its agent's proposals
        ("choice", CHOICE),
        ("contender", CONTENDER),
    ],
    align=True,
)
CHANNEL_MEMORY = np.dtype(
    [
        ("unit", "f8"),  # the input's power that is 1 to the design
        ("surveying", "i8"),  # while the unit is being found
        ("expected", "i8"),  # the slot after the last that was heard; -1 after a break
        ("heard", "f8"),  # the last slot's energy, as an agent is shown it
        ("deafness", DEAFNESS),
        ("tracker", TRACKER),
        ("leak", LEAK),
        ("floor", FLOOR_WATCH),
    ],
    align=True,
)


class Rules(NamedTuple):
    """What the design fixes. Nothing in it changes from slot to slot.

    What does not apply is None, even in place of False: numba then leaves its code out.
    """

    policy: Any
    compares: Any  # the policy again, if it compares several channels; else None
    levels: Levels
    several: bool | None  # channels
    checks_level: bool | None  # whether the input has a unit of its own, or its floor is watched
    channel_floors: np.ndarray  # each channel's noise over the designed one
    max_drift: float  # how far the noise tracker follows
    watches_floor: bool
    half_duplex: bool
    deafness: DeafRule
    floor: FloorRule
    leak: LeakRule
    choice: ChoiceRule
    turns: TurnRule | None
    agent: Agent | None  # a user's policy that proposes the channel
    report: Callback  # InputLevel.report


class Memory(NamedTuple):
    """What the nodes remember. The first axis is the node."""

    nodes: np.ndarray  # of NODE_MEMORY
    channels: np.ndarray  # [node, channel], of CHANNEL_MEMORY
    policies: np.ndarray  # [node, channel]: the policy's state
    carriers: np.ndarray  # [node, channel], of CARRIER
    risks: np.ndarray  # [node, channel]: of the last slot
    grants: np.ndarray  # [node, slot number modulo d]: the delay ring


@jit(inline=True)
def channels_of(rules: Rules) -> int:
    """K, which for one channel is known when the kernel is compiled."""
    return 1 if rules.several is None else len(rules.channel_floors)


@jit(inline=True)
def _heard(
    rules: Rules, memory: Memory, node: int, channel: int, value: float, own: Any, here: bool
) -> float:
    """The value in the design's units; NaN while the floor is unknown, or the receiver deaf."""
    me, mine = memory.nodes[node], memory.channels[node, channel]
    if rules.checks_level is not None:
        if mine.surveying:
            if 0 < value < math.inf and (own.power == 0 or not here):
                rules.report.call(node, channel, SURVEYED, value, own.power)
            return math.nan
        value /= mine.unit
    if needs_look(rules.deafness, mine.deafness, value) and not (rules.half_duplex and own.power):
        held = mine.deafness.hold > 0
        if is_deaf(rules.deafness, mine.deafness, value):
            me.deaf_slots, me.last_deaf = me.deaf_slots + (me.last_deaf <= me.slot), me.slot + 1
            if not held:
                rules.report.call(node, channel, IS_DEAF, mine.deafness.mean, own.power)
        if mine.deafness.hold > 0:
            return math.nan
    return value


@jit(inline=True)
def _shares(turns: TurnRule | None, me: Any) -> tuple[float, float]:
    return (1.0, 1.0) if turns is None else shares(me.count, turns.nodes)


@jit(inline=True)
def _decide(
    rules: Rules,
    memory: Memory,
    node: int,
    channel: int,
    value: float,
    own: Any,
    here: bool,
    record: np.ndarray,
) -> float:
    """One channel of one slot: fills in its record, and returns the energy that the policy saw."""
    number, mine = memory.nodes[node].slot, memory.channels[node, channel]
    power, fourth, sent = (own.power, own.fourth, own.sent) if here else (0.0, 0.0, 0.0)
    if rules.several is not None:
        value /= rules.channel_floors[channel]
    energy = _heard(rules, memory, node, channel, value, own, here)
    if rules.agent is not None:
        mine.heard = energy if math.isfinite(energy + fourth) else math.nan
    if rules.several is not None:
        energy = with_leak(rules.leak, mine.leak, energy, own.power, here)
    energy = np.float64(np.float32(energy))  # so that the record shows exactly what was compared
    noise, unit = rules.levels.noise * mine.tracker.drift, 1.0
    if rules.checks_level is not None:
        if rules.watches_floor and math.isfinite(energy + fourth):
            error = floor_error(rules.floor, mine.floor, energy, power, fourth, mine.tracker.drift)
            if error != 1:
                rules.report.call(node, channel, IS_OFF, error, own.power)
        energy, unit = (math.nan, math.nan) if mine.surveying else (energy, mine.unit)
    record[records.SENT_FRACTION] = sent
    record[records.NOISE] = noise * unit if noise > 0 else math.nan
    if not math.isfinite(energy + fourth):
        record[records.BUSY], record[records.GRANT], record[records.DECIDED] = 1, 0, 1
        record[records.THRESHOLD] = record[records.BELIEF] = math.nan
        record[records.ENERGY], mine.tracker.quiet_blocks = value, 0
        return math.nan
    after_gap, mine.expected = mine.expected != number, number + 1
    levels = noise, rules.levels, mine.leak.level
    sharing = _shares(rules.turns, memory.nodes[node].contender)
    slot = Slot(number, energy, power, fourth, sent, after_gap, *levels, *sharing)
    decision = rules.policy.decide(memory.policies[node, channel], slot)
    if rules.max_drift > 1:
        follow_noise(mine.tracker, slot, rules.floor.samples, rules.max_drift)
    if rules.several is not None:
        designed = rules.floor.levels.noise
        memory.risks[node, channel] = risk_for_ranking(decision.risk, energy, designed)
    record[records.ENERGY], record[records.THRESHOLD] = energy * unit, decision.threshold * unit
    record[records.GRANT], record[records.BELIEF] = decision.grant, decision.belief
    record[records.BUSY] = decision.busy and not decision.grant > 0
    record[records.DECIDED] = decision.decided
    record[records.ESTIMATED_COLLISION_RATIO] = decision.estimate
    return energy


@jit(inline=True)
def _decide_among_peers(
    turns: TurnRule | None,
    rules: Rules,
    memory: Memory,
    node: int,
    channel: int,
    value: float,
    own: Any,
    record: np.ndarray,
) -> float:
    """As ``_decide``, but a slot of a peer's is kept from the policy."""
    here = channel == own.channel
    if turns is None:
        return _decide(rules, memory, node, channel, value, own, here, record)
    me, carrier = memory.nodes[node].contender, memory.carriers[node, channel]
    bit = np.uint64(1) << np.uint64(channel)
    talks, recognised = here and own.sent > 0, bool(own.peers & bit)
    sends_packet = talks and turns.dcf_window > 0
    if sends_packet and recognised:  # which it learns later, from the missing acknowledgement
        me.window = me.window_after_collision
    deaf = sends_packet or (rules.half_duplex and own.power > 0)
    if recognised and not deaf and not own.peer_edges & bit:
        note_peer_slot(carrier, value, talks)
    peer = sense_carrier(
        turns, carrier, math.nan if deaf else value, talks, recognised and not deaf
    )
    heard = math.nan if peer or sends_packet else value
    energy = _decide(rules, memory, node, channel, heard, own, here, record)
    if math.isfinite(energy):
        carrier.estimate = record[records.ESTIMATED_COLLISION_RATIO]
        if record[records.GRANT] > 0:
            note_idle_slot(carrier, value, talks)
    elif peer or sends_packet:
        record[records.ENERGY] = value
    record[records.ESTIMATED_COLLISION_RATIO] = math.nan if turns.dcf_window else carrier.estimate
    return energy


@jit(inline=True)
def _choose(
    turns: TurnRule | None, rules: Rules, memory: Memory, node: int, own: Any, out: np.ndarray
) -> int:
    """Leave at most one grant in the records of a slot; returns its channel, or NO_CHANNEL."""
    me, risks = memory.nodes[node], memory.risks[node]
    if turns is not None:
        carriers, usable = memory.carriers[node], rules.choice.usable
        me.contender.no_data = own.no_data
        contend(turns, me.contender, carriers, usable, me.slot, risks, out)
    if rules.several is None:
        channel = 0 if out[0, records.GRANT] > 0 else NO_CHANNEL
    else:
        channel = choose(rules.choice, me.choice, risks, out)
    if turns is not None:
        note_choice(turns, me.contender, channel)
    return channel


@jit()
def _compare_channels(policy: Any, states: np.ndarray) -> None:
    if policy is not None:
        policy.compare_channels(states)


@jit(inline=True)
def step(
    rules: Rules, memory: Memory, node: int, seen: Observation, row: int, out: np.ndarray
) -> int:
    """Decide on a node's next slot, which is that row of ``seen``, and fill in its records.

    The new grant replaces the slot's own in the ring; returns its place there. The row is left as
    the policy saw it, for the audit.
    """
    me, own = memory.nodes[node], seen.own[row]
    place = me.place
    grant = memory.grants[node, place]
    sent_on = grant.channel if own.channel == AS_GRANTED else own.channel
    own.channel = 0 if rules.several is None else sent_on
    for channel in range(channels_of(rules)):
        heard = channel, seen.values[row, channel], own, out[channel]
        seen.values[row, channel] = _decide_among_peers(rules.turns, rules, memory, node, *heard)
    if rules.several is not None:
        _compare_channels(rules.compares, memory.policies[node])
    talked_on = own.channel if own.sent > 0 else NO_CHANNEL
    follow_agent(rules.agent, me, node, talked_on, memory.channels[node], out)
    grant.channel = _choose(rules.turns, rules, memory, node, own, out)
    grant.share = out[0, records.GRANT] if rules.several is None else grant.channel != NO_CHANNEL
    me.slot, me.place = me.slot + 1, place + 1 if place + 1 < memory.grants.shape[1] else 0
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
