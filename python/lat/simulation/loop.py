"""The closed loop on samples, in one thread: gate, channel, canceller, detector and meter."""

import numpy as np

from ..jit import jit
from ..protocol import records
from ..protocol.canceller import Canceller
from ..protocol.detector import NO_SAMPLES, OFFSET, Detector, detect
from ..protocol.gate import BEFORE_FIRST_GRANT, Gate, StreamGate, granted_samples, pass_samples
from ..protocol.rules import Rule
from .channel import Channel, hear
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
        hear(levels, noise[span], pu[span], tx[span], rx[span])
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
        if isinstance(gate, StreamGate):  # compiles now, not in the first slot
            self._all_at_once(gate, NO_SAMPLES, NO_SAMPLES, NO_SAMPLES)

    def run(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, int, np.ndarray]:
        """Fill both antennas as far as possible: returns data used, samples made, and records."""
        used = made = 0
        slots = [records.blank(0)]
        gate, plain = self.gate, not (self.channel.path or self.canceller or self.detector.policy)
        while made < len(rx):
            span = slice(made, made + _CHUNK)
            if plain and isinstance(gate, StreamGate):
                taken, count, out = self._all_at_once(gate, data[used:], rx[span], su2[span])
            else:
                taken, count, out = self._stage_by_stage(data[used:], rx[span], su2[span])
            if not count:
                break
            self._place = (self._place + len(out)) % len(self._grants)
            self.tally.add(out)
            slots.append(out)
            used, made = used + taken, made + count
        return used, made, np.concatenate(slots)

    def _all_at_once(
        self, gate: StreamGate, data: np.ndarray, rx: np.ndarray, su2: np.ndarray
    ) -> tuple[int, int, np.ndarray]:
        count = min(len(rx), len(data)) if gate.wait else len(rx)
        detector, channel, tx = self.detector, self.channel, self._tx[:count]
        slots, gate.offset = divmod(gate.offset + count, gate.slot_samples)
        out = records.blank(slots)
        pu, state = self.primary.generate(count)
        node = detector.rule, detector.memory, detector.sums, self._grants, self._place
        world = channel.levels, *channel.background(pu)
        used = _fused(*node, gate.gain, gate.drop, *world, data, tx, rx[:count], out)
        channel.finish(pu, tx, su2[:count])
        self._meter.count(state, tx, out)
        return used, count, out

    def _stage_by_stage(
        self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray
    ) -> tuple[int, int, np.ndarray]:
        """As far as the grants that are known reach."""
        grants = self._grants[self._place :]
        _, used, count = self.gate.run(grants, data, self._tx[: len(rx)])
        own = tx = self._tx[:count]
        pu, state = self.primary.generate(count)
        self.channel.process(pu, tx, rx[:count], su2[:count])
        if self.canceller:
            rx[:count], own = self.canceller.process(rx[:count], tx)
        out = self.detector.process(rx[:count], own)
        grants[: len(out)] = out[:, records.GRANT]
        self._meter.count(state, tx, out)
        return used, count, out
