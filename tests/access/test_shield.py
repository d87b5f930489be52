"""The shield: adaptive vetoes another policy once that breaks the limit, and not before."""

import dataclasses

import numpy as np
import pytest
from conftest import noise, qpsk
from gnuradio import lat
from gnuradio.lat.sensing.calibration import Floor

FLOOR = Floor(1e-3, ((16, 1.0),), 10**9)
MEASURED = lat.Calibration(silent=FLOOR, talking=FLOOR, tx_power=0.01, tx_kurtosis=2)
RADIO = {"samp_rate": 1e6, "profile": "n2xx", "delay_slots": 3, "real_time": False}


class Trusting(lat.Policy):
    def decide(self, energy, transmitting):
        return energy > 1.5e-3


def radio(*scenario, **settings):
    return lat.transceiver(*scenario, calibration=MEASURED, transmit=True, **RADIO, **settings)


def on_the_air(true_snr_db, slots=20_000, **settings):
    """The slots that a node sends in, and the collision ratio of a PU that is on for 100 in 500."""
    node, on = radio(**settings), np.arange(slots) % 500 >= 400
    heard = noise(300 * slots, power=1e-3) * np.sqrt(1 + on * 10 ** (true_snr_db / 10)).repeat(300)
    step = node.respond([(0, heard.astype(np.complex64), "")], qpsk(300 * slots))
    sent = np.isin(np.arange(slots), [tick // 300 for tick, _ in step.bursts])
    return sent, sent[on].mean(), node.estimate().vetoes


def test_a_radio_runs_adaptive_unless_a_policy_is_named(tmp_path):
    (file := tmp_path / "s.toml").write_text("snr_db = 3")
    assert {radio(*given).scenario.policy for given in ([], [file], [lat.Scenario()])} == {
        "adaptive"
    }
    file.write_text('policy = "exact"')
    assert radio(file).scenario.policy == radio(policy="exact").scenario.policy == "exact"
    assert radio().estimate().vetoes is None


@pytest.mark.parametrize("policy", ["exact", "lbt", Trusting])
def test_a_policy_that_keeps_the_limit_decides_as_it_would_alone(policy):
    shielded, ratio, vetoes = on_the_air(0, policy=policy, snr_db=0)
    alone, _, no_vetoes = on_the_air(0, policy=policy, snr_db=0, no_shield=True)
    assert (shielded == alone).all() and 0 < ratio < 0.1 and (vetoes, no_vetoes) == (0, None)


@pytest.mark.parametrize("policy", ["exact", Trusting])
def test_one_that_misses_a_weaker_pu_is_held_to_it(policy):
    sent, ratio, vetoes = on_the_air(-7, policy=policy, snr_db=0)
    assert ratio <= 0.1 and sent[10_000:].mean() > 0.75 and vetoes > 3000
    assert on_the_air(-7, policy=policy, snr_db=0, no_shield=True)[1] > 0.5


def test_a_policy_that_is_set_as_the_radio_runs_is_shielded_too():
    node = radio()
    node.update(policy="exact")
    assert node.scenario.shield and not radio(policy="exact", no_shield=True).scenario.shield
    with pytest.raises(lat.InputError, match="shield and no_shield"):
        radio(policy="exact", shield=True, no_shield=True)


def test_the_shield_pauses_for_a_pu_that_only_pauses_can_show():
    """The policy would never pause by itself, and so never hear of its collisions."""

    class Deaf(lat.Policy):
        def decide(self, energy, transmitting):
            return False

    run = lat.simulate(policy=Deaf, shield=True, rsi_db=20, slots=400_000)
    assert run.collision_ratio <= 0.11 and run.clean_airtime > 0.7


def test_it_stands_back_once_the_policy_has_earned_that():
    """The PU is too weak for the policy at first, and then as designed."""
    node, sent = lat.Controller(policy="optimal", snr_db=5, shield=True), [False]
    on = np.arange(120_000) % 500 >= 400
    powers = 1 + on * np.where(np.arange(len(on)) < 10_000, 0.3, 10**0.5)
    vetoes = []
    for k, luck in enumerate(np.random.default_rng(0).gamma(300, 1 / 300, len(on))):
        sent.append(not node.decide((powers[k] + sent[-1]) * luck, sent[-1]))
        vetoes += [node.estimate().vetoes] if k % 20_000 == 19_999 else []
    assert vetoes[0] > 1000 and vetoes[-1] == vetoes[-2]


def test_only_a_node_that_cannot_hear_markers_takes_its_peers_for_strangers_from_the_start():
    assert "strangers" in lat.energy_detector(calibration=MEASURED, nodes=2).estimate().doubts
    assert not radio(nodes=2).estimate().doubts


def test_the_separate_detector_is_shielded_with_a_radios_calibration():
    on_a_device = dataclasses.replace(MEASURED, radio={"samp_rate": 1e6})

    def is_shielded(calibration, **more):
        return lat.energy_detector(calibration=calibration, policy="exact", **more).scenario.shield

    assert is_shielded(on_a_device) and not is_shielded(on_a_device, no_shield=True)
    with pytest.warns(lat.LatWarning, match="no_shield = True has no effect"):
        assert not is_shielded(MEASURED, no_shield=True)
