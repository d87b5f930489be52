"""A node on the air: canceller, detector, policy and gate, on a grid of device time.

Slot k is sent from sample k·Ns of the device's clock. It is heard one echo delay later, so the
sensing slots are shifted by that much and each holds exactly one slot of the node's own signal.
"""

from dataclasses import dataclass, field

import numpy as np

from .. import records
from ..cancellation.canceller import Canceller
from ..cancellation.echo import Echo
from ..errors import InputError
from ..mac.gate import Gate
from ..mac.packets import PacketGate
from .detector import NO_SAMPLES, Detector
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


class Node:
    """Turns timed samples into timed bursts. While ``muted`` it decides but sends nothing.

    Only a slot that was heard whole grants another, and only the one d slots later. So whatever
    is lost or late leads to silence.
    """

    def __init__(
        self,
        detector: Detector,
        gate: Gate,
        delay_slots: int,
        echo: Echo | None,
        clock: HostClock | None,
    ) -> None:
        self.detector, self.gate, self.counters = detector, gate, Counters()
        self.muted, self.keep_samples = True, False
        self.breaks: list[tuple[int, int]] = []  # slots heard before each break, and the tick after
        self._slot, self._delay, self._clock = gate.slot_samples, delay_slots, clock
        self._shift = echo.delay if echo else 0
        self._ahead = echo.later(-self._shift).lead if echo else 0
        self._canceller = echo and Canceller(echo.later(self._ahead - self._shift))
        # So many slots can be judged at once, before their own grants are needed.
        self._batch = delay_slots + -max(self._ahead, self._shift, 1) // self._slot
        if self._batch < 1:
            raise InputError(
                f"delay_slots = {delay_slots} leaves no time for a burst; on a radio it must be "
                f"at least {delay_slots - self._batch + 1}, and by default it covers 10 ms"
            )
        self._history = self._canceller.history if self._canceller else 0
        self._sent: dict[int, np.ndarray] = {}
        self._expected: int | None = None  # the tick of the next sample
        self._next, self._held, self._behind = 0, NO_SAMPLES, False

    def _own(self, tick: int, count: int) -> np.ndarray:
        """What was handed to the radio for these samples of device time."""
        first, start = divmod(tick, self._slot)
        own = np.zeros((-(-(start + count) // self._slot), self._slot), np.complex64)
        for row in range(len(own)):
            if first + row in self._sent:
                own[row] = self._sent[first + row]
        return own.ravel()[start : start + count]

    def _rebuild(self, tick: int) -> None:
        """Start again at the first slot that can be heard whole from ``tick`` on."""
        slot = -((self._shift - tick) // self._slot)
        if self._expected is not None:
            self.counters.lost_slots += max(slot - self._next, 0)
            if self._clock:
                self._clock.jumped(backwards=tick < self._expected)
            if tick < self._expected:
                self._sent.clear()
        self._next, self._held = slot, NO_SAMPLES
        self.detector.restart(slot)
        if isinstance(self.gate, PacketGate):
            self.gate.interrupt()
        if self._canceller:
            start = slot * self._slot + self._ahead - self._history
            self._canceller.restart(self._own(start, self._history))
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
            self._judge(held[:count], data, step)
            held = held[count:]
        self._held = held

    def _judge(self, rx: np.ndarray, data: np.ndarray, step: Step) -> None:
        start = self._next * self._slot
        heard, own = rx, self._own(start + self._ahead, len(rx))
        if self._canceller:
            heard, own = self._canceller.process(rx, own)
        slots = self.detector.process(heard, own)
        step.slots.append(slots)
        if self.keep_samples:
            step.rx.append(rx)
            step.tx.append(self._own(start + self._shift, len(rx)))
        for record in slots:
            if record[records.ENERGY] < _DEAF * self.detector.rule.noise:
                record[records.BUSY], record[records.GRANT] = 1, 0
                self.counters.deaf_slots += 1
            self._grant(self._next + self._delay, float(record[records.GRANT]), data, step)
            self._next += 1
        self.counters.slots += len(slots)
        oldest = self._next - 2 - (self._history + abs(self._shift)) // self._slot
        while self._sent and (first := next(iter(self._sent))) < oldest:
            del self._sent[first]

    def _grant(self, slot: int, grant: float, data: np.ndarray, step: Step) -> None:
        counters, tick = self.counters, slot * self._slot
        behind = self._clock is not None and self._clock.too_late(tick)
        counters.stalls += behind and not self._behind
        counters.granted_slots += grant > 0
        counters.late_slots += grant > 0 and behind and not self.muted
        self._behind, out = behind, np.empty(self._slot, np.complex64)
        allowed = np.array([0.0 if behind or self.muted else grant])
        step.used += self.gate.run(allowed, data[step.used :], out)[1]
        if bursts := trimmed(tick, out):
            self._sent[slot] = out
            step.bursts += bursts
            counters.transmitted_slots += 1
