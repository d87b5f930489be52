"""The analysis filter bank, against signals whose channel powers are known."""

import numpy as np
import pytest
from conftest import noise
from gnuradio.lat.sensing.channel_energies import ChannelEnergies
from gnuradio.lat.theory.channel_plan import centres, node_bank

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
