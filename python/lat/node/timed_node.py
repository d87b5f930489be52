"""The node on a radio's clock: timed samples in, timed bursts out, and silence after any fault."""

import enum
import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ..access.grant import NO_CHANNEL, silence
from ..errors import InputError
from ..support.buffers import NO_SAMPLES
from .bursts import BurstPlanner, clip
from .carrier import CarrierTracker
from .echo_watch import EchoWatch
from .node import Node

_SILENCE = silence(1)


class _Sent(enum.Enum):
    """How a slot was handed to the radio."""

    FIRST = "it began a burst"
    LATER = "it went on with one"
    IN_DOUBT = "the driver may have held it until it was too late"


@dataclass
class Counters:
    """What happened so far. docs/radio.md explains each."""

    slots: int = 0
    granted_slots: int = 0
    transmitted_slots: int = 0
    late_slots: int = 0
    gap_slots: int = 0
    lost_slots: int = 0
    deaf_slots: int = 0
    unheard_slots: int = 0
    echo_moves: int = 0
    hops: int = 0
    clipped_samples: int = 0
    overflows: int = 0
    underflows: int = 0
    stalls: int = 0
    device_errors: int = 0


@dataclass
class Step:
    """What some samples led to. ``rx`` and ``tx`` are whole slots of one span of device time.

    ``bursts`` holds each slot that joined a burst, with the device time of its first sample.
    """

    used: int = 0
    bursts: list[tuple[int, np.ndarray]] = field(default_factory=list)
    slots: list[np.ndarray] = field(default_factory=list)
    rx: list[np.ndarray] = field(default_factory=list)
    tx: list[np.ndarray] = field(default_factory=list)


