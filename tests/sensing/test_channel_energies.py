"""The analysis filter bank, against signals whose channel powers are known."""

import numpy as np
import pytest
from conftest import noise
from gnuradio.lat.sensing.channel_energies import ChannelEnergies, WholeChannels
from gnuradio.lat.theory.channel_plan import centres, node_bank
from gnuradio.lat.theory.receiver import Receiver

SIZES = [(2, 300), (3, 101), (4, 64), (8, 1000), (64, 300)]


@pytest.mark.parametrize(("channels", "slot"), SIZES)
def test_noise_reads_one_and_is_worth_the_samples_claimed_whatever_the_dc_spike(channels, slot):
    bank, count = node_bank(channels, slot), 8000 // channels
    heard = noise(count * len(bank.window), power=channels) + np.complex64(300 - 200j)
    energies = ChannelEnergies(bank)(heard.reshape(count, -1))
    error = (bank.samples * count) ** -0.5
    assert energies.mean(axis=0) == pytest.approx(1, abs=4 * error + 1 / bank.samples)
    assert 1 / energies.var() == pytest.approx(bank.samples, rel=4 * (2.3 / 8000) ** 0.5 + 0.025)


@pytest.mark.parametrize(("channels", "slot"), SIZES)
def test_a_tone_40_db_over_the_noise_stays_in_its_channel_up_to_the_very_edge(channels, slot):
    bank, offsets = node_bank(channels, slot), np.linspace(-0.5, 0.5, 101)
    for channel in (0, channels // 2):
        frequencies = centres(channels)[channel] + offsets / channels
        tones = 100 * np.exp(2j * np.pi * np.outer(frequencies, np.arange(len(bank.window))))
        energies = ChannelEnergies(bank)(tones.astype(np.complex64))
        assert np.delete(energies, channel, axis=1).max() < 0.01
        assert energies[25, channel] > 1e4


IDEAL, MEASURED = Receiver(noise=1, signal=1), Receiver(noise=1, signal=1, error=(0.01, 0.01))


def with_tone(bank, channels, frequency, power):
    heard = noise(500 * len(bank.window), power=channels)
    heard += power**0.5 * np.exp(2j * np.pi * frequency * np.arange(len(heard)))
    return heard.reshape(500, -1)


@pytest.mark.parametrize("place", [0.02, 0.04, 0.97, 0.99])
def test_a_node_hears_a_tone_in_a_guard_band_and_in_that_channel_alone(place):
    bank = node_bank(4, 300)
    heard = with_tone(bank, 4, (1 + place) / 4 - 0.5, power=3)
    assert ChannelEnergies(bank)(heard).mean(axis=0)[1] < 1.5
    # Over the share of the channel's noise that the bank sums.
    added = WholeChannels(bank, IDEAL)(heard).mean(axis=0) - 1
    assert added == pytest.approx([0, 3 * 276 / bank.bins.shape[1], 0, 0], abs=0.25)


def test_neither_noise_nor_a_neighbour_that_fills_its_channel_passes_for_such_a_tone():
    bank = node_bank(4, 300)
    count = 4000 * len(bank.window)
    own_band = (np.fft.fftfreq(count) >= 0) & (np.fft.fftfreq(count) < 0.25)
    heard = noise(count, power=4) + np.fft.ifft(np.fft.fft(noise(count, 1, 4e4)) * own_band)
    heard = heard.astype(np.complex64).reshape(4000, -1)
    changed = WholeChannels(bank, IDEAL)(heard) != ChannelEnergies(bank)(heard)
    assert changed.mean() < 0.002


def test_a_calibrated_spur_is_no_tone_and_a_carrier_at_0_hz_is_one():
    bank = node_bank(3, 300)
    spur, carrier = (with_tone(bank, 3, frequency, power=1) for frequency in (0.16, 0))
    knows_spur = Receiver(noise=1, signal=1, guard_floors=(1, 1, 1, 18, 1, 1))
    cases = (spur, IDEAL), (spur, knows_spur), (carrier, MEASURED), (carrier, IDEAL)
    middle = [WholeChannels(bank, receiver)(heard)[:, 1].mean() for heard, receiver in cases]
    assert middle == pytest.approx([2.1, 1, 2, 1], abs=0.1)
