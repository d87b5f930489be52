"""One radio on the simulated air: its clock, what it sends, and what it hears of itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..node.profiles import MOST_AHEAD
from ..planning.world import World
from ..sensing.channel_finder import ChannelFinder
from ..simulation.noise import Stream, channel_seed
from ..support import checks
from ..support.buffers import SentSamples
from ..support.units import from_db
from .clocks import REACH, SINC, Clock, Signal
from .paths import Path
from .protocol import GAINS_DB, WINDOW

NOMINAL_DBFS = -10.0  # samples at this level and no gain go out at the scenario's transmit power
NOISE_DBFS = -55.0  # in the whole band, at no gain
PEER_DELAY = 2 * REACH  # samples from one radio to another


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What a radio asks for as it joins.

    Attributes:
        transmits: whether it may send at all.
        lockstep: whether the air waits for what it sends. If not, a burst can be late.
        bench: whether it calibrates, and so wants a band of its own with no PU.
        ppm: the error that it corrects its frequency for.
    """

    node_id: int
    transmits: bool
    lockstep: bool
    bench: bool
    rx_gain: float
    tx_gain: float
    freq: float
    ppm: float

    @classmethod
    def of(cls, fields: Mapping[str, Any], nodes: int) -> "Settings":
        """From a message, checked."""
        node_id = checks.whole("node_id", fields.get("node_id"), 0, 2**31)
        if node_id >= nodes:
            raise InputError(
                f"node_id = {node_id} needs 'gr-lat air --nodes {node_id + 1}' or more"
            )
        ranges = {"rx_gain": GAINS_DB, "tx_gain": GAINS_DB, "freq": (1e3, 1e12), "ppm": (-1e3, 1e3)}
        values: dict[str, Any] = {n: checks.number(n, fields.get(n), *r) for n, r in ranges.items()}
        values |= {n: checks.flag(n, fields.get(n)) for n in ("transmits", "lockstep", "bench")}
        return cls(node_id=node_id, **values)


def clock_error(seed: int, node_id: int, max_ppm: float) -> float:
    """How fast that radio's reference runs, in ppm."""
    return float(Stream.CLOCK.generator(channel_seed(seed, node_id)).uniform(-max_ppm, max_ppm))


class Station:
    """A radio that joins at the air's ``time``. Its ticks are those of its own ``clock``.

    Its leakage and its clock depend on the seed and ``node_id`` alone, so a calibration holds.

    Attributes:
        heard: the tick of the next sample that it gets.
        final: the tick before which it will send nothing more.
        signal: what it sends, over the nominal amplitude.
        pu_gain: the amplitude of the PUs here, over the scenario's.
        full_scale: the amplitude of its samples, over those of the scenario's medium.
    """

    def __init__(self, world: World, settings: Settings, max_ppm: float, time: float) -> None:
        scenario, self.settings = world.actual, settings
        seed, self._frame = channel_seed(world.seed, 1 + settings.node_id), scenario.channels
        assert scenario.samp_rate
        self.ppm = clock_error(world.seed, settings.node_id, max_ppm)
        carrier = settings.freq * (self.ppm - settings.ppm) * 1e-6 / scenario.samp_rate
        epoch = int(Stream.CLOCK.generator(seed).uniform(10, 1000) * scenario.samp_rate)
        self.clock = Clock(epoch, 1 + self.ppm * 1e-6, carrier)
        self.heard = self.clock.tick_at(time)
        self.final = self._sent_until = self.heard + (self._frame if settings.lockstep else WINDOW)
        self.signal = Signal(SentSamples(), self.clock, SINC)
        self._medium = world.medium(seed=seed)
        self._channel_of = ChannelFinder(scenario.channels)
        self._to_nominal = from_db(settings.tx_gain - NOMINAL_DBFS) ** 0.5
        self._to_medium = np.float32(from_db(scenario.tx_power_db) ** 0.5)
        self.pu_gain = 1.0
        self.full_scale = (from_db(settings.rx_gain + NOISE_DBFS) / scenario.channels) ** 0.5

    def send(self, tick: int, samples: np.ndarray) -> range:
        """Take a piece of a burst. Returns the ticks of any samples that came too late."""
        end = tick + len(samples)
        if end > self.heard + 2 * MOST_AHEAD:
            raise InputError(f"it sent {end - self.heard:,} samples ahead of its time")
        if not np.all(np.abs(samples.view(np.float32)) <= 1):
            raise InputError("it sent samples that are beyond full scale, or not numbers")
        first = min(max(tick, self._sent_until, self.final), end)
        if samples[first - tick :].any():
            self.signal.samples.add(first, samples[first - tick :] * np.float32(self._to_nominal))
            self._sent_until = end
        if self.settings.lockstep:
            self.final = max(self.final, end)
        return range(tick, first) if samples[: first - tick].any() else range(0)

    def note_read(self, tick: int) -> None:
        """The radio has read the samples before ``tick``."""
        if not self.settings.lockstep:
            self.final = max(self.final, min(tick, self.heard) + WINDOW)

    def room(self, time: float) -> int:
        """How many samples it can be given, in whole frames, up to the air's ``time``."""
        count = self.clock.tick_at(min(time, self.clock.time_of(self.final) + 1))
        count = min(count, self.final) - self.heard
        return max(count, 0) // self._frame * self._frame

    def hear(self, count: int, pus: Signal, peers: list[tuple[Signal, Path]]) -> np.ndarray:
        """Its next samples. Each of the ``peers`` comes with its path to here."""
        own = self.signal.samples.read(self.heard, count) * self._to_medium
        rx = self._medium.process(np.zeros(count, np.complex64), own, self._channel_of(own))
        pus.add_to(rx, self.clock, self.heard, self.pu_gain, 0)
        for signal, path in peers:
            signal.add_to(rx, self.clock, self.heard, 1.0, PEER_DELAY, path)
        self.heard += count
        return rx * np.float32(self.full_scale)
