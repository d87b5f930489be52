"""A calibration's noise spectrum, against receivers whose response is known."""

import json

import numpy as np
import pytest
from conftest import ROOT, noise, qpsk
from gnuradio import lat
from gnuradio.lat.sensing.channel_energies import ChannelEnergies
from gnuradio.lat.theory.channel_plan import node_bank
from scipy import signal

TAPS = [0.8, 0.2 * np.exp(0.6j)]  # a lopsided roll-off of about 4 dB


def heard(count, seed=0):
    return (signal.lfilter(TAPS, 1, noise(count, seed, 1e-4)) + (0.1 - 0.05j)).astype("c8")


def calibrate(rx):
    with pytest.warns(lat.LatWarning):
        return lat.calibrate(None, rx)


def misses(calibration, bank):
    """Each floor over the truth, less 1, in the standard errors that the calibration states."""
    response = np.abs(TAPS[0] + TAPS[1] * np.exp(-2j * np.pi * bank.frequencies)) ** 2
    floors = calibration.channel_floors(bank) * calibration.silent.power
    return (floors / (1e-4 * response.mean(1)) - 1) / (calibration.channel_error(bank) / 2)


def test_floors_follow_the_roll_off_and_the_error_is_their_scatter():
    found = [calibrate(heard(2**18, seed)) for seed in range(8)]
    for channels in (2, 4, 16, 64):
        scores = np.concatenate([misses(each, node_bank(channels, 300)) for each in found])
        assert abs(scores.mean()) < 4 / len(scores) ** 0.5
        assert scores.std() == pytest.approx(1, abs=4 / (2 * len(scores)) ** 0.5)


def test_floors_are_what_the_bank_reads_even_in_the_channel_at_dc():
    bank, rx = node_bank(3, 64), heard(120 * 2**14)
    found, read = calibrate(rx), ChannelEnergies(bank)(rx.reshape(-1, len(bank.window)))
    floors = found.channel_floors(bank) * found.silent.power / 3
    assert floors == pytest.approx(read.mean(0), rel=4 / (len(read) * bank.samples) ** 0.5)


@pytest.mark.parametrize(("channels", "snr"), [(4, 0.2), (16, 1), (64, 3)])
def test_a_pu_in_one_channel_does_not_raise_its_floor(channels, snr):
    count = 2**21
    inside = np.abs(np.fft.fftfreq(count) - 1.5 / channels) < 0.45 / channels
    pu = np.fft.ifft(np.fft.fft(noise(count, 5, 1e-4 * snr)) * inside)
    rx = heard(count) + pu * (np.arange(count) % 400_000 < 120_000)
    assert misses(calibrate(rx), node_bank(channels, 300)).max() < 4


def test_a_wandering_dc_offset_and_a_spur_next_door_raise_no_floor():
    turns = 2j * np.pi * np.arange(2**20)
    rx = heard(2**20) + 0.003 * np.exp(turns * 1e-5) + 0.003 * np.exp(turns * (0.25 + 0.1 / 64))
    assert np.delete(misses(calibrate(rx), node_bank(64, 300)), 48).max() < 4


def test_only_the_silent_stretches_count():
    tx = qpsk(2**19) * (np.arange(2**19) % 20_000 < 9000) * np.float32(0.3)
    found = lat.calibrate(tx, heard(len(tx)) + 0.5 * np.roll(tx, 20), max_delay=64)
    assert np.abs(misses(found, node_bank(8, 300))).max() < 4


def test_the_file_keeps_it_and_one_without_is_flat(tmp_path):
    bank, path = node_bank(4, 300), tmp_path / "c.json"
    found = calibrate(heard(2**16))
    found.save(path)
    assert lat.Calibration.load(path).spectrum == found.spectrum
    for flat in (
        lat.Calibration.load(ROOT / "tests/stored/calibration-1.json"),
        calibrate(heard(3000)),
    ):
        assert flat.channel_floors(bank).tolist() == [1] * 4
        assert flat.channel_error(bank) == flat.silent.error
    content = json.loads(path.read_text())
    wrong = [{"densities": x, "samples": 9} for x in ([], [1, -1], [None], "12")]
    for spectrum in (3, [], {}, *wrong):
        path.write_text(json.dumps(content | {"spectrum": spectrum}))
        with pytest.raises(lat.InputError, match="not a usable calibration"):
            lat.Calibration.load(path)
