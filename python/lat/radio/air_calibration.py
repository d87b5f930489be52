"""Calibrate a radio: listen, then send a known waveform in bursts, and time the host meanwhile."""

import dataclasses
import threading
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks import ASYNC_MSGS, COMPLEX, DONE, Block, Ports, TimedInput, events_in, write_bursts
from ..errors import RunError, warn
from ..node.timed_node import Burst
from ..node.timing import MIN_LEAD_SECONDS, HostClock
from ..recordings.calibrating import measure
from ..recordings.reader import as_recording
from ..sensing.calibration import Calibration
from .devices import Radio
from .running import run_on_air

_BURST, _PERIOD = 6144, 8192  # samples; the pauses show whether a PU has come meanwhile
_SETTLING_SECONDS, _LEAD_SECONDS = 0.1, 0.15
_FEWEST_SAMPLES, _MOST_SAMPLES = 2**17, 2**23
_TRIES = 3
_SPOILT = 0.6  # the share of PU beyond which too little is left to trust


class _TestTransmission(Block):
    """Fills ``rx`` while it sends ``tx``, sample for sample in device time."""

    def __init__(self, radio: Radio, tx: np.ndarray, stop: threading.Event) -> None:
        super().__init__([COMPLEX], [COMPLEX])
        self.rx, self.heard, self.broken = np.zeros_like(tx), 0, False
        self.lateness: list[float] = []  # of each arrival of samples, over the most prompt
        self.transport = np.inf  # from the antenna to this block, at best
        self._radio, self._tx, self._stop, self._rate = radio, tx, stop, radio.tuning.samp_rate
        self._timed, self._clock = TimedInput(self, 0, self._rate), HostClock(self._rate, 0)
        self._origin: int | None = None
        self._expected, self._sent = 0, 0
        self.message_port_register_in(ASYNC_MSGS)
        self.set_msg_handler(ASYNC_MSGS, self._note_event)
        self._take_batches()

    def progress(self) -> int:
        return self.heard

    def _note_event(self, message: Any) -> None:
        self.broken |= bool(events_in(message))

    def _hear(self, tick: int, samples: np.ndarray) -> int:
        if self._origin is None or (tick != self._expected and self._expected <= self._origin):
            self._origin = tick + int(_SETTLING_SECONDS * self._rate)
        else:
            self.broken |= tick != self._expected
        self._expected, start = tick + len(samples), tick - self._origin
        part = samples[max(-start, 0) : max(len(self.rx) - start, 0)]
        self.rx[max(start, 0) :][: len(part)] = part
        self.heard += len(samples)
        late = self._clock.heard(self._expected)
        self.lateness += [late] * (start >= 0)
        if len(self.lateness) % 32 == 1:
            self.transport = min(self.transport, self._radio.now() - self._expected / self._rate)
        return self._origin

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        origins = [self._hear(tick, samples) for tick, samples, _ in self._timed.take(inputs[0])]
        if not origins:
            return 0
        now = self._expected - origins[-1]
        bursts: list[Burst] = []
        if self.broken or self._stop.is_set() or now >= len(self.rx):
            return DONE
        due = min(now + _LEAD_SECONDS * self._rate, len(self._tx))
        while self._sent < due and (len(bursts) + 1) * _BURST <= len(outputs[0]):
            burst = self._tx[self._sent : self._sent + _BURST]
            if burst.any():
                self.broken |= self._clock.too_late(origins[-1] + self._sent)
                bursts.append((origins[-1] + self._sent, burst))
            self._sent += _PERIOD
        return 0 if self.broken else write_bursts(self, bursts, self._rate, outputs[0])


def _schedule(waveform: np.ndarray | None, samples: int, rate: float) -> np.ndarray:
    """A third in silence, then bursts, then a little silence for the last echoes."""
    periods = samples // _PERIOD
    tx = np.zeros((periods, _PERIOD), np.complex64)
    if waveform is not None:
        first = min(max(periods // 3, int(_LEAD_SECONDS * rate / _PERIOD) + 1), periods // 2)
        tx[first:-3, :_BURST] = np.resize(waveform, tx[first:-3, :_BURST].shape)
    return tx.ravel()


def _lead(test: _TestTransmission) -> dict[str, float]:
    """The host's latency, and how long before its time a burst must therefore be decided."""
    transport = test.transport if 0 < test.transport < 0.1 else 0.0
    latency = transport + float(np.quantile(test.lateness, 0.99))
    # The node and the sink may each wake as late as the source did, the way back to the antenna
    # is taken to be as long as the way in, and the node gathers samples for part of the lead.
    lead = max((3 * latency - transport + 0.002) * 1.25, MIN_LEAD_SECONDS)
    if lead > 8 * MIN_LEAD_SECONDS:
        warn(f"this host takes up to {latency * 1e3:.0f} ms to see a sample; is it busy?")
    return {"latency_seconds": latency, "lead_seconds": lead}


def calibrate_on_air(
    radio: Radio, waveform: np.ndarray | None, seconds: float, max_delay: int, stop: threading.Event
) -> Calibration:
    """Measure a radio while it sends ``waveform``, at its level; with None, only its noise."""
    rate = radio.tuning.samp_rate
    tx = _schedule(waveform, int(np.clip(seconds * rate, _FEWEST_SAMPLES, _MOST_SAMPLES)), rate)
    sent = None if waveform is None else as_recording(tx, "tx")
    for _ in range(_TRIES):
        graph, test = gr.top_block("gr-lat calibrate"), _TestTransmission(radio, tx, stop)
        radio.connect(graph, test)
        run_on_air(graph, test.progress)
        graph.disconnect_all()
        if stop.is_set():
            raise KeyboardInterrupt
        trouble = "samples were lost or bursts late; lower the sample rate, or close other programs"
        if not test.broken:
            result, spoilt = measure(sent, as_recording(test.rx, "rx"), None, max_delay)
            if spoilt <= _SPOILT:
                return dataclasses.replace(result, radio=vars(radio.tuning) | _lead(test))
            trouble = "a PU spoilt the measurement; use a quiet band, or a cable"
    raise RunError(f"the calibration failed {_TRIES} times. The last time, {trouble}")
