"""What the radios hear of one another, and what the air does with a radio that talks nonsense."""

import contextlib
import functools
import math
import threading

import numpy as np
import pytest
import zmq
from gnuradio import lat
from gnuradio.lat.air import server
from gnuradio.lat.air.band import Band
from gnuradio.lat.air.protocol import FORMAT, pack, unpack
from gnuradio.lat.air.station import PEER_DELAY, Settings
from gnuradio.lat.planning.world import World
from hypothesis import given
from hypothesis import strategies as st

RATE, FREQ, NOISE = 1e6, 433e6, 10**-5.5
JOIN = {"transmits": True, "lockstep": True, "bench": False, "freq": FREQ}
JOIN |= {"rx_gain": 0, "tx_gain": 0, "ppm": 0}


def new_band(bench=False, **world):
    scenario = lat.Scenario(**{"samp_rate": RATE, "arrival": 1e-9, "nodes": 3} | world)
    return Band(World(scenario, None, 5, lat.Leakage(30)), 20, bench)


def play(band, signals, **settings):
    """Each radio sends its signal from its start; returns the radios, and what each has heard."""
    radios = [band.join(Settings(node_id=i, **JOIN | settings)) for i in range(len(signals))]
    heard = {radio: [] for radio in radios}
    for radio, samples in zip(radios, signals, strict=True):
        assert not radio.send(radio.final, samples.astype("c8"))
    while given := list(band.advance(math.inf)):
        for radio, _, samples in given:
            heard[radio].append(samples)
    return radios, [np.concatenate(each) for each in heard.values()]


def tone(count, frequency):
    return 0.1**0.5 * np.exp(2j * np.pi * frequency * np.arange(count))


def test_a_radio_hears_its_own_leakage_and_the_sum_of_the_others():
    count, tones = 2**18, (0.1, -0.3, None)
    signals = [tone(count, f) if f else np.zeros(count) for f in tones]
    radios, heard = play(new_band(peer_multipath=0), signals)
    assert len({radio.clock.epoch for radio in radios}) == len({radio.ppm for radio in radios}) == 3
    rx = heard[2][100 : count - 100]
    spectrum = np.abs(np.fft.fft(rx * np.hanning(len(rx)), 2**22)) / (len(rx) / 2)
    bins = np.fft.fftfreq(2**22)
    for sender, frequency in zip(radios, tones[:2], strict=False):
        # One reference drives the carrier and the sample clock.
        expected = frequency + (frequency + FREQ / RATE) * (sender.ppm - radios[2].ppm) * 1e-6
        peak = np.argmax(spectrum * (abs(bins - frequency) < 0.05))
        assert bins[peak] == pytest.approx(expected, abs=2 / 2**22)
        assert 10 * np.log10(spectrum[peak] ** 2 / NOISE) == pytest.approx(20, abs=0.1)
    assert np.mean(abs(rx) ** 2) / NOISE == pytest.approx(201, rel=0.01)


def test_the_leakage_is_30_db_and_a_peer_comes_after_its_delay():
    white = 0.1**0.5 * 1j ** np.random.default_rng(0).integers(4, size=50_000)
    _, heard = play(new_band(), [white, 0 * white])
    assert 10 * np.log10(np.mean(abs(heard[0][99:]) ** 2) / NOISE) == pytest.approx(30, abs=0.5)
    assert np.argmax(abs(heard[1]) ** 2 > 30 * NOISE) == pytest.approx(PEER_DELAY, abs=2)


def test_ppm_corrects_the_carrier():
    wrong = play(new_band(), [np.zeros(9)])[0][0]
    right = play(new_band(), [np.zeros(9)], ppm=wrong.ppm)[0][0]
    assert abs(wrong.clock.carrier) > 1e-4 and right.clock.carrier == 0


