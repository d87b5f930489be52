"""A node on a radio, from start to stop: its loop, its recording and its remote control."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..access.alarm import LimitAlarm
from ..drivers.devices import Radio
from ..drivers.streams import Streams
from ..drivers.timed_input import DeviceTime
from ..errors import InputError, RunError, warn
from ..node.timed_node import Step
from ..node.timing import BATCH
from ..planning.radio_node import RadioNode
from ..support.files import PathLike
from .recorder import Recorder
from .running import on_air, run_watched

_REPORT_SECONDS = 0.05


class _Chores:
    """What the node's own thread does once a burst is out: it records, reports and warns.

    Another thread would pass the GIL to and fro with it in the middle of a decision.
    """

    def __init__(
        self,
        node: RadioNode,
        recorder: Recorder | None,
        take: Callable[[np.ndarray], None] | None,
        show: Callable[[dict[str, int]], None],
    ) -> None:
        self._node, self._recorder, self._take, self._show = node, recorder, take, show
        self._slots: list[np.ndarray] = []
        self._alarm, self._due = LimitAlarm(), 0.0

    def add(self, step: Step) -> None:
        if self._recorder:
            self._recorder.add(step)
        self._slots += step.slots
        if time.monotonic() >= self._due:
            self.report()

    def report(self) -> None:
        slots, self._slots, self._due = self._slots, [], time.monotonic() + _REPORT_SECONDS
        if self._take and slots:
            self._take(np.concatenate(slots))
        self._show(self._node.counters())
        self._alarm.check(self._node.estimate(), self._node.scenario)


class RadioApp:
    """``node`` on ``radio``, sending ``waveform`` over and over when it may, unless it has a link.

    For gr-uhd, which works only in a flowgraph, the node is a Transceiver. With ``realtime`` it
    asks the system for real-time priority.
    """

    def __init__(self, radio: Radio, node: RadioNode, waveform: np.ndarray, realtime: bool) -> None:
        self._radio, self._node, self._waveform, self._realtime = radio, node, waveform, realtime

    def status(self) -> dict[str, Any]:
        """The settings, the counters, the link's figures and the self-audit."""
        return self._node.settings() | self._figures()

    def _figures(self) -> dict[str, Any]:
        return self._node.counters() | self._node.link_status() | self._node.estimate().to_dict()

    def change(self, changes: dict[str, Any]) -> dict[str, Any]:
        """Apply a control request; returns the settings."""
        if changes.get("mute") in (False, 0) and self._radio.sink is None:
            raise InputError("this node was started without --transmit, so it stays mute")
        self._node.update(**changes)
        return self._node.settings()

    def run(
        self,
        seconds: float | None,
        record: PathLike | None,
        take: Callable[[np.ndarray], None] | None,
        show: Callable[[dict[str, int]], None],
        stop: threading.Event,
    ) -> tuple[dict[str, Any], str | None]:
        """Run for ``seconds`` of device time or until ``stop``: the outcome, and any failure.

        ``take`` gets the slot records, and ``show`` the counters, as they come.
        """
        node, tuning, failure = self._node, self._radio.tuning, None
        slot_seconds = node.scenario.slot_length / tuning.samp_rate
        if seconds is not None:
            node.finish(max(round(seconds / slot_seconds), 1))

        recorder = None if record is None else Recorder(record, tuning, node)
        chores = _Chores(node, recorder, take, show)
        node.take_step = chores.add
        try:
            with on_air(self._realtime):
                (self._drive_streams if self._radio.is_direct else self._drive_flowgraph)(stop)
        except RunError as error:
            node.timed_node.counters.device_errors += 1
            failure = str(error)
        finally:
            files = recorder.close() if recorder else []
        chores.report()
        _warn_of_trouble(node.counters(), node.scenario.slot_length)
        more = {"bursts_heard": node.estimate().bursts, "recordings": files}
        return self._figures() | more, failure

    def _drive_streams(self, stop: threading.Event) -> None:
        """Read, decide and write, in this one thread."""
        node, core, period, place = self._node, self._node.timed_node, len(self._waveform), 0
        # Long enough for the most slots that one read can end, from any place in the waveform.
        data = np.resize(self._waveform, period + BATCH + 2 * node.scenario.slot_length)

        def report(event: str, unsent: range | None) -> None:
            node.note_events({event}, unsent)

        def one_more_slot(filled: int) -> int:
            """Read on while slots are there, or after a stall until one is in time; decide once."""
            slot = node.scenario.slot_length
            fits = filled + slot <= min(node.samples_left(), BATCH)
            return slot * (fits and (streams.samples_ready >= slot or core.is_late_after(filled)))

        timed = DeviceTime(self._radio.tuning.samp_rate, node.clock)
        with Streams(self._radio, timed, report) as streams:
            while (left := node.samples_left()) and not stop.is_set():
                wanted = int(min(node.samples_wanted(core.samples_behind), left))
                step = node.respond(streams.read(wanted, one_more_slot), data[place:])
                streams.write(core.planner.take())
                place = (place + step.used) % period
                node.conclude(step)
            core.wind_down()
            streams.write(core.planner.take())

    def _drive_flowgraph(self, stop: threading.Event) -> None:
        block: Any = self._node

        def progress() -> int:
            if stop.is_set():
                block.finish()
            return block.timed_input.samples

        progress()  # a Ctrl-C during the set-up ends it before anything is sent
        graph, scenario = gr.top_block("gr-lat radio"), self._node.scenario
        if not self._node.link:
            graph.connect(blocks.vector_source_c(self._waveform, repeat=True), (block, 1))
        self._radio.connect(graph, block)
        self._radio.prepare_start()
        run_watched(graph, progress)
        delay = scenario.delay_slots * scenario.slot_length / self._radio.tuning.samp_rate
        time.sleep(min(delay, 0.5))  # the last bursts go out


def _warn_of_trouble(counters: dict[str, int], slot_samples: int) -> None:
    sent = max(counters["transmitted_slots"], 100)
    if counters["late_slots"] > 0.01 * sent:
        advice = "raise --delay-slots"
        if not counters["stalls"] and not counters["underflows"]:
            advice = "the host was in time, so raise --min-gap-samples, or else --delay-slots"
        warn(f"{counters['late_slots']:,} slots were late and not sent; {advice}")
    unexplained = counters["unheard_slots"] - counters["late_slots"]
    if unexplained > 0.01 * sent and not counters["echo_moves"]:
        warn(
            f"the node did not hear its own echo in {counters['unheard_slots']:,} slots, which "
            "granted nothing. 'gr-lat calibrate --transmit' names the cause"
        )
    if counters["clipped_samples"] > 1e-4 * sent * slot_samples:
        warn(f"{counters['clipped_samples']:,} samples were clipped; lower --tx-level-db")
    if counters["deaf_slots"] > 0.01 * counters["slots"]:
        warn(
            f"{counters['deaf_slots']:,} slots were far under the calibrated noise floor, and the "
            "node kept silent. Check the antenna and the gain, and calibrate again"
        )
