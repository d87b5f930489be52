"""Calibrate a radio: listen, then send as a node would, and time the host meanwhile."""

import dataclasses
import threading
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks import ASYNC_MSGS, COMPLEX, DONE, Block, BurstWriter, Ports, TimedInput, events_in
from ..errors import RunError, warn
from ..node.bursts import BurstPlanner
from ..node.timing import MIN_LEAD_SECONDS, HostClock, least_lead
from ..recordings.calibrating import measure
from ..recordings.reader import as_recording
from ..sensing.calibration import Calibration
from .devices import Radio
from .rehearsal import ALL_HEARD, Check, Pattern, check, judge
from .running import run_on_air

_SETTLING_SECONDS, _LEAD_SECONDS = 0.1, 0.15
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**17, 2**23
_TRIES = 3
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
    """Fills ``rx`` while it sends a pattern, sample for sample in device time.

    One block serves every try, since gr-uhd's sink goes on publishing to it.
    """

    def __init__(self, radio: Radio, pattern: Pattern, stop: threading.Event) -> None:
        super().__init__([COMPLEX], [COMPLEX])
        self._radio, self._tx, self._stop = radio, pattern.tx, stop
        self._rate, self.heard = radio.tuning.samp_rate, 0
        self._clock = HostClock(self._rate, 0)
        self._timed = TimedInput(self, 0, self._rate, self._clock)
        self.message_port_register_in(ASYNC_MSGS)
        self.set_msg_handler(ASYNC_MSGS, self._note_event)
        self._take_batches()

    def prepare(self, attempt: Attempt) -> None:
        """Get ready for a try."""
        self.rx, self._events = np.zeros(self._tx.size, np.complex64), attempt.events
        self.lost = self.late = False
        self.ages: list[float] = []  # of the oldest sample in each arrival, over the most prompt
        self.transport = np.inf  # from the antenna to this block, at best
        self._origin: int | None = None
        self._expected = self._slots = self._sent_until = 0
        self._planner = BurstPlanner(self._radio.profile, self._clock)
        self._writer = BurstWriter(self, self._radio.sink is not None)
        self._timed.restart()
        self._clock.jumped(backwards=True)

    def progress(self) -> int:
        return self.heard

    def _note_event(self, message: Any) -> None:
        if self._sent_until:  # anything earlier is left over from the last try
            self._events.update(events_in(message))

    def _hear(self, tick: int, samples: np.ndarray) -> None:
        if self._origin is None or (tick != self._expected and not self._slots):
            self._origin = tick + int(_SETTLING_SECONDS * self._rate)
        else:
            self.lost |= tick != self._expected
        self._expected, start = tick + len(samples), tick - self._origin
        part = samples[max(-start, 0) : max(len(self.rx) - start, 0)]
        self.rx[max(start, 0) :][: len(part)] = part
        self.heard += len(samples)

    def _time_arrival(self, oldest: int) -> None:
        self.ages.append(-self._clock.seconds_until(oldest))
        if len(self.ages) % 32 == 1:
            reached = self._expected / self._rate - self._clock.seconds_until(self._expected)
            self.transport = min(self.transport, self._radio.now() - reached)

    def _send_until(self, origin: int, due: float) -> None:
        slot = self._tx.shape[1]
        while self._slots < len(self._tx) and self._slots * slot < due:
            tick, samples = origin + self._slots * slot, self._tx[self._slots]
            if samples.any() and self._planner.is_late(tick):
                self.late = True
                return
            if self._planner.add(tick, samples):
                self._sent_until = tick + slot + self._radio.profile.transit_samples
            self._slots += 1

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        runs = self._timed.take(inputs[0])
        for tick, samples, _ in runs:
            self._hear(tick, samples)
        if self._origin is None:
            return 0
        now = self._expected - self._origin
        over = self.lost or self.late or self._stop.is_set() or now >= len(self.rx)
        if over:
            self._planner.end()
        elif runs and now >= 0:
            self._time_arrival(runs[0][0])
            self._send_until(self._origin, now + _LEAD_SECONDS * self._rate)
        made = self._writer.write(self._planner.take(), self._timed.rate, outputs[0])
        # The next try must not find the radio still sending this one.
        sending = 0 < self._sent_until - self._expected < self._rate
        return DONE if over and not made and not sending else made

    def _close(self) -> None:
        self._writer.close()


