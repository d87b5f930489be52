"""The engine slots for several channels: one draw for each slot and channel."""

import dataclasses

import numpy as np

from .. import records
from ..access.choice import NO_CHANNEL
from ..node.band_audit import BandAudit
from ..node.band_decider import BandDecider, consult_all, decide_band_once
from ..node.decider import NEXT
from ..node.settings import NodeSettings
from ..scenario import Scenario
from ..sensing.band_sensor import BAND_COLUMNS
from ..sensing.sensor import VALUE
from ..support.jit import jit
from ..theory.channel_view import ChannelView
from ..theory.energy import EnergyLaw
from .noise import channel_seed
from .slot_draws import AT_END, CHUNK_SLOTS, SHARE, SlotDraws
from .traffic.process import band_traffic

_SILENT, _HERE, _ELSEWHERE = range(3)  # where the node sends, for one channel


@jit()
def _loop(
    band: BandDecider,
    grants: np.ndarray,
    pu: np.ndarray,
    energies: np.ndarray,
    measured: np.ndarray,
    out: np.ndarray,
    first: int,
    end: int,
    chooses: bool,
) -> None:
    """Run the slots from ``first`` up to ``end``. ``grants`` is a ring of d channels."""
    for k in range(first, end):
        place = band.clocks[0, NEXT] % len(grants)
        sent_on = grants[place]
        for channel in range(len(pu)):
            own = _SILENT if sent_on == NO_CHANNEL else _HERE if channel == sent_on else _ELSEWHERE
            measured[k, channel, VALUE], record = energies[channel, own, k], out[k, channel]
            record[records.PU_FRACTION] = pu[channel, SHARE, k]
            record[records.PU_AT_END] = pu[channel, AT_END, k]
            record[records.COLLIDED_FRACTION] = pu[channel, SHARE, k] * (own == _HERE)
        grants[place] = decide_band_once(
            band, sent_on, measured[k : k + 1], out[k : k + 1], chooses
        )


class BandSlotLoop:
    """Runs a node with ``settings`` in the band of ``scenario``. Each channel is as ``world``."""

    def __init__(
        self, scenario: Scenario, world: ChannelView, settings: NodeSettings, seed: int
    ) -> None:
        self._band = BandDecider.start(settings)
        self.decider, self.audit = self._band.channels()[0], BandAudit(settings, self._band)
        channels, samples = scenario.channels, world.scenario.slot_samples
        self._policies = settings.python_policies()
        beside = world.receiver
        alone = dataclasses.replace(beside, noise=beside.noise - world.leak)
        own_states = (alone, 0), (beside, 1), (beside, 0)
        laws = [EnergyLaw(receiver, own, samples, scenario.fading) for receiver, own in own_states]
        self._draws = [
            SlotDraws(traffic, laws, (samples, samples), channel_seed(seed, channel))
            for channel, traffic in enumerate(band_traffic(scenario, seed, world.scenario))
        ]
        self._grants = np.full(scenario.delay_slots, NO_CHANNEL, np.int64)
        self._pu = np.zeros((channels, 4, CHUNK_SLOTS))
        self._energies = np.zeros((channels, len(laws), CHUNK_SLOTS))
        self._measured = np.zeros((CHUNK_SLOTS, channels, BAND_COLUMNS))
        self._out = records.blank(CHUNK_SLOTS * channels).reshape(CHUNK_SLOTS, channels, -1)

    def _run(self, first: int, end: int) -> None:
        world = self._pu, self._energies, self._measured, self._out
        _loop(self._band, self._grants, *world, first, end, not self._policies)

    def compile(self) -> None:
        """Have the kernels ready, so that a timed run does not wait for them."""
        self._draws[0].compile()
        self._run(0, 0)

    def run(self, count: int = CHUNK_SLOTS) -> np.ndarray:
        """As SlotLoop.run, with K records for each slot."""
        for draws, pu, energies in zip(self._draws, self._pu, self._energies, strict=True):
            draws.fill(pu, energies)
        if self._policies:  # a user's own, in Python, must answer before the next slot is run
            for k in range(count):
                place = self.decider.next_slot % len(self._grants)
                self._run(k, k + 1)
                slot = self._measured[k : k + 1], self._out[k : k + 1]
                self._grants[place] = consult_all(self._policies, self._band.chooser, *slot)
        else:
            self._run(0, count)
        self.audit.observe(self._measured[:count], self._out[:count])
        return self._out[:count].reshape(-1, records.WIDTH)
