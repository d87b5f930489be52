"""Datagrams from one UDP port, and to another."""

import socket
import struct
import sys
from contextlib import suppress
from typing import Any

from ...errors import InputError, warn
from ...support.addresses import endpoint, is_local
from .datagrams import MOST_DATAGRAMS, MOST_IN_A_POLL, Datagrams
from .endpoint import Service

_BUFFER_BYTES = 1024 * MOST_DATAGRAMS  # the kernel's record of a datagram takes most of 1 KiB
# From asm/socket.h, linux/in.h, linux/in6.h and linux/sock_diag.h.
_SO_RCVBUFFORCE, _SO_MEMINFO, _IP_RECVERR, _IPV6_RECVERR = 33, 55, 11, 25
_MEMINFO_DROPS = struct.Struct("32xI")


def _resolved(address: str) -> tuple[socket.AddressFamily, Any]:
    """The family and the socket address of a full address."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    host = "0.0.0.0" if host == "*" else host.strip("[]")
    try:
        family, *_, place = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
    except (OSError, UnicodeError) as error:
        raise InputError(f"udp cannot find the host {host}: {error}") from error
    return family, place


class Udp(Datagrams):
    """``ports`` is "LISTEN,DELIVER". Each is a port on 127.0.0.1, or HOST:PORT."""

    service = Service.UDP

    def __init__(self, ports: str) -> None:
        super().__init__(self._send)
        if ports.count(",") != 1 or "//" in ports:
            raise InputError(f"udp = {ports!r} is not two ports; write LISTEN,DELIVER: 7000,7001")
        listen, deliver = (endpoint("udp", each) for each in ports.split(","))
        (family, here), (other_family, self._there) = _resolved(listen), _resolved(deliver)
        if here == self._there:
            raise InputError("udp has the same port twice, so each datagram would go back at once")
        if not is_local(listen):
            warn(f"anyone who can reach UDP port {here[1]} of {here[0]} can send over the link")
        self._listener = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self._listener.bind(here)
        except OSError as error:
            self._listener.close()
            raise InputError(f"udp cannot listen on port {here[1]}: {error.strerror}") from error
        # What is delivered comes from the listening port if it can, so that a reply goes back.
        is_alike = family == other_family and is_local(listen) <= is_local(deliver)
        self._sender = (
            self._listener if is_alike else socket.socket(other_family, socket.SOCK_DGRAM)
        )
        for each in (self._listener, self._sender):
            each.setblocking(False)
        self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
        if sys.platform == "linux":
            with suppress(OSError):  # root may go beyond net.core.rmem_max
                self._listener.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
            self._sender.setsockopt(socket.IPPROTO_IP, _IP_RECVERR, 1)
            if other_family == socket.AF_INET6:
                self._sender.setsockopt(socket.IPPROTO_IPV6, _IPV6_RECVERR, 1)

    def __exit__(self, *_error: object) -> None:
        self._listener.close()
        self._sender.close()

    def _send(self, datagram: bytes) -> None:
        self._sender.sendto(datagram, self._there)

    def _count_kernels_drops(self) -> None:
        """Those that found the listener's buffer full, and those that found nobody at DELIVER."""
        if sys.platform != "linux":
            return
        with suppress(OSError):
            found = self._listener.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _MEMINFO_DROPS.size)
            before, (self.overflowed,) = self.overflowed, _MEMINFO_DROPS.unpack(found)
            size = self._listener.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
            if self.overflowed and not before and size < _BUFFER_BYTES:
                warn(
                    "a burst of datagrams overflowed the small buffer that this host allows; run "
                    f"'sudo sysctl net.core.rmem_max={_BUFFER_BYTES}', and start again"
                )
        with suppress(OSError):  # once there are no more
            while True:
                self._sender.recv(1, socket.MSG_ERRQUEUE)
                self.dropped += 1

    def poll(self) -> None:
        self._count_kernels_drops()
        for _ in range(MOST_IN_A_POLL):
            try:
                self.offer(*self._listener.recvfrom(2**16))
            except OSError:  # as a rule because there is no more
                return
