"""The air's own count of collisions: a PU is hit while any radio sends on its channel."""

import dataclasses
import itertools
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

    def __init__(self, signal: Signal, channels: int) -> None:
        self._signal, self._channels = signal, channels
        self._channel_of, self._last = ChannelFinder(channels), NO_CHANNEL

    def mark(self, time: int, sent: np.ndarray) -> int:
        """Mark where it sends in ``sent``, which is [slot, frame, channel]; returns its hops."""
        tx = self._signal.samples.read(self._signal.clock.tick_at(time), sent.size)
        channel = self._channel_of(tx)[:: self._channels].reshape(*sent.shape[:2], 1)
        mine = tx.reshape(sent.shape).any(axis=2, keepdims=True) & (
            channel == np.arange(self._channels)
        )
        sent |= mine
        # Its channel is unsure in a burst's first frames, so a hop needs half a slot.
        path = [self._last, *np.nonzero(mine.mean(axis=1) > 0.5)[1].tolist()]
        self._last = path[-1]
        return sum(NO_CHANNEL != a != b for a, b in itertools.pairwise(path))


class Truth:
    """Adds up whole slots of the air's time."""

    def __init__(self, scenario: Scenario) -> None:
        self._tally, self._hops = Tally(scenario, scenario.link_rate), 0
        self._shape = -1, scenario.slot_samples, scenario.channels

    def add(self, time: int, states: np.ndarray, senders: Iterable[Sender]) -> None:
        """Count the slots from ``time`` on, whose PUs have these interleaved ``states``."""
        on = states.reshape(self._shape) > 0
        sent = np.zeros_like(on)
        self._hops += sum(sender.mark(time, sent) for sender in senders)
        out = records.blank(len(on), on.shape[2])
        out[..., records.PU_FRACTION], out[..., records.PU_AT_END] = on.mean(axis=1), on[:, -1]
        out[..., records.SENT_FRACTION] = sent.mean(axis=1)
        out[..., records.COLLIDED_FRACTION] = (on & sent).mean(axis=1)
        self._tally.add(out.reshape(-1, records.WIDTH))

    def measurement(self) -> Measurement:
        """The figures so far. The time to vacate is unknown, since no decision is seen."""
        return dataclasses.replace(self._tally.measurement(), hops=self._hops)
