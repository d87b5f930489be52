"""The engine slots, one slot at a time, for a caller who answers each slot of the first node."""

from typing import Any

import numpy as np

from .. import records
from ..access.observation import Observation
from ..access.step import Memory, Rules, step
from ..support.jit import entry_point, jit
from .metrics import Measurement, Tally, TallyParts, add_slot, figures_so_far
from .peers import Peers, nodes_of
from .slot_draws import CHUNK_SLOTS
from .slot_engine import SlotLoop, count_senders, observe


@jit(inline=True)
def _own_shares(peers: Peers | None, own: Any, slot: np.ndarray) -> tuple[float, float]:
    """The shares of a node's ``slot`` in which it had an idle channel to itself, and hit a PU."""
    if own.sent == 0:
        return 0.0, 0.0
    collided = slot[own.channel, records.COLLIDED_FRACTION]
    is_alone = True if peers is None else peers.senders[own.channel] == 1
    return (own.sent - collided) * is_alone, collided


@jit(inline=True)
def _show(seen: Observation, shown: np.ndarray) -> None:
    channels, own = seen.values.shape[1], seen.own[0]
    for channel in range(channels):
        shown[channel], shown[channels + channel] = seen.values[0, channel], own.channel == channel
        if len(shown) > 2 * channels:
            shown[2 * channels + channel] = own.peers >> np.uint64(channel) & np.uint64(1)


@jit()
def _advance(
    rules: Rules,
    memory: Memory,
    peers: Peers | None,
    sizes: tuple[int, int],
    pus: np.ndarray,
    energies: np.ndarray,
    seen: Observation,
    out: np.ndarray,
    tally: TallyParts,
    shown: np.ndarray,
    figures: np.ndarray,
    k: int,
) -> None:
    """Decide on the chunk's slot before ``k``, and observe that one, as far as each exists."""
    nodes = nodes_of(peers)
    if k > 0:
        for node in range(nodes):
            step(rules, memory, node, seen, node, out[(k - 1) * nodes + node])
        add_slot(tally, out[(k - 1) * nodes : k * nodes])
    if k < CHUNK_SLOTS:
        count_senders(peers, memory)
        for node in range(nodes):
            world = pus[0, :, :, k], energies[node, :, :, k]
            observe(rules, memory, peers, sizes, world, node, seen, node, out[k * nodes + node])
        _show(seen, shown)
        figures[0], figures[1] = _own_shares(peers, seen.own[0], out[k * nodes])
        figures[2], figures[3] = figures_so_far(tally)
        figures[4] = memory.nodes[0].vetoes


class SlotStepper:
    """Runs ``loop``, whose records go to ``tally``.

    Attributes:
        observation: of the first node's newest slot: each channel's energy; where it sent; and,
            with several nodes, where it recognised a peer.
    """

    def __init__(self, loop: SlotLoop, tally: Tally) -> None:
        self._loop, self._tally, (nodes, channels) = loop, tally, loop.access.memory.channels.shape
        self.observation = np.zeros((2 + (nodes > 1)) * channels, np.float32)
        self._figures, self._next = np.zeros(5), 0
        results = tally.parts, self.observation, self._figures
        self._arguments = *loop.arguments(), Observation.blank(nodes, channels), loop.out, *results
        self._advance = entry_point(_advance, *self._arguments, 0)
        loop.draw()

    def advance(self) -> list[float]:
        """Decide on the last slot, and observe the next.

        Returns the first node's clean and collided shares of that slot; the collision ratio and
        the clean airtime of the slots before it; and the first node's vetoes.
        """
        self._advance(*self._arguments, self._next)
        self._next += 1
        if self._next > CHUNK_SLOTS:
            self._next = 0
            self._loop.draw()
            return self.advance()
        return self._figures.tolist()

    def measurement(self) -> Measurement:
        """Of the slots that have been decided on."""
        return self._tally.measurement()
