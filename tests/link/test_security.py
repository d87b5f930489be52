"""Only the peer's own frames count, each once; and the file that holds the key."""

import dataclasses
import hashlib
import hmac
import os
import random
from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESCCM
from gnuradio import lat
from gnuradio.lat.cli._link import endpoint_of
from gnuradio.lat.cli.main import parser_for
from gnuradio.lat.link.endpoints.files import Files
from gnuradio.lat.link.frames import HELLO, SEALED
from gnuradio.lat.link.key import Key, read_key
from gnuradio.lat.link.link import Link, LinkEnd
from gnuradio.lat.link.modem.demodulator import Received
from gnuradio.lat.link.modem.waveform import Header
from gnuradio.lat.link.session import Session
from pair import KEY, Pair, mailbox

CLEAR = dataclasses.replace(KEY, encrypts=False)
BOTH_WAYS_OF_SEALING = pytest.mark.parametrize("key", [KEY, CLEAR], ids=["encrypted", "clear"])


def chat(pair, count, words=b"a secret "):
    """Whether so many datagrams cross each way, in order and once, and nothing else does."""
    boxes = [end.endpoint for end in pair.ends]
    sent = [[words * 20 + bytes([node, n]) for n in range(count)] for node in (0, 1)]
    for box in boxes:
        box.got.clear()
    for datagrams in zip(*sent, strict=True):
        for box, datagram in zip(boxes, datagrams, strict=True):
            box.offer(datagram)
        pair.run(3)
    pair.run(400)
    return [box.got for box in boxes] == sent[::-1]


def restarts(pair):
    return sum(end.counts.peer_restarts for end in pair.ends)


@BOTH_WAYS_OF_SEALING
def test_the_data_is_on_the_air_in_clear_only_if_that_was_asked_for(key):
    assert chat(pair := Pair(mailbox(), mailbox(), key=key), 5)
    assert any(b"a secret" in payload for _, payload in pair.frames) != key.encrypts


def test_a_frame_is_as_the_manual_says():
    """HKDF is written out here, from RFC 5869."""
    own, peers, header = b"A" * 12, b"B" * 12, Header(0, 0, 1, 15 + 4)
    extracted = hmac.digest(own + peers, KEY.secret, hashlib.sha256)
    cipher = AESCCM(hmac.digest(extracted, b"gr-lat link frames\1", hashlib.sha256), 8)
    start, nonce = b"\x21\0\0\0\5\0\7", bytes(6) + b"\0\0\0\5\0\7"
    payload = start + cipher.encrypt(nonce, b"data", header.pack() + start)
    assert Session(KEY, own, peers).seal(header, 5 * 2**16 + 7, b"data") == payload
    assert Session(KEY, peers, own).open(header, payload) == (5 * 2**16 + 7, b"data")
    assert Session(KEY, own, peers).open(header, payload) is None


@pytest.mark.parametrize("seed", range(6))
def test_no_key_meets_a_nonce_twice_whatever_is_lost_replayed_or_restarted(monkeypatch, seed):
    used, seal = [], Session.seal

    def noting(session, header, number, content):
        used.append(session._sending.encrypt(number.to_bytes(12, "big"), bytes(8), b""))
        return seal(session, header, number, content)

    def replay(*_frame):
        if hellos := [frame for frame in pair.frames if frame[1].startswith(HELLO)]:
            pair.hear(*pair.dice.choice(hellos[-4:]))

    monkeypatch.setattr(Session, "seal", noting)
    pair = Pair(mailbox(), mailbox(), seed, loss=0.3, cuts=0.1)
    pair.listener = replay
    for node in (0, 1) * 3:
        pair.start(node, mailbox())
        chat(pair, 5)
    assert len(set(used)) == len(used) > 100


def test_a_radio_draws_its_challenges_from_the_system():
    scenario = lat.Scenario(nodes=2, samp_rate=1e6)
    hellos = set()
    for _ in range(2):
        random.seed(0)
        hellos.add(Link(scenario, LinkEnd(mailbox())).connection.next_frame()[1])
    assert len(hellos) == 2


