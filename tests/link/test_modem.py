"""The link's modem, over a channel written here."""

import ctypes
import os
import subprocess
import sys

import numpy as np
import pytest
from conftest import noise
from gnuradio.lat.link.filter_banks import Analysis
from gnuradio.lat.link.modem import liquid
from gnuradio.lat.link.modem.demodulator import Demodulator
from gnuradio.lat.link.modem.waveform import (
    KURTOSIS,
    LONGEST,
    RATES,
    Coding,
    Header,
    Modulator,
    most_bytes,
)
from gnuradio.lat.simulation.peers import recognition_chance
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample


def burst(rate, count, length=None, source=0):
    """The payloads and the samples of frames that follow one another."""
    length, modulator = length or most_bytes(rate), Modulator()
    payloads = [np.random.default_rng(i).bytes(length) for i in range(count)]
    frames = [
        modulator.frame(Header(rate, source, 1, length, i), x) for i, x in enumerate(payloads)
    ]
    return payloads, np.concatenate(frames)


def heard(samples, snr_db, offset=0.0, slot=1000):
    """The frames that node 1 gets, and in which slots it finds a peer."""
    samples = np.r_[np.zeros(slot), samples, np.zeros(2 * slot - len(samples) % slot)]
    samples = samples * np.exp(2j * np.pi * offset * np.arange(len(samples)))
    samples = (samples + noise(len(samples), 1, 10 ** (-snr_db / 10))).astype(np.complex64)
    demodulator, frames, peer = Demodulator(1), [], []
    for each in samples.reshape(-1, slot):
        frames += demodulator.hear(each, noise=10 ** (-snr_db / 10))
        peer.append(demodulator.peer)
    return frames, np.array(peer[1:])


@pytest.mark.parametrize("rate", range(len(RATES)))
def test_each_rate_works_from_its_snr_and_not_far_under_it(rate):
    payloads, samples = burst(rate, 40)
    assert len(samples) <= 40 * LONGEST and np.mean(abs(samples) ** 2) == pytest.approx(1, 0.02)
    assert np.mean(abs(samples) ** 4) == pytest.approx(KURTOSIS, rel=0.05)
    snr_db = RATES[rate].least_snr_db
    good, bad = (heard(samples, each, 0.003)[0] for each in (snr_db, snr_db - 4))
    assert sum(frame.payload in payloads for frame in good) >= 31  # 36, less 2.6 deviations
    assert sum(frame.payload in payloads for frame in bad) <= 4
    assert np.mean([frame.snr_db for frame in good]) == pytest.approx(snr_db, abs=0.5)


@pytest.mark.parametrize("offset", [-0.01, -0.005, 0, 0.01])
def test_carriers_10_khz_and_clocks_20_ppm_apart(offset):
    payloads, samples = burst(4, 13)
    samples = np.r_[samples, np.zeros(100_000 - len(samples))]
    frames = heard(resample(samples, 100_002), 27, offset)[0]
    assert [frame.payload for frame in frames] == payloads


@pytest.mark.parametrize("sinr_db", [-2, 0, 1, 2, 3, 10])
def test_the_engines_recognise_a_peer_as_often_as_the_modem_does(sinr_db):
    samples = burst(0, 200, length=100)[1]
    share = heard(samples, sinr_db, 0.003, slot=300)[1][: len(samples) // 300].mean()
    chance = recognition_chance(10 ** (sinr_db / 10))
    assert share == pytest.approx(chance, abs=3 * (chance * (1 - chance) / 200) ** 0.5 + 0.01)


def test_neither_a_pu_nor_the_own_echo_is_a_peer():
    assert not heard(noise(300_000, 2), 20)[1].any()
    frames, peer = heard(burst(1, 5, source=1)[1], 20)
    assert not frames and not peer.any()


def test_a_frame_that_is_cut_off_does_not_hide_the_next():
    payloads, samples = burst(1, 2)
    first, second = np.split(samples, 2)
    frames, peer = heard(np.r_[first[:2000], np.zeros(2000), second], 15)
    assert [frame.payload for frame in frames] == payloads[1:] and not peer[3]


@given(st.binary(min_size=6, max_size=6), st.booleans())
def test_no_header_asks_for_more_than_the_longest_frame(raw, in_this_version):
    raw = bytes([0x10 | raw[0] & 7]) + raw[1:] if in_this_version else raw
    if header := Header.parse(raw):
        assert header.pack() == raw and Coding().payload_symbols(header) * 54 < LONGEST


def test_nonsense_after_a_true_header_is_a_damaged_frame():
    samples = burst(5, 1)[1]
    for size in (1, 1e15):
        samples[600:] = noise(len(samples) - 600, 3) * size
        assert [frame.payload for frame in heard(samples, 30)[0]] in ([None], [])


@pytest.mark.parametrize("channels", [2, 3, 8])
def test_the_analysis_bank_puts_a_tone_in_its_channel_alone(channels):
    tone = np.exp(2j * np.pi * (1.5 / channels - 0.5 + 0.3 / channels) * np.arange(202 * channels))
    bank = Analysis(channels)
    each = np.hstack([bank.split(half.astype(np.complex64)) for half in np.split(tone, 2)])[:, 20:]
    assert each[1, 1:] / each[1, :-1] == pytest.approx(np.exp(0.6j * np.pi), abs=1e-4)
    assert abs(each[1]) == pytest.approx(1, abs=0.01) and abs(np.delete(each, 1, 0)).max() < 0.01


def test_without_the_library_the_link_names_the_package(cli, monkeypatch):
    def absent(name):
        raise OSError(name)

    liquid.library.cache_clear()
    monkeypatch.setattr(ctypes, "PyDLL", absent)
    for words in (["link"], ["radio", "--device", "air=1", "--transmit", "--udp", "1,2"]):
        outcome = cli(*words)
        assert outcome.status == 1 and "libliquid-dev" in outcome.err
    assert cli("link", "--one-way", "--packets", 3).status == 0


def test_gnu_radio_can_still_read_the_fft_plans_that_it_saves(tmp_path):
    modem = "from gnuradio.lat.link.modem.waveform import Modulator; Modulator()\n"
    fft = "from gnuradio import fft; fft.fft_vcc(64, True, [])"
    how = {"env": os.environ | {"HOME": str(tmp_path)}, "capture_output": True, "check": True}
    _, later = (subprocess.run([sys.executable, "-c", x], **how) for x in (modem + fft, fft))
    assert b"wisdom" not in later.stdout + later.stderr
