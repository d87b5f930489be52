"""Serve a Band over ZeroMQ, at the sample rate or as fast as the radios go."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import zmq

from ..errors import InputError, warn
from ..support import checks
from ..support.addresses import bind
from ..support.buffers import NO_SAMPLES
from .band import Band
from .protocol import FORMAT, MOST_BYTES, PATIENCE_SECONDS, VERSION, pack, unpack
from .station import Settings, Station

_LOOK_SECONDS = 0.25  # between looks for radios that have died, and reports
_STEP_SECONDS = 0.001  # of the air's time, in real time
_GATHER_SECONDS = 0.004  # at the most, for one message
_CATCH_UP_SECONDS = 0.05  # more than this behind real time is not made up for
_DRAIN = 256  # messages that are taken at once, so that a flood does not stop the time


@dataclass
class _Pace:
    """Ties a band's time to the host's."""

    rate: float
    origin: float = -math.inf  # the host's time at the band's 0

    def allows(self, band: Band) -> float:
        """The band's time, were it on schedule."""
        now = time.monotonic()
        self.origin = max(self.origin, now - band.time / self.rate - _CATCH_UP_SECONDS)
        return (now - self.origin) // _STEP_SECONDS * _STEP_SECONDS * self.rate


@dataclass
class _Radio:
    route: bytes
    band: Band
    station: Station
    waited: float = 0.0  # seconds since it let the time go on. The air's own stalls do not count