class TimedNode:
    """Runs ``node`` on a radio, and leaves what is to be sent with ``planner``.

    Only a slot that was heard whole grants another, and only the one d slots later. So whatever
    is lost or late leads to silence. A slot in which the node cannot tell what it sent counts as
    lost, and so does one that a deaf receiver measured. While ``muted`` it decides but sends
    nothing.

    Args:
        node: canceller, detector and gate.
        planner: knows the radio, and by its clock what is late.
        clips: whether the samples are in units of full scale, and are limited to it.
    """

    def __init__(self, node: Node, planner: BurstPlanner, clips: bool = True) -> None:
        self.node, self.planner, self.counters, self._clips = node, planner, Counters(), clips
        self.muted, self.keep_samples = True, False
        self.breaks: list[tuple[int, int]] = []  # slots heard before each break, and the tick after
        self._slot, delay = node.slot_length, node.delay_slots
        self._align()
        if self._batch < 1:
            raise InputError(
                f"delay_slots = {delay} leaves no time for a burst; on a radio it must "
                f"be at least {delay - self._batch + 1}; leave it out for the calibrated one"
            )
        self.notes: deque[str] = deque(maxlen=16)  # warnings that the user has yet to see
        self.watch = node.echo and EchoWatch(node, self.notes.append)
        dc = node.echo.dc if node.echo else node.detector.access.settings.assumed.dc
        self._echo_amplitude = node.echo.amplitude if node.echo else 0.0
        self._carrier = CarrierTracker(dc, self.notes.append)
        self._last_channel = NO_CHANNEL  # that was sent on
        self._expected: int | None = None  # the tick of the next sample
        self._next, self._held, self._behind = 0, NO_SAMPLES, False
        self._talking: dict[int, _Sent] = {}  # by slot, until it is heard

    def _align(self) -> None:
        node = self.node
        self._shift = node.detector.echo_delay
        # So many slots can be decided on at once, before their own grants are needed.
        self._batch = node.delay_slots - math.ceil(max(self._shift + node.lead, 1) / self._slot)

    def _rebuild(self, tick: int, backwards: bool = False) -> None:
        """Start again at the first slot that can be heard whole from ``tick`` on."""
        slot = -((self._shift - tick) // self._slot)
        if backwards:
            self.node.sent.forget_before(math.inf)
            self.planner.restart()
            self._talking.clear()
        elif self._expected is not None and (slot := max(slot, self._next)) > self._next:
            self.counters.lost_slots += slot - self._next
            self.end_burst()
            self._talking = {k: how for k, how in self._talking.items() if k >= slot}
        self._next, self._held = slot, NO_SAMPLES
        self.node.restart(slot)
        self.planner.pass_until((slot + self.node.delay_slots) * self._slot)
        if self.keep_samples:
            self.breaks.append((self.counters.slots, slot * self._slot + self._shift))

    @property
    def samples_missing(self) -> int:
        """How many more samples the next decision needs."""
        if self._expected is None:
            return 1
        return (self._next + 1) * self._slot + self._shift - self._expected

    @property
    def samples_behind(self) -> int:
        """How many samples the driver must be holding ready, by the host's clock."""
        clock = self.planner.clock
        if clock is None or self._expected is None:
            return 0
        return max(clock.samples_since(self._expected) - self.planner.profile.buffer_samples, 0)

    def is_late_after(self, samples: int) -> bool:
        """Whether the last slot that so many more samples complete is too old to grant another."""
        if self._expected is None:
            return False
        heard = (self._expected + samples - self._shift) // self._slot - 1
        return self.planner.is_late((heard + self.node.delay_slots) * self._slot)

    def end_burst(self) -> None:
        """End the open burst. If that is too late, what the driver still held does not go out."""
        end, held = self.planner.open_until, self.planner.profile.held_samples
        if end is not None and held and self.planner.is_late(end):
            for slot in self._talking.keys() & range((end - held) // self._slot, end // self._slot):
                self._talking[slot] = _Sent.IN_DOUBT
        self.planner.end()

    def wind_down(self) -> None:
        """End the open burst at the end of a run. With several channels it is let fall first."""
        if self.node.channels > 1 and self.planner.open_until is not None:
            self._send(self._next + self.node.delay_slots, _SILENCE, NO_SAMPLES, Step())
        self.end_burst()

    def note_unsent(self, tick: int, count: int) -> None:
        """The sink has dropped ``count`` samples from ``tick`` on."""
        self.node.sent.correct(tick, np.broadcast_to(np.complex64(0), count))
        self.counters.late_slots += math.ceil(count / self._slot)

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
            self._rebuild(tick, backwards=self._expected is not None and tick < self._expected)
        self._expected = tick + len(samples)
        early = max(self._next * self._slot + self._shift - tick, 0)
        held = np.concatenate([self._held, samples[early:]]) if len(self._held) else samples[early:]
        while whole := len(held) // self._slot:
            late = self._give_up_late(whole - self._batch)
            count = min(whole, self._batch + late) * self._slot
            self._decide(held[:count], late, data, step)
            held = held[count:]
            if self.watch and self.watch.echo is not self.node.echo:
                self.counters.echo_moves += 1
                self.node.set_echo(self.watch.echo)
                self._align()
                return self._rebuild(self._expected)
        self._held = held

    def _give_up_late(self, most: int) -> int:
        """How many of the next ``most`` slots to be sent are late already. Their burst is ended.

        They will be silent whatever is decided, so as many more slots can be decided on at once.
        That lets the node catch up after a stall nearly as fast as the driver delivers.
        """
        first, late = self._next + self.node.delay_slots, 0
        while late < most and self.planner.is_late((first + late) * self._slot):
            late += 1
        if late:
            self.end_burst()
        return late

    def _screen(self, rx: np.ndarray) -> np.ndarray:
        """``rx`` without the leaked carrier or steps in phase; NaN if what was sent is unknown."""
        rx, first = rx - np.complex64(self._carrier.offset), self._next * self._slot + self._shift
        talked = [self._talking.pop(self._next + k, None) for k in range(len(rx) // self._slot)]
        watch, plain = self.watch, {None, _Sent.LATER}.issuperset(talked)
        # The silent slots at the end hold no echo to look for.
        spoken = self._slot * max((k for k, sent in enumerate(talked, 1) if sent), default=0)
        if watch and not spoken:
            watch.note_silence(first)
        windows: list[tuple[int, np.ndarray, _Sent | None]]
        if plain and (not watch or not spoken or watch.is_all_heard(first, rx[:spoken])):
            windows = [(first, rx, None)]
        else:
            ticks = range(first, first + len(rx), self._slot)
            windows = list(zip(ticks, rx.reshape(-1, self._slot), talked, strict=True))
        for tick, window, sent in windows:
            if sent is _Sent.IN_DOUBT or (
                sent and watch and not watch.is_heard(tick, window, sent is _Sent.FIRST)
            ):
                window[:] = np.nan
                self.counters.unheard_slots += 1
            elif watch:
                watch.steady(window)
        return rx

    def _decide(self, rx: np.ndarray, late: int, data: np.ndarray, step: Step) -> None:
        """Decide on whole slots, and gate those that they govern, the first ``late`` as silent."""
        node = self.node
        if self.keep_samples:
            step.rx.append(rx)
            step.tx.append(node.sent.read(self._next * self._slot + self._shift, len(rx)))
        left, slots, grants = node.receive(self._screen(rx))
        access = node.detector.access
        receiver, turn = access.settings.assumed, self.watch.turn if self.watch else 1
        self._carrier.echo_amplitude = self._echo_amplitude * self.planner.profile.leaks_carrier
        self._carrier.follow(left, node.channels * receiver.noise, receiver.dc, turn)
        step.slots.append(slots)
        first, self._next = self._next + node.delay_slots, self._next + len(grants)
        self.counters.deaf_slots = int(access.memory.nodes["deaf_slots"][0])
        self.counters.slots += len(grants)
        self.counters.granted_slots += int(np.count_nonzero(grants["share"]))
        if late:
            self._drop(first, grants[:late], data, step)
        for k in range(late, len(grants)):
            self._send(first + k, grants[k : k + 1], data, step)

    def _is_wanted(self, slot: int, share: float) -> bool:
        return share > 0 and not self.muted and (not self.watch or self.watch.allows(slot))

    def _drop(self, first: int, grants: np.ndarray, data: np.ndarray, step: Step) -> None:
        """Leave the slots from ``first`` on silent, since it is too late for their ``grants``."""
        shares = enumerate(grants["share"].tolist(), first)
        self.counters.late_slots += sum(self._is_wanted(*each) for each in shares)
        self.counters.stalls += not self._behind
        self._behind = True
        self.end_burst()
        self.node.gate.interrupt()
        step.used += self.node.transmit(silence(len(grants)), data[step.used :])[0]

    def _send(self, slot: int, grant: np.ndarray, data: np.ndarray, step: Step) -> None:
        """Gate one slot; ``grant`` is an array of one."""
        counters, tick, (channel, share) = self.counters, slot * self._slot, grant.item()
        if self.planner.is_late(tick):
            return self._drop(slot, grant, data, step)
        wanted, ready = self._is_wanted(slot, share), self.planner.is_ready(tick)
        counters.gap_slots += wanted and not ready
        used, out = self.node.transmit(grant if wanted and ready else _SILENCE, data[step.used :])
        self._behind, step.used = False, step.used + used
        if self._clips and (clipped := clip(out)):
            counters.clipped_samples += clipped
            self.node.sent.correct(tick, out)
        how = _Sent.FIRST if self.planner.open_until is None else _Sent.LATER
        if self.planner.add(tick, out):
            step.bursts.append((tick, out))
            self._talking[slot] = how
            if wanted and ready:  # else it only holds the fall of the slot before
                counters.transmitted_slots += 1
                counters.hops += self._last_channel not in (NO_CHANNEL, channel)
                self._last_channel = channel
