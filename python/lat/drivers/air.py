"""A radio on the simulated air, which ``gr-lat air`` serves."""

import sys
import time
import uuid
import weakref
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import zmq

from ..air.protocol import FORMAT, GAINS_DB, PATIENCE_SECONDS, VERSION, pack, unpack
from ..errors import InputError, RunError, warn
from ..node.bursts import Piece
from ..node.profiles import PROFILES, as_profile
from ..node.timing import check_rate, to_time
from ..scenario import MAX_NODES
from ..support import checks
from ..support.addresses import endpoint
from ..support.buffers import drain
from .device_names import device_keys
from .soapy_transmitter import Report
from .timed_input import Read
from .timed_output import transmitters
from .tuning import Tuning

_WAIT_MS = 100  # in one read
_HUNG_SECONDS = 120.0  # for an air that is there and silent; it may be compiling its kernels
_UNUSED = ("rx_antenna", "tx_antenna", "rx_channel", "tx_channel", "clock_source")


class _Connection:
    """One radio's two sockets: its two sides may run in two threads."""

    def __init__(self, address: str, tuning: Tuning) -> None:
        self.address, self.name = address, ""  # it has a name while it has joined
        self.settings = {"node_id": tuning.node_id, "freq": tuning.freq, "ppm": tuning.ppm}
        self.settings |= {"rx_gain": 0, "tx_gain": 0}
        self.settings |= dict.fromkeys(["transmits", "lockstep", "bench"], False)
        self.late: deque[range] = deque(maxlen=1024)  # the ticks that the air has dropped
        self.has_receiver = False
        context = zmq.Context()
        self.rx, self.tx = context.socket(zmq.DEALER), context.socket(zmq.DEALER)
        weakref.finalize(self, context.destroy, 200)
        self.rx.immediate = True  # so it can be written to only while the air is there
        for socket in (self.rx, self.tx):
            socket.ipv6, socket.sndhwm, socket.rcvhwm = "[" in address, 0, 0
            try:
                socket.connect(address)
            except zmq.ZMQError as error:
                raise InputError(f"air = {address!r} cannot be reached: {error}") from error
        self._wait_for_the_air()
        welcome = self.ask("hello")
        self.rate, self.channels = check_rate(welcome.get("samp_rate")), welcome.get("channels")
        self.nodes = checks.whole("the air's nodes", welcome.get("nodes", 1), 1, MAX_NODES)

    def _wait_for_the_air(self) -> None:
        if not self.rx.poll(1000, zmq.POLLOUT):
            print(f"waiting for the air at {self.address}", file=sys.stderr, flush=True)
            if not self.rx.poll(int(1000 * (PATIENCE_SECONDS - 1)), zmq.POLLOUT):
                raise RunError(
                    f"no air has answered at {self.address} for {PATIENCE_SECONDS:g} s; start one "
                    "with 'gr-lat air'"
                )

    def tell(self, kind: str, **fields: Any) -> bool:
        """Send from the receiving side's thread; returns whether the air is there."""
        try:
            self.rx.send_multipart(pack(kind, name=self.name, **fields), zmq.DONTWAIT)
        except zmq.Again:
            return False
        return True

    def next_message(
        self, heard: float, wait: bool = True
    ) -> tuple[dict[str, Any], np.ndarray] | None:
        """None if none comes soon. The last one was ``heard`` at that time of the host."""
        if self.rx.poll(_WAIT_MS * wait):
            try:
                return unpack(self.rx.recv_multipart())
            except InputError as error:
                raise RunError(f"{self.address} is no air of gr-lat's: {error}") from error
        if wait and not self.rx.poll(0, zmq.POLLOUT):
            raise RunError(f"the air at {self.address} has ended")
        if wait and time.monotonic() - heard > _HUNG_SECONDS and not self.rx.poll(1000):
            raise RunError(f"the air at {self.address} has not answered for {_HUNG_SECONDS:g} s")
        return None

    def ask(self, kind: str) -> dict[str, Any]:
        """Say hello, or join; returns the air's welcome."""
        self.tell(kind, format=FORMAT, version=VERSION, **self.settings)
        asked = time.monotonic()
        while True:
            fields = (self.next_message(asked) or [{"kind": ""}])[0]
            if fields["kind"] == "refused":
                raise InputError(f"the air refuses this radio: {fields.get('cause')}")
            if fields["kind"] == "welcome":
                return fields


_connections = weakref.WeakValueDictionary[tuple[str, int], _Connection]()


