"""Calibrate a radio: listen, then send as a node would, and time the host meanwhile."""

import dataclasses
import threading
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks import COMPLEX, DONE, Block, Ports
from ..drivers.air import on_the_bench
from ..drivers.devices import Radio
from ..drivers.streams import Streams
from ..drivers.timed_input import ASYNC_MSGS, Run, TimedInput, events_in
from ..drivers.timed_output import BurstWriter
from ..errors import RunError, warn
from ..node.bursts import BurstPlanner, Piece
from ..node.timing import HostClock
from ..recordings.calibrating.calibrate import measure
from ..recordings.reader import as_recording
from ..sensing.calibration import Calibration
from .lead import host_timings
from .rehearsal import ALL_HEARD, Check, Pattern, check, judge
from .running import on_air, run_watched

_SETTLING_SECONDS, _LEAD_SECONDS = 0.1, 0.15
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**17, 2**23
_TRIES = 3
_TIMING_SECONDS = 0.001  # between the samples whose arrival is timed
_SPOILT = 0.6  # the share of PU beyond which too little is left to trust
_LEAST_HEARD = 0.5  # of the pattern, likewise


@dataclass
class Attempt:
    """One try: the radio's events by name, the host's timings in seconds, and the checks."""

    events: Counter[str] = field(default_factory=Counter)
    timings: dict[str, float] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)

    @property
    def heard_share(self) -> float | None:
        """How much of the pattern was heard back; None if nothing was sent."""
        return next((each.value for each in self.checks if each.name == "heard_share"), None)


