"""Carrier sense: whether a peer sent in a slot, and for how long no node has.

A peer is known by its frames. But some frames are missed, and two that collide are both. So a
slot that is as loud as the peers have been is also taken for theirs, for a few slots. If that
level lasts with no frame in it, it is a PU.

A weak peer, or one with a waveform of the user's, is known only by the preamble that marks the
start of its turn. That turn lasts for as long as the energy stays at its level.
"""

from typing import Any

import numpy as np

from ..support.jit import jit

_MISSED_SLOTS = 8  # in a row, beyond a collision's d, that may still be a peer's
_FAINTEST = 0.1  # the power over the floor, under which a marker is seldom heard
_ENDED = 9.0  # nats that end a turn: at the faintest level, five slots late, and seldom too soon
_LEVEL_SLOTS, _FLOOR_SLOTS = 4.0, 32.0  # the memories of the two averages

CARRIER = np.dtype(
    [
        ("peer", "?"),  # whether one sent in the last slot
        ("clear", "i8"),  # slots since any node sent, this one included
        ("sent", "i8"),  # slots that this node has sent since it took the channel
        ("unexplained", "i8"),  # loud slots in a row in which no frame was recognised
        ("floors", "f8", 2),  # the usual energy of an idle slot: silent, and talking; 0 if unknown
        ("peer_level", "f8"),  # what a peer has lately added to that; 0 until one is heard
        ("turn_left", "i8"),  # slots, at the most, of a peer's turn that a marker began
        ("turn_slots", "f8"),  # those so far
        ("turn_level", "f8"),  # what it has added to the floor in them
        ("turn_ended", "f8"),  # Page's sum, for the energy having fallen to the floor
        ("estimate", "f8"),  # the policy's last, of the collision ratio
    ],
    align=True,
)


@jit(inline=True)
def _is_loud(carrier: Any, energy: float, talks: bool) -> bool:
    floor = carrier.floors[int(talks)]
    # A peer under the noise is recognised only by luck, so its level says nothing of other slots.
    known = carrier.peer_level > carrier.floors[0] and (floor > 0 or not talks)
    return known and energy - floor > carrier.peer_level / 2


@jit(inline=True)
def _note_peer_slot(carrier: Any, energy: float, talks: bool) -> None:
    """Take in a slot that a peer's frames filled."""
    if energy > 0:
        added = max(energy - carrier.floors[int(talks)], energy / 10)
        level = carrier.peer_level or added
        carrier.peer_level = level * (added / level) ** (1 / _LEVEL_SLOTS)


@jit()
def _follow_turn(rule: Any, carrier: Any, energy: float, talks: bool) -> bool:
    """Take in a slot of a marked turn; returns whether the peer still sent in it.

    The turn ends if the energy falls to the floor, or doubles: the PU has then come.
    """
    floor = carrier.floors[int(talks)] or carrier.floors[0] or carrier.turn_level / 100
    added, deviation = energy - floor, floor / rule.samples**0.5
    level, carrier.turn_left = max(carrier.turn_level, _FAINTEST * floor), carrier.turn_left - 1
    if not np.isfinite(energy):
        return True
    carrier.turn_ended = max(carrier.turn_ended + level * (level / 2 - added) / deviation**2, 0.0)
    has_risen = carrier.turn_slots > 1 and added > 2 * level + 4 * deviation
    if has_risen or carrier.turn_ended > _ENDED:
        carrier.turn_left = 0
        return not has_risen and added > 4 * deviation  # as in the turn's last, partial slot
    carrier.turn_slots += 1
    carrier.turn_level += (added - carrier.turn_level) / carrier.turn_slots
    return True


@jit(inline=True)
def _sense_carrier(rule: Any, carrier: Any, energy: float, talks: bool, recognised: bool) -> bool:
    """Take in one channel's slot; returns whether a peer sent in it. ``rule`` is a TurnRule."""
    longest = rule.delay + _MISSED_SLOTS
    if recognised or not _is_loud(carrier, energy, talks):
        carrier.unexplained = 0
    elif talks and carrier.sent >= rule.opening:
        carrier.unexplained = longest + 1  # no peer starts in the middle of a turn
    else:
        carrier.unexplained += 1
    carrier.peer = recognised or 0 < carrier.unexplained <= longest
    carrier.clear = 0 if carrier.peer or talks else carrier.clear + 1
    taken = not carrier.peer and carrier.clear < rule.gap
    carrier.sent = carrier.sent + talks if taken else 0
    return carrier.peer


@jit(inline=True)
def is_hidden_from_policy(
    rule: Any, me: Any, carrier: Any, channel: int, energy: float, own: Any, half_duplex: bool
) -> bool:
    """Take in one channel's slot; returns whether a peer, or a packet of dcf, has covered it.

    ``me`` is the node's record of CONTENDER, and ``own`` that of OWN. With no ``rule`` it is alone.
    """
    if rule is None:
        return False
    bit = np.uint64(1) << np.uint64(channel)
    talks, recognised = channel == own.channel and own.sent > 0, bool(own.peers & bit)
    sends_packet = talks and rule.dcf_window > 0
    if sends_packet and recognised:  # which it learns later, from the missing acknowledgement
        me.window = me.window_after_collision
    if sends_packet or (half_duplex and own.power > 0):  # the node is deaf
        energy, recognised = np.nan, False
    if recognised and not own.peer_edges & bit:
        _note_peer_slot(carrier, energy, talks)
    if recognised and own.peer_marks & bit:
        carrier.turn_left, carrier.turn_slots = rule.longest + rule.delay, 0.0
        carrier.turn_level, carrier.turn_ended = energy - carrier.floors[int(talks)], 0.0
    elif carrier.turn_left > 0 and not recognised:
        recognised = _follow_turn(rule, carrier, energy, talks)
    return _sense_carrier(rule, carrier, energy, talks, recognised) or sends_packet


@jit(inline=True)
def note_idle_slot(carrier: Any, energy: float, talks: bool) -> None:
    """Take in a slot in which the policy found the channel idle."""
    floor = carrier.floors[int(talks)] or energy
    carrier.floors[int(talks)] = floor + (energy - floor) / _FLOOR_SLOTS
