"""The truth about each slot and channel. The node's channel is found from its samples alone."""

import numpy as np

from .. import records
from ..scenario import Scenario
from ..sensing.band_sensor import channel_of, pulse_pair
from ..support.jit import jit
from .meter import Meter, add_sent, link_rate

_FRAMES, _SENT = range(2)
_ON, _BOTH = range(2)


@jit()
def _count(
    slot: int,
    frames: np.ndarray,
    counts: np.ndarray,
    turn: np.ndarray,
    link: np.ndarray,
    states: np.ndarray,
    tx: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the frames to the slot in hand, and write the shares of each slot that ends."""
    channels, row = states.shape[1], 0
    for frame in range(len(states)):
        samples, talks = tx[frame * channels : (frame + 1) * channels], False
        for sample in samples:
            talks |= sample != 0
        for channel in range(channels):
            on = states[frame, channel] > 0.5
            counts[_ON, channel] += on
            counts[_BOTH, channel] += on & talks
        if talks:
            turn[0] += pulse_pair(samples)
            add_sent(link, samples, channels)
        frames[_FRAMES], frames[_SENT] = frames[_FRAMES] + 1, frames[_SENT] + talks
        if frames[_FRAMES] < slot:
            continue
        sent_on = channel_of(turn[0], channels) if np.isfinite(turn[0]) else 0
        for channel in range(channels):
            record, here = out[row + channel], channel == sent_on
            record[records.PU_FRACTION] = counts[_ON, channel] / slot
            record[records.PU_AT_END] = states[frame, channel] > 0.5
            record[records.SENT_FRACTION] = here * frames[_SENT] / slot
            record[records.COLLIDED_FRACTION] = here * counts[_BOTH, channel] / slot
            record[records.THROUGHPUT] = link_rate(link)
        frames[:], counts[:], turn[0], row = 0, 0, 0, row + channels


class BandMeter(Meter):
    """Takes the K PUs' states interleaved, and the node's wide stream, in whole frames."""

    def __init__(self, scenario: Scenario) -> None:
        self._channels, self._turn = scenario.channels, np.zeros(1, complex)
        self._frames, self._each = np.zeros(2, np.int64), np.zeros((2, self._channels), np.int64)
        super().__init__(scenario)

    def start_slot(self) -> None:
        self._frames[:] = self._each[:] = self._turn[:] = 0

    @property
    def offset(self) -> int:
        return int(self._frames[_FRAMES]) * self._channels

    def blank_for(self, samples: int) -> np.ndarray:
        slots = (self.offset + samples) // (self._slot * self._channels)
        return records.blank(slots * self._channels)

    def count(self, state: np.ndarray, tx: np.ndarray, out: np.ndarray) -> None:
        sums = self._frames, self._each, self._turn, self._link
        _count(self._slot, *sums, state.reshape(-1, self._channels), tx, out)


def new_meter(scenario: Scenario) -> Meter:
    """The meter for the scenario's number of channels."""
    return (BandMeter if scenario.channels > 1 else Meter)(scenario)
