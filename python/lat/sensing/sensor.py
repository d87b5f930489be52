"""Cut the received stream into slots and measure each channel, however the stream itself is cut.

The sensing window lies at the end of a block; ``channel_plan.edge_frames`` says what a block is.
"""

from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..scenario import Scenario
from ..support import registry
from ..support.jit import Callback, jit
from ..theory.channel_plan import edge_frames, node_bank
from ..theory.receiver import Receiver
from .channel_energies import WholeChannels
from .channel_finder import channel_of, pulse_pair

_BATCH_SAMPLES = 2**16  # that go through the filter bank together
_POSITION = np.dtype(
    [
        ("skip", "i8"),  # samples that are still to be passed over
        ("offset", "i8"),  # samples of the present block that have been taken in
    ]
)


class FilterBank(NamedTuple):
    """``run.call(n)`` fills the first n rows of ``energies`` from those of ``windows``."""

    run: Callback
    windows: np.ndarray
    energies: np.ndarray
    weights: np.ndarray  # how much each frame of a window counts, under the taper
    finds_channel: bool  # whether the node's channel must be found from its samples

    @classmethod
    def of(cls, scenario: Scenario, receiver: Receiver, finds_channel: bool) -> "FilterBank":
        """For a scenario with several channels."""
        if scenario.statistic != "energy":
            raise InputError(
                f"the statistic {scenario.statistic} needs a channel's samples, and the filter "
                "bank of several channels gives only their energies"
            )
        bank = node_bank(scenario.channels, scenario.slot_samples)
        rows, analyse = -(-_BATCH_SAMPLES // len(bank.window)), WholeChannels(bank, receiver)
        windows = np.zeros((rows, len(bank.window)), np.complex64)
        energies = np.zeros((rows, scenario.channels))
        weights = bank.window[:: scenario.channels] ** 2
        weights /= weights.sum()

        def run(count: int) -> None:
            energies[:count] = analyse(windows[:count])

        return cls(Callback(run), windows, energies, weights, finds_channel)


class Sensor(NamedTuple):
    """Measures the last ``window`` samples of each block: by ``statistic``, or by ``bank``."""

    statistic: Any
    bank: FilterBank | None  # None for one channel
    window: int
    tx_power: float  # the nominal values of what is sent
    tx_kurtosis: float
    held: np.ndarray  # rx and own tx of a block that is not yet whole
    position: np.ndarray

    @classmethod
    def of(
        cls, scenario: Scenario, receiver: Receiver, window: int, finds_channel: bool
    ) -> "Sensor":
        """One at the start of a stream. ``window`` counts with one channel only."""
        several = scenario.channels > 1
        bank = FilterBank.of(scenario, receiver, finds_channel) if several else None
        position = np.array([(0, edge_frames(scenario.channels) * scenario.channels)], _POSITION)
        return cls(
            registry.statistic(scenario.statistic)(complex(receiver.dc)),
            bank,
            bank.windows.shape[1] if bank else window,
            float(receiver.tx_power),
            float(receiver.tx_kurtosis),
            np.zeros((2, scenario.slot_length), np.complex64),
            position,
        )


@jit(reorder=True)
def _moments(samples: np.ndarray) -> tuple[float, float, int]:
    """The sums of |x|² and |x|⁴, and the count of samples that are not zero."""
    second, fourth, sent = 0.0, 0.0, 0
    for i in range(len(samples)):
        real, imag = samples[i].real * 1.0, samples[i].imag * 1.0
        power = real * real + imag * imag
        second += power
        fourth += power * power
        sent += power != 0
    return second, fourth, sent


@jit(reorder=True)
def _tapered_moments(weights: np.ndarray, samples: np.ndarray) -> tuple[float, float, int]:
    """The same for the first sample of each frame, as weighted means."""
    second, fourth, sent, step = 0.0, 0.0, 0, len(samples) // len(weights)
    for frame in range(len(weights) if step else 0):
        sample = samples[frame * step]
        power = (sample.real * 1.0) ** 2 + (sample.imag * 1.0) ** 2
        second += weights[frame] * power
        fourth += weights[frame] * power * power
        sent += power != 0
    return second, fourth, sent


@jit(inline=True)
def _measure_own(sensor: Sensor, bank: FilterBank | None, block: np.ndarray, own: Any) -> None:
    """Fill a record of OWN from what was sent in a block."""
    head = sensor.held.shape[1] - sensor.window
    if bank is None:
        second, fourth, sent = _moments(block[head:])
        second, fourth = second / sensor.window, fourth / sensor.window
        own.sent = (sent + _moments(block[:head])[2]) / sensor.held.shape[1]
    else:
        second, fourth, sent = _tapered_moments(bank.weights, block[head:])
        own.sent = min((sent + 1) / len(bank.weights), 1.0) if sent else 0.0  # it rises from a zero
        if bank.finds_channel:
            own.channel = channel_of(pulse_pair(block[head:]), bank.energies.shape[1])
    own.power = second / sensor.tx_power
    own.fourth = fourth / (sensor.tx_power**2 * sensor.tx_kurtosis)


@jit(inline=True)
def _measure_heard(
    statistic: Any, bank: FilterBank | None, window: np.ndarray, values: np.ndarray, row: int
) -> None:
    """Fill a row of ``values``. The bank waits until it is full, or has the last row's window."""
    if bank is None:
        values[row, 0] = statistic.measure(window)
    else:
        place = row % len(bank.windows)
        kept = bank.windows[place]
        for i in range(len(window)):
            kept[i] = window[i]
        if place + 1 == len(bank.windows) or row + 1 == len(values):
            bank.run.call(place + 1)
            for (past, channel), energy in np.ndenumerate(bank.energies[: place + 1]):
                values[row - place + past, channel] = energy


@jit(inline=True)
def measure(
    sensor: Sensor, rx: np.ndarray, tx: np.ndarray, values: np.ndarray, own: np.ndarray
) -> int:
    """Fill a row of an Observation for each block that ends in ``rx``; returns how many.

    ``tx`` is what the node sent, lined up with its echo. If it is empty, the node was silent.
    """
    block, position = sensor.held.shape[1], sensor.position[0]
    start, row = min(position.skip, len(rx)), 0
    position.skip -= start
    values = values[: (position.offset + len(rx) - start) // block]
    while start < len(rx):
        offset = position.offset
        end = min(start + block - offset, len(rx))
        heard, sent = rx[start:end], tx[start:end]
        if len(heard) < block:
            held_rx, held_tx = sensor.held[0][offset:], sensor.held[1][offset:]
            for i in range(len(heard)):
                held_rx[i], held_tx[i] = heard[i], sent[i] if len(sent) else np.complex64(0)
            heard, sent = sensor.held[0], sensor.held[1]
        position.offset, start = (offset + end - start) % block, end
        if position.offset == 0:
            _measure_heard(sensor.statistic, sensor.bank, heard[-sensor.window :], values, row)
            _measure_own(sensor, sensor.bank, sent, own[row])
            row += 1
    return row
