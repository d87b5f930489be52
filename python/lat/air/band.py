"""The band that the radios share: its PUs, its time, and who hears whom.

Time goes on only as far as every radio has said what it sends, so no host is ever too slow.
"""

import functools
import math
from collections.abc import Iterator

import numpy as np

from ..errors import InputError, warn
from ..planning.world import World
from ..simulation.medium import Medium
from ..simulation.meter import Sender, count_senders
from ..simulation.metrics import Measurement, Tally
from ..support.buffers import SentSamples
from .clocks import NEAREST, REACH, Clock, Signal
from .paths import MOST_TAPS, Path
from .station import PEER_DELAY, Settings, Station

_CHUNK = 2**14  # samples that are made or counted at once, about


class Band:
    """The PUs of ``world``, and the radios that have joined. With ``bench`` there are no PUs.

    Attributes:
        time: in the air's own samples; every radio has heard up to here.
    """

    def __init__(self, world: World, max_ppm: float, bench: bool) -> None:
        self._world, self._max_ppm, self._bench = world, max_ppm, bench
        scenario = world.actual
        self._path = functools.cache(lambda *nodes: Path(scenario, world.seed, nodes))
        self._slot, self._chunk = scenario.slot_length, -(-_CHUNK // scenario.slot_length)
        self._emitters, self._fading = world.emitters(), Medium(scenario, world.seed)
        self._fading.leave_only_the_pus()
        self._pus, self._states = Signal(SentSamples(), Clock(), NEAREST), SentSamples()
        self.stations: dict[Station, Sender] = {}
        self.time, self._counted, self.channels = 0.0, 0, scenario.channels
        self._tally, self._had_transmitter = self._new_tally(), False

    def _new_tally(self) -> Tally:
        scenario = self._world.actual
        return Tally(scenario, scenario.link_rate, nodes=scenario.nodes)

    def join(self, settings: Settings) -> Station:
        """Add a radio, at the present time."""
        for other in (station.settings for station in self.stations):
            if other.node_id == settings.node_id:
                raise InputError(
                    f"node {other.node_id} is on the air already; give another node ID"
                )
            if other.freq != settings.freq:
                warn("the radios are tuned to different frequencies, but the air is one band")
        latest = max((each.clock.time_of(each.heard) for each in self.stations), default=self.time)
        station = Station(self._world, settings, self._max_ppm, latest)
        self.stations[station] = Sender(settings.node_id, self.channels)
        if settings.transmits and not self._had_transmitter:
            self._tally, self._had_transmitter = self._new_tally(), True
        return station

    def leave(self, station: Station) -> None:
        """Remove a radio, and what it has not yet sent."""
        self._count(1)
        del self.stations[station]

    def horizon(self) -> float:
        """The time up to which every radio has said what it sends."""
        return min((each.clock.time_of(each.final) for each in self.stations), default=self.time)

    def advance(
        self, until: float, gathered: float = 0
    ) -> Iterator[tuple[Station, int, np.ndarray]]:
        """Go on towards that time. Yields each radio's next samples, and the tick of the first.

        A message costs more than its samples do. So a radio in lockstep gets none until there are
        ``gathered`` samples for it, or half of those that it has left room for.
        """
        until = min(until, self.horizon() + PEER_DELAY - REACH - 2, self.time + 4 * _CHUNK)
        while not self._bench and self._fading.now < until + REACH:
            self._emit()
        for station in self.stations:
            least = min(station.room(math.inf) / 2, gathered, _CHUNK) * station.settings.lockstep
            if (count := station.room(until)) > least:
                peers = [
                    (each.signal, self._path(each.settings.node_id, station.settings.node_id))
                    for each in self.stations
                    if each is not station
                ]
                yield station, station.heard, station.hear(count, self._pus, peers)
        self.time = min((s.clock.time_of(s.heard) for s in self.stations), default=self.time)
        self._count(self._chunk)

    def _emit(self) -> None:
        time, (samples, states) = (
            self._fading.now,
            self._emitters.generate(self._chunk * self._slot),
        )
        self._pus.samples.add(time, self._fading.process(samples, np.zeros_like(samples)))
        self._states.add(time, states)

    def _count(self, fewest_slots: int) -> None:
        """Count the slots that have passed. Once a radio has sent, only those with a sender do."""
        slots = math.floor(self.time - self._counted) // self._slot
        if slots < fewest_slots:
            return
        count = slots * self._slot
        sent = {
            sender: station.signal.samples.read(station.clock.tick_at(self._counted), count)
            for station, sender in self.stations.items()
            if station.settings.transmits
        }
        if not self._bench and (sent or not self._had_transmitter):
            states = self._states.read(self._counted, count).real
            count_senders(states.reshape(slots, -1, self.channels), sent, self._tally)
        self._counted += count
        self._states.forget_before(self._counted)
        for samples, clock, _ in (self._pus, *(station.signal for station in self.stations)):
            samples.forget_before(clock.tick_at(self._counted) - 2 * PEER_DELAY - MOST_TAPS)

    def measurement(self) -> Measurement:
        """The truth so far. The time to vacate is unknown, since no decision is seen."""
        self._count(1)
        return self._tally.measurement()
