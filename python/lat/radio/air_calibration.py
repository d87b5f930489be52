"""Calibrate a radio: probe its echo in the band's gaps, and time the host meanwhile."""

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
from ..drivers.timed_input import ASYNC_MSGS, DeviceTime, TimedInput, events_in
from ..drivers.timed_output import BurstWriter
from ..errors import RunError, warn
from ..node.bursts import BurstPlanner, Piece
from ..node.timing import FLOWGRAPH_LEAD_SECONDS, HostClock, Run
from ..recordings.calibrate import measure
from ..recordings.reader import as_recording
from ..scenario import Scenario
from ..sensing.calibration import Calibration
from .drift import without_drift
from .lead import host_timings
from .rehearsal import Check, Record, check, check_carrier, judge
from .running import on_air, run_watched
from .sounding import Request, Sounding

_SETTLING_SECONDS = 0.1
# That each try leaves the host between listening and sending. The first suits any flowgraph.
_HOST_SECONDS = tuple(FLOWGRAPH_LEAD_SECONDS * 4**tries for tries in range(3))
_TIMING_SECONDS = 0.001  # between the samples whose arrival is timed
_QUIET_BAND = "Calibrate at a quieter time, or on a cable"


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


class _TestTransmission:
    """Runs a Sounding on a radio's clock. It is driven as the node will be, by a block or none."""

    def __init__(self, radio: Radio, request: Request, stop: threading.Event) -> None:
        self._radio, self._request, self._stop = radio, request, stop
        self._rate = request.rate
        self._step = max(round(_TIMING_SECONDS * self._rate), 64)
        self.clock = HostClock(self._rate, 0)

    def prepare(self, attempt: Attempt, host_seconds: float) -> None:
        """Get ready for a try."""
        self._attempt, self._lost_samples, self.is_done = attempt, False, False
        self._ages: list[float] = []  # of each timed sample as it came, over the most prompt
        self._transport = np.inf  # from the antenna to here, at best
        self._expected: int | None = None  # the tick of the next sample
        self._planner, self._sent_until = BurstPlanner(self._radio.profile, self.clock), 0
        self._sounding = Sounding(self._request, host_seconds, self._planner)
        self.clock.jumped(backwards=True)

    def drive_streams(self) -> None:
        """Make one try on a radio that needs no flowgraph."""
        timed = DeviceTime(self._rate, self.clock)
        with Streams(self._radio, timed, lambda name, _: self.note({name})) as streams:
            while not self.is_done:
                count = self._step - (self._expected or 0) % self._step
                streams.write(self.respond(streams.read(count)))

    def note(self, events: set[str]) -> None:
        """Take what the sink reports."""
        if self._sent_until:  # anything earlier is left over from the last try
            self._attempt.events.update(events)

    def _hear(self, tick: int, samples: np.ndarray) -> None:
        sounding = self._sounding
        if self._expected is None or (tick != self._expected and self._expected <= sounding.origin):
            sounding.origin = tick + int(_SETTLING_SECONDS * self._rate)
        else:
            self._lost_samples |= tick != self._expected
        self._expected = tick + len(samples)
        if not self._is_over():
            sounding.hear(samples[max(sounding.origin - tick, 0) :])

    def _is_over(self) -> bool:
        return self._lost_samples or self._stop.is_set() or self._sounding.is_over

    def _time_arrival(self, oldest: int, newest: int) -> None:
        step, before = self._step, len(self._ages)
        ends = range((oldest // step + 1) * step, newest + 1, step)
        self._ages += (-self.clock.seconds_until(end) for end in ends)
        if not before or before // 32 != len(self._ages) // 32:  # each question crosses the bus
            reached = newest / self._rate - self.clock.seconds_until(newest)
            self._transport = min(self._transport, self._radio.now() - reached)

    def respond(self, runs: list[Run]) -> list[Piece]:
        """Hear ``runs``; returns the pieces that are now to be sent."""
        if runs and not self._is_over() and self._sounding.listener.count:
            self._time_arrival(runs[0][0], runs[-1][0] + len(runs[-1][1]))
        for tick, samples, _ in runs:
            self._hear(tick, samples)
        if self._expected is None:
            return []
        if pieces := self._planner.take():
            self._sent_until = pieces[-1].tick + self._radio.profile.transit_samples
        self._planner.pass_until(self._expected + self._sounding.lead)
        # The next try must not find the radio still sending this one.
        self.is_done = self._is_over() and not 0 < self._sent_until - self._expected < self._rate
        return pieces + self._planner.take()

    def evaluate(self) -> Calibration | None:
        """Fill in the attempt; returns the calibration, unless too little was heard to make one."""
        radio, request, attempt, sounding = (
            self._radio,
            self._request,
            self._attempt,
            self._sounding,
        )
        record = None if self._lost_samples else sounding.record()
        behind = not record or (not record.is_enough and sounding.late > sounding.busy)
        cause = "samples were lost or bursts late; lower the sample rate, or close other programs"
        attempt.checks.append(check("kept_up", not behind, behind, cause))
        if behind or not record:
            return None
        if not record.is_enough:
            cause = check_carrier(record).cause or _why_busy(record, sounding)
            attempt.checks.append(Check("pu_share", record.busy_share, cause))
            return None
        sent = as_recording(record.tx, "tx") if record.bursts else None
        rx = without_drift(record, request.max_delay) if sent else record.rx
        result, spoilt = measure(sent, as_recording(rx, "rx"), None, request.max_delay)
        if sent and sounding.listener.overlooks(result.silent.power):
            spoilt = "the band is busy: a PU's gaps were too short to send in"
        found, edges = judge(record, rx, result, radio.profile)
        cause = f"{spoilt}. {_QUIET_BAND}"
        attempt.checks += [*found, check("pu_share", record.busy_share, bool(spoilt), cause)]
        attempt.timings |= host_timings(
            radio, self._ages, self._transport, result, record.rx, request.slot_samples
        )
        settings = vars(radio.tuning) | attempt.timings
        settings |= {f"carrier_{side}_samples": count for side, count in edges._asdict().items()}
        if request.waveform is not None:  # the level that was asked for, not that of those samples
            power = float(np.mean(np.abs(request.waveform.astype(complex)) ** 2))
            result = dataclasses.replace(result, tx_power=power)
        return dataclasses.replace(result, radio=settings, profile=radio.profile.to_dict())


class _InFlowgraph(Block):
    """Drives a test beside gr-uhd's blocks. It serves every try: the sink keeps its address."""

    def __init__(self, radio: Radio, test: _TestTransmission) -> None:
        super().__init__([COMPLEX], [COMPLEX])
        self._radio, self._test = radio, test
        self._timed = TimedInput(self, 0, radio.tuning.samp_rate, test.clock)
        self.message_port_register_in(ASYNC_MSGS)
        self.set_msg_handler(ASYNC_MSGS, self._note_message)
        self._take_batches()

    def drive(self, graph: Any) -> None:
        """Make one try."""
        self._writer = BurstWriter(self, self._radio.sink is not None)
        self._timed.restart()
        self._radio.prepare_start()
        run_watched(graph, lambda: self._timed.samples)

    def _note_message(self, message: Any) -> None:
        self._test.note(events_in(message))

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        pieces = self._test.respond(self._timed.take(inputs[0]))
        made = self._writer.write(pieces, self._timed.rate, outputs[0])
        return DONE if self._test.is_done and not made else made

    def _close(self) -> None:
        self._writer.close()


def _why_busy(record: Record, sounding: Sounding) -> str:
    if sounding.listener.is_dead:
        return "the receiver gives no noise, so it would hear no PU; check it, and raise --rx-gain"
    if sounding.listener.floor_is_a_pu:
        return f"the band is busy: a PU with a steady envelope was on throughout. {_QUIET_BAND}"
    return (
        f"the band is busy: a PU was on for {record.busy_share:.0%} of the time, and its gaps were "
        f"too few or too short to calibrate in. {_QUIET_BAND}"
    )


def calibrate_on_air(
    radio: Radio,
    waveform: np.ndarray | None,
    seconds: float,
    max_delay: int,
    slot_samples: int,
    realtime: bool,
    stop: threading.Event,
    attempts: list[Attempt],
    max_collision: float = Scenario.max_collision,
) -> Calibration:
    """Measure a radio while it sends ``waveform``, at its level; with None, only its noise.

    ``realtime`` is whether to run at real-time priority, as the node then should too. Each try is
    added to ``attempts``. A calibration that would not protect a PU ends in a RunError.
    """
    request = Request(
        waveform=None if waveform is None else waveform[waveform != 0],  # it makes its own pauses
        seconds=seconds,
        rate=radio.tuning.samp_rate,
        slot_samples=slot_samples,
        max_delay=max_delay,
        max_collision=max_collision,
    )
    test = _TestTransmission(radio, request, stop)
    if not radio.is_direct:
        graph, block = gr.top_block("gr-lat calibrate"), _InFlowgraph(radio, test)
        radio.connect(graph, block)
    for host_seconds in _HOST_SECONDS:
        attempts.append(attempt := Attempt(timings={"realtime_priority": int(realtime)}))
        test.prepare(attempt, host_seconds)
        with on_air(realtime), on_the_bench(radio.source):
            if radio.is_direct:
                test.drive_streams()
            else:
                block.drive(graph)
        if stop.is_set():
            raise KeyboardInterrupt
        result, fatal = test.evaluate(), [each for each in attempt.checks if each.is_fatal]
        if result and not fatal:
            for cause in filter(None, (each.cause for each in attempt.checks)):
                warn(cause)
            return result
        lost_bursts = fatal[0].name == "heard_share" and (fatal[0].value or attempt.events)
        if not (fatal[0].name == "kept_up" or lost_bursts):  # more time for the host cannot help
            break
    raise RunError(f"no calibration was made: {fatal[0].cause}")
