"""The transmit gate: a slot is sent only as far as its grant allows."""

import abc
import sys
from typing import NamedTuple

import numpy as np

from ..support.jit import jit
from ..support.units import from_db

BEFORE_FIRST_GRANT = -1.0
"""A silent slot for which even a dropping gate takes no data: its clock has not started."""


@jit(inline=True)
def granted_samples(grant: float, slot_samples: int) -> int:
    """How many samples at the head of a slot may be sent. In doubt, such as NaN, none."""
    return int(grant * slot_samples + 0.5) if 0 < grant <= 1 else 0


@jit()
def pass_samples(data: np.ndarray, out: np.ndarray, open_for: int, gain: float, drop: bool) -> int:
    """Fill ``out`` with up to ``open_for`` samples of data, then silence; returns the data used."""
    count, scale = min(max(open_for, 0), len(out), len(data)), np.float32(gain)
    for i in range(count):
        real, imag = data[i].real * scale, data[i].imag * scale
        sound = abs(real) + abs(imag) < np.inf
        out[i] = complex(real if sound else np.float32(0), imag if sound else np.float32(0))
    out[count:] = 0
    return min(len(out), len(data)) if drop else count


class Part(NamedTuple):
    """Samples that were sent in one piece."""

    time: int  # of the first, in the output of the call
    length: int
    data: int  # the place of the first in all the data
    needed_from: int  # no data before this place will be sent again


class Gate(abc.ABC):
    """Turns one grant for each slot, and data, into the samples on the air.

    With ``wait``, time stands still while there is no data, so a simulation does not depend on
    how fast its source is. Without it, the gate is silent meanwhile.
    """

    def __init__(self, slot_samples: int, tx_power_db: float, wait: bool) -> None:
        self.slot_samples, self.wait = slot_samples, wait
        self.offset = 0
        self.set_power(tx_power_db)
        nothing = np.zeros(0, np.complex64)  # compiles now, not in the first slot
        pass_samples(nothing, nothing, granted_samples(0.0, slot_samples), 1.0, False)

    def set_power(self, tx_power_db: float) -> None:
        """Set the power gain from data to air."""
        self.gain = from_db(tx_power_db) ** 0.5

    def horizon(self, data: int) -> int:
        """How many samples can surely be made from ``data`` samples, without waiting."""
        return data if self.wait else sys.maxsize

    def interrupt(self) -> None:  # noqa: B027  (only a gate with packets has anything to do)
        """Note that the samples so far will not be followed at once by the next."""

    def pause(self, grant: float, data: np.ndarray, span: np.ndarray) -> tuple[int, int]:
        """Keep a slot's head silent, whatever its grant: returns data used and samples made."""
        used, made = self._fill(min(grant, 0.0), data, span)
        self.offset += made
        return used, made

    def place_of(self, sample: int) -> int:
        """Where in the output the sample is that ``Part.time`` counts."""
        return sample

    def restart(self, whole_blocks: bool = False) -> None:
        """Go on at the start of a slot, which with one channel is a block too."""
        self.interrupt()
        self.offset = 0

    def run(self, grants: np.ndarray, data: np.ndarray, out: np.ndarray) -> tuple[int, int, int]:
        """Fill ``out`` as far as possible: returns slots finished, data used and samples made.

        ``grants`` starts with that of the slot in hand.
        """
        slots = used = made = 0
        while slots < len(grants) and made < len(out):
            span = out[made : made + self.slot_samples - self.offset]
            taken, filled = self._fill(float(grants[slots]), data[used:], span)
            used, made = used + taken, made + filled
            finished, self.offset = divmod(self.offset + filled, self.slot_samples)
            slots += finished
            if filled < len(span):
                break
        return slots, used, made

    @abc.abstractmethod
    def _fill(self, grant: float, data: np.ndarray, span: np.ndarray) -> tuple[int, int]:
        """Fill part of one slot, from ``offset`` on: returns data used and samples made."""


class StreamGate(Gate):
    """Pauses its data while it is silent, or with ``drop`` lets the data run on unsent."""

    def __init__(
        self, slot_samples: int, tx_power_db: float, wait: bool = True, drop: bool = False
    ) -> None:
        super().__init__(slot_samples, tx_power_db, wait)
        self.drop = drop

    def parts(self, grants: np.ndarray, offset: int, made: int, data: range) -> list[Part]:
        """What a call sent that began ``offset`` samples into the slot of ``grants[0]``.

        ``data`` holds the places of the samples that it used.
        """
        parts, time, place = [], 0, data.start
        for grant in grants.tolist():
            if time >= made:
                break
            span = min(self.slot_samples - offset, made - time)
            open_for = granted_samples(grant, self.slot_samples) - offset
            if (length := min(open_for, span, data.stop - place)) > 0:
                parts.append(Part(time, length, place, place))
            place += span if self.drop and grant != BEFORE_FIRST_GRANT else max(length, 0)
            time, offset = time + span, 0
        return parts

    def _fill(self, grant: float, data: np.ndarray, span: np.ndarray) -> tuple[int, int]:
        open_for = granted_samples(grant, self.slot_samples) - self.offset
        drop = self.drop and grant != BEFORE_FIRST_GRANT
        if self.wait and (drop or open_for >= len(data) or not len(data)):
            span = span[: len(data)]
        return pass_samples(data, span, open_for, self.gain, drop), len(span)
