"""From a slot's measurements in K channels to its records, and the channel for slot k+d."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..access.choice import NO_CHANNEL, STAY_MARGIN, Chooser, choose
from ..policies.custom import Policy, consult
from ..sensing.band_sensor import OWN_ANYWHERE, RISK
from ..sensing.neighbour_leak import LEAK, with_leak
from ..sensing.sensor import OWN_FOURTH, OWN_POWER, SENT, VALUE
from ..sensing.slot import Floors
from ..support import registry
from ..support.jit import jit
from .decider import Decider, decide_slot
from .settings import NodeSettings


class BandDecider(NamedTuple):
    """One policy with a state for each channel. Row c of each array belongs to channel c."""

    policy: Any
    states: np.ndarray
    floors: Floors
    trackers: np.ndarray
    clocks: np.ndarray
    leaks: np.ndarray
    chooser: Chooser

    @classmethod
    def start(cls, settings: NodeSettings) -> "BandDecider":
        """One that has seen nothing."""
        scenario, one = settings.scenario, Decider.start(settings)
        states, trackers, clocks = (
            np.stack([part] * scenario.channels) for part in (one.state, one.tracker, one.clock)
        )
        leaks = np.zeros(scenario.channels, LEAK)
        leaks["assumed"] = leaks["level"] = settings.leak
        leaks["drowning"] = settings.leak + one.floors.noise
        if registry.learns(scenario.policy):
            leaks["deviation"] = one.floors.noise / math.sqrt(settings.window_samples)
        return cls(one.policy, states, one.floors, trackers, clocks, leaks, Chooser.of(scenario))

    def channels(self) -> list[Decider]:
        """Each channel's part, in the same memory."""
        parts = zip(self.states, self.trackers, self.clocks, strict=True)
        return [Decider(self.policy, state, self.floors, *rest) for state, *rest in parts]

    def take_over(self, old: "BandDecider") -> None:
        """Go on where ``old`` is."""
        for mine, theirs in zip(self.channels(), old.channels(), strict=True):
            mine.take_over(theirs)
        self.chooser.memory[:] = old.chooser.memory
        if all(self.leaks[0][name] == old.leaks[0][name] for name in ("assumed", "deviation")):
            self.leaks[:] = old.leaks


@jit(inline=True)
def _decide_channel(band: BandDecider, channel: int, row: np.ndarray, record: np.ndarray) -> None:
    """One channel's decision. ``row`` gets its energy as the policy saw it, and the risk."""
    state, tracker, clock = band.states[channel], band.trackers[channel], band.clocks[channel]
    row[VALUE] = with_leak(band.leaks[channel], row[VALUE], row[OWN_POWER], row[OWN_ANYWHERE])
    decider = Decider(band.policy, state, band.floors, tracker, clock)
    risk = decide_slot(decider, row[VALUE], row[OWN_POWER], row[OWN_FOURTH], row[SENT], record)
    # Where the policy gives no risk (NaN), the channels are ranked by their energy. The stand-in
    # is under STAY_MARGIN, so the node then hops only when its channel is no longer granted.
    quietness = STAY_MARGIN * row[VALUE] / (row[VALUE] + band.floors.noise)
    row[RISK] = risk if risk >= 0 else quietness


@jit()
def decide_channel(band: BandDecider, channel: int, measured: np.ndarray, out: np.ndarray) -> None:
    """Some slots of one channel. ``choose_all`` must follow, once every channel has had them."""
    for k in range(len(measured)):
        _decide_channel(band, channel, measured[k], out[k])


@jit()
def choose_all(chooser: Chooser, measured: np.ndarray, out: np.ndarray) -> int:
    """Choose in each slot; returns the last choice. The arrays are [slot, channel, column]."""
    chosen = NO_CHANNEL
    for k in range(len(measured)):
        chosen = choose(chooser, measured[k, :, RISK], out[k])
    return chosen


@jit()
def decide_band(band: BandDecider, measured: np.ndarray, out: np.ndarray, chooses: bool) -> int:
    """Decide on each slot and channel, and with ``chooses`` go on as ``choose_all``."""
    for channel in range(measured.shape[1]):  # a channel at a time keeps its state in the cache
        for k in range(len(measured)):
            _decide_channel(band, channel, measured[k, channel], out[k, channel])
    return choose_all(band.chooser, measured, out) if chooses else NO_CHANNEL


def consult_all(
    policies: list[Policy], chooser: Chooser, measured: np.ndarray, out: np.ndarray
) -> int:
    """Have a user's own policy decide on each channel, and then choose."""
    for slot in out:
        for policy, record in zip(policies, slot, strict=True):
            consult(policy, record)
    return choose_all(chooser, measured, out)


@jit(inline=True)
def note_own_channel(slot: np.ndarray, sent_on: int) -> None:
    """Fill in the own powers of one slot that was sent whole on this channel, or NO_CHANNEL."""
    for channel in range(len(slot)):
        row = slot[channel]
        row[OWN_POWER] = row[OWN_FOURTH] = row[SENT] = channel == sent_on
        row[OWN_ANYWHERE] = sent_on != NO_CHANNEL


@jit()
def decide_band_once(
    band: BandDecider, sent_on: int, measured: np.ndarray, out: np.ndarray, chooses: bool
) -> int:
    """``decide_band`` for one slot, of which ``measured`` holds only the energies so far."""
    note_own_channel(measured[0], sent_on)
    return decide_band(band, measured, out, chooses)