def _timings(test: _TestTransmission, radio: Radio) -> dict[str, float]:
    """The host's latency, and how long before its time a burst must therefore be decided."""
    rate, profile = radio.tuning.samp_rate, radio.profile
    transport = test.transport if 0 < test.transport < 0.1 else 0.0
    usual, worst = np.quantile(test.ages, [0.5, 0.99]).tolist()
    # A sample first waits for its packet to fill. The node and the sink may then each wake as late
    # as the source did, the way back to the antenna is taken to be as long as the way in, and the
    # node gathers samples for part of the lead.
    buffers = max(usual, profile.buffer_samples / rate) + profile.held_samples / rate
    lead = buffers + (2 * transport + 3 * (worst - usual) + 0.002) * 1.25
    if worst - usual > 2 * MIN_LEAD_SECONDS:
        warn(f"this host takes up to {worst * 1e3:.0f} ms to see a sample; is it busy?")
    return {
        "latency_seconds": transport + worst,
        "lead_seconds": max(lead, least_lead(profile.transit_samples, rate)),
    }


def _evaluate(
    test: _TestTransmission, pattern: Pattern, radio: Radio, max_delay: int, attempt: Attempt
) -> tuple[Calibration | None, str]:
    """Fill in ``attempt``. Returns the calibration if it is usable, and any reason to try again."""
    cause = "samples were lost or bursts late; lower the sample rate, or close other programs"
    attempt.checks.append(
        check("kept_up", not (test.lost or test.late), test.lost or test.late, cause)
    )
    if test.lost or test.late:
        return None, cause
    attempt.timings = _timings(test, radio)
    sent = as_recording(pattern.tx.ravel(), "tx") if pattern.bursts else None
    result, spoilt = measure(sent, as_recording(test.rx, "rx"), None, max_delay)
    found = judge(pattern, test.rx, result, radio.profile) if pattern.bursts else []
    cause = "a PU spoilt the measurement; use a quiet band, or a cable"
    attempt.checks += [*found, check("pu_share", spoilt, spoilt > _SPOILT, cause)]
    heard = 1.0 if attempt.heard_share is None else attempt.heard_share
    if spoilt > _SPOILT or (heard < _LEAST_HEARD and (result.echo or attempt.events)):
        return None, next(each.cause for each in attempt.checks if each.cause)
    settings = vars(radio.tuning) | attempt.timings
    result = dataclasses.replace(result, radio=settings, profile=radio.profile.to_dict())
    return result, found[0].cause if result.echo and heard < ALL_HEARD else ""


def calibrate_on_air(
    radio: Radio,
    waveform: np.ndarray | None,
    seconds: float,
    max_delay: int,
    slot_samples: int,
    stop: threading.Event,
    attempts: list[Attempt],
) -> Calibration:
    """Measure a radio while it sends ``waveform``, at its level; with None, only its noise.

    Each try is added to ``attempts``. Each check that the last one failed gives a warning.
    """
    rate = radio.tuning.samp_rate
    samples = int(np.clip(seconds * rate, _FEWEST_SAMPLES, _MOST_SAMPLES))
    pattern = Pattern.of(waveform, samples, int(_LEAD_SECONDS * rate), slot_samples, radio.profile)
    graph, test = gr.top_block("gr-lat calibrate"), _TestTransmission(radio, pattern, stop)
    radio.connect(graph, test)
    for tries_left in reversed(range(_TRIES)):
        attempts.append(attempt := Attempt())
        test.prepare(attempt)
        run_on_air(graph, test.progress)
        if stop.is_set():
            raise KeyboardInterrupt
        result, trouble = _evaluate(test, pattern, radio, max_delay, attempt)
        if result and not (trouble and tries_left):
            for cause in filter(None, (each.cause for each in attempt.checks)):
                warn(cause)
            return result
    raise RunError(f"the calibration failed {_TRIES} times. The last time, {trouble}")
