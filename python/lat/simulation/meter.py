"""The truth about each slot, which the node itself never sees."""

import math

import numpy as np

from .. import records
from ..scenario import Scenario
from ..support.jit import jit
from ..support.units import from_db

_OFFSET, _ON, _SENT, _BOTH = range(4)
_ENERGY, _SAMPLES, _NOMINAL, _GAIN = range(4)  # of what was sent; and of the link, as designed
_SAME_POWER = 0.002  # a power that differs by less is the nominal one, rounded


@jit(reorder=True)
def add_sent(link: np.ndarray, tx: np.ndarray, sent: int) -> None:
    """Count the energy of ``tx``, of which ``sent`` samples are not zero."""
    total = 0.0
    for i in range(len(tx)):
        total += tx[i].real * tx[i].real + tx[i].imag * tx[i].imag
    link[_ENERGY] += total
    link[_SAMPLES] += sent


@jit(inline=True)
def link_rate(link: np.ndarray) -> float:
    """log2(1 + SNR at SU2), for the mean power that was really sent; NaN if that is nominal."""
    power = link[_ENERGY] / link[_SAMPLES] if link[_SAMPLES] else link[_NOMINAL]
    differs = abs(power / link[_NOMINAL] - 1) > _SAME_POWER
    return math.log2(1 + link[_GAIN] * power) if differs else math.nan


@jit()
def _overlap(state: np.ndarray, tx: np.ndarray) -> tuple[np.int32, np.int32, np.int32]:
    """The samples in which the PU was on, the node sent, and both."""
    on = sent = both = np.int32(0)
    for i in range(len(state)):
        busy, talks = state[i] > 0.5, (tx[i].real != 0) | (tx[i].imag != 0)
        on, sent, both = (
            np.int32(on + busy),
            np.int32(sent + talks),
            np.int32(both + (busy & talks)),
        )
    return on, sent, both


@jit()
def _count(
    slot: int,
    counts: np.ndarray,
    link: np.ndarray,
    state: np.ndarray,
    tx: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the samples to the slot in hand, and write the shares of each slot that ends."""
    start = row = 0
    while start < len(state):
        end = min(start + slot - counts[_OFFSET], len(state))
        on, sent, both = _overlap(state[start:end], tx[start:end])
        counts[_OFFSET] += end - start
        counts[_ON] += on
        counts[_SENT] += sent
        counts[_BOTH] += both
        if sent:
            add_sent(link, tx[start:end], sent)
        start = end
        if counts[_OFFSET] == slot:
            out[row, records.PU_FRACTION] = counts[_ON] / slot
            out[row, records.PU_AT_END] = state[end - 1] > 0.5
            out[row, records.SENT_FRACTION] = counts[_SENT] / slot
            out[row, records.COLLIDED_FRACTION] = counts[_BOTH] / slot
            out[row, records.THROUGHPUT] = link_rate(link)
            counts[:] = 0
            row += 1


def add_truth(truth: np.ndarray, decisions: np.ndarray) -> np.ndarray:
    """The meter's records, with what they lack filled in from the detector's for the same slots."""
    np.copyto(truth, decisions, where=np.isnan(truth))
    return truth


class Meter:
    """Counts, sample by sample, when the PU was on and when the node sent anything but zero.

    If the power sent is not the scenario's, it leaves the link's rate in the field ``throughput``,
    for the Tally to multiply by the share of the idle time that was used.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._slot, self._counts = scenario.slot_samples, np.zeros(4, np.int64)
        self.retune(scenario)
        self.count(np.zeros(0, np.float32), np.zeros(0, np.complex64), records.blank(0))

    def retune(self, scenario: Scenario) -> None:
        """Measure the power anew, for this link."""
        self._link = np.array([0, 0, from_db(scenario.tx_power_db), from_db(scenario.link_gain_db)])

    def start_slot(self) -> None:
        """Forget the part of a slot that has been counted."""
        self._counts[:] = 0

    @property
    def offset(self) -> int:
        """How many samples of the present slot have been counted."""
        return int(self._counts[_OFFSET])

    def blank_for(self, samples: int) -> np.ndarray:
        """Empty records for the slots that end in the next ``samples``."""
        return records.blank((self.offset + samples) // self._slot)

    def count(self, state: np.ndarray, tx: np.ndarray, out: np.ndarray) -> None:
        """Write the truth into ``out``, which is from ``blank_for``."""
        _count(self._slot, self._counts, self._link, state, tx, out)
