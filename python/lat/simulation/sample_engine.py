"""The closed loop on samples, in one thread: gate, channel, canceller, detector and meter."""

import numpy as np

from .. import records
from ..cancellation.canceller import Canceller
from ..jit import jit
from ..mac.gate import BEFORE_FIRST_GRANT, Gate, StreamGate, granted_samples, pass_samples
from ..node.detector import NO_SAMPLES, OFFSET, Detector, detect
from ..policies.rules import Rule
from .channel import Channel, mix_rx
from .meter import Meter
from .metrics import Tally
from .primary import Primary

_CHUNK = 16384  # samples whose arrays stay in the processor's cache together


@jit()
def _fused(
    rule: Rule,
    memory: np.ndarray,
    sums: np.ndarray,
    grants: np.ndarray,
    place: int,
    gain: float,
    drop: bool,
    levels: np.ndarray,
    noise: np.ndarray,
    pu: np.ndarray,
    data: np.ndarray,
    tx: np.ndarray,
    rx: np.ndarray,
    out: np.ndarray,
) -> int:
    """The stages' own kernels, slot after slot, without a return to Python. Returns data used."""
    start = used = row = 0
    while start < len(rx):
        offset, grant = int(sums[OFFSET]), grants[place]
        span = slice(start, min(start + rule.slot_samples - offset, len(rx)))
        open_for = granted_samples(grant, rule.slot_samples) - offset
        used += pass_samples(
            data[used:], tx[span], open_for, gain, drop and grant != BEFORE_FIRST_GRANT
        )
        mix_rx(levels, noise[span], pu[span], tx[span], rx[span])
        if detect(rule, memory, sums, rx[span], tx[span], out[row:]):
            grants[place] = out[row, records.GRANT]
            place, row = (place + 1) % len(grants), row + 1
        start = span.stop
    return used


class ClosedLoop:
    """A node in its world. The decision on slot k governs slot k + ``delay_slots``."""

    def __init__(
        self,
        primary: Primary,
        gate: Gate,
        channel: Channel,
        detector: Detector,
        tally: Tally,
        delay_slots: int,
        canceller: Canceller | None = None,
    ) -> None:
        self.primary, self.gate, self.channel = primary, gate, channel
        self.detector, self.tally, self.canceller = detector, tally, canceller
        self._meter = Meter(gate.slot_samples)
        self._grants, self._place = np.full(delay_slots, BEFORE_FIRST_GRANT), 0
        self._tx = np.empty(_CHUNK, np.complex64)
        self._step(NO_SAMPLES, NO_SAMPLES, NO_SAMPLES)  # compiles now, not in the first slot

    def run(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, int, np.ndarray]:
        """Fill both antennas as far as possible: returns data used, samples made, and records."""
        used = made = 0
        slots = []
        while count := min(len(rx) - made, _CHUNK, self.gate.horizon(len(data) - used)):
            taken, out = self._step(data[used:], rx[made : made + count], su2[made : made + count])
            slots.append(out)
            used, made = used + taken, made + count
        return used, made, np.concatenate(slots) if slots else records.blank(0)

    def _step(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, np.ndarray]:
        gate, detector, channel, tx = self.gate, self.detector, self.channel, self._tx[: len(rx)]
        slots, offset = divmod(gate.offset + len(rx), gate.slot_samples)
        out = records.blank(slots)
        pu, state = self.primary.generate(len(rx))
        background = channel.background(pu)
        if isinstance(gate, StreamGate) and not (channel.path or self.canceller or detector.policy):
            node = detector.rule, detector.memory, detector.sums, self._grants, self._place
            used = _fused(
                *node, gate.gain, gate.drop, channel.levels, *background, data, tx, rx, out
            )
            gate.offset, self._place = offset, (self._place + slots) % len(self._grants)
        else:
            used = self._stage_by_stage(*background, data, tx, rx, out)
        channel.finish(pu, tx, su2)
        self._meter.count(state, tx, out)
        self.tally.add(out)
        return used, out

    def _stage_by_stage(
        self,
        noise: np.ndarray,
        pu: np.ndarray,
        data: np.ndarray,
        tx: np.ndarray,
        rx: np.ndarray,
        out: np.ndarray,
    ) -> int:
        """As _fused, for stages that are in Python: each goes as far as the known grants reach."""
        start = used = row = 0
        while start < len(rx):
            grants = self._grants[self._place :]
            slots, taken, count = self.gate.run(grants, data[used:], tx[start:])
            span, own = slice(start, start + count), tx[start : start + count]
            self.channel.listen(start, noise[span], pu[span], own, rx[span])
            if self.canceller:
                rx[span], own = self.canceller.process(rx[span], own)
            out[row : row + slots] = self.detector.process(rx[span], own)
            grants[:slots] = out[row : row + slots, records.GRANT]
            self._place = (self._place + slots) % len(self._grants)
            start, used, row = span.stop, used + taken, row + slots
        return used