@BOTH_WAYS_OF_SEALING
@pytest.mark.parametrize("seed", range(4))
def test_a_flood_of_recorded_frames_neither_delivers_nor_resets_nor_stalls(key, seed):
    """They are of this connection and of earlier ones, and far stronger than the peer's."""
    pair = Pair(mailbox(), mailbox(), seed, loss=0.2, key=key)
    for node in (0, 1):
        pair.start(node, mailbox(), key)
        chat(pair, 5, b"earlier ")
    pair.loss = 0  # a frame that was lost is no replay, but a late delivery
    pair.start(1, mailbox(), key)
    chat(pair, 5, b"earlier ")
    before, hellos = restarts(pair), [x for x in pair.frames if x[1].startswith(HELLO)]

    def replay(*_frame):
        header, payload = pair.dice.choice(pair.frames)
        for frame in (pair.dice.choice(hellos), (header, payload), (header, None)):
            pair.hear(*frame, snr_db=60)

    pair.listener = replay
    assert chat(pair, 100) and restarts(pair) == before
    assert all(end.quality.snr_db == pytest.approx(20) for end in pair.ends)


def test_a_whole_recorded_connection_gives_a_new_receiver_nothing():
    pair = Pair(Files(b"an old file", False), Files(None, True))
    pair.run(50)
    assert pair.ends[1].endpoint.is_kept
    pair.start(1, receiver := Files(None, True))
    for frame in pair.frames * 2:
        pair.hear(*frame)
    assert not receiver.received and not pair.ends[1].counts.frames_received


def test_a_hello_that_was_held_back_does_not_end_the_session_that_followed():
    pair = Pair(mailbox(), mailbox())
    recorded = pair.ends[0]._next_hello(False)
    pair.start(0, mailbox())
    first, second = pair.ends
    pair.hear(*(call := second._next_hello(False)))
    pair.hear(*first._next_hello(False))  # the second end begins a session
    pair.hear(*recorded)
    pair.hear(*second._next_hello(False))
    held_back = first._next_hello(False)  # it answers the second's next challenge
    pair.hear(*call)
    second.transmitted(1000, cut=False)
    pair.hear(*second.next_frame())
    assert first.counts.frames_received == 1 and chat(pair, 3)
    pair.hear(*held_back)
    assert chat(pair, 3) and not restarts(pair)


@BOTH_WAYS_OF_SEALING
def test_no_altered_or_reflected_frame_is_taken(key):
    def forge(header, payload):
        forgeries = [(header._replace(length=header.length ^ 1), payload)]
        forgeries += [(header._replace(rate=header.rate ^ 1), payload)]
        forgeries += [
            (header._replace(source=header.destination, destination=header.source), payload)
        ]
        for place in range(len(payload)):
            changed = payload[:place] + bytes([payload[place] ^ 1]) + payload[place + 1 :]
            forgeries += [(header, changed), (header, payload[:place])]
        for forged in forgeries:
            counts = pair.ends[forged[0].destination].counts
            expected = dataclasses.replace(counts, rejected_frames=counts.rejected_frames + 1)
            pair.hear(*forged)
            assert counts == expected

    pair = Pair(mailbox(), mailbox(), key=key)
    pair.listener = forge
    assert chat(pair, 3, b"x") and not restarts(pair)
    assert {payload[:1] for _, payload in pair.frames} == {HELLO, SEALED}


def test_a_peer_that_has_lost_its_session_to_a_twin_gets_another():
    pair = Pair(mailbox(), mailbox())
    chat(pair, 1)
    first = pair.ends[0]
    pair.start(0, mailbox())
    chat(pair, 1)
    assert restarts(pair) == 1
    pair.ends[0] = first
    chat(pair, 1)  # what is sent into the old session is lost
    assert chat(pair, 2)


