"""The air of K channels, as one wide stream. See channel.py for one channel.

Each channel's PU and residual are made at that channel's rate, exactly as for one channel, and a
synthesis bank puts them side by side. The node's leak into the other channels is white.
"""

import math

import numpy as np

from ..errors import InputError
from ..link.synthesis import Synthesis
from ..scenario import Scenario
from ..sensing.band_sensor import channel_of, pulse_pair
from ..support.jit import jit
from ..support.units import from_db
from ..theory.channel_plan import air_taps
from .leakage import Leakage
from .medium import Channel, fade, mix_rx
from .noise import Stream, channel_seed, normals


@jit()
def _fade_each(
    keys: np.ndarray, first: int, slot: int, bursts: np.ndarray, pu: np.ndarray, out: np.ndarray
) -> None:
    for channel in range(len(keys)):
        fade(keys[channel], first, slot, bursts[channel], pu[:, channel], out[:, channel])


@jit()
def _sort_by_channel(tx: np.ndarray, turn: np.ndarray, out: np.ndarray) -> None:
    """Put the first sample of each frame in its channel's column.

    A burst lies between silent frames, and its channel is its mean frequency so far.
    """
    channels = out.shape[1]
    for frame in range(len(out)):
        samples = tx[frame * channels : (frame + 1) * channels]
        step = pulse_pair(samples)
        turn[0] = turn[0] + step if step != 0 and math.isfinite(abs(step)) else 0
        out[frame, channel_of(turn[0], channels)] = samples[0]


class BandChannel(Channel):
    """Takes the K PUs interleaved, and the node's wide stream. The noise is 1 in each channel.

    Every call takes whole frames.
    """

    def __init__(self, scenario: Scenario, seed: int, pu_at_receiver_db: float = -math.inf) -> None:
        self._channels = channels = scenario.channels
        taps = air_taps(channels, scenario.slot_samples)
        self._to_antenna, self._to_receiver = Synthesis(channels, taps), Synthesis(channels, taps)
        self._keys = np.array([Stream.FADING.key(channel_seed(seed, c)) for c in range(channels)])
        self._bursts = np.array([self.before_first_burst()] * channels)
        self._scatter, self._turn = Stream.IN_CHANNEL.key(seed), np.zeros(1, complex)
        super().__init__(scenario, seed, pu_at_receiver_db)

    def retune(self, scenario: Scenario, pu_at_receiver_db: float) -> None:
        super().retune(scenario, pu_at_receiver_db)
        (noise, rsi, *pu), leak = self.levels, from_db(-scenario.aclr_db)
        self._in_channel = np.array([0, rsi * (1 - leak), *pu], "f4")
        self._white = np.array([noise * self._channels, rsi * leak * self._channels, 0, 1], "f4")
        self._gains /= np.float32(math.sqrt(self._channels))

    def _faded(self, slot: int, pu: np.ndarray, out: np.ndarray) -> None:
        frames = pu.reshape(-1, self._channels), out.reshape(-1, self._channels)
        _fade_each(self._keys, self.now // self._channels, slot, self._bursts, *frames)

    def listen(
        self, start: int, noise: np.ndarray, pu: np.ndarray, tx: np.ndarray, rx: np.ndarray
    ) -> None:
        own, each, wide = np.zeros((3, len(rx)), np.complex64)
        _sort_by_channel(tx, self._turn, own.reshape(-1, self._channels))
        mix_rx(self._in_channel, normals(self._scatter, self.now + start, len(rx)), pu, own, each)
        self._to_antenna.from_all(each.reshape(-1, self._channels), wide)
        mix_rx(self._white, noise, wide, tx, rx)

    def finish(self, pu: np.ndarray, tx: np.ndarray, su2: np.ndarray) -> None:
        wide = np.zeros_like(pu)
        if len(su2) and self._gains[1]:
            self._to_receiver.from_all(pu.reshape(-1, self._channels), wide)
        super().finish(wide, tx, su2)
        su2 *= np.float32(math.sqrt(self._channels))


def new_channel(
    scenario: Scenario, seed: int, pu_at_receiver_db: float, leakage: Leakage | None
) -> Channel:
    """The channel for the scenario's number of channels."""
    if scenario.channels == 1:
        return Channel(scenario, seed, pu_at_receiver_db, leakage)
    check_no_leakage(scenario, leakage)
    return BandChannel(scenario, seed, pu_at_receiver_db)


def check_no_leakage(scenario: Scenario, leakage: Leakage | None) -> None:
    """Refuse physical leakage with several channels."""
    if leakage and scenario.channels > 1:
        raise InputError(
            "physical leakage is simulated for one channel only; with channels, rsi_db and "
            "aclr_db say what the canceller leaves"
        )
