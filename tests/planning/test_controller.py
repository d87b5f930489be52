"""lat.Controller in a simulator that is written here."""

import pickle

import numpy as np
import pytest
from gnuradio import lat


def test_it_holds_the_limit_in_a_simulator_of_ones_own():
    node, rng = lat.Controller(policy="optimal", rsi_db=0), np.random.default_rng(0)
    busy_times = rng.exponential(1 / 0.012, 700)
    edges = np.column_stack([rng.exponential(1 / 0.002, 700), busy_times]).ravel().cumsum()
    on_so_far = np.column_stack([busy_times.cumsum() - busy_times, busy_times.cumsum()]).ravel()
    shares = np.diff(np.interp(np.arange(int(edges[-1])), edges, on_so_far))
    talking, collided = False, 0.0
    for share, draw in zip(shares.tolist(), rng.gamma(300, 1 / 300, len(shares)), strict=True):
        collided += share * talking
        talking = not node.decide(draw * (1 + 10**-0.5 * share + 10 * talking), talking)
    # A burst's collisions vary about as much as their mean, and so does its length.
    assert collided / shares.sum() == pytest.approx(0.1, rel=4 * (2 / 700) ** 0.5)


def test_it_runs_a_policy_of_ones_own():
    class Loud(lat.Policy):
        def decide(self, energy, transmitting):
            return energy > 2 + transmitting

    node = lat.Controller(policy=Loud)
    slots = (1, False), (2.5, False), (2.5, True), (np.nan, True)
    assert [node.decide(*slot) for slot in slots] == [False, True, False, True]


@pytest.mark.parametrize("channels", [1, 4])
def test_energies_in_the_wrong_units_get_one_warning(channels, recwarn):
    for scale, expected in (1.0, 0), (1e-5, 1):
        node = lat.Controller(policy="optimal", channels=channels)
        recwarn.clear()
        for energies in np.random.default_rng(0).gamma(300, scale / 300, (200, channels)):
            node.choose(energies, None)
        found = ["far under the designed noise" in str(each.message) for each in recwarn]
        assert found == [True] * expected


def test_what_it_refuses():
    with pytest.raises(lat.InputError, match="parts of slots"):
        lat.Controller(policy="lbt")
    with pytest.raises(lat.InputError, match="decibels"):
        lat.Controller().decide(-3, False)
    with pytest.raises(lat.InputError, match="one energy"):
        lat.Controller().decide([1, 2], False)


class Patient(lat.Policy):
    quiet = 0

    def decide(self, energy, transmitting):
        self.quiet, self.threshold = self.quiet + 1 if energy < 1.2 else 0, 1.2
        return self.quiet < 3


@pytest.mark.parametrize("policy", ["adaptive", "belief", Patient])
def test_a_running_controller_goes_on_alike_after_pickling(policy):
    on = np.arange(4000) % 300 > 250
    energies = np.random.default_rng(0).gamma(300, 1 / 300, 4000) * (1 + on)
    node = lat.Controller(policy=policy)
    for energy in energies[:2000]:
        node.decide(energy, False)
    twin = pickle.loads(pickle.dumps(node))
    theirs, ours = ([each.decide(x, False) for x in energies[2000:]] for each in (twin, node))
    assert theirs == ours and 0.1 < np.mean(ours) < 0.5 and twin.estimate() == node.estimate()
