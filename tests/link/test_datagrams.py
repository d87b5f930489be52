"""No datagram is lost uncounted, and none is taken by a peer that would throw it away."""

import itertools
import os
import socket
import subprocess
import sys

import pytest
from conftest import free_port, wait_for
from gnuradio import lat
from gnuradio.lat.link.endpoints.endpoint import Service
from gnuradio.lat.link.endpoints.files import Files
from gnuradio.lat.link.endpoints.udp import Udp
from pair import Pair, mailbox
from two_radios import namespaces_or_skip


def test_udp_stays_on_the_loopback_and_answers_from_its_own_port():
    listen = free_port()
    with socket.socket(type=socket.SOCK_DGRAM) as user:
        user.bind(("127.0.0.1", 0))
        user.settimeout(30)
        with Udp(f"{listen},{user.getsockname()[1]}") as udp:
            assert udp._listener.getsockname() == ("127.0.0.1", listen)
            user.sendto(b"hello", ("127.0.0.1", listen))
            wait_for(lambda: udp.poll() or udp.has_message)
            udp.deliver(udp.next_message())
            assert user.recvfrom(100) == (b"hello", ("127.0.0.1", listen))
            with pytest.raises(lat.InputError, match="already in use"):
                Udp(f"{listen},1")


def burst(count):
    """So many datagrams reach a node that is busy. Returns them, those that came, and its count."""
    datagrams, listen = [n.to_bytes(50, "big") for n in range(count)], free_port()
    with Udp(f"{listen},{free_port()}") as udp, socket.socket(type=socket.SOCK_DGRAM) as user:
        for each in datagrams:
            user.sendto(each, ("127.0.0.1", listen))
        pair = Pair(udp, box := mailbox())
        pair.run(300)
        return datagrams, box.got, pair.ends[0].datagram_counts


def test_a_burst_of_900_datagrams_arrives_whole():
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
        if os.geteuid() and probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) < 2**20:
            pytest.skip("net.core.rmem_max allows this user only a small buffer")
    sent, got, counts = burst(900)
    assert got == sent and counts == (0, 0)


def test_what_the_kernel_or_the_queue_drops_of_a_larger_burst_is_counted():
    _, got, counts = burst(10_000)
    assert 0 < len(got) < 5000 and counts == (10_000 - len(got), 0)


def test_a_host_that_allows_only_a_small_buffer_is_named_as_the_cause():
    listen = free_port()
    with Udp(f"{listen},{free_port()}") as udp, socket.socket(type=socket.SOCK_DGRAM) as user:
        udp._listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        for _ in range(100):
            user.sendto(bytes(50), ("127.0.0.1", listen))
        with pytest.warns(lat.LatWarning, match="rmem_max"):
            udp.poll()


def test_datagrams_for_a_port_where_nobody_listens_are_counted():
    with Udp(f"{free_port()},{free_port()}") as udp:
        pair = Pair(box := mailbox(), udp)
        for _ in range(25):
            box.offer(b"hello")
        pair.run(50)
        assert pair.ends[1].datagram_counts == (25, 0)


TUN_BURSTS = """
import socket, subprocess
from gnuradio.lat.link.endpoints.tun import Tun
with Tun("lat0") as tun, socket.socket(type=socket.SOCK_DGRAM) as user:
    subprocess.run("ip address add 10.77.0.1/24 dev lat0".split(), check=True)
    for count in (900, 3000):
        came = 0
        for _ in range(count):
            user.sendto(bytes(50), ("10.77.0.2", 9))
        for _ in range(100):
            tun.poll()
            while tun.has_message:
                came += tun.next_message().endswith(bytes(50))
        print(came, tun.datagram_counts(0)[0])
"""


def test_a_tun_device_takes_such_a_burst_too_and_counts_what_it_drops():
    with namespaces_or_skip() as within:
        said = subprocess.check_output([*within[0], sys.executable, "-c", TUN_BURSTS], timeout=120)
    small, none, large, dropped = map(int, said.split())
    assert (small, none) == (900, 0) and large < 3000
    assert 3000 <= large + dropped < 3010  # the kernel sends a few packets of its own, for IPv6


def test_datagrams_that_a_restart_cuts_off_are_counted_and_so_are_those_that_wait():
    pair = Pair(box := mailbox(), first := mailbox())
    box.offer(b"first")
    pair.run(50)
    pair.loss = 1
    for _ in range(7):
        box.offer(b"on its way")
    pair.run(50)
    assert pair.ends[0].datagram_counts == (0, 7)
    pair.loss = 0
    pair.start(1, second := mailbox())
    pair.run(500)
    assert (first.got, second.got, pair.ends[0].datagram_counts) == ([b"first"], [], (7, 0))


def endpoint(kind):
    """One that has something to send, if its kind can."""
    if "--send" in kind or "--receive" in kind:
        return Files(b"file" if "--send" in kind else None, "--receive" in kind)
    box = mailbox()
    box.service = {"--udp": Service.UDP, "--tun": Service.TUN, "PDUs": Service.PDUS}[kind]
    box.offer(b"datagram")
    return box


KINDS = "--udp", "--tun", "PDUs", "--send", "--send and --receive", "--receive"
FITTING = {(kind, other) for kind in KINDS[:3] for other in (kind, "PDUs")}
FITTING |= {("--send", "--receive"), ("--send and --receive",) * 2}


@pytest.mark.parametrize("kinds", list(itertools.combinations_with_replacement(KINDS, 2))[:-1])
def test_ends_that_do_not_fit_say_so_and_acknowledge_nothing(kinds):
    pair = Pair(*map(endpoint, kinds))
    pair.run(600)
    for end, mine, its in zip(pair.ends, kinds, kinds[::-1], strict=True):
        said = end.endpoint.shortfall
        if kinds in FITTING:
            assert not said and end.counts.bytes_received > 0
            continue
        assert f"{its}, and this end" in said and f"{mine}; " in said
        assert end.endpoint.is_over == (mine != "--receive") and not end.counts.bytes_acknowledged
        assert end.datagram_counts == (mine in KINDS[:3], 0)


def test_a_receiver_that_has_refused_datagrams_still_takes_its_file():
    pair = Pair(endpoint("--udp"), receiver := endpoint("--receive"))
    pair.run(50)
    pair.start(0, endpoint("--send"))
    pair.run(200)
    assert receiver.received == b"file" and not receiver.shortfall
