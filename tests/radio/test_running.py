"""Priority, and how the one-thread loop ends."""

import os
import threading
from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat.drivers import streams
from gnuradio.lat.drivers.timed_input import Read, TimedInput
from gnuradio.lat.radio import running
from gnuradio.lat.radio.control import CONTROL_THREAD


def priority(thread):
    return os.sched_getparam(thread.native_id).sched_priority


@pytest.mark.skipif(not running.may_be_realtime(), reason="no real-time priority is granted here")
def test_every_thread_but_remote_control_is_raised_and_put_back():
    over = threading.Event()
    others = [threading.Thread(target=over.wait, name=name) for name in ("any", CONTROL_THREAD)]
    for thread in others:
        thread.start()
    threads = [threading.current_thread(), *others]
    try:
        with running.realtime_priority() as granted:
            assert granted and list(map(priority, threads)) == [1, 1, 0]
        assert list(map(priority, threads)) == [0, 0, 0]
    finally:
        over.set()


def test_a_refused_priority_is_no_error(monkeypatch):
    monkeypatch.setattr(os, "sched_setscheduler", Mock(side_effect=PermissionError))
    with running.on_air(realtime=True):
        assert priority(threading.current_thread()) == 0 and not running.may_be_realtime()


class Counting:
    """A reader of packets of 30 samples, each of which holds its tick. It loses 500 at tick 420."""

    def __init__(self, _channel):
        self.tick = 0

    def read(self, out):
        broken = self.tick in (0, 420)
        self.tick += 500 * (self.tick == 420)
        first, count = self.tick, min(len(out), 30 - self.tick % 30)
        out[:count], self.tick = np.arange(first, first + count), first + count
        return Read(count, (0, first / 1e6) if broken else None)


def test_a_read_goes_on_while_more_is_asked_for_and_ends_at_a_break(monkeypatch):
    monkeypatch.setattr(streams, "StreamReader", Counting)
    radio = SimpleNamespace(source=Mock(rate=1e6), sink=None)
    reader = streams.Streams(radio, TimedInput(Mock(), 0, 1e6), None)
    reads = reader.read(1), reader.read(99, lambda filled: 100 * (filled < 250))
    reads += (reader.read(100, lambda _: 100),)
    found = [[(tick, samples.real.tolist()) for tick, samples, _ in runs] for runs in reads]
    spans = [(0, 1)], [(1, 300)], [(300, 420), (920, 930)]
    assert found == [[(a, list(range(a, b))) for a, b in runs] for runs in spans]


@pytest.mark.parametrize("within_a_write", [False, True])
def test_an_interrupted_write_is_never_repeated(monkeypatch, within_a_write):
    transmitter = Mock()
    transmitter.send.side_effect = KeyboardInterrupt if within_a_write else None
    monkeypatch.setattr(streams, "Transmitter", lambda *_: transmitter)
    radio = SimpleNamespace(source=Mock(rate=1e6), sink=Mock())
    with pytest.raises((KeyboardInterrupt, lat.RunError)), streams.Streams(radio, None, None) as s:
        s.write([Mock()])
        raise lat.RunError("the receiver has died")
    assert transmitter.close.called != within_a_write
    assert radio.source.close.called and radio.sink.close.called