@pytest.mark.parametrize(("shift", "union"), [(0, 0.25), (150, 0.375), (600, 0.5)])
def test_the_pu_is_hit_while_any_radio_sends(shift, union):
    band = new_band(arrival=0.9, departure=1e-9)
    bursts = tone(240_000, 0.1) * (np.arange(240_000) % 1200 < 300)
    play(band, [bursts, np.roll(bursts, shift)])
    assert band.measurement().collision_ratio == pytest.approx(union, abs=0.005)


def test_time_waits_for_a_node_and_not_for_another_sender():
    band = new_band()
    node = band.join(Settings(node_id=0, **JOIN))
    other = band.join(Settings(node_id=1, **JOIN | {"lockstep": False}))
    first = other.heard
    assert sum(len(samples) for *_, samples in band.advance(math.inf)) < 2 * PEER_DELAY
    band.leave(node)
    assert sum(len(samples) for *_, samples in band.advance(math.inf)) > 8000
    assert other.send(first + 8000, tone(1000, 0).astype("c8")) == range(first + 8000, other.final)


@pytest.fixture(scope="module")
def connect(tmp_path_factory):
    address, stop = f"ipc://{tmp_path_factory.mktemp('air')}/air", threading.Event()
    air = server.Server(address, new_band, 2, RATE, fast=True)

    def serve():
        with air:
            air.serve(math.inf, stop, lambda: None)

    @contextlib.contextmanager
    def radio(node, **settings):
        with zmq.Context.instance().socket(zmq.DEALER) as socket:
            socket.rcvtimeo, socket.linger = 90_000, 0
            socket.connect(address)
            hello = {"format": FORMAT, "version": 1, "node_id": node, "name": str(node)}
            socket.send_multipart(pack("join", **hello | JOIN | settings))
            yield socket

    thread = threading.Thread(target=serve)
    thread.start()
    yield radio
    stop.set()
    thread.join()


def until(socket, *kinds):
    while (fields := unpack(socket.recv_multipart())[0])["kind"] not in kinds:
        pass
    return fields


def leave(socket):
    socket.send_multipart(pack("leave"))
    socket.send_multipart(pack("read", name="nobody"))
    assert "does not know" in until(socket, "dropped")["cause"]


JSON = st.recursive(st.none() | st.floats() | st.integers() | st.text(), st.lists, max_leaves=6)
NONSENSE = st.one_of(
    st.lists(st.binary(), min_size=1, max_size=3),
    st.builds(pack, st.text(max_size=3)),
    st.builds(functools.partial(pack, "send"), pieces=JSON.filter(lambda value: value != [])),
    st.just(pack("send", np.array([np.nan]), pieces=[[0, 1]])),
    st.just(pack("send", np.ones(1), pieces=[[2**60, 1]])),
    st.just(pack("read", tick=[])),
    st.just([b"[" * 100_000, b""]),
)


@pytest.mark.filterwarnings("ignore::gnuradio.lat.errors.LatWarning")
@given(frames=NONSENSE)
def test_nonsense_drops_that_radio_alone(connect, frames):
    with connect(0) as good, connect(1) as bad:
        until(good, "welcome"), until(bad, "welcome")
        bad.send_multipart(frames)
        assert "the air dropped" in until(bad, "dropped")["cause"]
        tick = until(good, "samples")["tick"]
        good.send_multipart(pack("send", np.zeros(1), pieces=[[tick + 999, 1]]))
        assert until(good, "samples", "dropped")["kind"] == "samples"
        leave(good)


@pytest.mark.filterwarnings("ignore::gnuradio.lat.errors.LatWarning")
def test_a_radio_that_hangs_is_dropped_and_another_version_is_refused(connect, monkeypatch):
    monkeypatch.setattr(server, "PATIENCE_SECONDS", 0.2)
    with connect(0) as radio:
        assert "held the air up" in until(radio, "dropped")["cause"]
    with connect(0, version=2) as radio:
        assert "version 1" in until(radio, "refused")["cause"]
