"""A node on a radio, from a scenario and a calibration. ``radio`` and the Transceiver run it."""

import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..access.settings import NodeSettings
from ..errors import InputError, warn
from ..learning.audit import Estimate
from ..link.gate import Feed
from ..link.link import LinkEnd, link_settings
from ..node.bursts import BurstPlanner
from ..node.detector import Detector
from ..node.node import Node
from ..node.profiles import DeviceProfile, ProfileLike, as_profile
from ..node.timed_node import Step, TimedNode
from ..node.timing import BATCH, GUARD_SECONDS, HostClock, Run, check_rate
from ..scenario import Scenario
from ..sensing.calibration import Calibration, as_calibration
from ..support import checks
from ..support.files import PathLike
from ..support.units import from_db, to_db
from .advice import delay_note
from .designing import REDESIGNED, warn_of_options
from .live_settings import Change, LiveSettings, ScenarioLike
from .node_settings import node_settings
from .on_the_air import check_delay, design_with_margin, loop_delays

TRACK_DB = 3.0
_MAX_SLOT_SAMPLES = 2**17
_FROM_CALIBRATION = ("tx_power_db", "rsi_db", "tx_kurtosis")
_FRACTION_TAPS = 8  # to either side, for an echo that an overflow moves by a part of a sample
_FRAME_SECONDS = 1e-3  # to decode one frame and make the next, which a calibration has not timed
_REMEDY = "Check the antenna and the gain, and calibrate again"
_UNDERFLOWS = {"underflow", "underflow_in_packet"}
_NEVER_WAITS = Feed(wait=False)


