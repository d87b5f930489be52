"""The engine slots: the closed loop on energies that slot_draws.py has drawn."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import records
from ..access.access import Access
from ..access.grant import granted_samples
from ..access.observation import Observation
from ..access.settings import NodeSettings
from ..access.step import Memory, Rules, channels_of, step
from ..policies.interface import Solution
from ..scenario import Scenario
from ..sensing.channel_view import ChannelView
from ..support.jit import Callback, entry_point, is_set, jit
from ..theory.energy import EnergyLaw
from ..theory.limits import Prediction
from ..theory.receiver import Receiver
from .metrics import Tally
from .noise import EvenDraws, channel_seed, node_seed
from .peers import Peers, add_energies, clear_senders, nodes_of, note_sender, recognise
from .slot_draws import AT_END, CHUNK_SLOTS, IN_WINDOW, SHARE, SlotDraws
from .traffic.process import OnOffProcess, Traffic, traffic_of

_SILENT, _HERE, _ELSEWHERE = range(3)  # where the node sends, as one channel sees it
_STEPS = 0.7548776662466927, 0.5698402909980532  # 1/p and 1/p², with p the plastic number
_TUNING_SEED = 2**60  # out of users' range: their runs are independent of any tuning


@jit(inline=True)
def _collided_in_head(sent: int, slot: int, window: int, share: float, in_window: float) -> float:
    """The PU's share of a slot that lies in its first ``sent`` samples.

    The PU is taken to be spread evenly within the window, and within the part before it.
    """
    head = slot - window
    before = max(share - in_window * window / slot, 0.0)
    return before * sent / head if sent < head else before + in_window * (sent - head) / slot


@jit(inline=True)
def _pick(rules: Rules, energies: np.ndarray, seen: Observation, row: int, talks: bool) -> None:
    """Pick each channel's energy, for a window in which the node ``talks`` or not."""
    own = seen.own[row]
    own.power = own.fourth = talks
    for channel in range(channels_of(rules)):
        here = channel == own.channel or not is_set(rules.has_channels)
        law = _SILENT if not talks else _HERE if here else _ELSEWHERE
        seen.values[row, channel] = energies[channel, law]


@jit(inline=True)
def _send(
    rules: Rules, grant: Any, sizes: tuple[int, int], pus: np.ndarray, own: Any, out: np.ndarray
) -> bool:
    """Write the truth of one node's slot; returns whether it talks in the sensing window."""
    slot, window = sizes
    own.channel, sent = grant.channel, granted_samples(grant.share, slot)
    own.sent = 1.0 if sent == slot else sent / slot if sent else 0.0
    for channel in range(channels_of(rules)):
        pu, record = pus[channel], out[channel]
        collided = pu[SHARE] if channel == grant.channel else 0.0
        if sent < slot and collided:
            collided = _collided_in_head(sent, slot, window, collided, pu[IN_WINDOW])
        record[records.PU_FRACTION], record[records.PU_AT_END] = pu[SHARE], pu[AT_END]
        record[records.COLLIDED_FRACTION] = collided
    return sent > slot - window


@jit(inline=True)
def count_senders(peers: Peers | None, memory: Memory) -> None:
    if peers is not None:
        clear_senders(peers)
        for node, grant in enumerate(memory.grants[:, memory.nodes[0].place]):
            note_sender(peers, node, max(grant.channel, 0), grant.share > 0)


@jit(inline=True)
def _hear_peers(
    peers: Peers | None, memory: Memory, node: int, seen: Observation, row: int
) -> None:
    if peers is not None:
        index = memory.nodes[node].slot * peers.nodes + node
        add_energies(peers, index, seen.values[row], seen.own[row])
        recognise(peers, index, seen.values[row], seen.own[row])


@jit(inline=True)
def observe(
    rules: Rules,
    memory: Memory,
    peers: Peers | None,
    sizes: tuple[int, int],
    world: tuple[np.ndarray, np.ndarray],
    node: int,
    seen: Observation,
    row: int,
    slot: np.ndarray,
) -> None:
    """Send a node's slot as granted, and fill in what it hears. ``world`` is PUs and energies."""
    grant = memory.grants[node, memory.nodes[node].place]
    _pick(rules, world[1], seen, row, _send(rules, grant, sizes, world[0], seen.own[row], slot))
    _hear_peers(peers, memory, node, seen, row)


