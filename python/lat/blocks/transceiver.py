"""Transceiver."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt

from ..drivers.timed_input import ASYNC_MSGS, TimedInput, events_in, unsent_in
from ..drivers.timed_output import BurstWriter
from ..errors import InputError, warn
from ..link.endpoints.datagrams import Datagrams
from ..link.link import LinkEnd
from ..link.packets import Packets
from ..node.profiles import ProfileLike, as_profile
from ..node.timing import BATCH, FLOWGRAPH_LEAD_SECONDS, Run
from ..planning.radio_node import TRACK_DB, RadioNode
from ..sensing.calibration import Calibration
from ..support.files import PathLike
from ._base import COMPLEX, DONE, PRODUCED, RECORD, Ports, ScenarioLike
from ._gated_block import MODES, GatedBlock

_RECEIVED = pmt.intern("received")


class transceiver(GatedBlock, RadioNode):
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
        track_db: float = TRACK_DB,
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
        outputs = [COMPLEX, RECORD, COMPLEX, COMPLEX]
        GatedBlock.__init__(self, mode, "silent", packets, [COMPLEX], outputs, optional=(0, 3))
        link = None
        if self._mode == "link":
            self.message_port_register_out(_RECEIVED)
            self._datagrams = Datagrams(self._publish)
            link = LinkEnd(self._datagrams, peer, key or None, no_encryption)
        elif peer is not None or key or no_encryption:
            warn("peer, key and no_encryption have no effect: only a link has them")
        RadioNode.__init__(
            self,
            scenario,
            calibration=calibration,
            samp_rate=samp_rate,
            transmit=transmit,
            mute=mute,
            delay_slots=delay_slots,
            extra_lead_seconds=extra_lead_seconds,
            tx_level_db=tx_level_db,
            snr_margin_db=snr_margin_db,
            track_db=track_db,
            no_shield=no_shield,
            real_time=real_time,
            profile=profile,
            feed=self._feed,
            link=link,
            **parameters,
        )
        self.timed_input = TimedInput(self, 0, self._rate, self.clock)
        self._writer, self._runs = BurstWriter(self, self._transmit), deque[Run]()
        self.message_port_register_in(ASYNC_MSGS)
        self.set_msg_handler(ASYNC_MSGS, self._note_message)
        self._take_batches(max(2 * self.scenario.slot_length, BATCH // 2))

    def _publish(self, datagram: bytes) -> None:
        vector = pmt.init_u8vector(len(datagram), list(datagram))
        self.message_port_pub(_RECEIVED, pmt.cons(pmt.PMT_NIL, vector))

    def _offer_pdu(self, vector: Any) -> bool:
        if not self.link:
            return super()._offer_pdu(vector)
        if not pmt.is_u8vector(vector):
            raise InputError("a PDU for the link must hold bytes, since it has a modem of its own")
        return self._datagrams.offer(bytes(pmt.u8vector_elements(vector)))

    def _note_message(self, message: Any) -> None:
        try:
            events, unsent = events_in(message), unsent_in(message, self.timed_input.rate)
        except Exception as error:
            return self._fail(error)
        self.note_events(events, unsent)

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
