"""The node on a radio's clock: timed samples in, timed bursts out, and silence after any fault."""

import math
from dataclasses import dataclass, field

import numpy as np

from .. import records
from ..buffers import NO_SAMPLES
from ..errors import InputError
from .node import Node
from .timing import HostClock

Burst = tuple[int, np.ndarray]
"""The device time of the first sample, and the samples."""

_DEAF = 0.25  # of the noise floor: a receiver that reads less is not the one that was calibrated


@dataclass
class Counters:
    """What happened so far. docs/radio.md explains each."""

    slots: int = 0
    granted_slots: int = 0
    transmitted_slots: int = 0
    late_slots: int = 0
    lost_slots: int = 0
    deaf_slots: int = 0
    overflows: int = 0
    stalls: int = 0
    device_errors: int = 0


@dataclass
class Step:
    """What some samples led to. ``rx`` and ``tx`` are whole slots of one span of device time."""

    used: int = 0
    bursts: list[Burst] = field(default_factory=list)
    slots: list[np.ndarray] = field(default_factory=list)
    rx: list[np.ndarray] = field(default_factory=list)
    tx: list[np.ndarray] = field(default_factory=list)


def trimmed(tick: int, samples: np.ndarray) -> list[Burst]:
    """The burst in a slot, if there is one, without the silence at its ends."""
    if samples[0] and samples[-1]:
        return [(tick, samples)]
    on = np.flatnonzero(samples)
    return [(tick + int(on[0]), samples[on[0] : on[-1] + 1])] if len(on) else []


class TimedNode:
    """Runs ``node`` on a radio. While ``muted`` it decides but sends nothing.

    Only a slot that was heard whole grants another, and only the one d slots later. So whatever
    is lost or late leads to silence. Without a ``clock``, as on a file, nothing is late.
    """

    def __init__(self, node: Node, clock: HostClock | None) -> None:
        self.node, self.counters, self._clock = node, Counters(), clock
        self.muted, self.keep_samples = True, False
        self.breaks: list[tuple[int, int]] = []  # slots heard before each break, and the tick after
        self._slot, self._shift = node.slot_samples, node.detector.echo_delay
        # So many slots can be decided on at once, before their own grants are needed.
        self._batch = node.delay_slots - math.ceil(max(self._shift + node.lead, 1) / self._slot)
        if self._batch < 1:
            raise InputError(
                f"delay_slots = {node.delay_slots} leaves no time for a burst; on a radio it must "
                f"be at least {node.delay_slots - self._batch + 1}, and by default it covers 10 ms"
            )
        self._expected: int | None = None  # the tick of the next sample
        self._next, self._held, self._behind = 0, NO_SAMPLES, False

    def _rebuild(self, tick: int) -> None:
        """Start again at the first slot that can be heard whole from ``tick`` on."""
        slot = -((self._shift - tick) // self._slot)
        if self._expected is not None:
            self.counters.lost_slots += max(slot - self._next, 0)
            if self._clock:
                self._clock.jumped(backwards=tick < self._expected)
            if tick < self._expected:
                self.node.sent.forget_before(math.inf)
        self._next, self._held = slot, NO_SAMPLES
        self.node.restart(slot)
        if self.keep_samples:
            self.breaks.append((self.counters.slots, slot * self._slot + self._shift))

    def receive(
        self, tick: int, samples: np.ndarray, data: np.ndarray, step: Step, fault: str = ""
    ) -> None:
        """Take the samples from device time ``tick`` on, and add what follows to ``step``.

        ``fault`` is "overflow" or "error" if the driver reported one just before them.
        """
        if tick != self._expected or fault:
            lost = self._expected is not None and tick != self._expected
            self.counters.overflows += lost or fault == "overflow"
            self.counters.device_errors += fault == "error"
            self._rebuild(tick)
        self._expected = tick + len(samples)
        if self._clock:
            self._clock.heard(self._expected)
        early = max(self._next * self._slot + self._shift - tick, 0)
        held = np.concatenate([self._held, samples[early:]])
        while count := min(len(held) // self._slot, self._batch) * self._slot:
            self._decide(held[:count], data, step)
            held = held[count:]
        self._held = held

    def _decide(self, rx: np.ndarray, data: np.ndarray, step: Step) -> None:
        """Decide on some whole slots, and gate the slots that they govern."""
        node = self.node
        if self.keep_samples:
            step.rx.append(rx)
            step.tx.append(node.sent.read(self._next * self._slot + self._shift, len(rx)))
        slots = node.receive(rx)[1]
        step.slots.append(slots)
        for record in slots:
            if record[records.ENERGY] < _DEAF * node.detector.decider.floors.noise:
                record[records.BUSY], record[records.GRANT] = 1, 0
                self.counters.deaf_slots += 1
            self._send(self._next + node.delay_slots, float(record[records.GRANT]), data, step)
            self._next += 1
        self.counters.slots += len(slots)

    def _send(self, slot: int, grant: float, data: np.ndarray, step: Step) -> None:
        counters, tick = self.counters, slot * self._slot
        behind = self._clock is not None and self._clock.too_late(tick)
        counters.stalls += behind and not self._behind
        counters.granted_slots += grant > 0
        counters.late_slots += grant > 0 and behind and not self.muted
        self._behind, out = behind, np.empty(self._slot, np.complex64)
        self.node.grants[0] = 0.0 if behind or self.muted else grant
        step.used += self.node.transmit(data[step.used :], out)[0]
        if bursts := trimmed(tick, out):
            step.bursts += bursts
            counters.transmitted_slots += 1
