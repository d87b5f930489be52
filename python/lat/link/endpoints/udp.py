"""Datagrams from one UDP port, and to another."""

import socket
from typing import Any

from ...errors import InputError, warn
from ...support.addresses import endpoint, is_local
from .datagrams import MOST_IN_A_POLL, Datagrams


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

    def __exit__(self, *_error: object) -> None:
        self._listener.close()
        self._sender.close()

    def _send(self, datagram: bytes) -> None:
        self._sender.sendto(datagram, self._there)

    def poll(self) -> None:
        for _ in range(MOST_IN_A_POLL):
            try:
                self.offer(*self._listener.recvfrom(2**16))
            except OSError:  # as a rule because there is no more
                return
