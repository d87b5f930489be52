"""Contention: which node may use a channel that its policy grants. No message is exchanged.

A node counts down a random backoff while a channel is free, and then has a turn. A backoff step is
one loop delay, since a peer's start cannot be heard sooner. The turn lasts through short pauses and
through hops.

With "lat" a node hears a collision as it talks, and stops. Its window follows how many steps stay
empty (Idle Sense, Heusse and others, 2005), so it suits the nodes that have data.

With "dcf", 802.11's distributed coordination function, a turn is one packet, which the node sends
whole and deaf. Its window doubles after each collision.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .. import records
from ..scenario import Scenario
from ..support.jit import jit
from ..support.random_bits import uniform
from ..theory.turns import DCF_DOUBLINGS, gap_slots, turn_slots
from .choice import STAY_MARGIN
from .grant import NO_CHANNEL

_MEMORY_STEPS = 2000.0
_SIGNIFICANT = 4.0  # standard deviations
_MARGIN = 0.15  # of the nodes, for windows that are not quite alike

PEER_COUNT = np.dtype(
    [
        ("steps", "f8"),  # recent backoff steps in which this node held back
        ("starts", "f8"),  # those of them in which a peer started
        ("log_silence", "f8"),  # the sum of log(1 − p) over them
        ("elsewhere", "f8"),  # and that of the peers on other channels
        ("peers", "f8"),  # the estimate
        ("too_many", "?"),  # whether that is clearly more than were allowed for
    ],
    align=True,
)
# Idle Sense. A collision costs about three empty steps, and for that, this share of the steps
# should see a start. Every window also drifts to a common one, so a newcomer's joins the others'.
_BEST_STARTS, _GAIN = 0.45, 0.1
_COMMON_WINDOW, _DRIFT = 16.0, 0.004
_WINDOW_PER_NODE, _SMALLEST_WINDOW, _LARGEST_WINDOW = 3.0, 2.0, 1024.0
_SHORT_TURN = 10  # loop delays

CONTENDER = np.dtype(
    [
        ("id", "i8"),
        ("contends", "?"),  # false for a node alone, until it hears a peer
        ("no_data", "?"),  # it then counts its backoff down, and waits at the end
        ("turn", "i8"),  # slots since its turn began; 0 without one
        ("channel", "i8"),  # that it holds
        ("paused", "i8"),  # slots in a row that it has left empty in this turn
        ("backoff", "f8"),  # what is left to count down, as a share of the window
        ("window", "f8"),  # in steps
        ("window_after_collision", "f8"),  # for dcf
        ("watching", "i8"),  # slots until a start in the last step would have been heard
        ("counts_step", "?"),  # not the first two: a node that has waited for data starts in those
        ("peers_at_step", "i8"),  # channels that peers held then
        ("count", PEER_COUNT),
    ],
    align=True,
)


@jit()
def _count_peers(count: Any, window: float, started: bool, elsewhere: int, allowed: int) -> None:
    """Take in a backoff step, and compare the number of nodes that it shows with the ``allowed``.

    All nodes have about the same window, so each starts in a step with the same chance p. If some
    peer starts in a share q of the steps, log(1 − q) / log(1 − p) peers are waiting (Bianchi and
    Tinnirello, 2003). Those that already hold other channels are added.
    """
    keep = 1 - 1 / _MEMORY_STEPS
    count.steps, count.starts = count.steps * keep + 1, count.starts * keep + started
    count.log_silence = count.log_silence * keep + math.log1p(-2 / (window + 1))
    count.elsewhere = count.elsewhere * keep + elsewhere
    share = count.starts / (count.steps + 1)
    waiting = math.log1p(-share) * count.steps / count.log_silence
    count.peers = waiting + count.elsewhere / count.steps
    error = 0.0 if count.too_many else _SIGNIFICANT * count.peers / math.sqrt(count.starts + 1)
    count.too_many = 1 + count.peers - error > allowed * (1 + _MARGIN)


@jit(inline=True)
def shares(count: Any, allowed: int) -> tuple[float, float]:
    """How much of its designed share of the limit the node may use; and the nodes that contend."""
    nodes = 1 + count.peers
    return (allowed / nodes, nodes) if count.too_many else (1.0, min(nodes, allowed * 1.0))


class TurnRule(NamedTuple):
    """What all nodes agree on. Times are in slots."""

    nodes: int
    delay: int
    gap: int  # without any node, after which a channel is free
    longest: int  # turn
    opening: int  # of a turn, in which a loud slot is taken for a collision and not for the PU
    dcf_window: int  # 0 for lat
    samples: int  # in a slot

    @classmethod
    def of(cls, scenario: Scenario) -> "TurnRule":
        """The scenario's. In short turns, an opening would hide too many collisions with the PU."""
        delay, longest = scenario.delay_slots, turn_slots(scenario)
        opening = delay if longest >= _SHORT_TURN * delay else 0
        window = scenario.dcf_window if scenario.contention == "dcf" else 0
        return cls(
            scenario.nodes, delay, gap_slots(delay), longest, opening, window, scenario.slot_samples
        )


