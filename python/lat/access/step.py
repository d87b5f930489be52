"""The step from one slot's observation to the grant for slot k+d. Every node runs this kernel.

For each channel it normalises the energy, has the policy and its supervisor decide, and records
that. It then contends, and chooses a channel. A slot that was not heard, or not heard properly, is
busy. So is one in which a peer sent: the policy never sees it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import records
from ..sensing.deafness import DEAFNESS, DeafRule, is_deaf, needs_look
from ..sensing.neighbour_leak import LEAK, LeakRule, with_leak
from ..sensing.slot import Levels, Slot
from ..support.jit import Callback, jit
from .carrier_sense import note_idle_slot, note_peer_slot, sense_carrier
from .choice import CHOICE, ChoiceRule, choose, risk_for_ranking
from .contention import CONTENDER, TurnRule, contend, note_choice
from .grant import NO_CHANNEL
from .input_level import IS_DEAF, UNKNOWN_UNIT
from .observation import AS_GRANTED, Observation
from .peer_count import shares
from .proposal import follow_agent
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

    What does not apply is None, even in place of False: numba then leaves its code out.
    """

    policy: Any
    supervisor: Supervisor | None
    levels: Levels
    several: bool | None  # channels
    has_unit: bool | None  # whether the input is in other units than the design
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
    return 1 if rules.several is None else len(rules.channel_floors)


@jit(inline=True)
def _normalised(
    rules: Rules, memory: Memory, node: int, channel: int, value: float, own: Any
) -> float:
    """The value in the design's units; NaN while its own are unknown, or the receiver is deaf."""
    me, mine = memory.nodes[node], memory.channels[node, channel]
    if rules.several is not None:
        value /= rules.channel_floors[channel]
    if rules.has_unit is not None:
        is_silent_here = own.power == 0 or own.channel != channel
        if math.isnan(mine.unit) and is_silent_here and 0 < value < math.inf:
            rules.report.call(node, channel, UNKNOWN_UNIT, value)
        value /= mine.unit
    if needs_look(rules.deafness, mine.deafness, value) and not (rules.half_duplex and own.power):
        held = mine.deafness.hold > 0
        if is_deaf(rules.deafness, mine.deafness, value):
            me.deaf_slots, me.last_deaf = me.deaf_slots + (me.last_deaf <= me.slot), me.slot + 1
            if not held:
                rules.report.call(node, channel, IS_DEAF, mine.deafness.mean)
        if mine.deafness.hold > 0:
            return math.nan
    return value


@jit(inline=True)
def _shares(turns: TurnRule | None, me: Any) -> tuple[float, float]:
    return (1.0, 1.0) if turns is None else shares(me.count, turns.nodes)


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
def _decide(
    rules: Rules, memory: Memory, node: int, channel: int, value: float, own: Any, record: Any
) -> bool:
    """One channel of one slot: normalise, decide, record. Returns whether it was heard."""
    me, mine, here = memory.nodes[node], memory.channels[node, channel], channel == own.channel
    power, fourth, sent = (own.power, own.fourth, own.sent) if here else (0.0, 0.0, 0.0)
    record[records.SENT_FRACTION] = sent

    energy = _normalised(rules, memory, node, channel, value, own)
    if rules.agent is not None:
        mine.heard = energy if math.isfinite(energy + fourth) else math.nan
    if rules.several is not None:
        energy = with_leak(rules.leak, mine.leak, energy, own.power, here)
    energy = np.float64(np.float32(energy))  # so that the record shows exactly what was compared
    if not math.isfinite(energy + fourth):
        _record_unheard(record, value)
        return False

    share_kept, contenders = _shares(rules.turns, me.contender)
    slot = Slot(
        number=me.slot,
        energy=energy,
        own_power=power,
        own_fourth=fourth,
        sent=sent,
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
    if outcome.is_vetoed and (rules.several is None or channel == me.choice.channel):
        me.vetoes += 1
    if rules.several is not None:
        memory.risks[node, channel] = risk_for_ranking(outcome.wish.risk, energy, slot.noise)

    _record(record, energy, outcome, 1.0 if rules.has_unit is None else mine.unit)
    return True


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
) -> None:
    """As ``_decide``, but a slot of a peer's is kept from the policy."""
    if turns is None:
        _decide(rules, memory, node, channel, value, own, record)
        return
    me, carrier = memory.nodes[node].contender, memory.carriers[node, channel]
    bit = np.uint64(1) << np.uint64(channel)
    talks, recognised = channel == own.channel and own.sent > 0, bool(own.peers & bit)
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
    if _decide(rules, memory, node, channel, heard, own, record):
        carrier.estimate = record[records.ESTIMATED_COLLISION_RATIO]
        if record[records.GRANT] > 0:
            note_idle_slot(carrier, value, talks)
    elif peer or sends_packet:
        record[records.ENERGY] = value
    record[records.ESTIMATED_COLLISION_RATIO] = math.nan if turns.dcf_window else carrier.estimate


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
    sent_on = grant.channel if own.channel == AS_GRANTED else own.channel
    own.channel = 0 if rules.several is None else sent_on
    for channel in range(channels_of(rules)):
        heard = channel, seen.values[row, channel], own, out[channel]
        _decide_among_peers(rules.turns, rules, memory, node, *heard)
    compare_all(rules.supervisor, memory.supervisors[node])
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
