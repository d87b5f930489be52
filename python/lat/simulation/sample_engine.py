"""The node in a simulated world, sample by sample and in one thread."""

import numpy as np

from .. import records
from ..link.gate import BEFORE_FIRST_GRANT, StreamGate, granted_samples, pass_samples
from ..node.decider import Decider, decide
from ..node.detector import Detector
from ..node.node import Node
from ..sensing.sensor import COLUMNS, Sensor, measure
from ..support.buffers import NO_SAMPLES
from ..support.jit import jit
from .band_metrics import BandTally
from .emitters import Primary
from .medium import Channel, mix_rx
from .meter import Meter, add_truth
from .metrics import Tally

_CHUNK = 16384  # samples whose arrays stay in the processor's cache together
_LEAST_FRAMES = 1024  # so that the work for each channel is worth its call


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
        self, node: Node, primary: Primary, channel: Channel, tally: Tally | BandTally, meter: Meter
    ) -> None:
        self.node, self.primary, self.channel, self.tally = node, primary, channel, tally
        self._frame = node.channels  # samples are made in whole frames
        self._chunk = max(_CHUNK // self._frame, _LEAST_FRAMES) * self._frame
        self.meter, self._tx = meter, np.empty(self._chunk, np.complex64)
        # The truth of slots whose echo has not yet come back; and the records of one that has been
        # decided on before its end, as with several channels.
        self._unheard, self.early = records.blank(0), records.blank(0)
        self._step(NO_SAMPLES, NO_SAMPLES, NO_SAMPLES)  # compiles now, not in the first slot

    def run(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, int, np.ndarray]:
        """Fill both antennas as far as possible: returns data used, samples made, and records.

        ``su2`` may be empty, if nobody listens there.
        """
        used, made, room = 0, 0, len(rx) - len(rx) % self._frame
        slots = []
        while count := min(room - made, self._chunk, self.node.gate.horizon(len(data) - used)):
            taken, out = self._step(data[used:], rx[made : made + count], su2[made : made + count])
            slots.append(out)
            used, made = used + taken, made + count
        return used, made, np.concatenate(slots) if slots else records.blank(0)

    def _step(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, np.ndarray]:
        node, channel, tx = self.node, self.channel, self._tx[: len(rx)]
        pu, state = self.primary.generate(len(rx))
        gate, detector = node.gate, node.detector
        plain = isinstance(gate, StreamGate) and not (channel.path or node.canceller)
        if plain and isinstance(detector, Detector) and not detector.python_policy:
            used, out = self._fused_step(*channel.background(pu), data, tx, rx)
            self.meter.count(state, tx, out)
        else:
            used, out = self._stage_by_stage(*channel.background(pu), data, tx, rx)
            truth = self.meter.blank_for(len(rx))
            self.meter.count(state, tx, truth)
            truth, out = np.concatenate([self._unheard, truth]), np.concatenate([self.early, out])
            both = min(len(truth), len(out))
            self._unheard, self.early = truth[both:], out[both:]
            out = add_truth(truth[:both], out[:both])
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
        noise: np.ndarray,
        pu: np.ndarray,
        data: np.ndarray,
        tx: np.ndarray,
        rx: np.ndarray,
    ) -> tuple[int, np.ndarray]:
        """The same without a return to Python, for a stream of data and no echo."""
        node, gate, detector = self.node, self.node.gate, self.node.detector
        assert isinstance(gate, StreamGate) and isinstance(detector, Detector)
        slots, offset = divmod(gate.offset + len(rx), node.slot_samples)
        grants = np.concatenate([node.grants, np.zeros(slots)])
        measured, out = np.empty((slots, COLUMNS)), records.blank(slots)
        parts = detector.sensor, detector.decider, grants, gate.gain, gate.drop
        used = _fused(*parts, self.channel.levels, noise, pu, data, tx, rx, measured, out)
        detector.audit.observe(measured, out)
        gate.offset = offset
        node.skip(len(rx), grants[slots:])
        return used, out