class RadioNode(LiveSettings):
    """Designs a node for a calibrated radio, and runs it on the samples that it is handed.

    Its driver calls ``respond``, sends the pieces in ``timed_node.planner``, and calls
    ``conclude``. With a ``link`` it has a modem of its own, and else ``feed`` says how the data
    come. The other arguments are the Transceiver's.

    Attributes:
        clock: the device's time as the host sees it; None without ``real_time``.
        take_step: gets each step, once its bursts are out.
    """

    _LIVE = (
        *(name for name in REDESIGNED if name not in _FROM_CALIBRATION),
        *("tx_level_db", "snr_margin_db", "track_db", "mute"),
    )

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        calibration: Calibration | PathLike,
        samp_rate: float,
        transmit: bool = False,
        mute: bool = False,
        delay_slots: int | None = None,
        extra_lead_seconds: float = 0.0,
        tx_level_db: float | None = None,
        snr_margin_db: float | None = None,
        track_db: float = TRACK_DB,
        no_shield: bool = False,
        real_time: bool = True,
        profile: ProfileLike = None,
        feed: Feed = _NEVER_WAITS,
        link: LinkEnd | None = None,
        **parameters: Any,
    ) -> None:
        LiveSettings.__init__(self)
        self._rate, self._transmit = check_rate(samp_rate), checks.flag("transmit", transmit)
        measured, real_time = as_calibration(calibration), checks.flag("real_time", real_time)
        if measured is None or (self._transmit and measured.talking is None):
            raise InputError(
                "the node needs a calibration, and to transmit, one that has measured its own "
                "signal: run 'gr-lat calibrate' on the device, with --transmit"
            )
        calibrated = as_profile(measured.profile)
        self._profile = as_profile(profile, calibrated) if calibrated else profile
        known = as_profile(self._profile)
        if measured.echo and known and known.starts_between_samples:
            measured = dataclasses.replace(measured, echo=measured.echo.with_taps(_FRACTION_TAPS))
        self._calibration, self._no_shield = measured, checks.flag("no_shield", no_shield)
        self._has_link = link is not None

        if link and scenario is None and parameters.get("nodes", 1) == 1:
            parameters["nodes"] = 2
        options = {"tx_level_db": tx_level_db, "snr_margin_db": snr_margin_db, "mute": mute}
        parameters["samp_rate"] = self._rate
        self._configure(scenario, parameters, track_db=track_db, **options)
        self._warn_of_waveform()
        slot = checks.whole("the length of a slot", self.scenario.slot_length, 1, _MAX_SLOT_SAMPLES)
        transit = known.transit_samples if known else 0
        if delay_slots is not None and "delay_seconds" in parameters:
            raise InputError("delay_seconds and delay_slots say the same thing; give one of them")
        extra = checks.number("extra_lead_seconds", extra_lead_seconds, 0, 10)
        if link and real_time and not (known and known.lockstep):
            extra += _FRAME_SECONDS
        needed = self._choose_delay(delay_slots, transit, extra)
        if link:
            self._amend(**link_settings(self.scenario))

        delay = self.scenario.delay_slots
        lead = ((delay - 1) * slot - (measured.delay_samples or 0)) / self._rate
        self.clock = HostClock(self._rate, min(lead / 10, GUARD_SECONDS)) if real_time else None
        node = Node(
            self._new_settings(), feed, link, self._level_db(), marks=self.scenario.nodes > 1
        )
        self.gate, self.link = node.gate, node.link
        planner = BurstPlanner(known or DeviceProfile(), self.clock)
        clips = real_time or measured.tx_power <= 1  # a file may be in any units
        self.timed_node = TimedNode(node, planner, clips)
        if known:
            self._check_radio(known)
        if planner.clock and delay < needed:
            warn(
                f"delay_slots = {delay} is under the {needed} that this host needs; "
                "bursts may be late"
            )
        self.timed_node.muted = self._muted = self._mute_setting()
        self._slots_left = math.inf
        # A call costs as much as a slot does, so a part of the lead is spent on gathering samples.
        spare = (lead * self._rate - transit) / (2 if known and known.lockstep else 6)
        self._per_call = int(np.clip(spare, 1, BATCH // 2)) if real_time else 1
        self.take_step: Callable[[Step], None] | None = None

    def _adjusted(self, scenario: Scenario, options: dict[str, Any]) -> Scenario:
        return scenario.on_a_radio(self._no_shield)

    def _choose_delay(self, given: int | None, transit_samples: int, extra: float) -> int:
        """Put the loop delay in the scenario; returns the one that this host needs."""
        needed, usual = loop_delays(self.scenario, self._calibration, transit_samples, extra)
        if given is None:  # a scenario's default of 1 is impossible on a radio
            given = usual if self.scenario.delay_slots == 1 else self.scenario.delay_slots
        self._amend(delay_slots=given)
        return needed

    def _warn_of_waveform(self) -> None:
        is_steady = self._calibration.tx_kurtosis < 1.1
        if self._transmit and is_steady and (self._has_link or self.scenario.channels > 1):
            what = "the link's modem" if self._has_link else "the filter of a channel"
            warn(
                f"the calibration was made at a steady envelope, which {what} does not keep, so "
                "the canceller may leave more. Calibrate again, with the usual waveform"
            )

    def _check_radio(self, profile: DeviceProfile) -> None:
        """Refuse a calibration or a loop delay that cannot work on this kind of radio."""
        calibrated = as_profile(self._calibration.profile)
        if calibrated and calibrated.lockstep != profile.lockstep:
            raise InputError(
                "a calibration of the simulated air holds for no radio, and a radio's does not "
                "hold there; run 'gr-lat calibrate' on this device"
            )
        if self._transmit and self.timed_node.planner.clock:
            check_delay(self.scenario, self._calibration.delay_samples or 0, profile)

    def _level_db(self) -> float:
        calibrated, level = to_db(self._calibration.tx_power), self._options["tx_level_db"]
        if level is None:
            return calibrated
        # Above the calibrated level the residual is unknown, and could hide the PU.
        return checks.number("tx_level_db", level, -100, round(calibrated + 0.1, 1))

    def _mute_setting(self) -> bool:
        return checks.flag("mute", self._options["mute"]) or not self._transmit

    def _design_inputs(self) -> tuple:
        return self.scenario, self._policy, self._options | {"mute": None}

    def _new_settings(self) -> NodeSettings:
        measured = self._calibration.at_power(from_db(self._level_db()))
        margin, track_db = self._options["snr_margin_db"], self._options["track_db"]
        self.design = design_with_margin(self.scenario, measured, self._policy, margin)
        settings = node_settings(self.design, track_db, audit=True, follows_floor=True)
        track_db = None if settings.track_db in (0, TRACK_DB) else settings.track_db
        options = {"track_db": track_db, "no_shield": self._no_shield or None}
        warn_of_options(self.scenario, measured, simulated=False, **options)
        self._designed_for = self._design_inputs()
        return dataclasses.replace(settings, remedy=_REMEDY)

    def _prepare(self) -> Change:
        node, level, muted = self.timed_node.node, self._level_db(), self._mute_setting()
        fresh = None
        if self._designed_for != self._design_inputs():
            fresh = Detector(self._new_settings(), self._calibration.delay_samples or 0)

        def change() -> None:
            self._muted = muted
            node.gate.set_power(level)
            if fresh:
                node.detector.retune(fresh)

        return change

    def link_status(self) -> dict[str, Any]:
        """The link's goodput, rate and counts: see docs/link.md. Empty without a link."""
        return self.link.status() if self.link else {}

    def counters(self) -> dict[str, int]:
        """Slots heard, granted, sent, late and lost, and each kind of fault: see docs/radio.md."""
        return dict(vars(self.timed_node.counters))

    def settings(self) -> dict[str, Any]:
        """The present max_collision, tx_level_db (dBFS), policy, noise_db, mute and transmit."""
        return {
            "max_collision": self.scenario.max_collision,
            "tx_level_db": self._level_db(),
            "policy": self.scenario.policy,
            "noise_db": self.scenario.noise_db,
            "mute": bool(self._options["mute"]) or not self._transmit,
            "transmit": self._transmit,
        }

    def estimate(self) -> Estimate:
        """The collision ratio and the world, as the node estimates them from what it has heard."""
        return self.timed_node.node.estimate()

    def delay_note(self) -> str:
        """What the loop delay costs, and which PU bursts can still be protected, in words."""
        return delay_note(self.scenario, self._rate)

    def finish(self, after_slots: int = 0) -> None:
        """End the run once this many slots have passed in all; no burst is cut short."""
        self._slots_left = after_slots

    def note_events(self, events: set[str], unsent: range | None) -> None:
        """Take what a sink reports, by gr-uhd's names, and the ticks of samples that it dropped."""
        counters = self.timed_node.counters
        if unsent:
            self.timed_node.note_unsent(unsent.start, len(unsent))
        counters.late_slots += "time_error" in events and not unsent
        counters.underflows += bool(events & _UNDERFLOWS)
        counters.device_errors += bool(events - _UNDERFLOWS - {"time_error"})

    def samples_left(self) -> float:
        """How many more samples may be heard; 0 once the run is to ``finish``."""
        counters = self.timed_node.counters
        left = self._slots_left - counters.slots - counters.lost_slots
        return max(left, 0) * self.scenario.slot_length

    def samples_wanted(self, ready: int = 0) -> int:
        """How many samples to wait for: up to a slot's end, and any whole slots ``ready`` after."""
        missing, slot = self.timed_node.samples_missing, self.scenario.slot_length
        more = min(max(self._per_call, ready - missing), BATCH // 2)
        return missing + more // slot * slot

    def respond(self, runs: Iterable[Run], data: np.ndarray) -> Step:
        """Hear ``runs``, and leave the bursts of ``data`` that they grant with the planner."""
        to_be_muted = self._still_requested("mute") is True  # it waits for no redesign
        self._room(0, 0)  # the node only ever stops between slots
        self.timed_node.muted = self._muted or to_be_muted
        step = Step()
        for tick, samples, fault in runs:
            self.timed_node.receive(tick, samples, data, step, fault)
        return step

    def conclude(self, step: Step) -> None:
        """Do what can wait until the bursts of ``step`` are out."""
        while self.timed_node.notes:
            warn(self.timed_node.notes.popleft())
        if self.link:
            self.link.poll()
            if self.link.endpoint.is_over:  # its last frames are still d slots from the air
                counters = self.timed_node.counters
                last = counters.slots + counters.lost_slots + self.scenario.delay_slots
                self._slots_left = min(self._slots_left, last)
        if self.take_step and step.slots:
            self.take_step(step)