def start_contenders(contenders: np.ndarray, scenario: Scenario, first_id: int) -> None:
    """Fill records of CONTENDER for nodes with ids in a row. They first send in that order."""
    contenders["id"] = first_id + np.arange(len(contenders))
    contenders["contends"], contenders["channel"] = scenario.takes_turns, NO_CHANNEL
    contenders["backoff"] = (contenders["id"] + 0.5) / scenario.nodes % 1
    contenders["window"] = TurnRule.of(scenario).dcf_window or _WINDOW_PER_NODE * scenario.nodes


@jit(inline=True)
def _luck(me: Any, carriers: np.ndarray, index: int) -> float:
    """A random number. The noise enters it, so two nodes with one id do not collide for ever."""
    return uniform(np.float64(carriers[0].floors[0]).view(np.uint64), index * 64 + me.id)


@jit(inline=True)
def _adapt_window(me: Any, started: bool) -> None:
    change = _GAIN * (started - _BEST_STARTS) + _DRIFT * math.log(_COMMON_WINDOW / me.window)
    me.window = min(max(me.window * math.exp(change), _SMALLEST_WINDOW), _LARGEST_WINDOW)


@jit(inline=True)
def _watch_for_start(rule: TurnRule, me: Any, peers: int) -> None:
    """Learn whether a peer has started in the last step in which this node held back."""
    me.watching -= 1
    started = peers > me.peers_at_step
    if started or not me.watching:
        me.watching = 0
        if me.counts_step:
            _count_peers(me.count, me.window, started, me.peers_at_step, rule.nodes)
        _adapt_window(me, started)


@jit(inline=True)
def _count_down(rule: TurnRule, me: Any, peers: int, next_backoff: float) -> None:
    """One step of the backoff. At its end the turn begins."""
    me.backoff = max(me.backoff, 0.0) - 1 / me.window
    if me.backoff >= 0 or me.no_data:
        me.watching, me.peers_at_step = 0 if rule.dcf_window else rule.delay, peers
        return
    me.turn, me.paused, me.backoff = 1, 0, next_backoff
    if rule.dcf_window:
        me.window_after_collision = min(2 * me.window, rule.dcf_window * 2**DCF_DOUBLINGS)
        me.window = rule.dcf_window
    else:
        _adapt_window(me, True)


@jit(inline=True)
def _end_turn(me: Any) -> None:
    me.turn, me.channel = 0, NO_CHANNEL


@jit(inline=True)
def _go_on_with_turn(rule: TurnRule, me: Any, carriers: np.ndarray) -> None:
    """After the longest turn the channel must be left, for a free one or for the backoff."""
    me.turn += 1
    if carriers[me.channel].peer and not rule.dcf_window:
        _end_turn(me)
    elif me.turn > rule.longest:
        carriers[me.channel].clear = 0
        me.turn, me.channel = 1, NO_CHANNEL


@jit()
def contend(
    rule: TurnRule,
    me: Any,
    carriers: np.ndarray,
    usable: np.ndarray,
    number: int,
    risks: np.ndarray,
    slot: np.ndarray,
) -> None:
    """Take from the records of a ``slot`` each grant that is not this node's to use."""
    peers = 0
    for channel in range(len(carriers)):
        peers += carriers[channel].peer
    me.contends |= peers > 0
    if not me.contends:
        return
    if me.watching:
        _watch_for_start(rule, me, peers)
    if me.turn:
        _go_on_with_turn(rule, me, carriers)
    is_step = is_telling = False
    for channel in usable:
        record, free_for = slot[channel], carriers[channel].clear - rule.gap
        if channel == me.channel:
            record[records.GRANT] = 1 if rule.dcf_window else record[records.GRANT]
        elif free_for < 0:
            record[records.GRANT] = 0
        elif record[records.GRANT] > 0:
            is_step |= free_for % rule.delay == 0
            # The end of a faint turn is heard late, so the nodes' steps do not agree.
            is_faint = 0 < carriers[channel].turn_level < carriers[channel].floors[0]
            is_telling |= free_for > rule.delay and not is_faint
            if len(usable) > 1:  # or all nodes would pick the same one
                risks[channel] += STAY_MARGIN / 3 * _luck(me, carriers, number * 64 + channel)
    if is_step and not me.turn:
        me.counts_step = is_telling
        _count_down(rule, me, peers, _luck(me, carriers, -number))
    for channel in range(0 if me.turn and not me.no_data else len(slot)):
        slot[channel, records.GRANT] = 0


@jit(inline=True)
def note_choice(rule: TurnRule, me: Any, channel: int) -> None:
    """The node has been granted this channel, or none. A pause as long as the gap ends the turn."""
    if me.turn and channel != NO_CHANNEL:
        me.channel, me.paused = channel, 0
    elif me.turn:
        me.paused += 1
        if me.paused >= rule.gap or me.channel == NO_CHANNEL:
            _end_turn(me)
