"""Cut the received stream into slots and measure each, however the stream itself is cut."""

from typing import Any, NamedTuple

import numpy as np

from ..support.jit import jit

# The columns of a slot's measurement. OWN_POWER and OWN_FOURTH are the means of |tx|² and |tx|⁴ in
# the sensing window, over their nominal values. SENT is the share of the whole slot that was sent.
VALUE, OWN_POWER, OWN_FOURTH, SENT, COLUMNS = range(5)


class Sensor(NamedTuple):
    """Measures ``statistic`` on the last ``window`` samples of each slot.

    ``held`` keeps rx and own tx of a slot that is not yet whole, and ``filled[0]`` says how much.
    """

    statistic: Any
    window: int
    tx_power: float
    tx_kurtosis: float
    held: np.ndarray
    filled: np.ndarray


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


@jit(inline=True)
def _measure_slot(sensor: Sensor, rx: np.ndarray, own: np.ndarray, out: np.ndarray) -> None:
    head = len(rx) - sensor.window
    second, fourth, sent = _moments(own[head:])
    out[VALUE] = sensor.statistic.measure(rx[head:])
    out[OWN_POWER] = second / (sensor.window * sensor.tx_power)
    out[OWN_FOURTH] = fourth / (sensor.window * sensor.tx_power**2 * sensor.tx_kurtosis)
    out[SENT] = (sent + _moments(own[:head])[2]) / len(rx)


@jit()
def measure(sensor: Sensor, rx: np.ndarray, own: np.ndarray, out: np.ndarray) -> int:
    """Fill a row of ``out`` for each slot that ends in ``rx``; returns how many.

    ``own`` is what the node sent, lined up with its echo. If it is empty, the node was silent.
    """
    slot, start, row = sensor.held.shape[1], 0, 0
    while start < len(rx):
        filled = sensor.filled[0]
        end = min(start + slot - filled, len(rx))
        heard, sent = rx[start:end], own[start:end]
        if len(heard) < slot:
            for i in range(len(heard)):
                sensor.held[0, filled + i] = heard[i]
                sensor.held[1, filled + i] = sent[i] if len(sent) else 0
            heard, sent = sensor.held[0], sensor.held[1]
        sensor.filled[0], start = (filled + end - start) % slot, end
        if sensor.filled[0] == 0:
            _measure_slot(sensor, heard, sent, out[row])
            row += 1
    return row
