"""The emulator's channels and its count of them, against a bare script that sends known signals."""

import sys

import numpy as np
import pytest
from conftest import ROOT, noise
from emulation import Run
from scipy import signal

RATE, DIP = 1_000_000, 24


def play(folder, tx, rate=RATE, **device):
    """The run, and what it heard."""
    np.save(folder / "tx.npy", tx.astype("c8"))
    program = [sys.executable, ROOT / "tests/emulator/play.py"]
    run = Run(folder, "soapy", [rate], program, **device).finish()
    assert not run.events("late") and not run.events("lost")
    return run, np.load(folder / "rx.npy")


def carrier(channel, channels, count, offset=0.0):
    return np.exp(2j * np.pi * ((channel + 0.5 + offset) / channels - 0.5) * np.arange(count))


def tone(channel, channels, frames, dip=DIP):
    rise = np.sin(np.pi / 2 * (np.arange(dip * channels) + 0.5) / max(dip * channels, 1)) ** 2
    envelope = np.concatenate([rise, np.ones((frames - 2 * dip) * channels), rise[::-1]])
    return 0.3 * envelope * carrier(channel, channels, len(envelope), 0.1)


def data(channel, channels, frames, seed):
    """Noise that fills nine tenths of the channel, and rises and falls as its filter does."""
    taps = signal.firwin(DIP * channels + 2, 0.87 / channels, window=("kaiser", 4.5))
    shaped = signal.upfirdn(taps, noise(frames - DIP, seed, 0.01 * channels**2), channels)
    shaped = np.pad(shaped, (0, frames * channels - len(shaped)), constant_values=1e-9)
    return shaped * carrier(channel, channels, len(shaped))


def pus_on(run, channels, count):
    """[channel, sample], by the log."""
    on, first = np.zeros((channels, count), bool), run.json["first"]
    for start, end, channel in run.events("pu"):
        on[channel, start - first : end - first] = True
    return on


def channel_powers(rx, channels):
    options = {"nperseg": 1024 * channels, "return_onesided": False, "detrend": False}
    density = signal.welch(rx - rx.mean(dtype=complex), window="blackmanharris", **options)[1]
    return np.fft.fftshift(density).reshape(channels, -1).mean(axis=1) / channels


@pytest.mark.parametrize(
    ("channels", "kind"), [(2, "tone"), (4, "tone"), (5, "data"), (64, "data")]
)
def test_the_count_of_known_hops(tmp_path, channels, kind):
    dice, parts, truth = np.random.default_rng(channels), [], []
    while sum(map(len, parts)) < 600_000:
        channel, frames = dice.integers(-1, channels), dice.choice([64, 100, 300, 900])
        made = tone(channel, channels, frames)
        made = data(channel, channels, frames, len(parts)) if kind == "data" else made
        parts.append(made * (channel >= 0))
        truth.append(np.full(len(made), channel))
    truth = np.concatenate(truth)
    world = {"channels": channels, "mean_idle": 0.02, "mean_busy": 0.01}
    run, _ = play(tmp_path, np.concatenate(parts), **world)
    band, on = run.band(), pus_on(run, channels, len(truth))
    sent = truth == np.arange(channels)[:, None]
    assert band.hops == np.count_nonzero(np.diff(truth[truth >= 0]))
    assert band.pu_airtimes == pytest.approx(on.mean(1), abs=1e-9)
    assert band.outside_db < -45
    counted = np.full(len(truth), -1)
    for start, end, channel in run.events("stay"):
        counted[start - run.json["first"] : end - run.json["first"]] = channel
    # A hop is found within the lower half of its dip, and all else to the sample.
    hops = np.flatnonzero((np.diff(truth) != 0) & (truth[1:] >= 0) & (truth[:-1] >= 0))
    wrong = np.flatnonzero(counted != truth)
    assert all(np.abs(hops - at).min() <= DIP // 2 * channels for at in wrong)
    slack = len(wrong) / len(truth) + 1e-9
    assert band.airtimes == pytest.approx(sent.mean(1), abs=slack)
    assert band.clean_airtime == pytest.approx((sent & ~on).sum(0).mean(), abs=slack)
    collided = np.multiply(band.collision_ratios, band.pu_airtimes)
    assert collided == pytest.approx((sent & on).mean(1), abs=slack)


def test_what_falls_outside_the_channel(tmp_path):
    spur = tone(1, 4, 9000) + 10 ** (-35 / 20) * tone(3, 4, 9000)
    assert play(tmp_path, spur, channels=4)[0].band().outside_db == pytest.approx(-35, abs=0.1)
    abrupt = [tone(0, 2, 900)[:1000], tone(1, 2, 900)[-1000:]]
    band = play(tmp_path, np.concatenate(abrupt), channels=2)[0].band()
    assert band.hops == 1 and band.outside_db > -35


@pytest.mark.parametrize(("channels", "channel"), [(4, 0), (3, 1)])
def test_a_pu_keeps_within_its_channel_at_its_edges_too(tmp_path, channels, channel):
    world = {"channels": channels, "pu_channel": channel, "mean_idle": 1e-3, "mean_busy": 1e-3}
    _, rx = play(tmp_path, np.zeros(400_000), noise_dbfs=-130, snr_db=110, **world)
    powers = channel_powers(rx, channels)
    assert np.delete(powers, channel).sum() < 1e-7 * powers[channel]


def test_each_channel_has_its_own_pu_at_its_snr_behind_the_roll_off(tmp_path):
    world = {"channels": 4, "snr_db": 3, "mean_idle": 0.004, "mean_busy": 0.002, "rolloff_db": 3}
    run, rx = play(tmp_path, np.zeros(2**21), 2 * RATE, **world)
    on = pus_on(run, 4, len(rx))
    # The correlation of such a process dies away in 4/3 ms.
    chance = (4 / 3 * 1e-3 * 2 * RATE / len(rx)) ** 0.5
    assert np.abs(np.corrcoef(on) - np.eye(4)).max() < 4 * chance
    frequencies = (np.arange(4)[:, None] + np.linspace(0, 1, 1001)) / 4 - 0.5
    gains = 1 - (1 - 10**-0.3) * np.sin(np.pi * frequencies) ** 2
    expected = gains.mean(1) + 10**0.3 * on.mean(1) * gains[:, 100:-100].mean(1)
    # The PU's signal and the noise are drawn from tables of 2**18 and 2**16 samples.
    tolerance = 4 * (4 / 2**18 + 1 / 2**16) ** 0.5
    assert channel_powers(rx, 4) == pytest.approx(expected * 10**-5.5 / 4, rel=tolerance)
