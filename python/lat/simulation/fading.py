"""Rayleigh block fading of each channel's PU: a gain for each slot, or for each burst."""

from typing import NamedTuple

import numpy as np

from ..scenario import Scenario
from ..support.jit import jit
from ..support.random_bits import random_bits
from .noise import Stream, channel_seed, normal_from_bits

_BURST_GAP = 8  # zeros after which the PU's next sample starts a new burst


class Fading(NamedTuple):
    """The fading of K PUs."""

    holds: bool  # whether there is a gain that holds for longer than a sample
    slot: int  # the frames for which it does; 0 for a burst
    keys: np.ndarray
    bursts: np.ndarray  # for each channel: the bursts so far, and the zeros since the last

    @classmethod
    def of(cls, scenario: Scenario, seed: int) -> "Fading":
        """Before the first burst."""
        keys = [Stream.FADING.key(channel_seed(seed, c)) for c in range(scenario.channels)]
        slot = scenario.slot_samples if scenario.fading == "slot" else 0
        bursts = np.array([[0, _BURST_GAP]] * scenario.channels, np.int64)
        return cls(scenario.fading in ("slot", "burst"), slot, np.array(keys), bursts)


@jit()
def fade(fading: Fading, now: int, pu: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with the interleaved ``pu``, faded. Its samples lie in one slot."""
    channels = len(fading.keys)
    for channel in range(channels):
        key = fading.keys[channel]
        count, zeros = fading.bursts[channel, 0], fading.bursts[channel, 1]
        index = now // channels // fading.slot if fading.slot else count
        gain = normal_from_bits(random_bits(key, index))
        for i in range(channel, len(pu), channels):
            if not fading.slot and pu[i] != 0 and zeros >= _BURST_GAP:
                count += 1
                gain = normal_from_bits(random_bits(key, count))
            zeros = zeros + 1 if pu[i] == 0 else 0
            out[i] = pu[i] * gain
        fading.bursts[channel, 0], fading.bursts[channel, 1] = count, zeros
