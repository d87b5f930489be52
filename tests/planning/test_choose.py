"""Controller.choose, in a band that owes nothing to gr-lat's simulators."""

import numpy as np
import pytest
from conftest import noise
from gnuradio import lat
from gnuradio.lat.support import registry

DEAF = ("lbt", "half_duplex")
BURSTS = 400


def band(channels, slots, idle=500, busy=83, snr=10**-0.5):
    """[slot, channel]: the PUs' powers. Each parameter may be a list, by channel."""
    rng, columns = np.random.default_rng(0), []
    for off, on, power in np.broadcast(np.ones(channels) * idle, busy, snr):
        lengths = rng.geometric([1 / off, 1 / on], (int(2 * slots / (off + on)), 2))
        columns.append(np.repeat(np.tile([0, power], len(lengths)), lengths.ravel())[:slots])
    return np.column_stack(columns)


def closed_loop(node, powers, residual, floors=1.0, leak=1e-3):
    """Each channel's collision ratio, the clean airtime, and the channel of each slot."""
    draws = np.random.default_rng(1).gamma(300, 1 / 300, powers.shape)
    own = np.where(np.eye(powers.shape[1]), residual, residual * leak)
    chosen = [None] * node.design.scenario.delay_slots
    for k, (power, draw) in enumerate(zip(powers + floors, draws, strict=True)):
        mine = chosen[k]
        chosen.append(node.choose(draw * (power if mine is None else power + own[mine]), mine))
    sent_on = np.array([-1 if each is None else each for each in chosen[: len(powers)]])
    talks, on = sent_on[:, None] == np.arange(powers.shape[1]), powers > 0
    return (talks & on).sum(axis=0) / on.sum(axis=0).clip(1), (talks & ~on).sum() / len(on), sent_on


@pytest.mark.parametrize("policy", [name for name in registry.POLICIES if name not in DEAF])
def test_each_channel_keeps_its_limit_where_the_delay_makes_it_bind(policy):
    node = lat.Controller(policy=policy, channels=2, rsi_db=0, delay_slots=16)
    most = max(node.design.settings.get("collision_ratio_alone", 0), 0.1)  # paper's is higher
    ratios, clean, _ = closed_loop(node, band(2, 583 * BURSTS), 10)
    assert ratios.max() < most * (1 + 4 / BURSTS**0.5) and clean > 0.4


def test_adaptive_learns_each_channel_its_own_floor_pu_and_leak():
    floors, snrs = np.array([0.6, 1, 1, 1.8]), np.array([0.3, 100, 1, 3])
    powers = band(4, 200_000, idle=[500, 100, 2000, 60], busy=[80, 20, 300, 200], snr=snrs)
    node = lat.Controller(
        policy="adaptive", channels=4, rsi_db=5, delay_slots=4, noise_uncertainty_db=3
    )
    ratios, clean, _ = closed_loop(node, powers, 60, floors, leak=0.005)
    assert ratios.max() < 0.105 and clean > 0.9
    learnt = [node.estimate(channel) for channel in range(4)]
    assert [each.collision_ratio for each in learnt] == pytest.approx(ratios, abs=0.02)
    assert [each.snr_db for each in learnt] == pytest.approx(10 * np.log10(snrs), abs=1)
    assert node.estimate().collision_ratio == max(each.collision_ratio for each in learnt)


@pytest.mark.parametrize(("told_db", "leak"), [(30, 0.01), (30, 0.1), (20, 0.01)])
def test_adaptive_keeps_each_limit_under_a_leak_that_drowns_the_other_channels(told_db, leak):
    """The leak is 10 or 20 dB over the noise. One channel alone gives a clean airtime of 0.8."""
    node = lat.Controller(policy="adaptive", channels=2, rsi_db=20, aclr_db=told_db)
    ratios, clean, _ = closed_loop(node, band(2, 150_000), 1000, leak=leak)
    assert ratios.max() < 0.1 and clean > 0.75


def test_the_least_dwell_and_the_channels_to_avoid():
    told = {"policy": "belief", "channels": 4, "rsi_db": 0}
    node = lat.Controller(**told, min_dwell_slots=25, avoid_channels=[0, 2])
    sent_on = closed_loop(node, band(4, 30_000), 10)[2]
    slots = np.flatnonzero(sent_on >= 0)
    assert set(sent_on) == {-1, 1, 3}
    assert np.diff(slots[1:][np.diff(sent_on[slots]) != 0]).min() == 25


