"""The truth about each slot and channel, which the node itself never sees.

It is counted here from samples, and written in slot records, which metrics.Tally adds up.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from .. import records
from ..access.grant import NO_CHANNEL
from ..scenario import Scenario
from ..sensing.channel_finder import ChannelFinder
from ..support.buffers import NO_SAMPLES
from ..support.jit import jit
from .metrics import Tally

_STATE = np.dtype(
    [
        ("offset", "i8"),  # frames of the slot in hand
        ("sent", "i8"),  # those in which the node sent
        ("channel", "i8"),  # that it last sent on
        ("energy", "f8"),  # of what it sent
    ]
)
_COUNTS = np.dtype([("on", "i8"), ("both", "i8")])  # frames with a PU; and with the node too


@jit(reorder=True)
def _find_sent(tx: np.ndarray, talks: np.ndarray) -> tuple[int, float]:
    """Mark each frame that is not all zeros; returns how many there are, and their energy."""
    channels, sent, energy = len(tx) // len(talks), 0, 0.0
    if channels == 1:  # the same as below, in a form that is vectorised
        for i in range(len(talks)):
            talks[i] = sound = (tx[i].real != 0) | (tx[i].imag != 0)
            sent, energy = sent + sound, energy + (tx[i].real ** 2 + tx[i].imag ** 2)
        return sent, energy
    for frame in range(len(talks)):
        sound = False
        for sample in tx[frame * channels : (frame + 1) * channels]:
            sound |= (sample.real != 0) | (sample.imag != 0)
            energy += sample.real**2 + sample.imag**2
        talks[frame], sent = sound, sent + sound
    return sent, energy


@jit()
def _overlap(states: np.ndarray, talks: np.ndarray) -> tuple[np.int32, np.int32]:
    """The frames in which a PU was on, and those in which the node sent too."""
    on = both = np.int32(0)
    for i in range(len(talks)):
        busy = states[i] > 0.5
        on, both = np.int32(on + busy), np.int32(both + (busy & talks[i]))
    return on, both


@jit()
def _count(
    meters: np.ndarray,
    counts: np.ndarray,
    scratch: np.ndarray,
    states: np.ndarray,
    tx: np.ndarray,
    sent_on: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the frames to the slot in hand, and write the shares of each slot that ends."""
    meter, slot, channels, start, row = meters[0], len(scratch), len(counts), 0, 0
    while start < states.shape[1]:
        end = min(start + slot - meter.offset, states.shape[1])
        talks = scratch[: end - start]
        sent, energy = _find_sent(tx[start * channels : end * channels], talks)
        meter.offset, meter.sent = meter.offset + end - start, meter.sent + sent
        meter.energy += energy
        if sent and channels > 1:
            last = len(talks) - 1
            while not talks[last]:
                last -= 1
            meter.channel = sent_on[(start + last) * channels]
        for channel in range(channels):
            on, both = _overlap(states[channel][start:end], talks)
            counts[channel].on += on
            counts[channel].both += both
        start = end
        if meter.offset < slot:
            break
        power = meter.energy / (meter.sent * channels) if meter.sent else math.nan
        for channel in range(channels):
            record, count, here = out[row, channel], counts[channel], channel == meter.channel
            record[records.PU_FRACTION] = count.on / slot
            record[records.PU_AT_END] = states[channel, end - 1] > 0.5
            record[records.SENT_FRACTION] = here * meter.sent / slot
            record[records.COLLIDED_FRACTION] = here * count.both / slot
            record[records.THROUGHPUT], count.on, count.both = power, 0, 0
        meter.offset, meter.sent, meter.energy, row = 0, 0, 0.0, row + 1


def add_truth(truth: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    """The meter's records, with what they lack filled in from the detector's for the same slots."""
    np.copyto(truth, decisions, where=np.isnan(truth))
    return truth


class Meter:
    """Counts, frame by frame, when each PU was on and when the node sent anything but zero.

    The node keeps to the slots, so it has one channel in each. The field ``throughput`` gets the
    power that it sent, from which a running Tally finds the link's rate.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._state, self._counts = np.zeros(1, _STATE), np.zeros(scenario.channels, _COUNTS)
        self._scratch = np.zeros(scenario.slot_samples, bool)
        self.count(np.zeros(0, np.float32), NO_SAMPLES, np.zeros(0, np.int8))  # compiles now

    def start_slot(self) -> None:
        """Forget the part of a slot that has been counted."""
        self._state[["offset", "sent", "energy"]] = self._counts[:] = 0

    @property
    def offset(self) -> int:
        """How many samples of the present slot have been counted."""
        return int(self._state["offset"][0]) * len(self._counts)

    def count(self, states: np.ndarray, tx: np.ndarray, sent_on: np.ndarray) -> np.ndarray:
        """Records with the truth of the slots that end in these whole frames.

        ``states`` interleaves the PUs' states, and ``sent_on`` has the channel of each of ``tx``.
        """
        channels = len(self._counts)
        out = records.blank((self.offset + len(tx)) // (channels * len(self._scratch)), channels)
        by_channel = np.ascontiguousarray(states.reshape(-1, channels).T)
        _count(self._state, self._counts, self._scratch, by_channel, tx, sent_on, out)
        return out.reshape(-1, records.WIDTH)


class Sender:
    """A radio that keeps to slots of its own, as on the simulated air."""

    def __init__(self, node_id: int, channels: int) -> None:
        self.node_id, self._channel_of, self._last = node_id, ChannelFinder(channels), NO_CHANNEL

    def frames_sent(self, tx: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, int]:
        """Where its next samples are, as [slot, frame, channel]; and its hops in them."""
        channel = self._channel_of(tx).reshape(shape)[..., :1]
        mine = tx.reshape(shape).any(axis=2, keepdims=True) & (channel == np.arange(shape[2]))
        # Its channel is unsure in a burst's first frames, so a hop needs half a slot.
        path = [self._last, *np.nonzero(mine.mean(axis=1) > 0.5)[1].tolist()]
        self._last = path[-1]
        return mine, sum(NO_CHANNEL != a != b for a, b in itertools.pairwise(path))


def count_senders(states: np.ndarray, sent: Mapping[Sender, np.ndarray], tally: Tally) -> None:
    """Add to ``tally`` the slots in which the PUs have these ``states`` [slot, frame, channel].

    Each Sender's records would not tell whether two of them met within a slot. So they are joined
    frame by frame: a PU is hit while any of them sends on its channel.
    """
    on, frames = states > 0, states.shape[1]
    each = {sender.node_id: sender.frames_sent(tx, on.shape) for sender, tx in sent.items()}
    senders = sum((mine for mine, _ in each.values()), np.zeros(on.shape, np.int8))
    clean, hit = (senders == 1) & ~on, (senders > 0) & on
    for node_id, (mine, hops) in each.items():
        tally.add_share(node_id, np.count_nonzero(mine & clean) / frames, hops)
    out = records.blank(len(on), on.shape[2])
    out[..., records.PU_FRACTION], out[..., records.PU_AT_END] = on.mean(axis=1), on[:, -1]
    out[..., records.SENT_FRACTION] = (clean | hit).mean(axis=1)
    out[..., records.COLLIDED_FRACTION] = hit.mean(axis=1)
    tally.add_joined(out, overlap=np.count_nonzero((senders > 1).any(axis=2)) / frames)
