"""The air's own count of collisions: a PU is hit while any radio sends on its channel."""

import dataclasses
import itertools
import math
from collections.abc import Iterable

import numpy as np

from .. import records
from ..access.grant import NO_CHANNEL
from ..scenario import Scenario
from ..sensing.channel_finder import ChannelFinder
from ..simulation.metrics import Measurement, Tally
from .clocks import Signal


class Sender:
    """Tells from a radio's samples which channel it is on, and counts its hops."""

    def __init__(self, node_id: int, signal: Signal, channels: int) -> None:
        self.node_id, self._signal, self._channels = node_id, signal, channels
        self._channel_of, self._last = ChannelFinder(channels), NO_CHANNEL

    def sent(self, time: int, shape: tuple[int, ...]) -> tuple[np.ndarray, int]:
        """Where it sends from ``time`` on, as [slot, frame, channel]; and its hops."""
        tx = self._signal.samples.read(self._signal.clock.tick_at(time), math.prod(shape))
        channel = self._channel_of(tx)[:: self._channels].reshape(*shape[:2], 1)
        mine = tx.reshape(shape).any(axis=2, keepdims=True) & (channel == np.arange(self._channels))
        # Its channel is unsure in a burst's first frames, so a hop needs half a slot.
        path = [self._last, *np.nonzero(mine.mean(axis=1) > 0.5)[1].tolist()]
        self._last = path[-1]
        return mine, sum(NO_CHANNEL != a != b for a, b in itertools.pairwise(path))


class Truth:
    """Adds up slots of the air's time. The radios share no slot grid, so it counts samples."""

    def __init__(self, scenario: Scenario) -> None:
        self._tally, self._hops = Tally(scenario, scenario.link_rate, nodes=scenario.nodes), 0
        self._shape = -1, scenario.slot_samples, scenario.channels

    def add(self, time: int, states: np.ndarray, senders: Iterable[Sender]) -> None:
        """Count the slots from ``time`` on, whose PUs have these interleaved ``states``."""
        on, sent = states.reshape(self._shape) > 0, {}
        someone, several = np.zeros_like(on), np.zeros_like(on)
        for sender in senders:
            sent[sender.node_id], hops = sender.sent(time, on.shape)
            several |= someone & sent[sender.node_id]
            someone |= sent[sender.node_id]
            self._hops += hops
        clean, hit, shares = someone & ~several & ~on, someone & on, self._tally.shares
        for node_id, mine in sent.items():
            shares.nodes["clean"][node_id] += np.count_nonzero(mine & clean) / on.shape[1]
        shares.overlap += np.count_nonzero(several.any(axis=2)) / on.shape[1]
        out = records.blank(len(on), on.shape[2])
        out[..., records.PU_FRACTION], out[..., records.PU_AT_END] = on.mean(axis=1), on[:, -1]
        out[..., records.SENT_FRACTION] = (clean | hit).mean(axis=1)
        out[..., records.COLLIDED_FRACTION] = hit.mean(axis=1)
        self._tally.add_joined(out)

    def measurement(self) -> Measurement:
        """The figures so far. The time to vacate is unknown, since no decision is seen."""
        return dataclasses.replace(self._tally.measurement(), hops=self._hops)
