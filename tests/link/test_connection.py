"""The link's protocol and its endpoints, with frames that are lost, cut off or forged."""

import pickle
import random
import statistics

import pytest
from gnuradio.lat.link.endpoints.datagrams import Datagrams
from gnuradio.lat.link.endpoints.files import Files
from gnuradio.lat.link.endpoints.tun import flow_of
from gnuradio.lat.link.frames import Ack, Frame
from gnuradio.lat.link.modem.demodulator import Received
from gnuradio.lat.link.modem.waveform import LONGEST, RATES, Header
from gnuradio.lat.link.selective_repeat import WINDOW, Incoming, Outgoing
from gnuradio.lat.link.session import SEAL_BYTES
from hypothesis import given, settings
from hypothesis import strategies as st
from pair import Pair, mailbox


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
    while out.unacknowledged:
        number, offset, data = out.take(40)
        frame = Frame.parse(Frame(False, None, offset, data).pack())
        if number % 3:
            got += into.take(number, frame.offset, frame.data)
            out.take_ack(Frame.parse(Frame(False, into.ack(0)).pack()).ack)
    assert got == [bytes([number]) * 50 for number in range(20)]


def test_the_rate_follows_the_snr_down_and_up():
    pair = Pair(Files(bytes(2**24), False), Files(None, True))
    for snr_db, rate in ((30, 10), (9, 4), (20, 8)):
        pair.snr_db = snr_db
        pair.run(2000)
        assert pair.ends[0].adaptation.rate == rate


@pytest.mark.parametrize(("cause", "rate"), [("cuts", 8), ("collisions", 8), ("the path", 5)])
def test_only_what_the_path_damages_lowers_the_rate(cause, rate):
    """A third of the frames are cut off or meet a PU; or the path is 6 dB worse than it seems."""
    pair = Pair(Files(bytes(2**24), False), Files(None, True), cuts=0.3 * (cause == "cuts"))
    rates = []

    def hear(header, payload):
        is_hit = cause == "collisions" and pair.dice.random() < 0.3
        is_lost = is_hit or (cause == "the path" and RATES[header.rate].least_snr_db > 14)
        snrs_db = (15, 9) if is_hit else (20, 19.5)
        pair.ends[header.destination].received(
            Received(header, None if is_lost else payload, *snrs_db)
        )
        rates.append(pair.ends[0].adaptation.rate)

    pair.hear = hear
    pair.run(2000)
    assert statistics.median(rates[500:]) == rate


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


def test_the_sender_learns_that_its_file_was_not_kept(tmp_path):
    sender, receiver = Files(bytes(50_000), False), Files(None, True, tmp_path / "got")
    pair = Pair(sender, receiver)
    pair.run(10)
    (tmp_path / "got").touch(0o400)
    pair.run(1000)
    assert sender.is_over and "could not write it" in sender.shortfall
    assert "read-only" in receiver.shortfall and not (tmp_path / "got").read_bytes()


@pytest.mark.parametrize("restarts", [0, 1])
@pytest.mark.parametrize("frames", [1, 2, 3, 4, 6, 10, 30, 100])
def test_with_a_file_each_way_either_end_may_restart(tmp_path, restarts, frames):
    """The small file has arrived long before the large one."""
    contents = random.Random(0).randbytes(300_000), b"small"

    def files(node):
        return Files(contents[node], True, tmp_path / str(node))

    pair = Pair(files(0), files(1), seed=frames, loss=0.1)
    pair.run(frames)
    assert not (tmp_path / "1").exists() and (frames < 100 or (tmp_path / "0").exists())
    (tmp_path / str(restarts)).unlink(missing_ok=True)
    pair.start(restarts, files(restarts))
    pair.run(1500)
    assert [(tmp_path / name).read_bytes() for name in "10"] == list(contents)
    assert all(end.endpoint.is_over and not end.endpoint.shortfall for end in pair.ends)


