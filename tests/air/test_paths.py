"""The echoes between two simulated radios."""

import numpy as np
import pytest
from conftest import noise
from gnuradio import lat
from gnuradio.lat.air.paths import Path
from scipy.special import j0


def path(seed=0, nodes=(0, 1), **world):
    return Path(lat.Scenario(samp_rate=1e6, **{"peer_snr_db": 0} | world), seed, nodes)


def test_the_taps_fall_by_e_as_asked_and_have_the_peers_power():
    taps = np.array([path(seed, peer_multipath=8).taps(np.zeros(1))[0] for seed in range(1000)])
    assert (abs(taps) ** 2).sum(axis=1) == pytest.approx(1)
    profile = np.log((abs(taps) ** 2).mean(axis=0))
    assert np.polyfit(np.arange(len(profile)), profile, 1)[0] == pytest.approx(-1 / 8, rel=0.03)
    assert abs(path(peer_multipath=0, peer_snr_db=20).taps(np.zeros(1))) == pytest.approx(10)


def test_a_path_is_the_same_each_way_and_each_pair_has_its_own():
    there, back, other = (path(nodes=x).taps(np.zeros(1)) for x in ((0, 1), (1, 0), (0, 2)))
    assert (there == back).all() and not np.allclose(there, other)


def test_the_taps_change_as_clarkes_model_says():
    times = np.array([0, 2e4, 3.8e4, 6e4])
    taps = np.array([path(x, peer_multipath=8, peer_doppler_hz=10).taps(times) for x in range(300)])
    likeness = (taps * taps[:, :1].conj()).sum(axis=2).mean(axis=0)
    assert likeness == pytest.approx(j0(2 * np.pi * 10e-6 * times), abs=0.05)


def test_a_moving_path_does_not_depend_on_how_the_samples_are_cut():
    moving, sent = path(peer_doppler_hz=200), noise(5007)
    halves = moving.carry(sent[:2007], 100), moving.carry(sent[2000:], 2100)
    assert np.concatenate(halves) == pytest.approx(moving.carry(sent, 100), abs=1e-5)
    assert halves[1][0] == pytest.approx(
        moving.taps(np.array([2100]))[0] @ sent[2007:1999:-1], abs=0.01
    )


def test_an_engine_says_that_it_has_no_paths():
    with pytest.warns(lat.LatWarning, match="peer_multipath = 3 has no effect"):
        lat.simulate(nodes=2, peer_multipath=3, slots=1000)
