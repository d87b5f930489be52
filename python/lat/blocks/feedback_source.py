"""Feedback Source."""

import time
from typing import Any

from ._base import COMPLEX, DONE, Block, Ports, ScenarioLike
from ._feedback_queue import FeedbackQueue, partner, running_sources, wait_for_partner
from ._stall_watch import StallWatch
from ._tags import add_tags, mark_echo_delay
from ._wiring import Wiring


class feedback_source(Block):
    """Plays what the Feedback Sink of the same line took in, exactly delay_slots slots later.

    It starts with that many silent slots, so the decision on slot k governs slot k+d.
    Output: the node's samples as they are on the air, with their tags.

    If other blocks in the loop hold back so many samples that it stalls, it ends with an error
    that names the delay they need.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        line: a name that it shares with its Feedback Sink.
        parameters: any of Scenario's, on top of that. It uses the slot and delay_slots.
    """

    def __init__(
        self, scenario: ScenarioLike = None, *, line: str = "lat", **parameters: Any
    ) -> None:
        super().__init__([], [COMPLEX])
        self._configure(scenario, parameters)
        self.line = line
        self.queue = FeedbackQueue(self.scenario.delay_slots * self.scenario.slot_length)
        self._watch: StallWatch | None = None
        self.set_blkd_input_timer_value(1)  # how long GNU Radio rests a source that gave nothing

    def _begin(self, wiring: Wiring) -> None:
        self._since, self._sink = time.monotonic(), partner(self, wiring)
        self.queue.mark(closed=False, abandoned=False)
        running_sources.add(self)
        self.queue.empty()
        mac = self._sink and wiring.upstream(self._sink, 0, "mac_controller")
        detector = mac and wiring.upstream(mac, 0, "energy_detector")
        channel = detector and wiring.upstream(detector, 0, "channel_model")
        self._watch = detector and StallWatch(self, detector, mac, channel)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        if not self._sink and not self.queue.paired:
            wait_for_partner(self.line, "Feedback Sink", self._since)
            return 0
        first, count = self.queue.played, self.queue.get(outputs[0])
        if count is None:
            return DONE
        if count and not first:
            mark_echo_delay(self, 0, 0, 0)
        add_tags(self, 0, self.queue.tags_since(first))
        if self._watch and not count:
            self._watch.check()
        return count

    def _close(self) -> None:
        running_sources.discard(self)
        if self._has_ended():
            self.queue.mark(abandoned=True)
            if self._watch and not self._error:  # a short run may end while it is being pushed
                self._watch.conclude()