@pytest.mark.parametrize("comes_back", [False, True])
def test_another_file_cannot_complete_a_transfer_that_has_begun(tmp_path, comes_back):
    awaited, receiver = bytes(300_000), Files(None, True, tmp_path / "got", timeout=5)
    pair = Pair(Files(awaited, False), receiver)
    pair.run(50)
    pair.start(0, other := Files(b"somebody else's" * 30_000, False))
    pair.run(500)
    assert other.is_over and "has begun to take another" in other.shortfall
    assert not any(receiver.received) and not receiver.is_over and not list(tmp_path.iterdir())
    pair.loss = not comes_back
    pair.start(0, Files(awaited, False))
    pair.run(1500)
    if comes_back:
        assert (tmp_path / "got").read_bytes() == awaited and not receiver.shortfall
    else:
        assert "of 300,000 bytes" in receiver.shortfall and not list(tmp_path.iterdir())


WORDS = st.integers(0, 2**32 - 1) | st.integers(0, 5000) | st.integers(WINDOW - 3000, WINDOW)
ACKS = st.builds(Ack, WORDS, WORDS, st.integers(0, 2**128 - 1), st.floats(-100, 100))
DATA = st.binary(max_size=60) | st.builds(lambda x: b"\0\x29\1" + x, st.binary(min_size=40))
FORGED = st.tuples(st.booleans(), st.none() | ACKS, WORDS, DATA) | st.binary(max_size=60)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, 2**16 - 1), FORGED), max_size=30), st.booleans())
def test_no_frame_crashes_an_end_or_makes_it_grow(frames, takes_a_file):
    """The peer itself seals them, so they pass every check but those of their content."""
    victim = Files(bytes(9000), True) if takes_a_file else mailbox()
    pair = Pair(Files(bytes(9000), True) if takes_a_file else mailbox(), victim)
    if not takes_a_file:
        victim.offer(bytes(9000))
    while not all(end.counts.frames_received for end in pair.ends):
        pair.run(1)
    session, end = pair.ends[0]._handshake.session, pair.ends[1]
    for number, forged in frames:
        if isinstance(forged, tuple):
            forged = Frame(*forged).pack()
        header = Header(0, 0, 1, SEAL_BYTES + len(forged))
        end.received(Received(header, session.seal(header, number, forged), 20.0, 20.0))
        pair.run(1)
        assert len(pickle.dumps((end._incoming, end._outgoing))) < 3 * WINDOW
    if end.has_frame:
        header, payload = end.next_frame()
        assert len(payload) <= RATES[header.rate].bytes_in(LONGEST)


def test_a_full_queue_drops_from_the_download_and_lets_a_ping_pass():
    box, header = mailbox(), bytes.fromhex("450005dc 00004000 40 06 0000 0a000001 0a000002")
    for number in range(500):
        packet = header + b"port" + number.to_bytes(1476, "big")
        box.offer(packet, flow_of(packet))
    ping = header.replace(b"\x06", b"\x01") + bytes(1408)
    box.offer(ping, flow_of(ping))
    assert ping in [box.next_message() for _ in range(2)] and box.dropped == 500 - 86


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--udp", "7000"], "LISTEN,DELIVER"),
        (["--udp", "7000,7000"], "same port"),
        (["--udp", "7000,70000"], "65,535"),
        (["--tun", "a/b"], "no name for an interface"),
        (["--tun", "lat0", "--udp", "1,2"], "one thing"),
        (["--udp", "1,2", "--key", "no/folder"], "cannot make the key file"),
        (["--receive", "got", "--key", "got"], "also an input"),
        (["--send", "absent"], "cannot read"),
        (["--receive", "no/folder"], "does not exist"),
        (["--receive", "got", "--timeout", 0], "timeout"),
    ],
)
def test_bad_endpoints_are_refused_before_a_radio_is_opened(cli, words, cause):
    assert cli("radio", "--device", "air=1", "--transmit", *words).refused(cause)
