"""Carry a file from SU1 to SU2 and acknowledge it: two nodes and their link, in simulated time."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ..access.audit import of_all_nodes
from ..air.band import Band
from ..air.protocol import USUAL_FREQ
from ..air.station import NOMINAL_DBFS, Settings
from ..errors import warn
from ..link.endpoints.files import Files
from ..link.framing import as_ranges
from ..link.gate import Feed
from ..link.link import LinkEnd, link_settings
from ..link.modem.waveform import KURTOSIS
from ..node.node import Node
from ..node.timing import DEFAULT_RATE
from ..planning.designing import Design, resolve
from ..planning.node_settings import node_settings
from ..planning.world import World
from ..scenario import Scenario
from ..support.buffers import NO_SAMPLES
from ..support.files import PathLike
from ..support.units import from_db
from .diagnosis import check_outcome
from .packet_fates import LinkOutcome, collided_with_pu, slots_until_stuck

_HEADROOM_DB = 20.0  # so that no peak is beyond the air's full scale
_MAX_PPM = 2.0  # as on the air that radios join
_TIMEOUT_POLLS = 200


class _End:
    """A node with its link, at a station of ``band``. It works in the medium's units."""

    def __init__(self, band: Band, plan: Design, node_id: int, files: Files, seed: int) -> None:
        scenario, end = plan.scenario, LinkEnd(files, 1 - node_id, seed=2 * seed + node_id)
        self.node = Node(node_settings(plan, audit=True), Feed(), end, node_id=node_id)
        assert self.node.link
        self.link = self.node.link
        flags = {"transmits": True, "lockstep": True, "bench": False}
        tuning = {"rx_gain": 0.0, "tx_gain": _HEADROOM_DB, "freq": USUAL_FREQ, "ppm": 0.0}
        self.station = band.join(Settings.of(flags | tuning | {"node_id": node_id}, 2))
        level_db = NOMINAL_DBFS - _HEADROOM_DB - scenario.tx_power_db
        self._to_air = np.float32(from_db(level_db) ** 0.5)
        self.node.restart(0)
        self._held, self.first_tick = NO_SAMPLES, self.station.heard
        self.first_tick += scenario.delay_slots * scenario.slot_length
        self._tick = self.first_tick  # of the next sample to be sent
        self.station.send(self._tick - 1, np.zeros(1, np.complex64))

    def respond(self, samples: np.ndarray) -> None:
        """Hear the next samples, and send what follows from each whole slot."""
        held = np.concatenate([self._held, samples / np.float32(self.station.full_scale)])
        while len(held) >= (slot := self.node.slot_length):
            _, out = self.node.transmit(self.node.receive(held[:slot])[2], NO_SAMPLES)
            self.station.send(self._tick, out * self._to_air)
            self.link.poll()
            held, self._tick = held[slot:], self._tick + slot
        self._held = held


