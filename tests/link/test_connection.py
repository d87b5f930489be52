"""The link's protocol and its endpoints, with frames that are lost, cut off or forged."""

import pickle
import random
import socket

import pytest
from conftest import free_port, wait_for
from gnuradio import lat
from gnuradio.lat.link.connection import Connection
from gnuradio.lat.link.endpoints.datagrams import Datagrams
from gnuradio.lat.link.endpoints.files import Files
from gnuradio.lat.link.endpoints.tun import flow_of
from gnuradio.lat.link.endpoints.udp import Udp
from gnuradio.lat.link.frames import Ack, Frame
from gnuradio.lat.link.modem.waveform import RATES, Header, most_bytes
from gnuradio.lat.link.selective_repeat import WINDOW, Incoming, Outgoing
from hypothesis import given, settings
from hypothesis import strategies as st


class Pair:
    """Two ends that take turns. Each frame takes 5 ms."""

    def __init__(self, first, second, seed=0, loss=0.0, cuts=0.0):
        self.dice, self.loss, self.cuts, self.snr_db = random.Random(seed), loss, cuts, 20.0
        self.ends = [None, None]
        for node, endpoint in enumerate((first, second)):
            self.start(node, endpoint)

    def start(self, node, endpoint):
        self.ends[node] = Connection(node, 1 - node, endpoint, 0.05, self.dice)

    def run(self, frames):
        dice, node = self.dice, 0
        for _ in range(frames):
            node ^= dice.random() < 0.1 or not self.ends[node].has_frame
            if sends := self.ends[node].has_frame:
                header, payload = self.ends[node].next_frame()
                assert Header.parse(header.pack()) == header
                self.ends[node].transmitted(5000, cut := dice.random() < self.cuts)
                if dice.random() >= (0.9 if cut else self.loss):  # a cut one may yet be decoded
                    is_whole = self.snr_db >= RATES[header.rate].least_snr_db
                    self.ends[1 - node].received(header, payload if is_whole else None, self.snr_db)
            for other, end in enumerate(self.ends):
                end.pass_time(0.005, is_sending=sends and other == node)
                end.endpoint.poll()


def mailbox():
    got = []
    endpoint = Datagrams(got.append)
    endpoint.got = got
    return endpoint


@pytest.mark.parametrize("loss", [0, 0.1, 0.6])
def test_messages_arrive_in_order_and_once(loss):
    dice, boxes, sent = random.Random(1), [mailbox(), mailbox()], [[], []]
    pair = Pair(*boxes, loss=loss, cuts=loss / 2)
    for _ in range(150):
        for box, mine in zip(boxes, sent, strict=True):
            message = dice.randbytes(dice.choice([0, 1, 100, 1500, 9000]))
            mine += [message] * box.offer(message)
        pair.run(10)
    pair.run(20_000)
    assert [box.got for box in boxes] == sent[::-1] and len(sent[0]) > 100
    assert all(end.is_settled and not end.has_frame for end in pair.ends)
    assert (pair.ends[0].counts.retransmissions > 0) == (loss > 0)


@pytest.mark.parametrize("seed", range(10))
def test_and_so_they_do_when_ends_restart(seed):
    box, got = mailbox(), []
    pair = Pair(box, Datagrams(got.append), seed, loss=0.3)
    for number in range(400):
        box.offer(number.to_bytes(2, "big") * 400)
        pair.run(4)
        if number < 300 and pair.dice.random() < 0.04:
            if pair.dice.random() < 0.5:
                pair.start(0, box := mailbox())
            else:
                pair.start(1, Datagrams(got.append))
    pair.run(3000)
    numbers = [int.from_bytes(each[:2], "big") for each in got]
    assert numbers == sorted(set(numbers)) and numbers[-70:] == list(range(330, 400))
    assert all(each == each[:2] * 400 for each in got)


def test_the_counts_wrap_round():
    out, into, got = Outgoing(), Incoming(), []
    out.number = 2**16 - 5
    out.acknowledged = out._fresh = into._offset = 2**32 - 300
    for number in range(20):
        out.add(bytes([number]) * 50)
    while not out.is_idle:
        number, offset, data = out.take(40)
        frame = Frame.parse(Frame(1, 1, False, None, offset, data).pack())
        if number % 3:
            got += into.take(number % 2**16, frame.offset, frame.data)
            out.take_ack(Frame.parse(Frame(1, 1, False, into.ack(0)).pack()).ack)
    assert got == [bytes([number]) * 50 for number in range(20)]


