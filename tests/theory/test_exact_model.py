"""The energy laws and the chain, against SciPy, an outside detector and reference simulations."""

import numpy as np
import pytest
from conftest import agrees
from gnuradio import lat
from gnuradio.lat.theory.energy import EnergyLaw
from gnuradio.lat.theory.receiver import Receiver
from gnuradio.lat.theory.traffic import MarkovTraffic
from scipy import integrate, stats

RECEIVER = Receiver.ideal(lat.Scenario())
SNR = RECEIVER.signal


def test_the_law_matches_the_package_sdr():
    law = EnergyLaw(RECEIVER, 0, 300, "sample")
    assert 1 - law.below(1.1391927, 0.0) == pytest.approx(0.01, rel=1e-5)
    assert 1 - law.below(1.1391927, 1.0) == pytest.approx(0.9923176, abs=1e-6)


@pytest.mark.parametrize("samples", [16, 300])
@pytest.mark.parametrize("threshold", [0.8, 1.0, 1.1, 1.6])
def test_laws_match_direct_integration(samples, threshold):
    total, on = samples * threshold, samples // 4

    def given(gain):
        return stats.ncx2.cdf(2 * total, 2 * samples, 2 * on * SNR * gain)

    def mixed(x):
        return stats.gamma.pdf(x, on, scale=1 + SNR) * stats.gamma.cdf(total - x, samples - on)

    def below(fading, gain=None):
        return EnergyLaw(RECEIVER, 0, samples, fading).below(threshold, 0.25, gain)

    assert below("burst", 1.7) == pytest.approx(given(1.7), abs=1e-4)
    assert below("sample") == pytest.approx(integrate.quad(mixed, 0, total)[0], abs=1e-4)
    faded = integrate.quad(lambda gain: given(gain) * np.exp(-gain), 0, 40)[0]
    assert below("slot") == pytest.approx(faded, abs=1e-7)


def test_mean_occupancy_is_the_sum_over_samples():
    traffic = MarkovTraffic.of(lat.Scenario(arrival=0.3, departure=0.5, slot_samples=500))
    direct = np.mean([traffic.transition(n / 500)[:, 1] for n in range(1, 501)], axis=0)
    assert traffic.occupancy(500).mean == pytest.approx(direct, abs=2e-4)


@pytest.mark.parametrize(
    ("changes", "collision", "waste"),
    [
        ({"rsi_db": -20}, 0.1036, 0.0025),
        ({}, 0.1009, 0.1037),
        ({"rsi_db": -5}, 0.0984, 0.3481),
        ({"rsi_db": 0}, 0.0976, 0.4457),
        ({"delay_slots": 4}, 0.1292, 0.1079),
        ({"delay_slots": 8}, 0.1652, 0.1133),
        ({"fading": "slot"}, 0.4315, 0.1031),
        ({"fading": "burst"}, 0.3942, 0.1032),
    ],
)
def test_the_papers_thresholds_truly_give(changes, collision, waste):
    # The reference is a simulation too: ±0.001, or a standard error of 0.003 for burst fading.
    slack = 0.006 if changes.get("fading") == "burst" else 0.001
    result = lat.simulate(policy="paper", slots=2e6, **changes)
    assert result.design.collision_ratio == pytest.approx(collision, abs=slack)
    assert result.design.waste_ratio == pytest.approx(waste, abs=0.001)
    assert agrees(result.collision_ratio, result.collision_ci, collision, slack)
    assert agrees(result.waste_ratio, result.waste_ci, waste, 0.001)
