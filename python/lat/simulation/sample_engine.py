"""The node in a simulated world, sample by sample and in one thread."""

import numpy as np

from .. import records
from ..access.observation import Observation
from ..access.step import Memory, Rules, step_through
from ..cancellation.canceller import CancellerParts, cancel
from ..link.gate import GateParts, fill
from ..node.node import Node
from ..sensing.sensor import Sensor, measure
from ..support.buffers import NO_SAMPLES, DelayLine
from ..support.jit import entry_point, jit
from .emitters import Emitters
from .medium import Medium, MediumParts, hear
from .meter import Meter, add_truth
from .metrics import Tally

_CHUNK = 2**16  # samples in a call of the loop
_LEAST_FRAMES = 1024  # so that the work for each channel is worth its call
_ECHO_SPAN = 1024  # samples by which a canceller may look further back than the leakage reaches


@jit()
def _loop(
    gate: GateParts,
    medium: MediumParts,
    canceller: CancellerParts | None,
    sensor: Sensor,
    rules: Rules,
    memory: Memory,
    scratch: np.ndarray,
    pu: np.ndarray,
    data: np.ndarray,
    sent: np.ndarray,
    sent_on: np.ndarray,
    rx: np.ndarray,
    seen: Observation,
    out: np.ndarray,
    grants: np.ndarray,
) -> int:
    """Send, hear and decide, block after block, until ``rx`` is full. Returns the data used.

    ``sent`` and ``sent_on`` are filled too. They have their past in front.
    """
    past, done, used, row, count = len(sent) - len(rx), 0, 0, 0, 1
    while count and done < len(rx):
        grant = memory.grants[0, gate.state[0].blocks % memory.grants.shape[1]]
        taken, count = fill(gate, grant, data[used:], sent[past + done :])
        end, heard = past + done + count, rx[done : done + count]
        if rules.several is not None:
            sent_on[past + done : end] = max(gate.state[0].channel, 0)
        delay, raw = 0, heard if canceller is None else scratch[:count]
        hear(medium, pu[done:], sent[:end], sent_on[:end], raw)
        if canceller is not None:
            cancel(canceller, True, sent[:end], raw, heard)
            delay = canceller.delay
        own = sent[end - count - delay : end - delay]
        rows = row, row + measure(sensor, heard, own, seen.values[row:], seen.own[row:])
        step_through(rules, memory, 0, seen, rows, out, grants)
        done, used, row = done + count, used + taken, rows[1]
    return used


class ClosedLoop:
    """A ``node`` between the PUs and a medium, with a meter that alone sees the truth."""

    def __init__(
        self, node: Node, emitters: Emitters, medium: Medium, meter: Meter, tally: Tally
    ) -> None:
        self.node, self.emitters, self.medium = node, emitters, medium
        self.meter, self.tally = meter, tally
        self._chunk = max(_CHUNK // node.channels, _LEAST_FRAMES) * node.channels
        past = medium.history + _ECHO_SPAN if node.canceller else medium.history
        assert not node.canceller or node.canceller.history <= past
        self._sent, self._sent_on = DelayLine(past), DelayLine(past, np.int8)
        self._scratch = np.zeros(node.slot_length, np.complex64)
        # The truth of slots whose echo has not yet come back; and the records of one that has been
        # decided on before its end, as with several channels.
        self._unheard, self.early = records.blank(0), records.blank(0)
        streams = *[NO_SAMPLES] * 3, np.zeros(0, np.int8), NO_SAMPLES
        self._loop = entry_point(_loop, *self._parts(), *streams, *node.detector.room_for(0))

    def _parts(self) -> tuple:
        node, access = self.node, self.node.detector.access
        senses = self.medium.parts, node.canceller and node.canceller.parts, node.detector.sensor
        return node.gate.parts, *senses, access.rules, access.memory, self._scratch

    def retune(self, fresh: "ClosedLoop") -> None:
        """Go on as ``fresh`` would begin. It shares the gate and the emitters, and has not run."""
        if fresh.node.echo is not self.node.echo:  # the node has calibrated itself again
            self.node.set_echo(fresh.node.echo)
        self.node.detector.retune(fresh.node.detector)
        self.medium.retune(fresh.medium)
        self._loop, self.tally = fresh._loop, fresh.tally

    def run(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, int, np.ndarray]:
        """Fill both antennas as far as possible: returns data used, samples made, and records.

        ``su2`` may be empty, if nobody listens there.
        """
        used, made, room = 0, 0, len(rx) - len(rx) % self.node.channels
        slots = [records.blank(0)]
        while count := min(room - made, self._chunk, self.node.gate.horizon(len(data) - used)):
            taken, out = self._step(data[used:], rx[made : made + count], su2[made : made + count])
            slots.append(out)
            used, made = used + taken, made + count
        return used, made, np.concatenate(slots)

    def _step(self, data: np.ndarray, rx: np.ndarray, su2: np.ndarray) -> tuple[int, np.ndarray]:
        count, detector = len(rx), self.node.detector
        pu, states = self.emitters.generate(count)
        sent, sent_on = self._sent.make_room(count), self._sent_on.make_room(count)
        seen, out, grants = detector.room_for(count)
        used = self._loop(*self._parts(), pu, data, sent, sent_on, rx, seen, out, grants)
        detector.access.audit.observe(seen, out)
        self.medium.hear_at_su2(pu, sent[-count:], su2)
        truth = self.meter.count(states, sent[-count:], sent_on[-count:])
        truth = np.concatenate([self._unheard, truth])
        out = np.concatenate([self.early, out.reshape(-1, records.WIDTH)])
        both = min(len(truth), len(out))
        self._unheard, self.early = truth[both:], out[both:]
        out = add_truth(truth[:both], out[:both])
        self.tally.add(out)
        return used, out
