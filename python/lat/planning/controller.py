"""The node's decision rule alone, for users with a simulator of their own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import records
from ..errors import InputError, warn
from ..learning.audit import Estimate
from ..node.decider import Decider, decide_one
from ..node.self_audit import SelfAudit
from ..policies.custom import consult
from ..scenario import Scenario
from ..sensing.calibration import Calibration, as_calibration
from ..sensing.deafness import DEAF
from ..sensing.sensor import COLUMNS
from ..support import checks, registry
from ..support.files import PathLike
from ..support.jit import entry_point
from .band_control import BandControl
from .designing import design_node, node_settings, resolve

_AUDIT_BATCH = 256  # slots
_UNIT_SLOTS = 64  # if so many at the start are all far under the noise, the units are wrong


class Controller:
    """Decides on one slot at a time, exactly as the node in every engine does.

    It needs no GNU Radio. The attribute ``design`` holds the design that it runs.
    With one channel call ``decide``, and with several ``choose``.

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
        self.design = design_node(
            *resolve(scenario, parameters), as_calibration(calibration), filter_bank=False
        )
        if not self.design._solution.whole_slots:
            raise InputError(
                f"the policy {self.design.scenario.policy} grants parts of slots, which busy or "
                "idle cannot say; use half_duplex"
            )
        settings = node_settings(self.design, track_db, audit=True)
        self._band = BandControl(settings) if settings.scenario.channels > 1 else None
        self._decider, self._python_policy = Decider.start(settings), settings.new_python_policy()
        self._audit = SelfAudit(settings, self._decider)
        self._unaudited: list[tuple[float, ...]] = []  # as a sensor would have measured them
        self._record = records.blank(1)[0]
        self._decide = entry_point(decide_one, self._decider, 0.0, 0.0, self._record)
        self._units_in_doubt = 0 if registry.learns(settings.scenario.policy) else _UNIT_SLOTS

    def _check_units(self, power: float) -> None:
        """Fixed thresholds would call every slot idle, if energies came in smaller units."""
        noise = self._decider.floors.noise
        if not power < DEAF * noise:
            self._units_in_doubt = 0
            return
        self._units_in_doubt -= 1
        if not self._units_in_doubt:
            warn(
                f"the first {_UNIT_SLOTS} energies were all far under the designed noise power "
                f"of {noise:.3g}, so the collision limit does not hold. Divide them "
                "by your noise power, or give a calibration"
            )

    def decide(self, energy: float, transmitting: bool) -> bool:
        """Whether the band is busy, given slot k. If so, be silent in slot k+d.

        Args:
            energy: the slot's mean power, with the nominal noise at 1. NaN, for a slot that was
                not heard, is busy.
            transmitting: whether the node sent in that slot.
        """
        if self._band:
            raise InputError("this Controller has several channels; call choose(energies, channel)")
        try:
            power, own = float(energy), float(bool(transmitting))
        except (TypeError, ValueError) as error:
            raise InputError(f"decide takes one energy and True or False: {error}") from error
        if power < 0:
            raise InputError(f"energy = {energy} is negative; give a mean power, not decibels")
        if self._units_in_doubt:
            self._check_units(power)
        busy = self._decide(self._decider, power, own, self._record)
        if self._audit.needs_slots:
            self._unaudited.append((power, own, own, own))
            if len(self._unaudited) >= _AUDIT_BATCH:
                self._catch_up()
        if self._python_policy is not None:
            consult(self._python_policy, self._record)
            return bool(self._record[records.BUSY])
        return busy

    def choose(self, energies: Sequence[float], channel: int | None) -> int | None:
        """The channel to send on in slot k+d, given slot k; None to be silent.

        Args:
            energies: each channel's mean power over ``slot_samples`` samples, with the nominal
                noise at 1. NaN, for a channel that was not heard, is busy.
            channel: the one that the node sent on in that slot, from 0; None if it was silent.
        """
        count = self.design.scenario.channels
        try:
            powers = np.asarray(energies, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"choose takes a list of {count} energies: {error}") from error
        if powers.shape != (count,):
            raise InputError(f"choose takes {count} energies, one for each channel")
        if channel is not None and (type(channel) is not int or not 0 <= channel < count):
            channel = checks.whole("channel", channel, 0, count - 1)
        if self._band:
            if self._units_in_doubt:
                self._check_units(float(powers.max()))
            return self._band.choose(powers, channel)
        return None if self.decide(powers[0], channel is not None) else 0

    def _catch_up(self) -> None:
        measured = np.array(self._unaudited).reshape(-1, COLUMNS)
        self._audit.observe(measured, records.blank(len(measured)))
        self._unaudited.clear()

    def estimate(self, channel: int | None = None) -> Estimate:
        """The collision ratio so far and the world, as the node estimates them from its slots.

        Args:
            channel: which one; None for the one whose collision ratio is the highest.
        """
        if channel is not None:
            channel = checks.whole("channel", channel, 0, self.design.scenario.channels - 1)
        if self._band:
            return self._band.estimate(channel)
        self._catch_up()
        return self._audit.estimate()
