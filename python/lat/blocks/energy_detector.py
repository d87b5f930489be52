"""Energy Detector."""

import math
from typing import Any

from .. import checks, records
from ..errors import InputError
from ..files import PathLike
from ..node.detector import NO_SAMPLES, Detector
from ..planning.designing import REDESIGNED, Design, decision_parts, design
from ..policies.custom import Policy
from ..policies.rules import THRESHOLDS, Rule
from ..sensing.calibration import Calibration, as_calibration
from ._base import COMPLEX, FLOAT, RECORD, Block, Change, Ports, ScenarioLike


class energy_detector(Block):
    """Mean power per slot, judged by the policy with the node's own state in that slot.

    Inputs: the sensing antenna; and, optionally, what the node sent while that was received.
    Without the second, the node counts as silent.
    Outputs: one grant for each slot, 1 to talk and 0 to be silent; and, optionally, slot records.

    The thresholds are designed from the scenario, unless eps0 and eps1 give them directly as
    mean powers. A slot with NaN in it is busy.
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
        **parameters: Any,
    ) -> None:
        super().__init__([COMPLEX, COMPLEX], [FLOAT, RECORD], optional=(1, 1))
        self._configure(scenario, parameters, eps0=eps0, eps1=eps1, track_db=track_db)
        self._calibration = as_calibration(calibration)
        self.design: Design | None = None
        self._detector = Detector(*self._decide_by())
        self._take_batches()

    def _decide_by(self) -> tuple[Rule, Policy | None]:
        given = {name: self._options[name] for name in ("eps0", "eps1")}
        if all(value is None for value in given.values()):
            policy = self._policy or self.scenario.policy
            self.design = design(self.scenario, calibration=self._calibration, policy=policy)
            return decision_parts(self.design, self._options["track_db"])
        if None in given.values():
            raise InputError("give both eps0 and eps1, or neither to have them designed")
        pair = [checks.number(name, value, 0, math.inf) for name, value in given.items()]
        self.design, slot = None, self.scenario.slot_samples
        return Rule(THRESHOLDS, slot, slot)._replace(eps0=pair[0], eps1=pair[1]), None

    def _prepare(self) -> Change:
        parts = self._decide_by()
        return lambda: self._detector.retune(*parts)

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        space = len(outputs[0]) * self.scenario.slot_samples
        count = self._room(self._detector.offset, min(space, *map(len, inputs)))
        own = inputs[1][:count] if len(inputs) > 1 else NO_SAMPLES
        slots = self._detector.process(inputs[0][:count], own)
        for output, made in zip(outputs, (slots[:, records.GRANT], slots), strict=False):
            output[: len(slots)] = made
        for port in range(len(inputs)):
            self._consume(port, count)
        return len(slots)
