"""The node's decision rule alone, for users with a simulator of their own."""

from typing import Any

import numpy as np

from .. import records
from ..errors import InputError
from ..files import PathLike
from ..jit import entry_point
from ..learning.audit import Estimate
from ..node.decider import Decider, decide_one
from ..node.self_audit import SelfAudit
from ..policies.custom import consult
from ..scenario import Scenario
from ..sensing.calibration import Calibration
from ..sensing.sensor import COLUMNS
from .designing import design, node_settings

_AUDIT_BATCH = 256  # slots


class Controller:
    """Decides on one slot at a time, exactly as the node in every engine does.

    It needs no GNU Radio. The attribute ``design`` holds the design that it runs.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        calibration: a measured receiver, or its file. Energies are then in its units.
        track_db: how far the noise floor is followed, in dB.
        parameters: any of Scenario's, on top of ``scenario``. ``policy`` may be a Policy class.
    """

    def __init__(
        self,
        scenario: Scenario | PathLike | None = None,
        *,
        calibration: Calibration | PathLike | None = None,
        track_db: float = 0.0,
        **parameters: Any,
    ) -> None:
        self.design = design(scenario, calibration=calibration, **parameters)
        if not self.design._solution.whole_slots:
            raise InputError(
                f"the policy {self.design.scenario.policy} grants parts of slots, which busy or "
                "idle cannot say; use half_duplex"
            )
        settings = node_settings(self.design, track_db, audit=True)
        self._decider, self._python_policy = Decider.start(settings), settings.new_python_policy()
        self._audit = SelfAudit(settings, self._decider)
        self._unaudited: list[tuple[float, ...]] = []  # as a sensor would have measured them
        self._record = records.blank(1)[0]
        self._decide = entry_point(decide_one, self._decider, 0.0, 0.0, self._record)

    def decide(self, energy: float, transmitting: bool) -> bool:
        """Whether the band is busy, given slot k. If so, be silent in slot k+d.

        Args:
            energy: the slot's mean power, with the nominal noise at 1. NaN, for a slot that was
                not heard, is busy.
            transmitting: whether the node sent in that slot.
        """
        try:
            power, own = float(energy), float(bool(transmitting))
        except (TypeError, ValueError) as error:
            raise InputError(f"decide takes one energy and True or False: {error}") from error
        if power < 0:
            raise InputError(f"energy = {energy} is negative; give a mean power, not decibels")
        busy = self._decide(self._decider, power, own, self._record)
        if self._audit.needs_slots:
            self._unaudited.append((power, own, own, own))
            if len(self._unaudited) >= _AUDIT_BATCH:
                self._catch_up()
        if self._python_policy is not None:
            consult(self._python_policy, self._record)
            return bool(self._record[records.BUSY])
        return busy

    def _catch_up(self) -> None:
        measured = np.array(self._unaudited).reshape(-1, COLUMNS)
        self._audit.observe(measured, records.blank(len(measured)))
        self._unaudited.clear()

    def estimate(self) -> Estimate:
        """The collision ratio so far and the world, as the node estimates them from its slots."""
        self._catch_up()
        return self._audit.estimate()