class TwoWayLink:
    """One transfer of ``content``, in packets of ``payload_bytes``.

    The SNR between the two is that of ``peer_snr_db`` if it is set, and else follows from the
    transmit power and the link's gain. With None for ``pu_at_receiver_db``, both hear the PU alike.
    """

    def __init__(
        self,
        scenario: Scenario,
        content: bytes,
        receive: PathLike | None,
        payload_bytes: int,
        pu_at_receiver_db: float | None,
        seed: int,
    ) -> None:
        snr_db = scenario.peer_snr_db
        if snr_db == Scenario.peer_snr_db:
            snr_db = min(scenario.tx_power_db + scenario.link_gain_db, 120)
        changes = {"peer_snr_db": snr_db, "samp_rate": scenario.samp_rate or DEFAULT_RATE}
        scenario = scenario.replace(tx_kurtosis=KURTOSIS, **changes, **link_settings(scenario))
        self._scenario, self._seed, self._receive = scenario, seed, receive
        world = World(scenario, {"nodes": 2}, seed)
        self._design = world.design(resolve(scenario, {})[1])
        self._band = Band(world, _MAX_PPM, bench=False)
        self._packets, self._payload = max(-(-len(content) // payload_bytes), 1), payload_bytes
        self._content = content
        self._source = Files(content, receives=False, chunk=payload_bytes)
        self._sink = Files(None, receives=True, path=receive)
        self._sender = _End(self._band, self._design, 0, self._source, seed)
        self._receiver = _End(self._band, self._design, 1, self._sink, seed)
        self._source.timeout = self._sink.timeout = _TIMEOUT_POLLS * self._sender.link.patience
        if pu_at_receiver_db is not None:
            self._receiver.station.pu_gain = from_db(pu_at_receiver_db - scenario.snr_db) ** 0.5
            if pu_at_receiver_db < scenario.snr_db:
                warn("SU2 hears the PU less well than SU1, so its acknowledgements may collide")
        self._spans: list[tuple[int, int, int]] = []  # of each whole frame: start, end and channel
        self._pieces: list[range] = []  # and the bytes of the stream in it
        self._sender.link.on_sent = self._note_sent

    def _note_sent(self, start: int, end: int, piece: range) -> None:
        sender, channels = self._sender, self._scenario.channels
        tick = sender.first_tick + sender.node.gate.place_of(start)
        first = int(sender.station.clock.time_of(tick)) // channels
        self._spans.append((first, first + end - start, max(sender.link.channel, 0)))
        self._pieces.append(piece)

    def run(self, progress: Callable[[int, int], None], stop: threading.Event) -> LinkOutcome:
        """Run until the sender knows the outcome, or until it is clear that it never will."""
        ends = {end.station: end for end in (self._sender, self._receiver)}
        slot, patience = self._scenario.slot_length, slots_until_stuck(self._scenario)
        arrivals = [0.0]  # the slot in which each packet was delivered
        while not (self._source.is_over or stop.is_set()):
            for station, _, samples in self._band.advance(math.inf):
                ends[station].respond(samples)
            now, delivered = self._band.time / slot, self._delivered()
            if delivered >= len(arrivals):
                arrivals += [now] * (delivered + 1 - len(arrivals))
                progress(delivered, self._packets)
            elif now - arrivals[-1] > patience:
                return self._outcome(arrivals, "the gate never stays open for a whole frame")
        return self._outcome(arrivals, self._sink.failure or self._source.failure or "interrupted")

    def _delivered(self) -> int:
        return self._packets if self._sink.is_kept else len(self._sink.received) // self._payload

    def _packets_in(self, pieces: list[range]) -> list[int]:
        found = {number for piece in pieces for number in self._source.chunks_in(piece)}
        return sorted(found)

    def _outcome(self, arrivals: list[float], cause: str) -> LinkOutcome:
        scenario, measured, link = self._scenario, self._band.measurement(), self._sender.link
        met = collided_with_pu(np.array(self._spans, np.int64).reshape(-1, 3), scenario, self._seed)
        collided = self._packets_in([self._pieces[i] for i in np.flatnonzero(met)])
        lost, delays = list(range(self._delivered(), self._packets)), np.diff(arrivals)
        idle = (measured.states["su_only"] + measured.states["unused"]) * measured.slots
        bits = 8 * len(self._sink.received)
        check_outcome(measured, self._design, scenario, packets=True)
        figures: dict[str, Any] = link.status() | {
            "sent": max(len(self._packets_in(self._pieces)), self._delivered()),
            "delivered": self._delivered(),
            "bytes": bits // 8,
            "duplicates": self._sink.surplus,
            "out_of_order": int(not self._content.startswith(self._sink.received)),
            "lost": len(lost),
            "collided": len(collided),
            "cut": link.connection.counts.cut_frames,
            "lost_without_collision": len(set(lost) - set(collided)),
            "mean_delay_slots": float(delays.mean()) if len(delays) else None,
            "max_delay_slots": float(delays.max()) if len(delays) else None,
            "goodput": bits / (idle * scenario.slot_samples) if idle else 0.0,
            "goodput_bps": bits / link.seconds if link.seconds else 0.0,
            "bound": math.log2(1 + from_db(scenario.peer_snr_db)),
            "lost_packets": lost,
            "collided_packets": collided,
        }
        failure = None
        if not self._sink.is_kept:
            failure = f"{len(lost):,} of {self._packets:,} packets were lost: {as_ranges(lost)}; "
            failure += cause + f". {self._receive} was not written" * bool(self._receive)
        estimates = [end.node.estimate() for end in (self._sender, self._receiver)]
        figures |= vars(measured) | of_all_nodes(estimates).to_dict()
        return figures | {"design": self._design.to_dict()}, failure
