"""K adjacent channels in one wide stream: where they lie, and the filters that keep them apart.

The channels tile the stream's band, from channel 0 at its low edge. A frame is K samples of the
wide stream, and so one sample of each channel. Frequencies are in cycles per wide sample, and
lengths in frames. A channel's power is what lies inside it: white noise of power K has 1 in each.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

EDGE_FRAMES = 24
"""The length of the transmit filter, and so of the rise and the fall of each burst."""

PASSBAND = 0.75
"""The middle share of a receiver's band, beyond which its filter may roll off."""

MIN_SLOT_FRAMES = 64
_TRANSMIT_DB = 48.0  # the stop band's depth
_AIR_FRAMES, _AIR_DB = 48, 72.0
# The sensing window's edges are a running sum of a Kaiser window. Beyond that window's main lobe,
# a steady signal leaks under -62 dB in all.
_TAPER_BETA, _TAPER_LOBE, _LONGEST_TAPER = 5.0, 1.9, 64


def centres(channels: int) -> np.ndarray:
    """The centre frequency of each channel."""
    return (np.arange(channels) + 0.5) / channels - 0.5


def in_passband(channel: int, channels: int) -> bool:
    """Whether the channel's centre is. One that is not may be any amount quieter."""
    return abs(2 * channel + 1 - channels) <= PASSBAND * channels


def edge_frames(channels: int) -> int:
    """How long before a slot's end a node must know whether its burst goes on.

    With several channels the burst has to fall within the slot. So the node works in blocks that
    lie this far ahead of the slots: a block holds the end of one slot, and then the sensing window
    of the next. With one channel, a block is a slot.
    """
    return EDGE_FRAMES if channels > 1 else 0


def _low_pass(channels: int, frames: int, depth_db: float) -> np.ndarray:
    """Kaiser's window method, with the stop band from the channel's edge on."""
    transition = (depth_db - 7.95) / (14.36 * frames)
    beta = 0.1102 * (depth_db - 8.7)
    times = np.arange(1, frames * channels) / channels - frames / 2
    taps = np.sinc((1 - transition) * times) * np.kaiser(len(times) + 2, beta)[1:-1]
    return np.append(0, taps)


@functools.lru_cache(maxsize=8)
def transmit_taps(channels: int) -> np.ndarray:
    """The interpolator of the MAC. It has linear phase, and white data keep their power."""
    taps = _low_pass(channels, EDGE_FRAMES, _TRANSMIT_DB)
    return taps * math.sqrt(channels / (taps @ taps))


def sent_kurtosis(data_kurtosis: float) -> float:
    """E|x|⁴ of white data behind that filter, at whole frames. Any filter moves it towards 2."""
    taps = transmit_taps(2)[::2]
    return 2 - (2 - data_kurtosis) * float((taps**4).sum() / (taps @ taps) ** 2)


@dataclass(frozen=True, eq=False)
class SensingBank:
    """The analysis filter bank: one tapered FFT of each slot, whose bins are summed by channel.

    No filter remembers an earlier slot, so a decision waits for nothing.

    Attributes:
        window: the taper, at the wide rate.
        bins: for each channel, the FFT's bins that are summed. Those near its edges are left out.
        samples: the number of independent samples that a channel's energy is worth.
    """

    window: np.ndarray
    bins: np.ndarray
    samples: int

    @property
    def frequencies(self) -> np.ndarray:
        """Of those bins."""
        return np.fft.fftfreq(len(self.window))[self.bins]

    @property
    def guards(self) -> np.ndarray:
        """[channel, lower or upper edge, bin]: those left out, but for the one on the very edge."""
        steps = np.arange(1, (len(self.window) // len(self.bins) - self.bins.shape[1] + 1) // 2)
        lower, upper = self.bins[:, :1] - steps, self.bins[:, -1:] + steps
        return np.stack([lower, upper], axis=1) % len(self.window)


@functools.lru_cache(maxsize=8)
def sensing_bank(channels: int, frames: int) -> SensingBank:
    """The bank for windows of so many frames. Its taper and its guard bands cost about the same."""
    taper = min(math.sqrt(2.2 * _TAPER_LOBE * frames), _LONGEST_TAPER, frames / 2)
    rise = np.kaiser(round(taper * channels), _TAPER_BETA).cumsum()
    window = np.ones(frames * channels)
    window[: len(rise)] = rise / rise[-1]
    window = np.minimum(window, window[::-1])
    guard = math.ceil(_TAPER_LOBE / taper * frames)
    first = np.arange(channels) * frames - len(window) // 2
    bins = (first[:, None] + np.arange(guard, frames - guard + 1)) % len(window)
    # The variance of a sum of correlated bins, for white Gaussian noise.
    overlap = np.abs(np.fft.fft(window**2)[: bins.shape[1]] / (window @ window)) ** 2
    pairs = 2 * overlap @ np.arange(bins.shape[1], 0, -1) - bins.shape[1]
    return SensingBank(window, bins, round(bins.shape[1] ** 2 / pairs))


def node_bank(channels: int, slot_samples: int) -> SensingBank:
    """The bank of a node. It leaves out each slot's end, in which a burst may have to fall."""
    if slot_samples < MIN_SLOT_FRAMES:
        raise InputError(
            f"slot_samples = {slot_samples} is too short to tell channels apart; with channels, "
            f"give at least {MIN_SLOT_FRAMES}"
        )
    return sensing_bank(channels, slot_samples - EDGE_FRAMES)


@functools.lru_cache(maxsize=8)
def air_taps(channels: int, slot_samples: int) -> np.ndarray:
    """The interpolator of a simulated PU and residual, which keeps them inside their channel.

    It has minimum phase (by the cepstrum), so that they are on the air when the meter says so.
    A white input reads its own power in the node's bank.
    """
    linear = _low_pass(channels, _AIR_FRAMES, _AIR_DB)
    size = 32 * len(linear)
    cepstrum = np.fft.irfft(np.log(np.abs(np.fft.rfft(linear, size)) + 1e-6 * channels))
    cepstrum[1 : size // 2] *= 2
    taps = np.fft.irfft(np.exp(np.fft.rfft(cepstrum[: size // 2], size)))[: len(linear)]
    sensed = node_bank(channels, slot_samples).frequencies[0] - centres(channels)[0]
    grid = np.fft.fftfreq(size)
    gains = np.abs(np.fft.fft(taps, size)[(grid >= sensed.min()) & (grid <= sensed.max())]) ** 2
    return taps * channels / math.sqrt(gains.mean())
