"""IP packets through a TUN device of Linux."""

import errno
import os
import re
import socket
import struct
import sys
from contextlib import suppress

import psutil

from ...errors import InputError, RunError
from .datagrams import MOST_DATAGRAMS, MOST_IN_A_POLL, Datagrams
from .endpoint import Service

# From linux/if_tun.h, linux/sockios.h and linux/if.h.
_TUNSETIFF, _IFF_TUN, _IFF_NO_PI = 0x400454CA, 0x0001, 0x1000
_SIOCGIFFLAGS, _SIOCSIFFLAGS, _SIOCSIFTXQLEN, _IFF_UP = 0x8913, 0x8914, 0x8943, 0x1
_REQUEST, _LENGTH_REQUEST = struct.Struct("16sH22x"), struct.Struct("16si20x")
_TCP, _UDP = b"\x06", b"\x11"


def flow_of(packet: bytes) -> bytes:
    """The protocol, the addresses, and the ports if there are any."""
    if packet[:1] >= b"\x60":
        protocol, addresses, ports = packet[6:7], packet[8:40], packet[40:44]
    else:
        is_fragment = int.from_bytes(packet[6:8], "big") & 0x3FFF
        protocol, addresses, ports = packet[9:10], packet[12:20], packet[20:24] * (not is_fragment)
    return protocol + addresses + ports * (protocol in (_TCP, _UDP))


def _refusal(name: str, error: OSError) -> str:
    if error.errno in (errno.EPERM, errno.EACCES):
        cause = (
            f"this user may not open it. Run 'sudo ip tuntap add dev {name} mode tun user $USER' "
            f"and 'sudo ip link set {name} up txqueuelen {MOST_DATAGRAMS}' once"
        )
    elif error.errno in (errno.ENOENT, errno.ENODEV):
        cause = "there is no /dev/net/tun. Run 'sudo modprobe tun', or give it to the container"
    else:
        cause = "another program has it, or it is another kind of interface. Take another name"
    return f"cannot open the TUN device {name}: {cause}; or use --udp, which needs no rights"


def _open(name: str) -> int:
    """The device's file, which does not block. Root brings it up, with room for a burst."""
    if sys.platform != "linux":
        raise InputError("tun works on Linux alone; use --udp")
    import fcntl

    file = os.open("/dev/net/tun", os.O_RDWR | os.O_NONBLOCK)
    try:
        fcntl.ioctl(file, _TUNSETIFF, _REQUEST.pack(name.encode(), _IFF_TUN | _IFF_NO_PI))
    except OSError:
        os.close(file)
        raise
    with socket.socket(type=socket.SOCK_DGRAM) as any_socket, suppress(PermissionError):
        found = fcntl.ioctl(any_socket, _SIOCGIFFLAGS, _REQUEST.pack(name.encode(), 0))
        flags = _REQUEST.unpack(found)[1] | _IFF_UP
        fcntl.ioctl(any_socket, _SIOCSIFFLAGS, _REQUEST.pack(name.encode(), flags))
        fcntl.ioctl(any_socket, _SIOCSIFTXQLEN, _LENGTH_REQUEST.pack(name.encode(), MOST_DATAGRAMS))
    return file


class Tun(Datagrams):
    """The device ``name``. If it is absent it is made, with an MTU of 1,500, and ends with this."""

    service = Service.TUN

    def __init__(self, name: str) -> None:
        super().__init__(self._write)
        if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
            raise InputError(f"tun = {name!r} is no name for an interface; take one like lat0")
        try:
            self._name, self._file = name, _open(name)
        except OSError as error:
            raise InputError(_refusal(name, error)) from error
        self._earlier_drops = self._kernels_drops()

    def _kernels_drops(self) -> int:
        counters = psutil.net_io_counters(pernic=True, nowrap=False).get(self._name)
        return counters.dropout if counters else 0

    def __exit__(self, *_error: object) -> None:
        os.close(self._file)

    def _write(self, packet: bytes) -> None:
        os.write(self._file, packet)

    def poll(self) -> None:
        for _ in range(MOST_IN_A_POLL):
            try:
                packet = os.read(self._file, 2**16)
            except BlockingIOError:
                return
            except OSError as error:
                raise RunError(f"the TUN device {self._name} has been removed") from error
            self.offer(packet, flow_of(packet))
        self.overflowed = self._kernels_drops() - self._earlier_drops  # its queue may have filled
