"""The detector on samples that are made here."""

import numpy as np
import pytest
from conftest import noise, qpsk
from gnuradio import lat
from gnuradio.lat import records
from gnuradio.lat.node.detector import Detector
from gnuradio.lat.planning.node_settings import node_settings
from scipy import stats


def detector(track_db=0, **parameters):
    return Detector(node_settings(lat.design(**parameters), track_db))


def test_mean_power_against_the_threshold_of_the_own_state():
    plan, talks = lat.design(), np.random.default_rng(0).random(200) < 0.5
    own = qpsk(60_000) * np.repeat(talks, 300) * np.float32(10**0.5)
    rx, core = noise(60_000, power=1.2) * np.repeat(1 + talks * 0.33, 300).astype("f4"), detector()
    cuts = np.sort(np.random.default_rng(1).integers(60_000, size=90))
    slots = np.concatenate(
        [x for x, _ in map(core.process, np.split(rx, cuts), np.split(own, cuts))]
    )
    energy = (np.abs(rx.astype(complex)) ** 2).reshape(200, 300).mean(axis=1)
    thresholds = np.where(talks, plan.eps1, plan.eps0)
    assert slots[:, records.ENERGY] == pytest.approx(energy, rel=1e-6)
    assert slots[:, records.THRESHOLD] == pytest.approx(thresholds, rel=1e-6)
    assert (slots[:, records.BUSY] == (energy >= thresholds)).all()


@pytest.mark.parametrize("policy", ["exact", "optimal"])
@pytest.mark.parametrize("fill", [0.1, 0.6])
def test_a_partly_filled_slot_misses_no_more_than_a_full_one(policy, fill):
    plan, count = lat.design(policy=policy, rsi_db=0), 4000
    own = noise(300 * count, 1, 10) * np.tile(np.arange(300) < 300 * fill, count)
    rx = noise(300 * count, 2) * np.sqrt(1 + plan.scenario.snr + np.abs(own) ** 2)
    missed = detector(policy=policy, rsi_db=0).process(rx, own)[0][:, records.GRANT].sum()
    designed = stats.gamma.cdf(plan.eps1, 300, scale=(11 + plan.scenario.snr) / 300)
    assert stats.binomtest(int(missed), count, designed, "greater").pvalue > 1e-3


def test_it_follows_a_drifting_floor_but_not_the_pu():
    count = 40_000
    floor, on = np.linspace(1, 1.4, count), np.arange(count) % 1000 > 600
    rx = noise(300 * count) * np.repeat(np.sqrt(floor + 0.5 * on), 300).astype("f4")
    fixed, tracking = (detector(track_db=db).process(rx)[0][-4000:] for db in (0, 3))
    assert fixed[~on[-4000:], records.BUSY].mean() > 0.9
    assert tracking[~on[-4000:], records.BUSY].mean() < 0.03
    assert tracking[on[-4000:], records.BUSY].mean() > 0.99
    assert tracking[:, records.NOISE] == pytest.approx(floor[-4000:], rel=0.03)
    steady = detector(track_db=3).process(noise(300 * count, power=1.316))[0]
    assert steady[-1, records.NOISE] == 1
