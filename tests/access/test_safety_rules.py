"""Each rule of the step that protects a PU, on a few slots."""

import math

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat import records
from gnuradio.lat.access.carrier_sense import CARRIER, is_hidden_from_policy
from gnuradio.lat.access.choice import CHOICE, STAY_MARGIN, ChoiceRule, choose
from gnuradio.lat.access.contention import CONTENDER, TurnRule
from gnuradio.lat.access.observation import OWN


class Stubborn(lat.Policy):
    def choose(self, energies, channel):
        return 1


class Listening(lat.Policy):
    def decide(self, energy, transmitting):
        self.heard.append(energy)
        return False


def test_an_agent_gets_no_channel_that_was_not_heard():
    node = lat.Controller(policy=Stubborn, channels=2)
    assert node.choose([1, 1], None) == 1
    assert node.choose([1, math.nan], 1) is None
    assert node.choose([math.nan, 1], None) == 1


def test_a_peers_slot_never_reaches_the_policy():
    policy = Listening()
    policy.heard = []
    node = lat.Controller(policy=policy, nodes=2)
    for energy, is_recognised in [(1, False), (100, True), (99, False), (2, False)]:
        busy = node.decide(energy, False, peer=is_recognised)
        assert busy or energy < 99
    assert policy.heard == [1, 2]  # the third is as loud as the peer, whose frame was missed


@pytest.mark.parametrize(
    ("last", "granted", "risks", "chosen"),
    [
        (-1, [1, 1, 1], [0.2, 0.1, 0.3], 1),
        (-1, [1, 0, 1], [0.2, 0.1, 0.3], 0),
        (2, [1, 1, 1], [0.2, 0.1, 0.1 + STAY_MARGIN / 2], 2),
        (2, [1, 1, 1], [0.2, 0.1, 0.1 + STAY_MARGIN * 2], 1),
        (2, [0, 0, 0], [0.2, 0.1, 0.3], -1),
    ],
)
def test_the_granted_channel_of_least_risk_is_chosen(last, granted, risks, chosen):
    slot, choice = records.blank(3), np.array([(last, 9)], CHOICE)
    slot[:, records.GRANT] = granted
    assert choose(ChoiceRule(np.arange(3), 1), choice[0], np.array(risks), slot) == chosen
    assert slot[:, records.GRANT].tolist() == [channel == chosen for channel in range(3)]


def marked_turn(added, longest=100, seed=0):
    """Which slots are hidden from the policy, after a marker in the first. The floor is 1."""
    rule = TurnRule.of(lat.Scenario(nodes=2, max_turn_slots=longest))
    me, carrier, own = np.zeros(1, CONTENDER)[0], np.zeros(1, CARRIER)[0], np.zeros(1, OWN)[0]
    carrier["floors"], hidden = 1, []
    for k, luck in enumerate(np.random.default_rng(seed).gamma(300, 1 / 300, len(added))):
        own["peers"] = own["peer_marks"] = own["peer_edges"] = k == 0
        hidden += [is_hidden_from_policy(rule, me, carrier, 0, (1 + added[k]) * luck, own, False)]
    return hidden


@pytest.mark.parametrize("level", [0.15, 1, 100])
def test_a_marked_turn_is_a_peers_until_the_energy_falls(level):
    hidden = np.array([marked_turn([level] * 80 + [0] * 20, seed=seed) for seed in range(30)])
    assert hidden[:, :80].all() and hidden[:, 80:].sum(axis=1).mean() < 4


def test_it_ends_when_a_stronger_pu_comes_and_lasts_no_longer_than_a_turn():
    assert marked_turn([1] * 20 + [10] * 20) == [True] * 20 + [False] * 20
    assert sum(marked_turn([1] * 100, longest=30)) == 32
