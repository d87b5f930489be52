"""The PU's activity as an object that every engine takes: drawn from a law, or from a log."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ...errors import InputError
from ...scenario import Scenario
from ...support import registry
from ...theory.traffic import MarkovTraffic
from ..noise import EvenDraws, Stream, channel_seed
from .log import NO_BURSTS, Timetable, timetables_of

_BATCH = 2048  # on and off times that are drawn at once


class Activity(NamedTuple):
    """What the PU does in a run of samples.

    It starts in the state ``on`` (0 or 1), and flips at each sample in ``edges``. ``powers`` has a
    value for each piece between them: the burst's power over the scenario's SNR.
    """

    on: int
    edges: np.ndarray
    powers: np.ndarray


class Traffic(Protocol):
    """Any PU activity. It depends on the sample index alone, not on how it is asked for."""

    now: int

    def advance(self, count: int) -> Activity:
        """The next ``count`` samples."""

    def retune(self, scenario: Scenario) -> None:
        """Go on under another scenario."""


class OnOffProcess:
    """An alternating renewal process, with the scenario's law and mean times.

    It starts on or off with the long-run odds. ``lengths`` replaces the random exponential times.
    """

    def __init__(self, scenario: Scenario, seed: int, lengths: EvenDraws | None = None) -> None:
        self.now, self._seed, self._lengths = 0, seed, lengths
        self._settings: tuple[MarkovTraffic, str, float] | None = None
        self.retune(scenario)

    def retune(self, scenario: Scenario) -> None:
        """Go on under another scenario. If its traffic differs, the future is drawn anew."""
        settings = MarkovTraffic.of(scenario), scenario.traffic, scenario.snr_spread_db
        if settings == self._settings:
            return
        if not self.now:
            rng = Stream.TRAFFIC.generator(self._seed)
            self._on = int(rng.random() < settings[0].busy)
            self._rng: Any = self._lengths or rng
            self._spread_rng = Stream.SNR_SPREAD.generator(self._seed)
        self._settings, self._spread_db = settings, scenario.snr_spread_db
        self._durations = registry.traffic_law(scenario.traffic).durations
        self._means = -1 / np.log1p(-settings[0].hazards())  # samples off, and on
        self._ends, self._powers = np.zeros(0, np.int64), np.zeros(0)  # of the pieces to come

    def _draw_more(self) -> None:
        last = self._ends[-1] if len(self._ends) else self.now - 1
        means = self._means[(self._on + len(self._ends) + np.arange(_BATCH)) % 2]
        lengths = np.ceil(self._durations(self._rng, _BATCH) * means).clip(1, 2**50)
        powers = 10 ** (self._spread_rng.normal(0, self._spread_db, _BATCH) / 10)
        self._ends = np.concatenate([self._ends, last + lengths.astype(np.int64).cumsum()])
        self._powers = np.concatenate([self._powers, powers])

    def advance(self, count: int) -> Activity:
        """The next ``count`` samples."""
        end = self.now + count
        while not len(self._ends) or self._ends[-1] < end:
            self._draw_more()
        flips = int(self._ends.searchsorted(end))
        activity = Activity(self._on, self._ends[:flips] - self.now, self._powers[: flips + 1])
        self._ends, self._powers = self._ends[flips:], self._powers[flips:]
        self._on, self.now = (self._on + flips) % 2, end
        return activity


class Replay:
    """The bursts of a timetable, over and over. Its powers count from ``snr_db``."""

    def __init__(self, timetable: Timetable, snr_db: float = 0.0) -> None:
        self.now, self._timetable = 0, timetable
        self._edges = np.column_stack([timetable.starts, timetable.ends]).ravel()
        self._set_powers(snr_db)

    def _set_powers(self, snr_db: float) -> None:
        self._powers = np.nan_to_num(10 ** ((self._timetable.powers_db - snr_db) / 10), nan=1.0)

    def retune(self, scenario: Scenario) -> None:
        """Go on at another SNR, which only a burst with no power of its own follows."""
        self._set_powers(scenario.snr_db)

    def _edges_before(self, sample: int) -> int:
        rounds, rest = divmod(sample, self._timetable.period)
        return rounds * len(self._edges) + int(self._edges.searchsorted(rest))

    def advance(self, count: int) -> Activity:
        """The next ``count`` samples."""
        first, end = (self._edges_before(at) for at in (self.now, self.now + count))
        rounds, place = np.divmod(np.arange(first, end + 1), len(self._edges))
        edges = (rounds * self._timetable.period + self._edges[place])[:-1] - self.now
        self.now += count
        return Activity(first % 2, edges, self._powers[place // 2])


def traffic_of(scenario: Scenario, seed: int, like: Scenario | None = None) -> list[Traffic]:
    """The PU activity in each channel, in its own samples or in those of ``like``."""
    channels = range(scenario.channels)
    if scenario.pu_trace is None:
        if scenario.pu_channel is not None:
            raise InputError("pu_channel picks a channel of a traffic log; give pu_trace too")
        return [OnOffProcess(like or scenario, channel_seed(seed, each)) for each in channels]
    if scenario.traffic != "exponential" or scenario.snr_spread_db:
        raise InputError(
            "a log gives the PU's times and powers; leave out traffic and snr_spread_db"
        )
    logs = timetables_of(scenario, like.samp_rate if like else None)
    return [Replay(logs.get(each, NO_BURSTS), scenario.snr_db) for each in channels]