class Server:
    """Listens on a full ``address``, for use in ``with``.

    Args:
        address: see support.addresses.endpoint.
        new_band: makes the shared band; or, given True, a bench for a radio that calibrates.
        nodes: how many radios there may be.
        rate: the samples in a second.
        fast: whether to run as fast as the radios go. A bench always does.
    """

    def __init__(
        self, address: str, new_band: Callable[[bool], Band], nodes: int, rate: float, fast: bool
    ) -> None:
        self._new_band, self._nodes, self._rate = new_band, nodes, rate
        self.band, self._pace = new_band(False), None if fast else _Pace(rate)
        self._radios: dict[str, _Radio] = {}  # by the name that each has given itself
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        self._socket.router_mandatory, self._socket.maxmsgsize = True, MOST_BYTES
        self._socket.sndhwm = 0  # a radio's own word bounds what is sent to it
        try:
            bind(self._socket, "listen", address)
        except InputError:
            self._context.term()
            raise

    def __enter__(self) -> "Server":
        return self

    def __exit__(self, *_error: object) -> None:
        self._context.destroy(linger=0)

    def serve(self, samples: float, stop: threading.Event, report: Callable[[], None]) -> None:
        """Run for so many ``samples`` of the air's time or until ``stop``; ``report`` often."""
        due, is_busy = 0.0, False
        while self.band.time < samples and not stop.is_set():
            self._receive(0 if is_busy else 1 if self._radios else 100)
            is_busy = self._advance(samples)
            if time.monotonic() >= due:
                due = time.monotonic() + _LOOK_SECONDS
                self._look_for_the_dead()
                report()

    def _tell(self, route: bytes, frames: list[bytes]) -> bool:
        """False if that radio's connection has closed."""
        try:
            self._socket.send_multipart([route, *frames], zmq.DONTWAIT)
        except zmq.ZMQError:
            return False
        return True

    def _drop(self, name: str, cause: str) -> None:
        radio = self._radios.pop(name)
        radio.band.leave(radio.station)
        if cause:
            warn(f"node {radio.station.settings.node_id} is dropped: {cause}")
            self._tell(radio.route, pack("dropped", cause=f"the air dropped this radio: {cause}"))

    def _advance(self, end: float) -> bool:
        """Give each radio the samples that are due; returns whether any was given some."""
        routes = {radio.station: radio.route for radio in self._radios.values()}
        gave = False
        for band in {radio.band for radio in self._radios.values()}:
            until, gathered = math.inf, _GATHER_SECONDS * self._rate
            if band is self.band:
                until = min(self._pace.allows(band) if self._pace else math.inf, end + _DRAIN)
                gathered *= band.time + 2 * gathered < end
            for station, tick, samples in band.advance(until, gathered):
                gave |= self._tell(routes[station], pack("samples", samples, tick=tick))
        return gave

    def _look_for_the_dead(self) -> None:
        for name, radio in list(self._radios.items()):
            holds_up = not radio.station.room(math.inf)
            radio.waited = radio.waited + _LOOK_SECONDS if holds_up else 0.0
            if not self._tell(radio.route, pack("alive")):
                self._drop(name, "its program has ended without leaving")
            elif radio.waited > PATIENCE_SECONDS:
                self._drop(name, f"it has held the air up for {PATIENCE_SECONDS:g} s")

    def _receive(self, milliseconds: int) -> None:
        for _ in range(_DRAIN):
            if not self._socket.poll(milliseconds):
                return
            (route, *frames), milliseconds = self._socket.recv_multipart(), 0
            name = next((key for key, radio in self._radios.items() if radio.route == route), None)
            try:
                fields, samples = unpack(frames)
                name = name or str(fields.get("name"))
                self._take(route, name, fields, samples)
            except InputError as error:
                if name in self._radios:
                    self._drop(name, str(error)[:200])
                else:
                    warn(f"a radio is refused: {str(error)[:200]}")
                    self._tell(route, pack("refused", cause=str(error)[:200]))

    def _take(self, route: bytes, name: str, fields: dict[str, Any], samples: np.ndarray) -> None:
        kind, radio = fields["kind"], self._radios.get(name)
        if kind in ("hello", "join") and not radio:
            if (fields.get("format"), fields.get("version")) != (FORMAT, VERSION):
                raise InputError(f'it does not speak "{FORMAT}" in version {VERSION}')
            settings = Settings.of(fields, self._nodes)
            if kind == "join":
                self._join(route, name, settings)
            band = {"samp_rate": self._rate, "channels": self.band.channels, "nodes": self._nodes}
            self._tell(route, pack("welcome", NO_SAMPLES, **band))
        elif kind not in ("send", "read", "leave"):
            raise InputError(f"it sent a message of the kind {kind[:20]!r}")
        elif radio is None:  # it has been dropped, or has left, and this was on its way
            self._tell(route, pack("dropped", cause="the air does not know this radio"))
        elif kind == "leave":
            self._drop(name, "")
        else:
            final = radio.station.final
            if kind == "read":
                radio.station.note_read(checks.whole("a tick", fields.get("tick"), 0, 2**62))
            else:
                self._take_pieces(radio, fields.get("pieces"), samples)
            radio.waited *= radio.station.final == final

    def _join(self, route: bytes, name: str, settings: Settings) -> None:
        self._look_for_the_dead()  # this may be one of them, started again
        benches = [r.station.settings for r in self._radios.values() if r.band is not self.band]
        if settings.bench and settings.node_id in [each.node_id for each in benches]:
            raise InputError(
                f"node {settings.node_id} is calibrating already; give another node ID"
            )
        band = self._new_band(True) if settings.bench else self.band
        self._radios[name] = _Radio(route, band, band.join(settings))

    def _take_pieces(self, radio: _Radio, pieces: Any, samples: np.ndarray) -> None:
        if not radio.station.settings.transmits:
            raise InputError("it sent samples, though it joined to listen")
        if not (
            isinstance(pieces, list) and all(isinstance(p, list) and len(p) == 2 for p in pieces)
        ):
            raise InputError("its pieces are not pairs of a tick and a length")
        for tick, length in pieces:
            count = checks.whole("a piece's length", length, 1, len(samples))
            late = radio.station.send(checks.whole("a tick", tick, 0, 2**62), samples[:count])
            samples = samples[count:]
            if late:
                self._tell(radio.route, pack("late", tick=late.start, count=len(late)))
