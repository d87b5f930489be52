"""A radio made of NumPy, on which ``calibrate_on_air`` runs in no time, and on no host's clock."""

import threading
from types import SimpleNamespace
from unittest import mock

import numpy as np
from conftest import noise
from gnuradio.lat.drivers.tuning import Tuning
from gnuradio.lat.node.profiles import PROFILES
from gnuradio.lat.radio import air_calibration
from gnuradio.lat.simulation.leakage import Leakage, LeakagePath, add_leakage
from gnuradio.lat.simulation.noise import waveform

RATE, NOISE, LEVEL, DC = 1e6, 1e-5, 0.1, 0.01 - 0.005j
_NOISE = noise(2**20 + 1, 99)  # each read takes a part of it, at random


class DrawnRadio:
    """``pu(times)`` gives the PU's samples at those seconds, in units of the noise's amplitude.

    ``sent`` and ``pu_on`` tell the truth of each sample so far.
    """

    def __init__(self, pu=np.zeros_like, seed=0, **leakage):
        self._pu, self._random, self.now = pu, np.random.default_rng(seed), 0
        self.path = LeakagePath.of(Leakage(**{"power_db": 30} | leakage), LEVEL, seed)
        self.tx, self.pu_on = np.zeros(2**25, np.complex64), np.zeros(2**25, bool)
        self.attempts = []

    @property
    def sent(self):
        return self.tx != 0

    @property
    def collision_ratio(self):
        return self.sent[self.pu_on].mean()

    def noise(self, count):
        return _NOISE[self._random.integers(len(_NOISE) - count) :][:count]

    def hear(self, count):
        first, self.now = self.now, self.now + count
        pu = self._pu(np.arange(first, self.now) / RATE)
        self.pu_on[first : self.now] = pu != 0
        rx = (self.noise(count) + pu).astype(np.complex64)
        late = np.arange(first - len(self.path.taps), self.now) - self.path.delay
        if (own := self.tx[late]).any():
            add_leakage(self.path, first, own, rx)
        return rx * np.float32(NOISE**0.5) + np.complex64(DC)

    def read(self, _count):
        return [(self.now, self.hear(8000), "")]  # within the lead, as the simulated air keeps

    def write(self, pieces):
        for piece in pieces:
            if piece.samples.any():
                assert piece.tick >= self.now
                self.tx[piece.tick :][: len(piece.samples)] = piece.samples

    def calibrate(self, seconds=1.0, max_delay=500, **more):
        tuning = Tuning(driver="air", device="air=1", freq=1e9)
        radio = SimpleNamespace(tuning=tuning, profile=PROFILES["air"], now=lambda: 0)
        radio.is_direct, radio.source, radio.sink = True, None, None
        data, stop = waveform(0, 2) * np.float32(LEVEL**0.5), threading.Event()
        with mock.patch.object(air_calibration, "Streams") as streams:
            streams.return_value.__enter__.return_value = self
            return air_calibration.calibrate_on_air(
                radio, data, seconds, max_delay, 1000, False, stop, self.attempts, **more
            )


def primary(snr_db, busy, idle, first=0.0, kind="noise", periodic=False, seed=0):
    """A PU whose first burst starts at the second ``first``. The others are mean seconds."""
    random = np.random.default_rng(seed)
    draws = np.ones((20_000, 2)) if periodic else random.exponential(size=(20_000, 2))
    edges = first + np.cumsum([0, *(draws * [busy, idle]).ravel()])
    kinds = {
        "noise": lambda times: _NOISE[random.integers(2**19) :][: len(times)],
        "psk": lambda times: 1j ** random.integers(4, size=len(times)),
        "tone": lambda times: np.exp(2j * np.pi * 0.47 * RATE * times),
        "carrier": np.ones_like,
    }
    amplitude = 10 ** (snr_db / 20)
    return lambda times: amplitude * kinds[kind](times) * (edges.searchsorted(times, "right") % 2)