def test_it_stays_while_its_channel_is_as_good_and_never_where_it_is_deaf_or_busy():
    node, quiet = lat.Controller(channels=3, min_dwell_slots=4), [1.0, 0.9, 1.0]
    assert node.choose(quiet, None) == 1
    assert node.choose([0.8, 2.0, 0.8], 1) == 1
    assert node.choose([0.8, np.nan, 0.8], 1) is None
    assert node.choose([0.8, 9, 0.8], None) is None
    assert node.choose([9, 9, 0.8], None) == 2
    assert node.choose([np.nan] * 3, 2) is None


def test_a_policy_of_your_own_runs_on_each_channel():
    class AfterTwoQuietSlots(lat.Policy):
        quiet = 0

        def decide(self, energy, transmitting):
            self.quiet = self.quiet + 1 if energy < 3 else 0
            return self.quiet < 2

    node = lat.Controller(policy=AfterTwoQuietSlots, channels=2)
    assert [node.choose(x, None) for x in ([9, 1], [1, 1], [1, 1], [1, 9])] == [None, 1, 1, 0]
    run = lat.simulate(policy=AfterTwoQuietSlots, channels=2, snr_db=10, slots=20_000)
    assert run.collision_ratio < 0.02 and run.clean_airtime > 0.9


def test_one_channel_is_chosen_under_the_threshold_of_the_own_state():
    rng, node = np.random.default_rng(0), lat.Controller()
    talking = rng.random(400) < 0.5
    energies = rng.gamma(30, 1 / 27, 400) * (1 + talking)
    idle = energies < np.where(talking, node.design.eps1, node.design.eps0)
    chosen = [
        node.choose([x], 0 if own else None) for x, own in zip(energies, talking, strict=True)
    ]
    assert chosen == [0 if each else None for each in idle] and 0.3 < idle.mean() < 0.7


@pytest.mark.parametrize("edge", [1, 0.5])
def test_each_channel_is_judged_by_its_own_calibrated_floor(edge):
    """Behind a roll-off of 3 dB, a PU in channel 0 is weaker than the noise in the middle."""
    shape = 1 - (1 - edge) * np.sin(np.pi * np.fft.fftfreq(2**21)) ** 2
    heard = np.fft.ifft(np.fft.fft(noise(2**21)) * shape**0.5).astype("c8")
    told = {"channels": 4, "policy": "optimal", "avoid_channels": [1, 2, 3], "rsi_db": "-inf"}
    node = lat.Controller(calibration=lat.calibrate(None, heard), **told)
    floors = np.fft.fftshift(shape).reshape(4, -1).mean(axis=1) / 4
    draws = np.random.default_rng(0).gamma(300, 1 / 300, (1000, 4))
    granted = [
        np.mean([node.choose(floors * [pu, 1, 1, 1] * draw, None) == 0 for draw in draws])
        for pu in (1, 1 + 10**-0.5)
    ]
    assert granted[0] > 0.9 and granted[1] < 0.1


def test_adaptive_aims_lower_on_each_of_several_channels():
    """With one usable channel of two, nothing else differs from a node with a limit of 0.095."""
    powers, told = band(2, 60_000), {"policy": "adaptive", "rsi_db": 0, "aclr_db": 200}
    powers[:, 1] = np.nan  # or it would be evidence about the first
    node = lat.Controller(channels=2, avoid_channels=[1], **told)
    sent = closed_loop(node, powers, 10, leak=0)[2]
    draws = np.random.default_rng(1).gamma(300, 1 / 300, powers.shape)[:, 0]
    alone, talks = lat.Controller(max_collision=0.095, **told), [False]
    for power, draw in zip(powers[:-1, 0] + 1, draws, strict=False):
        talks.append(not alone.decide(draw * (power + 10 * talks[-1]), talks[-1]))
    assert ((sent == 0) == talks).all() and 0.3 < np.mean(talks) < 0.9


@pytest.mark.parametrize(
    ("energies", "channel", "cause"),
    [
        ([1, 1], None, "3 energies"),
        ("abc", None, "3 energies"),
        ([1, -3, 1], None, "negative"),
        ([1, 1, 1], 3, "channel = 3"),
        ([1, 1, 1], True, "channel = True"),
    ],
)
def test_bad_input(energies, channel, cause):
    with pytest.raises(lat.InputError, match=cause):
        lat.Controller(channels=3).choose(energies, channel)
    with pytest.raises(lat.InputError, match="call choose"):
        lat.Controller(channels=3).decide(1, False)
