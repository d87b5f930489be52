"""A request socket through which a running node's limit, power, policy, mute and noise are set."""

import json
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..support import checks
from ..support.addresses import bind, endpoint, is_local
from ..support.files import PathLike, to_json
from ..support.registry import POLICIES

VERSION = 1
SETTINGS = ("max_collision", "tx_level_db", "policy", "mute", "noise_db")
MAX_REQUEST_BYTES = 4096
CONTROL_THREAD = "gr-lat control"
_HANG_UP_BYTES = 2**22  # of one frame: ZeroMQ drops the connection before it has taken that in
_SECRET = "server.key_secret"


def parse_request(frames: list[bytes]) -> dict[str, Any]:
    """The changes that a request asks for."""
    if len(frames) != 1 or len(frames[0]) > MAX_REQUEST_BYTES:
        raise InputError(f"a request is one frame of at most {MAX_REQUEST_BYTES} bytes")
    try:
        changes = json.loads(frames[0])
    except (ValueError, RecursionError) as error:
        raise InputError(f"the request is not JSON: {error}") from error
    if not isinstance(changes, dict) or changes.pop("version", VERSION) != VERSION:
        raise InputError(
            f'a request is a JSON object of version {VERSION}, such as {{"mute": true}}'
        )
    for name, value in changes.items():
        if name not in SETTINGS:
            raise InputError(f"{name!r} cannot be set; {suggest(name, SETTINGS)}")
        if value is None:
            raise InputError(f"{name} needs a value")
    if "policy" in changes:  # never FILE.py:Class, which would run code
        changes["policy"] = checks.choice("policy", changes["policy"], POLICIES)
    return changes


class Control:
    """A REP socket with a thread of its own, for use in ``with``; without an address, nothing.

    It is bound at once, so that a bad address is known early, and answers from ``serve`` on.
    With ``keys``, a folder of CURVE certificates, only the clients in it are heard.
    """

    def __init__(self, address: str | None, keys: PathLike | None) -> None:
        self._address = address and endpoint("control", address)
        if self._address and not is_local(self._address) and keys is None:
            raise InputError(
                f"control on {self._address} could be reached from other machines, so it needs "
                "CURVE keys: give --control-keys FOLDER, or bind it to 127.0.0.1"
            )
        self._keys, self._over = keys, threading.Event()
        self._guard: Any = None
        self._thread: threading.Thread | None = None

    def __enter__(self) -> "Control":
        if self._address:
            import zmq

            self._context = zmq.Context()
            self._socket = self._context.socket(zmq.REP)
            self._socket.maxmsgsize, self._socket.rcvhwm = _HANG_UP_BYTES, 4
            try:
                if self._keys is not None:
                    self._require_keys(Path(self._keys))
                bind(self._socket, "control", self._address)
            except BaseException:
                self.__exit__()
                raise
        return self

    def __exit__(self, *_error: object) -> None:
        self._over.set()
        if self._thread:
            self._thread.join()
        if self._guard:
            self._guard.stop()
        if self._address:
            self._context.destroy(linger=100)

    def _require_keys(self, folder: Path) -> None:
        import zmq.auth
        from zmq.auth.thread import ThreadAuthenticator

        try:
            public, secret = zmq.auth.load_certificate(folder / _SECRET)
            clients = set(zmq.auth.load_certificates(folder)) - {public}
            if not (secret and clients):
                raise ValueError("the secret key or every client's public key is missing")
            self._socket.curve_publickey, self._socket.curve_secretkey = public, secret
        except (OSError, ValueError, zmq.ZMQError) as error:
            raise InputError(
                f"{folder} must hold the CURVE certificates {_SECRET} and CLIENT.key: {error}"
            ) from error
        self._guard = ThreadAuthenticator(self._context)
        self._guard.start()
        self._guard.configure_curve(domain="*", location=str(folder))
        self._socket.curve_server = True

    def _receive(self) -> list[bytes]:
        """A request's first and last frame, which are enough to refuse one that has several."""
        frames = [self._socket.recv()]
        while self._socket.rcvmore:
            frames[1:] = [self._socket.recv()]
        return frames

    def serve(self, change: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
        """Answer requests. ``change`` applies one, or none of it, and returns the settings."""

        def answer() -> None:
            while not self._over.is_set():
                if self._socket.poll(100):
                    try:
                        settings = change(parse_request(self._receive()))
                        reply = {"ok": True, "settings": settings}
                    except Exception as error:
                        reply = {"ok": False, "error": str(error)[:500]}
                    self._socket.send_string(to_json({"version": VERSION} | reply))

        if self._address:
            self._thread = threading.Thread(target=answer, name=CONTROL_THREAD, daemon=True)
            self._thread.start()