def test_the_rate_follows_the_snr_down_and_up():
    pair = Pair(Files(bytes(2**24), False), Files(None, True))
    for snr_db, rate in ((30, 5), (9, 1), (20, 3)):
        pair.snr_db = snr_db
        pair.run(2000)
        assert pair.ends[0].adaptation.rate == rate


@pytest.mark.parametrize("restarts", [None, 0, 1])
def test_a_file_is_written_whole_or_not_at_all(tmp_path, restarts):
    content, path = random.Random(0).randbytes(300_000), tmp_path / "got"
    ends = [lambda: Files(content, False), lambda: Files(None, True, path)]
    pair = Pair(ends[0](), ends[1](), loss=0.2)
    pair.run(100)
    assert pair.ends[1].endpoint.received and not list(tmp_path.iterdir())
    if restarts is not None:
        pair.start(restarts, ends[restarts]())
    pair.run(3000)
    assert path.read_bytes() == content
    assert all(end.endpoint.is_over and not end.endpoint.shortfall for end in pair.ends)


def test_a_peer_that_vanishes_ends_a_transfer_and_leaves_datagrams_waiting(tmp_path):
    sender, receiver = Files(bytes(10**6), False), Files(None, True, tmp_path / "got")
    pair = Pair(sender, receiver)
    pair.run(100)
    pair.loss = 1
    pair.run(6000)
    assert all(each.is_over and "has not answered" in each.shortfall for each in (sender, receiver))
    assert not list(tmp_path.iterdir())
    pair = Pair(first := mailbox(), second := mailbox(), loss=1)
    first.offer(b"late")
    pair.run(20_000)
    pair.loss = 0
    pair.run(400)
    assert second.got == [b"late"] and not first.is_over


@pytest.mark.parametrize("unwritable", [False, True])
def test_the_sender_learns_that_its_file_was_not_kept(tmp_path, unwritable):
    other = Files(None, True, tmp_path / "gone/file") if unwritable else mailbox()
    Pair(sender := Files(bytes(50_000), False), other).run(1000)
    assert sender.is_over and "refused the file" in sender.shortfall


WORDS = st.integers(0, 2**32 - 1) | st.integers(0, 5000) | st.integers(WINDOW - 3000, WINDOW)
ACKS = st.builds(Ack, WORDS, WORDS, st.integers(0, 2**128 - 1), st.floats(-100, 100))
DATA = st.binary(max_size=60) | st.builds(lambda x: b"\0\x29\1" + x, st.binary(min_size=40))
FORGED = st.tuples(st.booleans(), st.none() | ACKS, WORDS, DATA) | st.binary(max_size=60)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 2**16 - 1), FORGED), max_size=30), st.booleans())
def test_no_frame_crashes_an_end_or_makes_it_grow(frames, takes_a_file):
    """The forger knows both sessions, so its frames pass every check but those of their content."""
    victim = Files(bytes(9000), True) if takes_a_file else mailbox()
    pair = Pair(Files(bytes(9000), True), victim)
    pair.run(8)
    end = pair.ends[1]
    for number, forged in frames:
        if isinstance(forged, tuple):
            forged = Frame(end._peer_session, end._session, *forged).pack()
        end.received(Header(0, 0, 1, len(forged), number), forged, 20.0)
        pair.run(1)
        assert len(pickle.dumps((end._incoming, end._outgoing))) < 3 * WINDOW
    if end.has_frame:
        header, payload = end.next_frame()
        assert len(payload) <= most_bytes(header.rate)


def test_a_full_queue_drops_from_the_download_and_lets_a_ping_pass():
    box, header = mailbox(), bytes.fromhex("450005dc 00004000 40 06 0000 0a000001 0a000002")
    for number in range(500):
        packet = header + b"port" + number.to_bytes(1476, "big")
        box.offer(packet, flow_of(packet))
    ping = header.replace(b"\x06", b"\x01") + bytes(1408)
    box.offer(ping, flow_of(ping))
    assert ping in [box.next_message()[1:] for _ in range(2)] and box.dropped == 500 - 86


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


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--udp", "7000"], "LISTEN,DELIVER"),
        (["--udp", "7000,7000"], "same port"),
        (["--udp", "7000,70000"], "65,535"),
        (["--tun", "a/b"], "no name for an interface"),
        (["--tun", "lat0", "--udp", "1,2"], "one thing"),
        (["--send", "absent"], "cannot read"),
        (["--receive", "no/folder"], "does not exist"),
        (["--receive", "got", "--timeout", 0], "timeout"),
    ],
)
def test_bad_endpoints_are_refused_before_a_radio_is_opened(cli, words, cause):
    assert cli("radio", "--device", "air=1", "--transmit", *words).refused(cause)
