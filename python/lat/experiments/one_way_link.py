"""Carry packets from SU1 to SU2 with GNU Radio's OFDM modem, and with no way back."""

import math
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import blocks, digital, gr

from ..blocks import run_flowgraph
from ..blocks.channel_splitter import channel_splitter
from ..blocks.loopback import loopback
from ..blocks.packet_sink import packet_sink
from ..blocks.packet_source import packet_source
from ..errors import InputError
from ..link.framing import as_ranges
from ..node.timing import DEFAULT_RATE
from ..scenario import Scenario
from ..simulation.metrics import Tally
from ..support.files import PathLike
from . import ofdm
from .diagnosis import check_outcome
from .flowgraphs import RecordProbe
from .packet_fates import LinkOutcome, collided_with_pu, slots_until_stuck

_FLUSH = 1500  # trailers that fill every buffer on the way, in case SU2 hears none of them


class OneWayLink:
    """One transfer, of a file or of test packets."""

    def __init__(
        self,
        scenario: Scenario,
        send: PathLike | None,
        receive: PathLike | None,
        packets: int,
        payload_bytes: int,
        pu_at_receiver_db: float,
        seed: int,
    ) -> None:
        scenario = scenario.replace(tx_kurtosis=ofdm.KURTOSIS)
        self._scenario, self._seed, self._receive = scenario, seed, receive
        what: dict[str, Any] = {"packets": packets, "payload_bytes": payload_bytes, "seed": seed}
        self._source = packet_source(send, trailers=2 * _FLUSH, **what)
        world: dict[str, Any] = {"pu_at_receiver_db": pu_at_receiver_db, "seed": seed}
        self._loop = loopback(scenario, mode="tagged", packets=ofdm.PACKETS, **world)
        self._sink = packet_sink(receive, quiet=True, channels=scenario.channels)
        assert self._loop.gate.queue
        self._queue = self._loop.gate.queue
        self._spans: list[tuple[int, int, int]] = []  # each whole copy's start, end and channel
        self._cuts = 0
        self._queue.on_sent = self._note_sent
        self._tally = Tally(scenario, scenario.link_rate, nodes=scenario.nodes)
        self._payload = self._source.segmenter.payload
        self._estimate = self._loop.estimate()
        self._check_frame()

    def _check_frame(self) -> None:
        settings = self._loop.design.settings
        talks = settings.get("frame_samples", math.inf) - settings.get("sense_samples", 0)
        length = ofdm.packet_samples(self._payload)
        if length > talks:
            raise InputError(
                f"lbt talks for {talks:,} samples between its sensing windows, and a packet takes "
                f"{length:,}; lower payload_bytes, or raise max_collision"
            )

    def _note_sent(self, start: int, end: int) -> None:
        if len(self._spans) < self._source.packets:
            delay = self._loop.gate.place_of(0) // self._scenario.channels  # of its filter
            self._spans.append((start + delay, end + delay, self._queue.channel))
            self._cuts = self._queue.cut

    def run(self, progress: Callable[[int, int], None], stop: threading.Event) -> LinkOutcome:
        """Run until the last packet has had its chance to arrive."""
        slot, total = self._scenario.slot_samples, self._source.packets
        patience = slots_until_stuck(self._scenario)
        seen, stuck, channels = 0, False, self._scenario.channels
        rows = channels * self._scenario.nodes  # in each slot

        def take(slots: np.ndarray) -> bool:
            nonlocal seen, stuck
            done, seen = len(self._spans), seen + len(slots) // rows
            last = -(-self._spans[done - 1][1] // slot) if done else 0
            finished = done == total and self._tally.slots >= last
            counted = max(last - self._tally.slots, 0) * rows if done == total else None
            self._tally.add(slots[:counted])
            if not finished:  # the trailers that follow do not count
                self._estimate = self._loop.estimate()
            progress(done, total)
            stuck = seen - last > patience
            got = self._sink.reassembler
            flushed = (
                got.over and (channels == 1 or got.whole)
            ) or self._queue.sent > total + _FLUSH
            return not (stuck or (done == total and seen >= last and flushed))

        graph, modem = gr.top_block("gr-lat link"), ofdm.settings()
        level = blocks.multiply_const_cc(ofdm.unit_gain(self._payload))
        graph.connect(self._source, digital.ofdm_tx(**modem), level, self._loop)
        antennas: list[Any] = [(self._loop, 1)]
        if channels > 1:
            graph.connect(antennas[0], splitter := channel_splitter(channels))
            antennas = [(splitter, channel) for channel in range(channels)]
        for channel, antenna in enumerate(antennas):
            graph.connect(antenna, digital.ofdm_rx(**modem), (self._sink, channel))
        graph.connect((self._loop, 2), RecordProbe(take, graph))
        with warnings.catch_warnings():  # the short trailers are weaker than the packets
            warnings.filterwarnings("ignore", "the data has a mean power of 0")
            run_flowgraph(graph, stop)
        return self._outcome(stuck)

    def _outcome(self, stuck: bool) -> LinkOutcome:
        slot, total, got = self._scenario.slot_samples, self._source.packets, self._sink.reassembler
        spans, measured = np.array(self._spans, np.int64).reshape(-1, 3), self._tally.measurement()
        collided = np.flatnonzero(collided_with_pu(spans, self._scenario, self._seed)).tolist()
        lost = [number for number in range(len(spans)) if number not in got.payloads]
        delays = np.diff(spans[:, 1], prepend=0) / slot
        used = 1 - (measured.waste_ratio or 0)
        share = measured.states["su_only"] / used if used else measured.states["unused"]
        idle = share * measured.slots * slot
        rate = self._scenario.samp_rate or DEFAULT_RATE
        seconds = measured.slots * self._scenario.slot_length / rate
        check_outcome(measured, self._loop.design, self._scenario, packets=True)
        counters = self._sink.counters()
        figures: dict[str, Any] = {
            "sent": len(spans),
            **counters,
            "lost": len(lost),
            "collided": len(collided),
            "cut": self._cuts,
            "lost_without_collision": len(set(lost) - set(collided)),
            "mean_delay_slots": float(delays.mean()) if len(spans) else None,
            "max_delay_slots": float(delays.max()) if len(spans) else None,
            "goodput": 8 * counters["bytes"] / idle if idle else 0.0,
            "goodput_bps": 8 * counters["bytes"] / seconds if seconds else 0.0,
            "retransmissions": self._cuts,
            "bound": self._loop.design.throughput,
            "lost_packets": lost,
            "collided_packets": collided,
        }
        failure = None
        if len(spans) < total:
            why = "the gate never stays open for a whole packet; try another policy"
            failure = f"only {len(spans):,} of {total:,} packets were sent: "
            failure += why if stuck else "interrupted"
        elif got.content() is None:
            failure = f"{len(lost):,} of {total:,} packets were lost: {as_ranges(lost)}"
        if failure and self._receive:
            failure += f". {self._receive} was not written"
        figures |= vars(measured) | self._estimate.to_dict()
        return figures | {"design": self._loop.design.to_dict()}, failure
