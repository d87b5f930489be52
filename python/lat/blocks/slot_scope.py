"""Slot Scope."""

from typing import Any

import numpy as np

from .. import records
from ..errors import RunError
from ..support import checks
from ._base import RECORD, Block, Change, Ports, ScenarioLike
from ._loop_checks import check_scope
from ._scope_traces import HISTORY_POINTS, Traces, status_of
from ._wiring import Wiring

_MOST_LANES = 8
_WHOLE_SLOT = 0.95  # next to a hop, a slot that was sent whole still has a few zero samples


class slot_scope(Block):
    """Shows slot records in a Qt window: the protocol at a glance.

    Input: slot records, from the Loopback or the Meter. Those of a detector lack the truth.
    Of several channels it shows the one in use, and the highest collision ratio. Of a Loopback's
    nodes it shows the one that sends, and up to 8 have a lane each in the timeline.

    The timeline and the energies are a sweep that starts just before an arrival of the PU, and
    is renewed each second. A click holds it. The figures, and the curves of the collision ratio,
    count from the last change of a setting, and each change is marked. Two lines tell the policy
    that runs, any change that is still being prepared, what the node has learnt, and its doubts.
    The lane belief is the node's own probability that the PU is on, if its policy has one.
    In Python, widget() gives the QWidget.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        sweep_slots: how many slots the timeline shows.
        history_slots: over how many the collision ratio is drawn.
        parameters: any of Scenario's, on top of that. It uses max_collision and channels.
    """

    _LIVE = ("max_collision",)

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        sweep_slots: int = 400,
        history_slots: int = 600_000,
        **parameters: Any,
    ) -> None:
        super().__init__([RECORD], [])
        self._configure(scenario, parameters)
        self._traces = Traces(
            checks.whole("sweep_slots", sweep_slots, 10, 10_000),
            checks.whole("history_slots", history_slots, HISTORY_POINTS, 10**9),
        )
        self._widget: Any = None
        self._node: Any = None  # the block whose decisions these are
        self._nodes = 1  # in the records
        self._changes_marked = 0

    def widget(self) -> Any:
        """The QWidget, to show or to put in a layout. Call this from Qt's own thread."""
        try:
            from PyQt5.QtWidgets import QApplication

            from ._scope_widget import ScopeWidget
        except ImportError as error:
            raise RunError(
                f"the Slot Scope needs PyQt5, as GNU Radio's Qt sinks do: {error}"
            ) from error
        if not QApplication.instance():  # Qt would abort
            raise RunError("the Slot Scope needs a QApplication; make one before calling widget()")
        if self._widget is None:
            self._widget = ScopeWidget(
                self._traces, lambda: self.scenario.max_collision, lambda: status_of(self._node)
            )
        return self._widget

    def _prepare(self) -> Change:
        return lambda: None  # the widget reads the limit as it draws

    def _begin(self, wiring: Wiring) -> None:
        check_scope(self, wiring)
        self._node = wiring.upstream(self, 0, "energy_detector", "transceiver", "loopback")
        if self._node is wiring.upstream(self, 0, "loopback", "meter") is not None:
            self._nodes = self._node.nodes
            self._traces.keep_senders(self._nodes if 1 < self._nodes <= _MOST_LANES else 0)

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        return [self._nodes * self.scenario.channels]  # a whole slot; a part at the end is left

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        channels, each = self.scenario.channels, self._nodes * self.scenario.channels
        rows = inputs[0][: self._room(0, len(inputs[0]) // each * each)]
        slots = records.in_use(rows, channels, self._nodes)
        slots[slots[:, records.SENT_FRACTION] > _WHOLE_SLOT, records.SENT_FRACTION] = 1
        if self._traces.senders:
            sent = rows[:, records.SENT_FRACTION].reshape(-1, self._nodes, channels).sum(axis=2)
            slots = np.hstack([slots, sent])
        if self._node and (last := self._node._last_change)[0] != self._changes_marked:
            self._changes_marked = last[0]
            self._traces.mark(last[1])
        self._traces.add(slots)
        self._consume(0, len(rows))
        return 0
