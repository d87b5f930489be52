"""The engine slots, one slot at a time, for a caller who answers each slot of the first node."""

import numpy as np

from .. import records
from ..access.observation import Observation
from ..access.step import Memory, Rules, step
from ..support.jit import entry_point, jit
from .metrics import Measurement, Tally
from .peers import Peers, nodes_of
from .slot_draws import CHUNK_SLOTS
from .slot_engine import SlotLoop, count_senders, observe

_BUSY, _COLLIDED, _CLEAN = range(3)  # the rows of each channel's sums


@jit(inline=True)
def _add_up(
    seen: Observation, slot: np.ndarray, sums: np.ndarray, count: int, figures: np.ndarray
) -> None:
    """Add the ``count``-th slot [node, channel], and fill in what ``SlotStepper.advance`` gives."""
    clean = collided = ratio = airtime = 0.0
    for channel in range(slot.shape[1]):
        senders, busy = 0, slot[0, channel, records.PU_FRACTION]
        for node in range(len(slot)):
            senders += seen.own[node].channel == channel
        sums[_BUSY, channel] += busy
        sums[_COLLIDED, channel] += busy * (senders > 0)
        sums[_CLEAN, channel] += (1 - busy) * (senders == 1)
        ratio = max(ratio, sums[_COLLIDED, channel] / max(sums[_BUSY, channel], 1e-30))
        airtime += sums[_CLEAN, channel] / count
        if seen.own[0].channel == channel:
            clean, collided = (1 - busy) * (senders == 1), busy
    figures[0], figures[1], figures[2], figures[3] = clean, collided, ratio, airtime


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
    sums: np.ndarray,
    shown: np.ndarray,
    figures: np.ndarray,
    k: int,
) -> None:
    """Decide on the chunk's slot before ``k``, and observe that one, as far as each exists."""
    nodes = nodes_of(peers)
    for node in range(nodes if k else 0):
        step(rules, memory, node, seen, node, out[(k - 1) * nodes + node])
    if k < CHUNK_SLOTS:
        count_senders(peers, memory)
        for node in range(nodes):
            world = pus[0, :, :, k], energies[node, :, :, k]
            observe(rules, memory, peers, sizes, world, node, seen, node, out[k * nodes + node])
        _add_up(seen, out[k * nodes : (k + 1) * nodes], sums, memory.nodes[0].slot + 1, figures)
        _show(seen, shown)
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
        self._figures, self._next, self._tallied = np.zeros(5), 0, 0
        seen, sums = Observation.blank(nodes, channels), np.zeros((3, channels))
        self._arguments = *loop.arguments(), seen, loop.out, sums, self.observation, self._figures
        self._advance = entry_point(_advance, *self._arguments, 0)
        loop.draw()

    def advance(self) -> list[float]:
        """Decide on the last slot, and observe the next.

        Returns the first node's clean and collided shares of that slot; the collision ratio and
        the clean airtime so far; and the first node's vetoes.
        """
        self._advance(*self._arguments, self._next)
        self._next += 1
        if self._next > CHUNK_SLOTS:
            self._add_to_tally()
            self._next = self._tallied = 0
            self._loop.draw()
            return self.advance()
        return self._figures.tolist()

    def _add_to_tally(self) -> None:
        slots = self._loop.out.reshape(CHUNK_SLOTS, -1, records.WIDTH)
        self._tally.add(slots[self._tallied : self._next - 1].reshape(-1, records.WIDTH))
        self._tallied = self._next - 1

    def measurement(self) -> Measurement:
        """Of the slots that have been decided on."""
        self._add_to_tally()
        return self._tally.measurement()