@pytest.mark.parametrize(
    ("key", "causes"),
    [
        (Key(b"the secret of a stranger", "its.key"), ["key; copy its.key", "key; copy link.key"]),
        (
            CLEAR,
            [
                "only this end runs 'gr-lat radio --no-enc",
                "only the peer runs 'gr-lat radio --no-enc",
            ],
        ),
    ],
)
def test_both_ends_learn_that_their_keys_differ_and_the_receiver_waits_on(key, causes):
    pair = Pair(mailbox(), receiver := Files(None, True))
    pair.start(0, stranger := Files(b"a stranger's", False, timeout=2), key)
    pair.run(1000)
    assert stranger.is_over and causes[0] in stranger.shortfall
    assert "not running" not in stranger.shortfall
    assert causes[1] in receiver.mismatch and not receiver.is_over and not receiver.received
    assert len(pair.frames) < 30
    pair.start(0, Files(b"the awaited", False))
    pair.run(100)
    assert receiver.received == b"the awaited" and not receiver.mismatch


@pytest.mark.parametrize("key", [Key(b"the secret of a stranger"), CLEAR, KEY])
def test_a_recording_of_a_radio_that_did_not_fit_ends_no_transfer(key):
    pair = Pair(Files(b"earlier", False), None)
    pair.start(1, mailbox(), key)
    pair.run(20)
    recorded = [frame for frame in pair.frames if frame[0].source == 1]
    pair.start(0, sender := Files(bytes(100_000), False))
    pair.start(1, receiver := Files(None, True))
    pair.listener = lambda *_frame: pair.hear(*recorded[0])
    pair.run(300)
    assert receiver.is_kept and not sender.shortfall


@pytest.mark.parametrize(("first_byte", "cause"), [(b"\1", "an older"), (b"\x30", "a newer")])
def test_a_node_warns_once_of_a_peer_with_another_version(first_byte, cause):
    link = Link(lat.Scenario(nodes=2, samp_rate=1e6), LinkEnd(mailbox()))
    with pytest.warns(lat.LatWarning, match=f"{cause} version of the link") as warned:
        for _ in range(3):
            link.connection.received(Received(Header(0, 1, 0, 13), first_byte + bytes(12), 20, 20))
            link.poll()
    assert len(warned) == 1


def test_nodes_that_start_at_once_make_one_key_that_only_its_owner_reads(tmp_path, monkeypatch):
    secrets = set()
    with ThreadPoolExecutor(8) as nodes:
        for folder in map(tmp_path.joinpath, "abcdefgh"):
            monkeypatch.setenv("XDG_CONFIG_HOME", str(folder))
            (key,) = set(nodes.map(read_key, [None] * 8))
            assert list(folder.glob("*/*")) == [folder / "gr-lat/link.key"] == [key.file]
            assert key.file.stat().st_mode & 0o777 == 0o600 and key.secret.decode() not in repr(key)
            secrets.add(key.secret)
    assert len(secrets) == 8


def test_a_key_is_the_same_however_it_was_copied(tmp_path):
    made, copy = read_key(tmp_path / "made").secret, tmp_path / "copy"
    text = made.decode()
    for raw in (
        made,
        made + b"\r\n",
        b" %s\n\n" % made,
        *map(text.encode, ("utf-16", "utf-8-sig")),
    ):
        copy.write_bytes(raw)
        assert read_key(copy).secret == made
    copy.write_bytes(binary := bytes(range(200, 232)))
    assert read_key(copy).secret == binary


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda path: path.touch(), "too short"),
        (lambda path: path.write_text("password" + "\n" * 20), "too short"),
        (lambda path: path.write_bytes(bytes(10**5)), "too large"),
        (os.mkdir, "a folder"),
        (os.mkfifo, "a pipe"),
        (lambda path: path.symlink_to("nowhere"), "no such file"),
    ],
)
def test_a_bad_key_file_is_refused_before_a_radio_is_opened(cli, tmp_path, make, cause):
    make(tmp_path / "bad")
    words = "--device", "air=1", "--transmit", "--receive", "got", "--key", "bad"
    assert cli("radio", *words).refused("key file", cause) and os.listdir() == ["bad"]


@pytest.mark.parametrize("words", [["--key", "file"], ["--no-encryption"]])
def test_a_key_with_no_link_gets_a_warning(words):
    with pytest.warns(lat.LatWarning, match="no effect"):
        endpoint_of(parser_for("radio").parse_args(words), is_link=False)