class _TestTransmission(Block):
    """Records what it hears while it sends a pattern, sample for sample in device time.

    It is driven as the node will be: directly, or as a block beside gr-uhd's. One block serves
    every try, since gr-uhd's sink goes on publishing to it.
    """

    def __init__(self, radio: Radio, pattern: Pattern, stop: threading.Event) -> None:
        super().__init__([COMPLEX], [COMPLEX])
        self._radio, self._pattern, self._stop = radio, pattern, stop
        self._rate, self._lead = radio.tuning.samp_rate, pattern.lead
        self._step = max(round(_TIMING_SECONDS * self._rate), 64)
        self._clock = HostClock(self._rate, 0)
        self._timed = TimedInput(self, 0, self._rate, self._clock)
        self.message_port_register_in(ASYNC_MSGS)
        self.set_msg_handler(ASYNC_MSGS, self._note_message)
        self._take_batches()

    def prepare(self, attempt: Attempt) -> None:
        """Get ready for a try."""
        # Filled now, so that no first touch of its memory is timed as the host's latency.
        self._rx, self._attempt = np.full(self._pattern.tx.size, 0, np.complex64), attempt
        self._fell_behind = self._done = False
        self._ages: list[float] = []  # of each timed sample as it came, over the most prompt
        self._transport = np.inf  # from the antenna to here, at best
        self._origin: int | None = None
        self._expected = self._slots = self._sent_until = 0
        self._planner = BurstPlanner(self._radio.profile, self._clock)
        self._writer = BurstWriter(self, self._radio.sink is not None)
        self._timed.restart()
        self._clock.jumped(backwards=True)

    def progress(self) -> int:
        return self._timed.samples

    def drive_streams(self) -> None:
        """Make one try on a radio that needs no flowgraph."""
        with Streams(self._radio, self._timed, lambda name, _: self._note({name})) as streams:
            while not self._done:
                streams.write(self._respond(streams.read(self._step - self._expected % self._step)))

    def _note_message(self, message: Any) -> None:
        self._note(events_in(message))

    def _note(self, events: set[str]) -> None:
        if self._sent_until:  # anything earlier is left over from the last try
            self._attempt.events.update(events)

    def _hear(self, tick: int, samples: np.ndarray) -> None:
        if self._origin is None or (tick != self._expected and not self._slots):
            self._origin = tick + int(_SETTLING_SECONDS * self._rate)
        else:
            self._fell_behind |= tick != self._expected
        self._expected, start = tick + len(samples), tick - self._origin
        part = samples[max(-start, 0) : max(len(self._rx) - start, 0)]
        self._rx[max(start, 0) :][: len(part)] = part

    def _time_arrival(self, oldest: int) -> None:
        step, before = self._step, len(self._ages)
        ends = range((oldest // step + 1) * step, self._expected + 1, step)
        self._ages += (-self._clock.seconds_until(end) for end in ends)
        if not before or before // 32 != len(self._ages) // 32:  # each question crosses the bus
            reached = self._expected / self._rate - self._clock.seconds_until(self._expected)
            self._transport = min(self._transport, self._radio.now() - reached)

    def _send_until(self, origin: int, due: float) -> None:
        rows, slot = self._pattern.tx.shape
        while self._slots < rows and self._slots * slot < due:
            tick, samples = origin + self._slots * slot, self._pattern.tx[self._slots]
            if samples.any() and self._planner.is_late(tick):
                self._fell_behind = True
                return
            if self._planner.add(tick, samples):
                self._sent_until = tick + slot + self._radio.profile.transit_samples
            self._slots += 1

    def _respond(self, runs: list[Run]) -> list[Piece]:
        """Hear ``runs``; returns the pieces that are now to be sent."""
        for tick, samples, _ in runs:
            self._hear(tick, samples)
        if self._origin is None:
            return []
        now = self._expected - self._origin
        over = self._fell_behind or self._stop.is_set() or now >= len(self._rx)
        if over:
            self._planner.end()
        elif runs and now >= 0:
            self._time_arrival(runs[0][0])
            self._send_until(self._origin, now + self._lead)
        self._planner.pass_until(self._expected + self._lead)
        # The next try must not find the radio still sending this one.
        self._done = over and not 0 < self._sent_until - self._expected < self._rate
        return self._planner.take()

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        pieces = self._respond(self._timed.take(inputs[0]))
        made = self._writer.write(pieces, self._timed.rate, outputs[0])
        return DONE if self._done and not made else made

    def _close(self) -> None:
        self._writer.close()

    def evaluate(self, max_delay: int, slot: int) -> tuple[Calibration | None, str]:
        """Fill in the attempt. Returns the calibration if it is usable, and any reason to retry."""
        radio, pattern, attempt, rx = self._radio, self._pattern, self._attempt, self._rx
        cause = "samples were lost or bursts late; lower the sample rate, or close other programs"
        attempt.checks.append(check("kept_up", not self._fell_behind, self._fell_behind, cause))
        if self._fell_behind:
            return None, cause
        sent = as_recording(pattern.tx.ravel(), "tx") if pattern.bursts else None
        result, spoilt = measure(sent, as_recording(rx, "rx"), None, max_delay)
        attempt.timings |= host_timings(radio, self._ages, self._transport, result, rx, slot)
        found, edges = judge(pattern, rx, result, radio.profile)
        cause = "a PU spoilt the measurement; use a quiet band, or a cable"
        attempt.checks += [*found, check("pu_share", spoilt, spoilt > _SPOILT, cause)]
        heard = 1.0 if attempt.heard_share is None else attempt.heard_share
        if spoilt > _SPOILT or (heard < _LEAST_HEARD and (result.echo or attempt.events)):
            return None, next(each.cause for each in attempt.checks if each.cause)
        settings = vars(radio.tuning) | attempt.timings
        settings |= {f"carrier_{side}_samples": count for side, count in edges._asdict().items()}
        result = dataclasses.replace(result, radio=settings, profile=radio.profile.to_dict())
        return result, found[0].cause if result.echo and heard < ALL_HEARD else ""


def calibrate_on_air(
    radio: Radio,
    waveform: np.ndarray | None,
    seconds: float,
    max_delay: int,
    slot_samples: int,
    realtime: bool,
    stop: threading.Event,
    attempts: list[Attempt],
) -> Calibration:
    """Measure a radio while it sends ``waveform``, at its level; with None, only its noise.

    ``realtime`` is whether to run at real-time priority, as the node then should too.
    Each try is added to ``attempts``. Each check that the last one failed gives a warning.
    """
    rate = radio.tuning.samp_rate
    samples = int(np.clip(seconds * rate, _FEWEST_SAMPLES, _MOST_SAMPLES))
    pattern = Pattern.of(waveform, samples, int(_LEAD_SECONDS * rate), slot_samples, radio.profile)
    test = _TestTransmission(radio, pattern, stop)
    if not radio.is_direct:
        radio.connect(graph := gr.top_block("gr-lat calibrate"), test)
    for tries_left in reversed(range(_TRIES)):
        attempts.append(attempt := Attempt(timings={"realtime_priority": int(realtime)}))
        test.prepare(attempt)
        with on_air(realtime), on_the_bench(radio.source):
            if radio.is_direct:
                test.drive_streams()
            else:
                radio.prepare_start()
                run_watched(graph, test.progress)
        if stop.is_set():
            raise KeyboardInterrupt
        result, trouble = test.evaluate(max_delay, slot_samples)
        if result and not (trouble and tries_left):
            for cause in filter(None, (each.cause for each in attempt.checks)):
                warn(cause)
            return result
    raise RunError(f"the calibration failed {_TRIES} times. The last time, {trouble}")
