"""Energy Detector."""

import dataclasses
import math
from typing import Any

import numpy as np

from .. import records
from ..access.alarm import LimitAlarm
from ..access.grant import to_port
from ..access.input_level import check_noise_dbfs
from ..access.settings import NodeSettings
from ..errors import InputError
from ..learning.audit import Estimate
from ..node.detector import Detector
from ..planning.designing import REDESIGNED, Design, design_node
from ..planning.node_settings import node_settings, threshold_settings
from ..planning.unused import Situation, warn_of_unused
from ..scenario import Scenario
from ..sensing.calibration import Calibration, as_calibration
from ..support import checks
from ..support.buffers import NO_SAMPLES, DelayLine
from ..support.files import PathLike
from ._base import COMPLEX, FLOAT, PRODUCED, RECORD, Block, Change, Ports, ScenarioLike
from ._busy_events import BusyEvents
from ._loop_checks import check_detector
from ._tags import add_tags, echo_delays, tags_on
from ._wiring import Wiring

_AUDIT_SLOTS = 2048  # between looks at the self-audit
_REMEDY = 'Set noise_dbfs to the floor in dBFS, or to "auto"'


class energy_detector(Block):
    """Mean power per slot, decided on by the policy with the node's own state in that slot.

    Inputs: the sensing antenna; and, optionally, what the node sent while that was received.
    Without the second, the node counts as silent.
    Outputs: one grant for each slot, 1 to talk and 0 to be silent; and, optionally, slot records.
    The tags of the first input go to the slot that heard them. The port events gives a dictionary
    of busy, slot and sample each time that the band turns busy or idle.

    With channels, the input is the wide stream. The grant c + 1 names channel c, each slot has a
    record for each channel, and events name their channel. The noise has power 1 in each channel;
    noise_dbfs is that of the whole input, and "auto" finds each channel's own.

    The noise is assumed to have power 1. For a file or an SDR, give a calibration, its floor as
    noise_dbfs, or "auto" to find that; the default policy is then adaptive. A built-in policy
    follows a floor that falls. A level over the floor is a PU for as long as it stays. With any
    policy or thresholds, a dead input means silence: one that is 5 dB under a stated floor, or, if
    eps0 is too, 30 dB under eps0.

    The thresholds are designed from the scenario, unless eps0 and eps1 give them directly as
    mean powers. A slot with NaN in it is busy. The sensing windows follow the echo's delay, which
    the calibration or the Self-Interference Canceller tells. If the loop delay is too short to
    hear a slot's echo before the slot that it governs, the detector lengthens it.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        eps0, eps1: thresholds after silence and after talking, as mean powers; None designs them.
        calibration: a measured receiver, or its file.
        track_db: how far a fixed policy follows a slow rise of the noise, in dB.
        audit: whether to estimate the collision ratio, and warn if it is over the limit. That
            needs the second input.
        noise_dbfs: the input's noise floor in dBFS, or "auto"; None for a power of 1.
        check_floor: whether to follow a floor that falls, and to be silent under one far too low.
        no_shield: with a radio's calibration, run another policy than adaptive with no veto.
        parameters: any of Scenario's, on top of that. They are what the node assumes.
    """

    _LIVE = (*REDESIGNED, "eps0", "eps1", "track_db", "noise_dbfs")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        eps0: float | None = None,
        eps1: float | None = None,
        calibration: Calibration | PathLike | None = None,
        track_db: float = 0.0,
        audit: bool = True,
        noise_dbfs: float | str | None = None,
        check_floor: bool = True,
        no_shield: bool = False,
        **parameters: Any,
    ) -> None:
        super().__init__([COMPLEX, COMPLEX], [FLOAT, RECORD], optional=(1, 1))
        options = {"eps0": eps0, "eps1": eps1, "track_db": track_db, "noise_dbfs": noise_dbfs}
        self._calibration, self._audit = as_calibration(calibration), audit
        self._is_on_a_radio = bool(self._calibration and self._calibration.radio)
        self._no_shield = checks.flag("no_shield", no_shield)
        self._configure(scenario, parameters, **options)
        self._check_floor, self._events = checks.flag("check_floor", check_floor), BusyEvents(self)
        self.design: Design | None = None
        self._echo_delay = max((self._calibration and self._calibration.delay_samples) or 0, 0)
        self._own_delay: DelayLine | None = None  # for an input that is not lined up with its echo
        self._detector = self._new_detector()
        # Silent slots that the MAC is still to be given, so that it can wait for the echo.
        self._owed = self._added_delay = self._detector.access.settings.added_delay
        self._unheard = 0  # slots that were passed over, and still need a record
        self._alarm, self._next_audit = LimitAlarm(fewest_bursts=100), _AUDIT_SLOTS
        self._withheld_until = 0  # in grants
        self._origin = 0  # the sample at which this run began
        self.samples_heard = self.grants_given = 0  # in this run
        self.is_waiting = False  # for input, with room for its output
        self._take_batches()
        # Each channel costs a call of its own, so the buffer upstream is to hold as many slots.
        self.set_relative_rate(1, max(self.scenario.channels // 2, 2))

    def _adjusted(self, scenario: Scenario, options: dict[str, Any]) -> Scenario:
        if options["eps0"] is not None or options["eps1"] is not None:
            return scenario
        if self._is_on_a_radio:
            return scenario.on_a_radio(self._no_shield)
        is_real = self._calibration or check_noise_dbfs(options["noise_dbfs"]) is not None
        return scenario.for_real_samples() if is_real else scenario

    def _begin(self, wiring: Wiring) -> None:
        check_detector(self, wiring)
        if self.samples_heard:
            slot = self._detector.access.next_slot
            self._detector.restart(slot, self._echo_delay)
            self._origin, self._own_delay = slot * self.scenario.slot_length, None
            self._owed, self._unheard, self._withheld_until = self._added_delay, 0, 0
            self.samples_heard = self.grants_given = 0

    @property
    def calibrated(self) -> bool:
        """Whether it was given a calibration."""
        return self._calibration is not None

    def withhold_grants(self, slots: int) -> None:
        """Grant nothing for so many more slots: the loop has played silence in their place."""
        self._withheld_until = max(self._withheld_until, self.grants_given) + slots

    def estimate(self) -> Estimate:
        """The collision ratio and the world, as the node estimates them from what it has heard."""
        return self._detector.access.audit.estimate()

    def _settings(self, noise_dbfs: float | str | None) -> NodeSettings:
        given = {name: self._options[name] for name in ("eps0", "eps1")}
        designed, track_db = all(x is None for x in given.values()), self._options["track_db"]
        receiver = self._calibration, self._echo_delay
        if designed:
            self.design = design_node(self.scenario, self._policy, *receiver)
            how = track_db, self._audit, noise_dbfs, self._check_floor
            settings = node_settings(self.design, *how, recognises_peers=False)
        elif None in given.values():
            raise InputError("give both eps0 and eps1, or neither to have them designed")
        elif self._policy:
            raise InputError("give either a policy of your own or eps0 and eps1, not both")
        else:
            eps0, eps1 = (checks.number(name, x, 0, math.inf) for name, x in given.items())
            settings = threshold_settings(
                self.scenario, (eps0, eps1), *receiver, self._audit, noise_dbfs
            )
            self.design = None
        options = {"track_db": track_db or None, "no_shield": self._no_shield or None}
        warn_of_unused(Situation(self.scenario, not designed, self._calibration), options)
        return settings

    def _new_detector(self) -> Detector:
        noise_dbfs = check_noise_dbfs(self._options["noise_dbfs"])
        if noise_dbfs is not None and self._calibration:
            raise InputError("the calibration gives the noise floor, so leave noise_dbfs out")
        if noise_dbfs is not None and self.scenario.statistic != "energy":
            raise InputError(
                f"noise_dbfs scales energies, not the statistic {self.scenario.statistic}"
            )
        settings = self._settings(noise_dbfs)
        known_noise = settings.known_noise if settings.finds_floor or self._check_floor else 0.0
        settings = dataclasses.replace(settings, known_noise=known_noise, remedy=_REMEDY)
        return Detector(settings, self._echo_delay, finds_channel=True)

    def _prepare(self) -> Change:
        fresh = self._new_detector()

        def change() -> None:
            if fresh.echo_delay == self._echo_delay:  # else a later design has overtaken it
                self._detector.retune(fresh)

        return change

    def _follow_echo(self, delay: int) -> None:
        """The second input is delayed by this much from here on: move the windows to match."""
        now, slot = self._origin + self.samples_heard, self.scenario.slot_length
        straight_from_feedback = delay == 0 and not self.samples_heard
        if straight_from_feedback and self._echo_delay:
            self._own_delay = DelayLine(self._echo_delay)
        if delay in (0, self._echo_delay):
            return
        detector, due = self._detector, self._detector.access.next_slot
        self._echo_delay = detector.echo_delay = delay
        detector.retune(self._new_detector())
        first = max(-((delay - now) // slot), due)
        detector.restart(first, first * slot + delay - now)
        self._unheard += first - due
        more = max(self._detector.access.settings.added_delay - self._added_delay, 0)
        self._owed, self._added_delay = self._owed + more, self._added_delay + more

    def _give(self, outputs: Ports, grants: np.ndarray, slots: np.ndarray) -> int:
        grants[: max(self._withheld_until - self.grants_given, 0)] = 0
        self.grants_given += len(grants)
        for port, (output, made) in enumerate(zip(outputs, (grants, slots), strict=False)):
            output[: len(made)] = made
            self._produce(port, len(made))
        return PRODUCED

    def _give_silence(self, outputs: Ports) -> int:
        unheard = min(self._unheard, len(outputs[0]) // self.scenario.channels)
        owed = min(self._owed, len(outputs[0]) - unheard)
        self._unheard, self._owed = self._unheard - unheard, self._owed - owed
        passed_over = records.blank(unheard * self.scenario.channels)
        passed_over[:, [records.BUSY, records.GRANT, records.DECIDED]] = 1, 0, 1
        return self._give(outputs, np.zeros(owed + unheard), passed_over)

    def _pass_tags(self, count: int, outputs: Ports) -> None:
        """Each goes to the slot whose window holds its sample, even one that is not yet whole."""
        if tags := tags_on(self, 0, count):
            offset, slot = self._detector.offset, self.scenario.slot_length
            for port, items in enumerate((1, self.scenario.channels)[: len(outputs)]):
                add_tags(self, port, [((offset + at) // slot * items, tag) for at, tag in tags])

    def handle_forecast(self, _count: int, ports: int) -> list[int]:
        self.is_waiting = True
        return [1] * ports

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        self.is_waiting = False
        if self._owed or self._unheard:
            return self._give_silence(outputs)
        space = len(outputs[0]) // self.scenario.channels * self.scenario.slot_length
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
        self._pass_tags(count, outputs)
        slots, grants = self._detector.process(inputs[0][:count], own)
        self._events.publish(slots, self._detector)
        self.samples_heard += count
        if self.design and self._detector.access.next_slot >= self._next_audit:
            self._next_audit += _AUDIT_SLOTS + len(slots)
            self._alarm.check(self.estimate(), self.scenario)
        for port in range(len(inputs)):
            self._consume(port, count)
        return self._give(outputs, to_port(grants, self.scenario.channels), slots)