class AirSide:
    """The side rx or tx of a radio. Two with the same address and ``node_id`` are one radio."""

    def __init__(self, side: str, tuning: Tuning) -> None:
        for name in filter(lambda name: getattr(tuning, name), _UNUSED):
            warn(f"{name} = {getattr(tuning, name)} has no effect on the simulated air")
        self.side, address = side, endpoint("air", device_keys(tuning.device)["air"])
        self.gain_db = checks.number(f"{side}_gain", tuning.side(side)[0] or 0, *GAINS_DB)
        self.profile = as_profile(tuning.overrides(), PROFILES["air"]) or PROFILES["air"]
        key = address, tuning.node_id
        self.link = _connections[key] = _connections.get(key) or _Connection(address, tuning)
        self.link.settings[f"{side}_gain"], self.rate = self.gain_db, self.link.rate
        if side == "rx":
            self.link.settings |= {"freq": tuning.freq, "ppm": tuning.ppm}
            self.link.has_receiver = True
        else:
            self.link.settings["transmits"] = True

    def close(self) -> None:
        """The receiving side leaves the air."""
        if self.side == "rx" and self.link.name:
            self.link.tell("leave")
            self.link.name = ""


@contextmanager
def on_the_bench(source: object) -> Iterator[None]:
    """If ``source`` is on the air, it meanwhile joins a band of its own, with no PU."""
    settings = source.link.settings if isinstance(source, AirSide) else {}
    settings["bench"] = True
    try:
        yield
    finally:
        settings["bench"] = False


class AirReader:
    """Reads a receiving ``side``, which joins the air at the first read."""

    most_samples = 2**16

    def __init__(self, side: AirSide) -> None:
        self._link, self._rate = side.link, side.rate
        self._chunks: deque[np.ndarray] = deque()
        self._first: int | None = None  # the tick of the stream's start, until that is read
        self._next, self._heard = 0, 0.0

    def _join(self) -> None:
        link = self._link
        # Only a node tells of its silence too. The air cannot wait for any other sender.
        link.settings["lockstep"] = link.settings["transmits"] and bool(transmitters)
        link.name, self._next, self._heard = uuid.uuid4().hex, -1, time.monotonic()
        self._chunks.clear()
        link.ask("join")

    def _take_messages(self) -> None:
        link, until = self._link, time.monotonic() + _WAIT_MS / 1000
        while message := link.next_message(self._heard, wait=not self._chunks):
            (fields, samples), self._heard = message, time.monotonic()
            if fields["kind"] == "samples":
                if self._next < 0:
                    self._first = self._next = int(fields["tick"])
                self._chunks.append(samples)
            elif fields["kind"] == "late":
                link.late.append(range(fields["tick"], fields["tick"] + fields["count"]))
            elif fields["kind"] == "dropped":
                raise RunError(str(fields.get("cause")))
            if self._heard > until:
                return

    @property
    def samples_ready(self) -> int:
        """That have come, and have not been read."""
        return sum(map(len, self._chunks))

    def read(self, out: np.ndarray) -> Read:
        """Fill the head of ``out`` with what has come, after a short wait if nothing has."""
        if not self._link.name:
            self._join()
        if self.samples_ready < len(out):
            self._take_messages()
        count = drain(self._chunks, out)
        first, self._first, self._next = self._first, None, self._next + count
        if count and not self._link.settings["lockstep"]:
            self._link.tell("read", tick=self._next)
        return Read(count, None if first is None else to_time(first, self._rate))


class AirTransmitter:
    """Writes to a transmitting ``side``. ``report`` is told of samples that came too late."""

    def __init__(self, side: AirSide, report: Report) -> None:
        if not side.link.has_receiver:
            raise InputError("a sink needs a source on the same air and node_id, for its time")
        self._link, self._report = side.link, report
        self._pieces: list[Piece] = []

    def send(self, piece: Piece) -> None:
        """Take the next piece. It leaves at the next ``poll``."""
        self._pieces.append(piece)

    def poll(self) -> None:
        """Send the pieces that wait, and report what the air has dropped."""
        link, pieces, self._pieces = self._link, self._pieces, []
        if pieces and link.name:
            places = [(piece.tick, len(piece.samples)) for piece in pieces]
            samples = np.concatenate([piece.samples for piece in pieces])
            link.tx.send_multipart(pack("send", samples, name=link.name, pieces=places))
        elif pieces and any(piece.samples.any() for piece in pieces):
            self._report("time_error", None)
        while link.late:
            self._report("time_error", link.late.popleft())

    def close(self) -> None:
        """Send what still waits."""
        self.poll()
