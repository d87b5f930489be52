"""Publish a running node's state as JSON, ten times a second. docs/formats.md has the keys."""

import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from .. import records
from ..learning.audit import Estimate
from ..scenario import Scenario
from ..simulation.metrics import Tally
from ..support.addresses import TELEMETRY_FORMAT, TELEMETRY_VERSION, bind, endpoint
from ..support.files import to_json

_PERIOD_SECONDS = 0.1
_LATEST = {"energy": records.ENERGY, "threshold": records.THRESHOLD, "noise": records.NOISE}


class Telemetry:
    """A PUB socket with a thread of its own, for use in ``with``; without an address, nothing.

    A subscriber that does not keep up loses messages: the node never waits for it. ``status``
    may be replaced by what gives further keys. Each slot has the records of so many ``nodes``.
    """

    def __init__(self, address: str | None, scenario: Scenario, nodes: int = 1) -> None:
        self.status: Callable[[], dict[str, Any]] = dict
        self._address = address and endpoint("telemetry", address)
        self._scenario, self._lock, self._over = scenario, threading.Lock(), threading.Event()
        self._latest, self._recent = records.blank(1)[0], np.zeros(3)
        self._tally, self._nodes = Tally(scenario, scenario.link_rate, nodes=nodes), nodes
        self._sending, self._sent_at, self._rest = threading.Lock(), 0.0, _PERIOD_SECONDS

    def __enter__(self) -> "Telemetry":
        if self._address:
            import zmq

            self._context = zmq.Context()
            self._socket = self._context.socket(zmq.PUB)
            self._socket.sndhwm, self._socket.maxmsgsize = 100, 4096
            bind(self._socket, "telemetry", self._address)
            self._thread = threading.Thread(target=self._publish, daemon=True)
            self._thread.start()
        return self

    def __exit__(self, *_error: object) -> None:
        if self._address:
            self._over.set()
            self._thread.join()
            self._context.destroy(linger=200)

    def add(self, slots: np.ndarray) -> None:
        """Take the next slot records."""
        if self._address and len(slots):
            used = records.in_use(slots, self._scenario.channels, self._nodes)
            talked, busy = (used[:, [records.SENT_FRACTION, records.BUSY]] > 0).sum(axis=0)
            with self._lock:
                self._tally.add(slots)
                self._latest = used[-1].copy()
                self._recent += (len(used), talked, busy)

    def _message(self, running: bool) -> dict[str, Any]:
        with self._lock:
            latest, (count, talked, busy), self._recent = self._latest, self._recent, np.zeros(3)
            knows_truth = np.isfinite(latest[records.PU_FRACTION])
            slots, truth = self._tally.slots, self._tally.measurement() if knows_truth else None
        return (
            {
                "format": TELEMETRY_FORMAT,
                "version": TELEMETRY_VERSION,
                "time": time.time(),
                "running": running,
                "slots": slots,
                "policy": self._scenario.policy,
                "max_collision": self._scenario.max_collision,
                **{name: float(latest[column]) for name, column in _LATEST.items()},
                "transmitting_share": talked / count if count else None,
                "busy_share": busy / count if count else None,
                "collision_ratio": truth and truth.collision_ratio,
                "waste_ratio": truth and truth.waste_ratio,
            }
            | Estimate().to_dict()
            | self.status()
        )

    def publish_if_due(self) -> None:
        """Publish from the caller's thread, at a moment that suits it.

        The socket's own thread then only stands in when these calls stop.
        """
        self._rest = 5 * _PERIOD_SECONDS
        if self._address:
            self._send(running=True, after=0.9 * _PERIOD_SECONDS)

    def _send(self, running: bool, after: float) -> None:
        """Send a message, if the last is at least ``after`` seconds old."""
        with self._sending:
            if time.monotonic() - self._sent_at >= after:
                self._sent_at = time.monotonic()
                self._socket.send_string(to_json(self._message(running)))

    def _publish(self) -> None:
        while not self._over.wait(self._rest):
            self._send(running=True, after=self._rest / 2)
        self._send(running=False, after=0.0)
