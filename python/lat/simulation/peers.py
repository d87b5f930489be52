"""How simulated nodes hear one another: all at the same SNR, and on their own channel only.

No frames are simulated. A node recognises a peer with a chance that depends on the peer's SINR,
to which the noise, the node's residual, the PU and any other peer all count.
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

_BEST, _HALF_AT_SINR, _STEEPNESS = 0.995, 1.3, 5.5
MOST_RECEIVERS = 512  # nodes × channels; each takes about 3 MB


@jit(inline=True)
def recognition_chance(sinr: float) -> float:
    """How often a peer's frame is recognised in a slot: a logistic curve, fitted to the modem.

    It is a tenth at -0.6 dB, a half at 1.1 dB, and nine tenths at 2.9 dB.
    """
    return _BEST / (1 + (_HALF_AT_SINR / sinr) ** _STEEPNESS)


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
            np.zeros(world.channels, np.int64),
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
        peers.senders[channel] = 0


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
    """Set ``own.peers`` for a slot whose energies include the other senders."""
    own.peers = 0
    for channel in range(len(values)):
        if peers.power and _others(peers, own, channel):
            chance = recognition_chance(
                peers.power / max(values[channel] - peers.power, peers.noise)
            )
            luck = uniform(peers.keys[1], index * len(values) + channel)
            if luck < chance or (peers.acknowledged and own.sent > 0):
                own.peers |= np.uint64(1) << np.uint64(channel)
