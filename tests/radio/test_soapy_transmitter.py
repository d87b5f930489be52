"""The sink's last check of the time, against a scripted driver and a scripted clock."""

from types import SimpleNamespace

import numpy as np
import pytest
import SoapySDR
from gnuradio import lat
from gnuradio.lat.drivers import soapy_transmitter as module
from gnuradio.lat.node.bursts import Piece
from gnuradio.lat.node.profiles import PROFILES
from gnuradio.lat.node.timing import HostClock

ONES = np.ones(1000, np.complex64)


class Driver:
    """Keeps the writes. Like libbladeRF, it pads a burst to ``payload`` and refuses an overlap."""

    def __init__(self, monkeypatch, profile, payload=1):
        self.now, self.payload, self.end, self.burst = 1_000_000, payload, 0, 0
        self.writes, self.events, self.errors, self.hang = [], [], 0, 0
        monkeypatch.setattr(module, "HostClock", lambda *a: HostClock(*a, lambda: self.now / 1e6))
        channel = SimpleNamespace(soapy=SoapySDR, device=self, stream=1, profile=profile, rate=1e6)
        self.transmitter = module.Transmitter(channel, lambda *event: self.events.append(event))
        self.writes.clear()

    def getHardwareTime(self):
        return self.now * 1000

    def getStreamMTU(self, _stream):
        return 4096

    def readStreamStatus(self, *_):
        return SimpleNamespace(ret=SoapySDR.SOAPY_SDR_TIMEOUT)

    def writeStream(self, _stream, buffers, count, flags, time_ns, _timeout):
        tick, last = time_ns // 1000, bool(flags & SoapySDR.SOAPY_SDR_END_BURST)
        assert flags & SoapySDR.SOAPY_SDR_HAS_TIME
        if self.errors:
            self.errors -= 1
            return SimpleNamespace(ret=SoapySDR.SOAPY_SDR_STREAM_ERROR)
        if tick < self.end:
            return SimpleNamespace(ret=SoapySDR.SOAPY_SDR_TIME_ERROR)
        assert not self.burst or tick == self.end, "a jump in time within a burst"
        self.now, self.hang = self.now + self.hang, 0
        self.writes.append((tick, np.count_nonzero(buffers[0]), last))
        self.burst += count
        self.end = tick + count + last * (-self.burst % self.payload)
        self.burst *= not last
        return SimpleNamespace(ret=count)

    def send(self, first, end, opens=False):
        for tick in range(first, end, 1000):
            self.transmitter.send(Piece(tick, ONES, opens and tick == first, False))


@pytest.mark.parametrize("payload", [4032, 4064, 4088, 4096])
def test_a_bladerf_is_left_no_samples_that_it_could_send_late(monkeypatch, payload):
    driver = Driver(monkeypatch, PROFILES["bladerf"], payload)
    driver.send(1_020_000, 1_026_000, opens=True)
    assert driver.writes == [(1_020_000, payload, False)]
    driver.now = 1_100_000  # the host stalls
    driver.send(1_026_000, 1_120_000)
    assert driver.writes[1] == (1_020_000 + payload, 0, True)
    resumed = driver.writes[2][0]
    assert resumed >= 1_100_000 + payload  # the late zeros go out first
    dropped = [tick for _, ticks in driver.events for tick in ticks]
    assert dropped == list(range(1_020_000 + payload, resumed))


def test_nothing_follows_a_write_that_may_have_been_late(monkeypatch):
    driver = Driver(monkeypatch, PROFILES["bladerf"], 4064)
    driver.hang = 20_500  # it ends half a millisecond late, and the next buffer would be in time
    driver.send(1_020_000, 1_040_000, opens=True)
    assert driver.writes[:2] == [(1_020_000, 4064, False), (1_024_064, 0, True)]
    assert driver.writes[2][0] >= 1_020_500 + 2 * 4064


def test_no_burst_starts_before_the_last_one_has_been_ended(monkeypatch):
    driver = Driver(monkeypatch, PROFILES["b2xx"])
    driver.send(1_020_000, 1_022_000, opens=True)
    driver.errors = 4
    driver.send(1_022_000, 1_028_000)
    assert driver.writes[2:4] == [(1_022_000, 0, True), (1_025_000, 1000, False)]
    driver.errors = 1000
    with pytest.raises(lat.RunError, match="takes no bursts"):
        driver.send(1_028_000, 1_200_000)


def test_a_burst_without_a_tail_gets_one_in_time(monkeypatch):
    driver = Driver(monkeypatch, PROFILES["b2xx"])
    driver.transmitter.send(Piece(1_020_000, ONES, True, True))
    for now, writes in ((1_010_000, 1), (1_017_000, 2), (1_030_000, 2)):
        driver.now = now
        driver.transmitter.end_if_due()
        assert driver.writes == [(1_020_000, 1000, False), (1_021_000, 0, True)][:writes]