@jit()
def _loop(
    rules: Rules,
    memory: Memory,
    peers: Peers | None,
    sizes: tuple[int, int],
    pus: np.ndarray,
    energies: np.ndarray,
    seen: Observation,
    out: np.ndarray,
) -> None:
    """Run the slots of ``out``, which has a row for each slot and node.

    The world's arrays are [node, channel, row, slot]. ``seen`` has one row.
    """
    nodes, row = nodes_of(peers), 0
    for k in range(len(out) // nodes):
        count_senders(peers, memory)
        for node in range(nodes):
            slot = out[k * nodes + node]
            grant = memory.grants[node, memory.nodes[node].place]
            # As observe and then step, but a branch lets the processor run ahead of the decision.
            if _send(rules, grant, sizes, pus[0, :, :, k], seen.own[row], slot):
                _pick(rules, energies[node, :, :, k], seen, row, True)
                _hear_peers(peers, memory, node, seen, row)
                step(rules, memory, node, seen, row, slot)
            else:
                _pick(rules, energies[node, :, :, k], seen, row, False)
                _hear_peers(peers, memory, node, seen, row)
                step(rules, memory, node, seen, row, slot)


class SlotLoop:
    """Runs the nodes of ``world`` with these ``settings`` in a band whose channels are each as it.

    Args:
        new_traffic: makes each channel's PU, in the samples of ``world``; by default, its own.
        gains: replaces the random Rayleigh powers of the bursts.
        agent: as for Access.
    """

    def __init__(
        self,
        settings: NodeSettings,
        world: ChannelView,
        seed: int,
        new_traffic: Callable[[], list[Traffic]] | None = None,
        gains: EvenDraws | None = None,
        agent: Callback | None = None,
    ) -> None:
        new_traffic = new_traffic or functools.partial(traffic_of, world.scenario, seed)
        nodes, channels = world.scenario.nodes, settings.scenario.channels
        self._sizes = world.scenario.slot_samples, settings.window_samples
        band = world.scenario.replace(channels=channels, slot_samples=1)
        self._peers = Peers.of(band, world.receiver, settings.window_samples, seed)
        # The energies are drawn over each channel's own floor, whatever the calibration's is.
        self.access = Access(dataclasses.replace(settings, channel_floors=()), nodes, 0, agent)
        laws, echo_slots = self._laws_of(world), world.receiver.echo_slots
        # With an echo delay, the PU is sensed that much later than it is collided with.
        self._met, self._draws = new_traffic() if echo_slots else [], []
        for node in range(nodes):
            for channel, traffic in enumerate(new_traffic()):
                traffic.advance(round(echo_slots * self._sizes[0]))
                own_seed = node_seed(channel_seed(seed, channel), node)
                self._draws.append(SlotDraws(traffic, laws, self._sizes, own_seed, gains))
        # Kept between calls: fresh memory of this size costs more than the work in it.
        self._pus = np.zeros((nodes, channels, 4, CHUNK_SLOTS))
        self._energies = np.zeros((nodes, channels, len(laws), CHUNK_SLOTS))
        self._seen = Observation.blank(1, channels)
        self.out = records.blank(CHUNK_SLOTS * nodes, channels)
        self.out[..., records.ECHO_SLOTS] = echo_slots or np.nan
        self._loop = entry_point(_loop, *self.arguments(), self._seen, self.out)

    def arguments(self) -> tuple:
        """What its kernels take first: the nodes, and the world."""
        node = self.access.rules, self.access.memory, self._peers, self._sizes
        return *node, self._pus, self._energies

    def _laws_of(self, world: ChannelView) -> list[EnergyLaw]:
        beside = world.receiver  # whose noise includes the leak from another channel
        alone = dataclasses.replace(beside, noise=beside.noise - world.leak)
        own_states = [(alone, 0), (beside, 1)]
        own_states += [(beside, 0)] * (self.access.settings.scenario.channels > 1)
        return [EnergyLaw(*each, self._sizes[1], world.scenario.fading) for each in own_states]

    def change_world(self, world: ChannelView) -> None:
        """Go on in another world. The node is not told."""
        for draws in self._draws:
            draws.laws = self._laws_of(world)
        for traffic in [draws.traffic for draws in self._draws] + self._met:
            traffic.retune(world.scenario)

    def draw(self) -> None:
        """Draw the world's next CHUNK_SLOTS."""
        for draws, place in zip(self._draws, np.ndindex(self._pus.shape[:2]), strict=True):
            draws.fill(self._pus[place], self._energies[place])
        for draws, pu, traffic in zip(self._draws, self._pus[0], self._met, strict=False):
            draws.lay_out(traffic.advance(CHUNK_SLOTS * self._sizes[0]), pu)

    def run(self, count: int = CHUNK_SLOTS) -> np.ndarray:
        """The records of the next slots, which the next call overwrites.

        Only the last call may ask for fewer than CHUNK_SLOTS.
        """
        self.draw()
        out = self.out[: count * len(self._pus)]
        self._loop(*self.arguments(), self._seen, out)
        return out.reshape(-1, records.WIDTH)


def try_solution(
    scenario: Scenario, solution: Solution, world: Receiver, slots: int
) -> tuple[Prediction, float]:
    """The simulator that a design is handed: see policies.interface.Simulator.

    The lengths and the gains of its bursts are spread evenly, which steadies the means.
    """

    def new_traffic() -> list[Traffic]:
        return [OnOffProcess(scenario, _TUNING_SEED, EvenDraws(_STEPS[0]))]

    settings = NodeSettings(
        scenario=scenario,
        policy=solution.policy,
        receiver=solution.receiver,
        window=solution.window,
    )
    view, tally = ChannelView(scenario, world), Tally(scenario, 0.0)
    loop = SlotLoop(settings, view, _TUNING_SEED, new_traffic, EvenDraws(_STEPS[1]))
    while tally.slots < slots:
        tally.add(loop.run())
    run = tally.measurement()
    figures = run.collision_ratio, run.waste_ratio, run.mean_vacate_slots
    return Prediction(*(figure or 0.0 for figure in figures)), float(np.ptp(run.collision_ci) / 4)
