"""The node in a simulated world, sample by sample and in one thread."""

import numpy as np

from .. import records
from ..buffers import NO_SAMPLES
from ..jit import jit
from ..mac.gate import BEFORE_FIRST_GRANT, StreamGate, granted_samples, pass_samples
from ..node.decider import Decider, decide
from ..node.node import Node
from ..sensing.sensor import COLUMNS, Sensor, measure
from .channel import Channel, mix_rx
from .meter import Meter, add_truth
from .metrics import Tally
from .primary import Primary

_CHUNK = 16384  # samples whose arrays stay in the processor's cache together


@jit()
def _fused(
    sensor: Sensor,
    decider: Decider,
    grants: np.ndarray,
    gain: float,
    drop: bool,
    levels: np.ndarray,
    noise: np.ndarray,
    pu: np.ndarray,
    data: np.ndarray,
    tx: np.ndarray,
    rx: np.ndarray,
    measured: np.ndarray,
    out: np.ndarray,
) -> int:
    """The node's own kernels and the channel's, slot after slot. Returns the data used.

    ``grants`` starts with that of the slot in hand, and each decision is added at its end.
    """
    slot, delay = sensor.held.shape[1], len(grants) - len(out)
    start = used = row = 0
    while start < len(rx):
        offset, grant = sensor.filled[0], grants[row]
        span = slice(start, min(start + slot - offset, len(rx)))
        open_for, dropping = granted_samples(grant, slot) - offset, grant != BEFORE_FIRST_GRANT
        used += pass_samples(data[used:], tx[span], open_for, gain, drop and dropping)
        mix_rx(levels, noise[span], pu[span], tx[span], rx[span])
        if measure(sensor, rx[span], tx[span], measured[row:]):
            decide(decider, measured, out, row, row + 1)
            grants[row + delay], row = out[row, records.GRANT], row + 1
        start = span.stop
    return used


class ClosedLoop:
    """A ``node`` between a PU and a channel, with a meter that alone sees the truth."""

    def __init__(
        self, node: Node, primary: Primary, channel: Channel, tally: Tally, meter: Meter
    ) -> None:
        self.node, self.primary, self.channel, self.tally = node, primary, channel, tally
        self.meter, self._tx = meter, np.empty(_CHUNK, np.complex64)
        self._unheard = records.blank(0)  # the truth of slots whose echo has not yet come back
        self._step(NO_SAMPLES, NO_SAMPLES, NO_SAMPLES)  # compiles now, not in the first slot

    def run(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, int, np.ndarray]:
        """Fill both antennas as far as possible: returns data used, samples made, and records.

        ``su2`` may be empty, if nobody listens there.
        """
        used = made = 0
        slots = []
        while count := min(len(rx) - made, _CHUNK, self.node.gate.horizon(len(data) - used)):
            taken, out = self._step(data[used:], rx[made : made + count], su2[made : made + count])
            slots.append(out)
            used, made = used + taken, made + count
        return used, made, np.concatenate(slots) if slots else records.blank(0)

    def _step(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, np.ndarray]:
        node, channel, tx = self.node, self.channel, self._tx[: len(rx)]
        pu, state = self.primary.generate(len(rx))
        in_python = channel.path or node.canceller or node.detector.python_policy
        if isinstance(node.gate, StreamGate) and not in_python:
            used, out = self._fused_step(node.gate, *channel.background(pu), data, tx, rx)
            self.meter.count(state, tx, out)
        else:
            used, out = self._stage_by_stage(*channel.background(pu), data, tx, rx)
            truth = records.blank((self.meter.offset + len(rx)) // node.slot_samples)
            self.meter.count(state, tx, truth)
            truth = np.concatenate([self._unheard, truth])
            out, self._unheard = add_truth(truth[: len(out)], out), truth[len(out) :]
        channel.finish(pu, tx, su2)
        self.tally.add(out)
        return used, out

    def _stage_by_stage(
        self, noise: np.ndarray, pu: np.ndarray, data: np.ndarray, tx: np.ndarray, rx: np.ndarray
    ) -> tuple[int, np.ndarray]:
        """The node sends as far as its grants reach, and hears what comes of that."""
        start = used = 0
        slots = [records.blank(0)]
        while start < len(rx):
            taken, count = self.node.transmit(data[used:], tx[start:])
            span = slice(start, start + count)
            self.channel.listen(start, noise[span], pu[span], tx[span], rx[span])
            rx[span], decided = self.node.receive(rx[span])
            slots.append(decided)
            start, used = span.stop, used + taken
        return used, np.concatenate(slots)

    def _fused_step(
        self,
        gate: StreamGate,
        noise: np.ndarray,
        pu: np.ndarray,
        data: np.ndarray,
        tx: np.ndarray,
        rx: np.ndarray,
    ) -> tuple[int, np.ndarray]:
        """The same without a return to Python, for a stream of data and no echo."""
        node, detector = self.node, self.node.detector
        slots, offset = divmod(gate.offset + len(rx), node.slot_samples)
        grants = np.concatenate([node.grants, np.zeros(slots)])
        measured, out = np.empty((slots, COLUMNS)), records.blank(slots)
        parts = detector.sensor, detector.decider, grants, gate.gain, gate.drop
        used = _fused(*parts, self.channel.levels, noise, pu, data, tx, rx, measured, out)
        detector.audit.observe(measured, out)
        gate.offset = offset
        node.skip(len(rx), grants[slots:])
        return used, out
