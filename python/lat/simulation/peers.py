"""How simulated nodes hear one another: all at the same SNR, and on their own channel only.

No frames are simulated. A node hears the preamble that opens a peer's burst, and reads that peer's
headers, as often as the modem does over multipath. Both chances depend on the peer's SINR, to which
the noise, the node's residual, the PU and any other peer all count.
"""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..scenario import Scenario
from ..support.jit import jit
from ..support.random_bits import random_bits, uniform
from ..support.units import from_db
from ..theory.receiver import Receiver
from .noise import Stream, normal_from_bits

# Logistic curves, fitted to the modem: the SINR at which the chance is a half, and the steepness.
PREAMBLE_CURVE, HEADER_CURVE = (0.123, 4.6), (0.5, 4.3)
_SURELY_READ = 0.99  # a chance, from which headers alone are taken to follow a whole turn
MOST_RECEIVERS = 512  # nodes × channels; each takes about 3 MB


@jit(inline=True)
def recognition_chance(curve: tuple[float, float], sinr: float) -> float:
    """Of one preamble, or of one header."""
    return 1 / (1 + (curve[0] / sinr) ** curve[1])


class Peers(NamedTuple):
    """Several nodes in one band."""

    nodes: int
    power: float  # of one at another, in the units of a slot's energy
    amplitude: float  # the gain from one's samples to another's antenna
    noise: float
    samples: int  # that an energy is worth
    acknowledged: bool  # whether a sender learns of each collision, as by a missing ACK
    keys: tuple[np.uint64, np.uint64]
    senders: np.ndarray  # on each channel, in the slot in hand
    starters: np.ndarray  # those of them that did not send there in the slot before
    channels: np.ndarray  # for each node: 1 more than the channel that it sends on; 0 for none
    starts: np.ndarray  # and whether it is such a starter

    @classmethod
    def of(cls, world: Scenario, channel: Receiver, samples: int, seed: int) -> "Peers | None":
        """Those of ``world``, each of whose channels is so; None for one node."""
        if world.nodes * world.channels > MOST_RECEIVERS:
            raise InputError(
                f"nodes × channels is {world.nodes * world.channels:,}; the most that can be "
                f"simulated is {MOST_RECEIVERS}"
            )
        power = from_db(world.peer_snr_db) * channel.signal / world.snr
        peers = cls(
            world.nodes,
            power,
            (power / from_db(world.tx_power_db)) ** 0.5,
            channel.noise,
            samples,
            world.contention == "dcf",
            (Stream.PEER_ENERGIES.key(seed), Stream.RECOGNITION.key(seed)),
            *np.zeros((2, world.channels), np.int64),
            *np.zeros((2, world.nodes), np.int64),
        )
        return peers if world.nodes > 1 else None


@jit(inline=True)
def nodes_of(peers: Peers | None) -> int:
    """N, which for one node is known when the kernel is compiled."""
    return 1 if peers is None else peers.nodes


@jit(inline=True)
def clear_senders(peers: Peers) -> None:
    """Begin a slot."""
    for channel in range(len(peers.senders)):
        peers.senders[channel] = peers.starters[channel] = 0


@jit(inline=True)
def note_sender(peers: Peers, node: int, channel: int, sends: bool) -> None:
    """Take in what one node does in that slot."""
    peers.starts[node] = sends and peers.channels[node] != channel + 1
    peers.channels[node] = (channel + 1) * sends
    peers.senders[channel] += sends
    peers.starters[channel] += peers.starts[node]


@jit(inline=True)
def _others(peers: Peers, own: Any, channel: int) -> int:
    return peers.senders[channel] - (own.sent > 0 and own.channel == channel)


@jit(inline=True)
def add_energies(peers: Peers, index: int, values: np.ndarray, own: Any) -> None:
    """Add the other senders to one node's slot, whose ``index`` no other has."""
    for channel in range(len(values)):
        power = peers.power * _others(peers, own, channel)
        if power > 0:
            luck = normal_from_bits(random_bits(peers.keys[0], index * len(values) + channel)).real
            cross_term = 2 * luck * np.sqrt(power * values[channel] / peers.samples)
            values[channel] = abs(values[channel] + power + cross_term)


@jit(inline=True)
def recognise(peers: Peers, index: int, values: np.ndarray, own: Any) -> None:
    """Set ``own.peers`` and ``own.peer_marks``, for a slot whose energies include the others."""
    own.peers = own.peer_marks = 0
    for channel in range(len(values)):
        if not (peers.power and _others(peers, own, channel)):
            continue
        sinr = peers.power / max(values[channel] - peers.power, peers.noise)
        luck, bit = uniform(peers.keys[1], index * len(values) + channel), np.uint64(1 << channel)
        read = recognition_chance(HEADER_CURVE, sinr)
        if luck < read or (peers.acknowledged and own.sent > 0):
            own.peers |= bit
        starts_itself = peers.starts[index % peers.nodes] and own.channel == channel
        if read < _SURELY_READ and peers.starters[channel] > starts_itself:
            own.peer_marks |= bit * np.uint64(luck < recognition_chance(PREAMBLE_CURVE, sinr))
    own.peers |= own.peer_marks
    own.peer_edges = own.peer_marks
