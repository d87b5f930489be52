"""Energy Detector."""

import math
from typing import Any

import numpy as np

from .. import checks, records
from ..buffers import NO_SAMPLES, DelayLine
from ..errors import InputError
from ..files import PathLike
from ..learning.audit import Estimate
from ..node.detector import Detector
from ..node.settings import NodeSettings
from ..node.timing import delay_for_echo
from ..planning.designing import REDESIGNED, Design, design_node, node_settings
from ..policies import ThresholdPair
from ..sensing.calibration import Calibration, as_calibration
from ._base import COMPLEX, FLOAT, PRODUCED, RECORD, Block, Change, Ports, ScenarioLike
from ._echo_tag import echo_delays


class energy_detector(Block):
    """Mean power per slot, decided on by the policy with the node's own state in that slot.

    Inputs: the sensing antenna; and, optionally, what the node sent while that was received.
    Without the second, the node counts as silent.
    Outputs: one grant for each slot, 1 to talk and 0 to be silent; and, optionally, slot records.

    The thresholds are designed from the scenario, unless eps0 and eps1 give them directly as
    mean powers. A slot with NaN in it is busy. The sensing windows follow the echo's delay, which
    the calibration or the Self-Interference Canceller tells. If the loop delay is too short to
    hear a slot's echo before the slot that it governs, the detector lengthens it.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        eps0, eps1: thresholds after silence and after talking, as mean powers; None designs them.
        calibration: a measured receiver, or its file.
        track_db: how far the noise floor is followed from the designed one, in dB.
        audit: whether to estimate the collision ratio, which needs the second input.
        parameters: any of Scenario's, on top of that. They are what the node assumes.
    """

    _LIVE = (*REDESIGNED, "eps0", "eps1", "track_db")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        eps0: float | None = None,
        eps1: float | None = None,
        calibration: Calibration | PathLike | None = None,
        track_db: float = 0.0,
        audit: bool = True,
        **parameters: Any,
    ) -> None:
        super().__init__([COMPLEX, COMPLEX], [FLOAT, RECORD], optional=(1, 1))
        self._configure(scenario, parameters, eps0=eps0, eps1=eps1, track_db=track_db)
        self._calibration, self._audit = as_calibration(calibration), audit
        self.design: Design | None = None
        self._echo_delay = max((self._calibration and self._calibration.delay_samples) or 0, 0)
        self._own_delay: DelayLine | None = None  # for an input that is not lined up with its echo
        self._detector = self._new_detector()
        # Silent slots that the MAC is still to be given, so that it can wait for the echo.
        self._owed = self._added_delay = self._detector.settings.added_delay
        self._unheard = 0  # slots that were passed over, and still need a record
        self._take_batches()

    def estimate(self) -> Estimate:
        """The collision ratio and the world, as the node estimates them from what it has heard."""
        return self._detector.audit.estimate()

    def _settings(self) -> NodeSettings:
        given = {name: self._options[name] for name in ("eps0", "eps1")}
        if all(value is None for value in given.values()):
            parts = self.scenario, self._policy, self._calibration, self._echo_delay
            self.design = design_node(*parts)
            return node_settings(self.design, self._options["track_db"], self._audit)
        if None in given.values():
            raise InputError("give both eps0 and eps1, or neither to have them designed")
        pair = [checks.number(name, value, 0, math.inf) for name, value in given.items()]
        self.design, asked = None, self.scenario.delay_slots
        added = delay_for_echo(asked, self._echo_delay / self.scenario.slot_samples) - asked
        policy, audit = ThresholdPair(*pair), checks.flag("audit", self._audit)
        return NodeSettings(scenario=self.scenario, policy=policy, added_delay=added, audit=audit)

    def _new_detector(self) -> Detector:
        return Detector(self._settings(), self._echo_delay)

    def _prepare(self) -> Change:
        detector = self._new_detector()

        def change() -> None:
            if detector.echo_delay == self._echo_delay:  # else a later design has overtaken it
                detector.take_over(self._detector)
                self._detector = detector

        return change

    def _follow_echo(self, delay: int) -> None:
        """The second input is delayed by this much from here on: move the windows to match."""
        now, slot = self.nitems_read(0), self.scenario.slot_samples
        if delay == 0 and self._echo_delay and not now:  # straight from the Feedback Source
            self._own_delay = DelayLine(self._echo_delay)
        if delay in (0, self._echo_delay):
            return
        old, self._echo_delay = self._detector, delay
        self._detector = self._new_detector()
        self._detector.take_over(old)
        first = max(-((delay - now) // slot), old.decider.next_slot)
        self._detector.restart(first, first * slot + delay - now)
        self._unheard += first - old.decider.next_slot
        more = max(self._detector.settings.added_delay - self._added_delay, 0)
        self._owed, self._added_delay = self._owed + more, self._added_delay + more

    def _give(self, outputs: Ports, grants: np.ndarray, slots: np.ndarray) -> int:
        for port, (output, made) in enumerate(zip(outputs, (grants, slots), strict=False)):
            output[: len(made)] = made
            self._produce(port, len(made))
        return PRODUCED

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        if self._owed or self._unheard:
            passed_over = records.blank(self._unheard)
            passed_over[:, [records.BUSY, records.GRANT, records.DECIDED]] = 1, 0, 1
            silence, self._owed, self._unheard = np.zeros(self._owed + self._unheard), 0, 0
            return self._give(outputs, silence, passed_over)
        space = len(outputs[0]) * self.scenario.slot_samples
        count, own = self._room(self._detector.offset, min(space, *map(len, inputs))), NO_SAMPLES
        if len(inputs) > 1:
            for place, delay in echo_delays(self, 1, count):
                if place:
                    count = place
                    break
                self._follow_echo(delay)
            if self._owed or self._unheard:
                return self._work(inputs, outputs)
            own = self._own_delay(inputs[1][:count]) if self._own_delay else inputs[1][:count]
        slots = self._detector.process(inputs[0][:count], own)
        for port in range(len(inputs)):
            self._consume(port, count)
        return self._give(outputs, slots[:, records.GRANT], slots)
