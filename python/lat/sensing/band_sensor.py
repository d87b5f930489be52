"""Cut the wide stream into slots, and measure each channel in each. See sensor.py for one."""

import math

import numpy as np

from ..support.jit import jit
from ..theory.channel_plan import EDGE_FRAMES, channel_at, node_bank
from .channel_energies import ChannelEnergies
from .sensor import COLUMNS, OWN_FOURTH, OWN_POWER, SENT, VALUE

# A channel's measurement has two more columns: the own power on whichever channel it was sent,
# and the risk, which its policy fills in.
OWN_ANYWHERE, RISK, BAND_COLUMNS = range(COLUMNS, COLUMNS + 3)

channel_of = jit(inline=True)(channel_at)


@jit(reorder=True)
def pulse_pair(samples: np.ndarray) -> complex:
    """The sum of x[n+1]·conj(x[n]), whose angle is the mean frequency."""
    real = imag = 0.0
    for i in range(len(samples) - 1):
        now, later = samples[i], samples[i + 1]
        real += later.real * now.real + later.imag * now.imag
        imag += later.imag * now.real - later.real * now.imag
    return complex(real, imag)


@jit(reorder=True)
def _measure_own(
    own: np.ndarray, weights: np.ndarray, power: float, kurtosis: float, out: np.ndarray
) -> None:
    """What was sent in each window, weighted as the taper weighs its residual."""
    channels = out.shape[1]
    for k in range(len(own)):
        second, fourth, sent = 0.0, 0.0, 0
        for frame in range(len(weights)):
            sample = own[k, frame * channels]
            level = (sample.real * 1.0) ** 2 + (sample.imag * 1.0) ** 2
            second += weights[frame] * level
            fourth += weights[frame] * level * level
            sent += level != 0
        for channel in range(channels):
            out[k, channel, OWN_ANYWHERE] = second / power
        if sent:
            row = out[k, channel_of(pulse_pair(own[k]), channels) if math.isfinite(second) else 0]
            row[OWN_POWER], row[OWN_FOURTH] = second / power, fourth / (power**2 * kurtosis)
            row[SENT] = min((sent + 1) / len(weights), 1.0)  # a burst rises from a zero


class BandSensor:
    """Measures the head of each slot. Its last EDGE_FRAMES belong to the next decision's block.

    The node must know before a slot ends whether its burst goes on, or it could not let that fall
    within the slot. So it works in blocks that lie EDGE_FRAMES ahead of the slots: a block holds
    the end of one slot, and then the sensing window of the next. ``offset`` counts within a block.

    Args:
        channels, slot_samples: K and Ns.
        floors: what each channel's energy is divided by.
        tx_power, tx_kurtosis: the nominal values of what is sent.
    """

    def __init__(
        self,
        channels: int,
        slot_samples: int,
        floors: np.ndarray,
        tx_power: float,
        tx_kurtosis: float,
    ) -> None:
        bank = node_bank(channels, slot_samples)
        self._energies, self._floors = ChannelEnergies(bank), floors
        weights = bank.window[::channels] ** 2
        self._weights = weights / weights.sum()
        self.tx_power, self.tx_kurtosis = float(tx_power), float(tx_kurtosis)
        self.edge = self.offset = EDGE_FRAMES * channels  # the stream starts with a slot
        self.held = np.zeros((2, channels * slot_samples), np.complex64)  # rx and own tx

    def measure(self, rx: np.ndarray, own: np.ndarray) -> np.ndarray:
        """[slot, channel, column] for the windows that end in ``rx``; ``own`` may be empty."""
        block = self.held.shape[1]
        count, rest = divmod(self.offset + len(rx), block)
        windows = np.empty((2, count, block - self.edge), np.complex64)
        for held, samples, whole in zip(self.held, (rx, own), windows, strict=True):
            samples = samples if len(samples) == len(rx) else np.zeros_like(rx)
            joined = np.concatenate([held[: self.offset], samples]) if self.offset else samples
            whole[:] = joined[: count * block].reshape(count, block)[:, self.edge :]
            held[:rest] = joined[count * block :]
        self.offset = rest
        out = np.zeros((count, len(self._floors), BAND_COLUMNS))
        out[..., VALUE] = self._energies(windows[0]) / self._floors
        _measure_own(windows[1], self._weights, self.tx_power, self.tx_kurtosis, out)
        return out
