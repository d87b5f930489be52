"""Transceiver."""

import dataclasses
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pmt

from ..drivers.profiles import DeviceProfile, ProfileLike, as_profile
from ..drivers.timed_input import ASYNC_MSGS, Run, TimedInput, check_rate, events_in, unsent_in
from ..drivers.timed_output import BurstWriter
from ..errors import InputError, warn
from ..learning.audit import Estimate
from ..link.endpoints.datagrams import Datagrams
from ..link.link import Link, link_settings
from ..link.packets import Packets
from ..node.bursts import BurstPlanner
from ..node.detector import Detector
from ..node.node import Node
from ..node.timed_node import Step, TimedNode
from ..node.timing import FLOWGRAPH_LEAD_SECONDS, GUARD_SECONDS, HostClock
from ..planning.advice import delay_note
from ..planning.designing import REDESIGNED, warn_of_options
from ..planning.node_settings import among_strangers, node_settings
from ..planning.on_the_air import check_delay, design_with_margin, loop_delays
from ..scenario import Scenario, overlay
from ..sensing.calibration import Calibration, as_calibration
from ..support import checks
from ..support.files import PathLike
from ..support.units import from_db, to_db
from ._base import BATCH, COMPLEX, DONE, PRODUCED, RECORD, Change, Ports, ScenarioLike
from ._gated_block import MODES, GatedBlock

_MAX_SLOT_SAMPLES = 2**17
_FROM_CALIBRATION = ("tx_power_db", "rsi_db", "tx_kurtosis")
_TRACK_DB = 3.0
_FRACTION_TAPS = 8  # to either side, for an echo that an overflow moves by a part of a sample
_REMEDY = "Check the antenna and the gain, and calibrate again"
_RECEIVED = pmt.intern("received")
_UNDERFLOWS = {"underflow", "underflow_in_packet"}


