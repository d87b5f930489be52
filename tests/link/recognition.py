"""How often the modem recognises a peer, and how often it takes something else for one.

    ./run python tests/link/recognition.py [SLOTS [SEED]]

prints the table of docs/modem.md. The test suite runs a shorter part of it.
"""

import os
import sys
from pathlib import Path

import numpy as np
from gnuradio import lat
from gnuradio.lat.link.modem.demodulator import Demodulator
from scipy.signal import firwin, oaconvolve

DATA = Path(os.environ.get("GR_LAT_TEST_DATA", Path(__file__).parents[3] / "shared/data"))
SLOT = 1000


def gaussian(rng, count):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


def turned(samples, offset):
    return samples * np.exp(2j * np.pi * offset * np.arange(len(samples)))


def over_a_path(rng, samples, spread):
    """Rayleigh taps of power 1, any fraction of a sample late, with a carrier up to 2% off."""
    taps = gaussian(rng, 8) * np.exp(-np.arange(8) / 2 / spread) if spread else np.ones(1)
    spectrum = np.fft.fft(np.convolve(samples, taps / np.linalg.norm(taps)))
    late = np.fft.ifft(
        spectrum * np.exp(-2j * np.pi * np.fft.fftfreq(len(spectrum)) * rng.random())
    )
    return turned(late, rng.uniform(-0.02, 0.02))


def recognised(snr_db, spread, trials, seed):
    """The shares of lone frames whose preamble is heard, and whose header is read."""
    rng, found = np.random.default_rng(seed), []
    for _ in range(trials):
        frame = np.pad(lat.Modem().modulate(rng.bytes(8), 6), (rng.integers(SLOT), 2 * SLOT))
        heard = over_a_path(rng, frame, spread)[: 2 * SLOT + 400] * 10 ** (snr_db / 20)
        heard, receiver = (heard + gaussian(rng, len(heard))).astype(np.complex64), Demodulator()
        frames = receiver.hear(heard)
        found.append((receiver.peer, len(frames)))
    return np.mean(found, axis=0)


def band_of(width):
    """A PU that is like noise in so much of the band, 20 dB over the noise, and hops."""

    def draw(rng, count):
        narrow = oaconvolve(gaussian(rng, count), firwin(401, width) / width**0.5, "same")
        hops = np.repeat(rng.uniform(-0.5, 0.5, count // 5000 + 1) * (1 - width), 5000)[:count]
        return 10 * narrow * np.exp(2j * np.pi * hops.cumsum())

    return draw


def psk_bursts(rng, count):
    return 10 * 1j ** rng.integers(4, size=count) * (np.arange(count) % 3333 < 1500)


def made_wifi(rng, count):
    modem, frames = lat.Modem(standard=True), [np.zeros(0)]
    while sum(map(len, frames)) < count:
        frame = np.pad(modem.modulate(rng.bytes(300), rng.choice(modem.rates)), (0, 200))
        frames.append(over_a_path(rng, frame, 1) * 10 ** rng.uniform(0, 1.5))
    return np.concatenate(frames)[:count]


def real_wifi(rng, count):
    """The same few recordings, each time at another level and carrier, and in new noise."""
    files = [*sorted(DATA.glob("wifi-frames/*.cs16")), DATA / "off-air/dot11n_26mbps.cs16"]
    real = [np.fromfile(file, "<i2").astype(np.float32).view(np.complex64) for file in files]
    real = np.resize(np.concatenate([each / each.std() for each in real]), count)
    return turned(real, rng.uniform(-0.02, 0.02)) * 10 ** rng.uniform(0, 2)


OTHERS = {
    "noise": lambda rng, count: 0,
    "PSK bursts": psk_bursts,
    **{f"noise in {width:.0%} of the band": band_of(width) for width in (0.8, 0.2, 0.03)},
    "802.11a": made_wifi,
    "real Wi-Fi": real_wifi,
}


def false_peers(other, slots, seed):
    """In how many of the slots a peer is named."""
    rng, receiver, count, chunk = np.random.default_rng(seed), Demodulator(), 0, 200 * SLOT
    for _ in range(slots * SLOT // chunk):
        for slot in (
            (other(rng, chunk) + gaussian(rng, chunk)).astype(np.complex64).reshape(-1, SLOT)
        ):
            receiver.hear(slot)
            count += receiver.peer
    return count


def main(slots=300_000, seed=1):
    for snr_db in (-11, -10, -9, -8, -7, -6, -3, 0):
        shares = (recognised(snr_db, spread, 2000, seed).round(2) for spread in (0, 1))
        print(snr_db, "dB: preamble and header, flat and over multipath:", *shares, flush=True)
    for name, other in OTHERS.items():
        if other is not real_wifi or DATA.is_dir():
            print(f"{name}: {false_peers(other, slots, seed)} in {slots:,} slots", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
