"""What both ends of a ZeroMQ connection must agree on, and addresses as users type them."""

import ipaddress
import os
import re
import socket as sockets
import stat
import sys
from typing import Any

from ..errors import InputError
from . import checks

TELEMETRY_PORT, CONTROL_PORT = 5555, 5556
TELEMETRY_FORMAT, TELEMETRY_VERSION = "gr-lat telemetry", 1


def endpoint(name: str, address: str | int) -> str:
    """A port, HOST:PORT or tcp://HOST:PORT in full, or ipc://PATH. A port alone is on 127.0.0.1."""
    text = str(address).strip()
    if re.fullmatch(r"ipc://.+", text):
        return text
    found = re.fullmatch(r"(?:tcp://)?(?:([\w.*-]*|\[[0-9a-fA-F:]+\]):)?(\d+)", text)
    if not found:
        raise InputError(
            f"{name} = {address!r} is not an address; write a port, or tcp://HOST:PORT"
        )
    host = "127.0.0.1" if found[1] in (None, "", "localhost") else found[1]
    return f"tcp://{host}:{checks.whole(f'the port of {name}', found[2], 1, 65535)}"


def is_local(address: str) -> bool:
    """Whether only this machine can reach a full address."""
    try:
        host = address.removeprefix("tcp://").rpartition(":")[0].strip("[]")
        return address.startswith("ipc://") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def _obstacle(address: str) -> str:
    """Why an ipc:// path is not free. ZeroMQ would delete whatever is there, and take its place."""
    path = address.removeprefix("ipc://")
    if sys.platform == "win32" or path == address or not os.path.exists(path):
        return ""
    if not stat.S_ISSOCK(os.stat(path).st_mode):
        return "a file of that name exists"
    with sockets.socket(sockets.AF_UNIX) as probe:
        probe.settimeout(1)
        try:
            probe.connect(path)
        except ConnectionRefusedError:  # its process has ended
            return ""
        except OSError as error:
            return error.strerror or str(error)
    return "Address already in use"


def bind(socket: Any, name: str, address: str) -> None:
    """Bind to a full address, or close the socket and say why not."""
    import zmq

    if not (cause := _obstacle(address)):
        try:
            socket.ipv6 = "[" in address
            socket.bind(address)
        except zmq.ZMQError as error:
            cause = zmq.strerror(error.errno)
    if cause:
        socket.close(0)
        raise InputError(f"cannot bind {name} to {address}: {cause}")