class transceiver(GatedBlock):
    """The node between an SDR source and sink: canceller, detector, policy and gate.

    Inputs: the SDR source, with rx_time tags; and the data, at power 1, as for the MAC Controller.
    Outputs: timed bursts for the SDR sink, one for each run of granted slots; and, optionally, slot
    records, the received samples and the sent samples.
    Messages: connect command to a USRP source, and the sink's async_msgs to the port of that name.

    In the mode link the node has a modem of its own, and no data input. PDUs of bytes on the port
    pdus come out of the peer's port received, in order and once. link_status() tells how it does.

    The default policy is adaptive. Any other runs behind the shield: adaptive vetoes it from when
    it breaks the limit.

    Nothing is sent unless transmit is set. Without delay_slots, the loop delay is what calibrate
    measured plus extra_lead_seconds, as far as the collision limit affords it. After lost samples,
    a stall or a device error, the node is silent until it has heard a whole slot in time again.
    counters() tells how often. Without real_time, as on a file, no burst is late.

    If its own echo moves, the node warns and finds the delay again. While the echo is missing, it
    sends only short probes.

    Args:
        scenario: a Scenario, or a TOML file; None for the defaults.
        calibration: a measured receiver, or its file.
        samp_rate: in samples per second.
        transmit: whether to radiate at all.
        mute: keep silent for now.
        delay_slots: the loop delay; None for what the calibration recommends.
        extra_lead_seconds: added to that, for the flowgraph, which calibrate did not measure.
        tx_level_db: mean power of the samples sent, in dBFS; None for the calibrated one.
        snr_margin_db: design for a PU this much weaker; None for up to 3 dB.
        track_db: how far a fixed policy follows a slow rise of the noise, in dB.
        no_shield: run that policy, or your own, with no veto, as on a cable.
        mode, packets: as for the MAC Controller; or the mode link.
        peer: the node at the other end of the link; None for the other of two.
        key: the file with the link's secret, made if absent; None for the user's own.
        no_encryption: for bands that forbid it. The link's frames are still authenticated.
        real_time: whether the samples come at the pace of a radio.
        profile: the kind of radio: b2xx, n2xx, lime, bladerf, air or unknown; or a dictionary of
            name, buffer_samples, min_gap_samples and tail_samples. None to go by the calibration,
            or else by the source's tags.
        parameters: any of Scenario's, on top of that.
    """

    _MODES = (*MODES, "link")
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
        extra_lead_seconds: float = FLOWGRAPH_LEAD_SECONDS,
        tx_level_db: float | None = None,
        snr_margin_db: float | None = None,
        track_db: float = _TRACK_DB,
        mode: str = "pause",
        packets: Packets | None = None,
        real_time: bool = True,
        profile: ProfileLike = None,
        peer: int | None = None,
        no_shield: bool = False,
        key: PathLike | None = None,
        no_encryption: bool = False,
        **parameters: Any,
    ) -> None:
        super().__init__(mode, [COMPLEX], [COMPLEX, RECORD, COMPLEX, COMPLEX], optional=(0, 3))
        self._rate, self._transmit = check_rate(samp_rate), checks.flag("transmit", transmit)
        measured, real_time = as_calibration(calibration), checks.flag("real_time", real_time)
        if measured is None or (self._transmit and measured.talking is None):
            raise InputError(
                "the node needs a calibration, and to transmit, one that has measured its own "
                "signal: run 'gr-lat calibrate' on the device, with --transmit"
            )
        self._calibration, self._no_shield = measured, checks.flag("no_shield", no_shield)
        options = {"tx_level_db": tx_level_db, "snr_margin_db": snr_margin_db, "mute": mute}
        is_link = self._mode == "link"
        if is_link and scenario is None and parameters.get("nodes", 1) == 1:
            parameters["nodes"] = 2
        self._configure(
            scenario, parameters | {"samp_rate": self._rate}, track_db=track_db, **options
        )
        self._warn_of_waveform_and_peers(peer)
        slot = checks.whole("the length of a slot", self.scenario.slot_length, 1, _MAX_SLOT_SAMPLES)
        echo_delay = measured.delay_samples or 0
        calibrated = as_profile(measured.profile)
        self._profile = as_profile(profile, calibrated) if calibrated else profile
        known = as_profile(self._profile)
        transit = known.transit_samples if known else 0
        extra = checks.number("extra_lead_seconds", extra_lead_seconds, 0, 10)
        needed, usual = loop_delays(self.scenario, measured, transit, extra)
        if delay_slots is not None and "delay_seconds" in parameters:
            raise InputError("delay_seconds and delay_slots say the same thing; give one of them")
        if delay_slots is None:  # a scenario's default of 1 is impossible on a radio
            delay_slots = usual if self.scenario.delay_slots == 1 else self.scenario.delay_slots
        base, given = self._given
        self._configure(base, overlay(given, {"delay_slots": delay_slots}), **self._options)
        delay = self.scenario.delay_slots
        lead = ((delay - 1) * slot - echo_delay) / self._rate
        self.link = self._make_link(peer, key or None, no_encryption) if is_link else None
        if not is_link and (key or no_encryption):
            warn("key and no_encryption have no effect: only a link has a key")
        self._make_gate(self._level_db(), "silent", packets, self.link)
        clock = HostClock(self._rate, min(lead / 10, GUARD_SECONDS)) if real_time else None
        echo = measured.echo
        if echo and known and known.starts_between_samples:
            echo = echo.with_taps(_FRACTION_TAPS)
        self.timed_node = TimedNode(
            Node(self._new_detector(), self.gate, echo, measured.edges, self.link),
            BurstPlanner(known or DeviceProfile(), clock),
            clips=real_time or measured.tx_power <= 1,  # a file may be in any units
        )
        if known:
            self._check_radio(known)
        if self.timed_node.planner.clock and delay < needed:
            warn(
                f"delay_slots = {delay} is under the {needed} that this host needs; "
                "bursts may be late"
            )
        self.timed_node.muted = self._muted = checks.flag("mute", mute) or not self._transmit
        self._slots_left = np.inf
        # A call costs as much as a slot does, so a part of the lead is spent on gathering samples.
        spare = lead * self._rate - transit
        spare /= 2 if known and known.lockstep else 6
        self._per_call = int(np.clip(spare, 1, BATCH // 2)) if real_time else 1
        self.timed_input = TimedInput(self, 0, self._rate, clock)
        self.take_step: Callable[[Step], None] | None = None  # gets each, once its bursts are out
        self._writer, self._runs = BurstWriter(self, self._transmit), deque[Run]()
        self.message_port_register_in(ASYNC_MSGS)
        self.set_msg_handler(ASYNC_MSGS, self._note_message)
        self._take_batches(max(2 * slot, BATCH // 2))

    def _adjusted(self, scenario: Scenario, options: dict[str, Any]) -> Scenario:
        return scenario.on_a_radio(self._no_shield)

    def _warn_of_waveform_and_peers(self, peer: int | None) -> None:
        is_link, is_steady = self._mode == "link", self._calibration.tx_kurtosis < 1.1
        if self._transmit and is_steady and (is_link or self.scenario.channels > 1):
            what = "the link's modem" if is_link else "the filter of a channel"
            warn(
                f"the calibration was made at a steady envelope, which {what} does not keep, so "
                "the canceller may leave more. Calibrate again, with the usual waveform"
            )
        if peer is not None and not is_link:
            warn(f"peer = {peer} has no effect: only a link has one")

    def _make_link(self, peer: int | None, key: PathLike | None, no_encryption: bool) -> Link:
        base, given = self._given
        self._configure(base, given | link_settings(self.scenario), **self._options)
        self.message_port_register_out(_RECEIVED)

        def publish(datagram: bytes) -> None:
            vector = pmt.init_u8vector(len(datagram), list(datagram))
            self.message_port_pub(_RECEIVED, pmt.cons(pmt.PMT_NIL, vector))

        self._datagrams = Datagrams(publish)
        return Link(self.scenario, peer, self._datagrams, key=key, no_encryption=no_encryption)

    def _offer_pdu(self, vector: Any) -> bool:
        if not self.link:
            return super()._offer_pdu(vector)
        if not pmt.is_u8vector(vector):
            raise InputError("a PDU for the link must hold bytes, since it has a modem of its own")
        return self._datagrams.offer(bytes(pmt.u8vector_elements(vector)))

    def link_status(self) -> dict[str, Any]:
        """The link's goodput, rate and counts: see docs/link.md. Empty in any other mode."""
        return self.link.status() if self.link else {}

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
        return self.timed_node.node.detector.access.audit.estimate()

    def delay_note(self) -> str:
        """What the loop delay costs, and which PU bursts can still be protected, in words."""
        return delay_note(self.scenario, self._rate)

    def finish(self, after_slots: int = 0) -> None:
        """End the flowgraph once this many slots have passed in all; no burst is cut short."""
        self._slots_left = after_slots

    def _level_db(self) -> float:
        calibrated, level = to_db(self._calibration.tx_power), self._options["tx_level_db"]
        if level is None:
            return calibrated
        # Above the calibrated level the residual is unknown, and could hide the PU.
        return checks.number("tx_level_db", level, -100, round(calibrated + 0.1, 1))

    def _new_detector(self) -> Detector:
        measured = self._calibration.at_power(from_db(self._level_db()))
        margin = self._options["snr_margin_db"]
        self.design = design_with_margin(self.scenario, measured, self._policy, margin)
        settings = node_settings(self.design, self._options["track_db"], True, follows_floor=True)
        settings = settings if self._mode == "link" else among_strangers(settings)
        track_db = None if settings.track_db in (0, _TRACK_DB) else settings.track_db
        options = {"track_db": track_db, "no_shield": self._no_shield or None}
        warn_of_options(self.scenario, measured, simulated=False, **options)
        detector = Detector(
            dataclasses.replace(settings, remedy=_REMEDY), measured.delay_samples or 0
        )
        self._designed = self.scenario, self._policy, self._options | {"mute": None}
        return detector

    def _prepare(self) -> Change:
        timed, level = self.timed_node, self._level_db()
        muted = checks.flag("mute", self._options["mute"]) or not self._transmit
        same = self._designed == (self.scenario, self._policy, self._options | {"mute": None})
        detector = None if same else self._new_detector()

        def change() -> None:
            self._muted = muted
            timed.node.gate.set_power(level)
            if detector:
                timed.node.detector.retune(detector)

        return change

    def _note_message(self, message: Any) -> None:
        try:
            events, unsent = events_in(message), unsent_in(message, self.timed_input.rate)
        except Exception as error:
            return self._fail(error)
        self.note_events(events, unsent)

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

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        if self._runs or self._writer.waiting:
            return [0, *self._data_needed()]
        if not self.timed_input.samples:  # the simulated air gives no more until it is answered
            return [1, *self._data_needed()]
        # Samples that wait for the next time tag are gathered twice, so they are gathered briefly.
        return [
            self._per_call // 2 + 1 if self.timed_input.confirms else self._per_call,
            *self._data_needed(),
        ]

    def _hear(self, samples: np.ndarray, room: int) -> Iterator[Run]:
        """Up to ``room`` samples with their times. A time tag may confirm more, which then wait."""
        if not self._runs:
            self._runs += self.timed_input.take(samples[:room])
        if self._runs and not self.timed_node.counters.slots:
            planner, found = self.timed_node.planner, self.timed_input.profile
            planner.profile = as_profile(self._profile, found) or planner.profile
            if found and found.lockstep != planner.profile.lockstep:
                self._check_radio(found)
        while self._runs and room:
            tick, run, fault = self._runs.popleft()
            if len(run) > room:
                self._runs.appendleft((tick + room, run[room:], ""))
            yield tick, run[:room], fault
            room -= min(len(run), room)

    def _write(self, out: np.ndarray) -> int:
        count = self._writer.write(self.timed_node.planner.take(), self.timed_input.rate, out)
        self._produce(0, count)
        return count

    def _close(self) -> None:
        self._writer.close()

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        node, left = self.timed_node, self.samples_left()
        if not left:
            node.wind_down()
            return PRODUCED if self._write(outputs[0]) else DONE
        node.keep_samples |= len(outputs) > 2
        room = min(len(outputs[0]) - self.scenario.slot_length, left)
        runs = self._hear(inputs[0], 0 if self._writer.waiting else int(room))
        step = self.respond(runs, self._data(inputs))
        self._write(outputs[0])
        self._used(step.used)
        self.conclude(step)
        for port, parts in enumerate([step.slots, step.rx, step.tx][: len(outputs) - 1], 1):
            if count := sum(map(len, parts)):
                np.concatenate(parts, out=outputs[port][:count])
                self._produce(port, count)
        return PRODUCED
