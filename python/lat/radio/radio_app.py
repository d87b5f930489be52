"""A node on a radio, from start to stop: the flowgraph, its recording and its remote control."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ..blocks import RecordProbe
from ..blocks.transceiver import transceiver
from ..errors import InputError, RunError, warn
from ..files import PathLike
from ..learning.alarm import LimitAlarm
from .devices import Radio
from .recorder import Recorder
from .running import run_on_air


class RadioApp:
    """``node`` on ``radio``, sending ``waveform`` over and over when it may."""

    def __init__(self, radio: Radio, node: transceiver, waveform: np.ndarray) -> None:
        self._radio, self._node, self._graph = radio, node, gr.top_block("gr-lat radio")
        self._graph.connect(blocks.vector_source_c(waveform, repeat=True), (node, 1))
        radio.connect(self._graph, node)

    def status(self) -> dict[str, Any]:
        """The settings, the counters and the self-audit."""
        return self._node.settings() | self._node.counters() | self._node.estimate().to_dict()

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
        slot_seconds = node.scenario.slot_samples / tuning.samp_rate
        if seconds is not None:
            node.finish(max(round(seconds / slot_seconds), 1))

        alarm = LimitAlarm()

        def tap(slots: np.ndarray) -> bool:
            if take:
                take(slots)
            return True

        def progress() -> int:
            if stop.is_set():
                node.finish()
            show(node.counters())
            alarm.check(node.estimate(), node.scenario)
            return int(self._radio.source.nitems_written(0))

        if take or record is not None:
            self._graph.connect((node, 1), RecordProbe(tap, self._graph))
        recorder = None if record is None else Recorder(record, tuning, self._graph, node)
        try:
            progress()  # a Ctrl-C during the set-up ends it before anything is sent
            run_on_air(self._graph, progress)
            time.sleep(min(node.scenario.delay_slots * slot_seconds, 0.5))  # the last bursts go out
        except RunError as error:
            node.timed_node.counters.device_errors += 1
            failure = str(error)
        finally:
            files = recorder.close() if recorder else []
        _warn_of_trouble(node.counters(), node.scenario.slot_samples)
        return node.counters() | node.estimate().to_dict() | {"recordings": files}, failure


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
