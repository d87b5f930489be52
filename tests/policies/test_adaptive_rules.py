"""Each rule of the policy adaptive, on a state that is set up for it.

The learner's rules are in tests/learning/test_rules.py.
"""

import math

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat.learning.forward_backward import BURSTS, BUSY, COLLIDED, RING
from gnuradio.lat.learning.strengths import FAINT
from gnuradio.lat.learning.traffic_model import fit
from gnuradio.lat.policies import adaptive
from gnuradio.lat.policies.adaptive import account, limits, probing, strangers
from gnuradio.lat.theory.receiver import Receiver
from unknown_worlds import PERIODIC

LIMIT, WEAK, STRONG = 0.1, 10, 22  # the last two are cells of strength


class Node:
    """The policy and its state, as if it had just heard a burst of the scenario's PU."""

    def __init__(self, role=adaptive.DECIDES, **told):
        scenario = lat.Scenario(policy="adaptive", **told)
        self.policy = adaptive.in_role(role, scenario, Receiver.ideal(scenario), listens=False)
        self.states = self.policy.new_state()
        self.state = state = self.states[0]
        self.learner, self.limits = state["learner"], state["limits"]
        self.strangers, self.classes = state["strangers"], state["classes"]
        self.account, self.trellis = self.limits["collisions"], self.learner["trellis"]
        fit(self.learner["traffic"], self.learner["strengths"])
        self.learner["heard"] = self.learner["last_burst"] = self.learner["totals"][BURSTS] = 1000
        self.plan()

    def plan(self, nodes=1.0):
        adaptive._plan_block(self.policy, self.state, LIMIT, nodes)

    def settle(self, share, sent):
        """What a slot adds to the debt, once hindsight has given the PU this share of it."""
        before, self.trellis["share"][0], self.trellis["sent"][0] = (
            self.account["debt"],
            share,
            sent,
        )
        adaptive._settle(self.policy, self.state, 0, LIMIT)
        return self.account["debt"] - before

    def affords(self, risk):
        return adaptive._can_afford(self.policy, self.state, 0, risk, risk)

    def idle_slots_until_safe(self):
        verdicts = [
            adaptive._is_safe(self.policy, self.state, LIMIT, busy, True)
            for busy in [1.0] + [0.0] * 99
        ]
        return verdicts.index(True)


def new_account():
    return np.array([(0.0, 0.0, 600.0, 150.0)], account.ACCOUNT)[0]


def test_credit_has_a_cap():
    saver = new_account()
    for _ in range(100):
        account.book(saver, 0.0, 100.0, 0.0)
    assert saver["debt"] == -600
    account.book(saver, 1000.0, 0.0, 0.0)
    assert account.is_overdrawn(saver)


def test_a_debt_that_stays_lowers_the_tolerated_risk_ever_more():
    debtor = new_account()
    account.book(debtor, 150.0, 0.0, 0.0)
    at_first = account.log_level(debtor)
    account.book(debtor, 750.0, 750.0, 0.0)
    assert (at_first, account.log_level(debtor)) == pytest.approx((-1, -2))


def test_one_long_collision_is_forgotten_soon_after_it_is_paid_for():
    debtor = new_account()
    account.book(debtor, 15_000.0, 0.0, 0.0)
    for _ in range(1500):
        account.book(debtor, 0.0, 10.0, 0.0)
    assert debtor["debt"] == 0 and account.log_level(debtor) > -2


def test_a_young_account_answers_faster():
    old, young = Node(), Node()
    young.learner["totals"][BURSTS] = 4
    young.plan()
    assert young.account["scale"] < old.account["scale"] / 4


def test_the_loop_is_no_faster_than_its_hindsight():
    """In the 384 slots that hindsight takes, this PU starts over fifty bursts."""
    node = Node(arrival=0.3, departure=0.3)
    assert node.account["scale"] > 100 * LIMIT / 0.3


def test_a_crowded_band_saves_more_credit():
    assert Node(arrival=0.012).account["most_credit"] > 4 * Node().account["most_credit"]


def test_one_of_several_nodes_lets_its_own_ratio_scatter_more():
    node = Node()
    alone = node.account["scale"]
    node.plan(nodes=9.0)
    assert node.account["scale"] == pytest.approx(3 * alone)


def test_more_than_even_odds_are_risked_only_on_savings():
    node = Node(arrival=0.012)
    node.account["base"] = 10
    assert node.affords(0.49) and not node.affords(0.51)
    node.account["debt"] = -node.account["most_credit"]
    node.plan()
    assert node.affords(0.7)


def test_credit_is_given_up_when_the_pu_changes():
    node = Node()
    node.account["debt"] = -100
    node.plan()
    assert node.account["debt"] == -100
    node.learner["traffic"]["changes"] += 1
    node.plan()
    assert node.account["debt"] == 0


@pytest.mark.parametrize(("arrival", "is_empty"), [(0.002, True), (1e-5, False)])
def test_a_debt_lapses_in_an_empty_band_but_not_between_the_bursts_of_a_rare_pu(arrival, is_empty):
    node = Node(arrival=arrival)
    node.account["debt"] = 1e4
    node.learner["listened"] = 200_000
    assert node.affords(1e-3) == is_empty


def test_a_silent_node_pays_off_its_debt_of_vacating():
    node = Node(max_vacate_slots=3)
    node.limits["vacating"]["debt"], node.trellis["arrived"][0] = 1000, 1
    node.settle(share=0.5, sent=0)
    assert node.limits["vacating"]["debt"] < 1000 and not node.affords(1e-3)


def test_weak_pulses_are_booked_though_hindsight_shows_none():
    pulses = {"arrival": 0.05, "departure": 0.9, "rsi_db": 10}
    assert Node(**pulses).settle(share=0, sent=1) > 0.01 > 100 * Node().settle(share=0, sent=1)


@pytest.mark.parametrize(("pause", "booked"), [(2, [1, 1, 1, 0]), (20, [0, 0, 0, 0])])
def test_the_slots_that_trail_a_keyed_burst_are_booked(pause, booked):
    node = Node()
    for share in ([1] + [0] * pause) * 30 + [1]:
        node.settle(share, sent=0)
    assert [node.settle(share=0, sent=1) for _ in booked] == pytest.approx(booked, abs=0.01)


def test_it_leaves_ahead_of_a_periodic_pu():
    """Without the timing, a delay of 12 slots would cost most of the idle time."""
    actual = PERIODIC | {"snr_db": 10}
    run = lat.simulate(policy="adaptive", delay_slots=12, actual=actual, slots=100_000)
    assert run.collision_ratio < LIMIT and run.waste_ratio < 0.1


def test_a_shield_lets_the_first_few_bursts_cost_half_of_one():
    node = Node(adaptive.SHIELDS)
    node.account["scale"], node.account["debt"] = 10, 30
    assert not limits.is_broken(node.limits, node.learner)
    node.account["debt"] = 50
    assert limits.is_broken(node.limits, node.learner)


def test_a_shield_steps_in_for_one_class_and_leaves_the_policy_no_credit():
    node = Node(adaptive.SHIELDS)
    node.classes["overdrawn"] = True
    assert adaptive._steps_in(node.state)
    node.classes["overdrawn"], node.account["debt"] = False, -node.account["most_credit"]
    assert not adaptive._steps_in(node.state) and node.account["debt"] == 0


def with_bursts(node, cell, bursts, length, hit=0.0, kind=0):
    """Add so many past bursts of one strength, of which the node has ``hit`` a share."""
    counts = node.learner["by_strength"][:, kind, cell]
    counts[[BURSTS, BUSY, COLLIDED]] = bursts, bursts * length, bursts * length * hit
    return node


def beside_a_strong_pu(cell=WEAK, bursts=50, length=30, hit=0.0, **told):
    node = with_bursts(with_bursts(Node(**told), STRONG, 500, 200), cell, bursts, length, hit)
    node.plan()
    return node


def test_a_class_that_was_hit_too_often_is_avoided_whatever_the_others_have_earned():
    spared, hit = beside_a_strong_pu(), beside_a_strong_pu(hit=0.5)
    for node in (spared, hit):
        node.account["debt"] = -node.account["most_credit"]
        node.trellis["busy"][0, 0, WEAK] = 0.001
    assert spared.affords(0.001) and not hit.affords(0.001) and hit.classes["overdrawn"]


@pytest.mark.parametrize(
    "second",
    [
        {"hit": 0.99},
        {"cell": FAINT, "length": 300},
        {"bursts": 1},
        {"length": 2},
        {"cell": FAINT + 1, "length": 6, "slot_samples": 100},
    ],
    ids=["never heard in silence", "the floor's error", "one burst", "impulses", "not clear"],
)
def test_what_may_be_no_pu_is_no_class(second):
    assert beside_a_strong_pu().classes["peaks"] == 2
    assert beside_a_strong_pu(**second).classes["peaks"] == 1


def test_a_pu_that_no_longer_comes_is_no_class():
    node = beside_a_strong_pu()
    node.learner["traffic"]["weights"][WEAK] = 1e-4
    node.plan()
    assert node.classes["peaks"] == 1


@pytest.mark.parametrize(("length", "several"), [(12, True), (300, False)])
def test_far_shorter_bursts_of_one_strength_are_a_class(length, several):
    node = with_bursts(with_bursts(Node(), STRONG, 200, length), STRONG, 20, 3000, kind=1)
    node.plan()
    assert node.classes["several"] == several


def test_a_rare_pu_has_a_bounded_credit_for_its_time_under_a_stronger_one():
    debts = [
        beside_a_strong_pu(hit=hit, arrival=0.012).classes["accounts"][0, WEAK]["debt"]
        for hit in (0.12, 0.15)
    ]
    assert debts[0] == 0 < debts[1]


def test_no_debt_of_a_class_silences_the_node():
    prices = [beside_a_strong_pu(hit=hit).classes["price"][0, WEAK] for hit in (0, 0.9)]
    assert prices[0] < prices[1] < 10 * prices[0]


def test_among_peers_faint_bursts_cost_what_they_are_hit_and_earn_nothing():
    node = with_bursts(with_bursts(Node(nodes=2), WEAK, 50, 30), FAINT - 1, 500, 200, hit=0.01)
    node.plan()
    assert node.classes["several"] and node.classes["overdrawn"]


def pauses_of(node, slots, stands_by=False):
    """The slots in which a node that always talks is told to pause."""
    node.learner["own_power"] = 1
    asked = node.state["probing"], node.learner, stands_by
    return np.flatnonzero([probing.must_pause(*asked) for _ in range(slots)])


def test_pauses_come_at_times_that_no_periodic_pu_can_hide_between():
    pauses = pauses_of(Node(), 30_000)
    assert len(pauses) > 30 and len(set(np.diff(pauses))) > 30


def test_a_shield_that_stands_by_pauses_only_if_its_own_signal_masks_a_pu():
    node = Node()
    assert len(pauses_of(node, 2000, stands_by=True)) == 0
    node.learner["masked_under"] = 1
    assert len(pauses_of(node, 2000, stands_by=True)) >= 4


def test_a_masked_node_pauses_far_more_often_in_a_band_that_seems_empty():
    node = Node()
    node.learner["masked_under"] = 1
    usual = len(pauses_of(node, 5000))
    node.learner["listened"] = 100_000
    assert len(pauses_of(node, 5000)) > 5 * usual


def test_a_neighbours_burst_prompts_one_pause():
    node = Node()
    assert list(pauses_of(node, 10)) == [0]
    node.learner["neighbour_turned_busy"] = True
    assert list(pauses_of(node, 10)) == [0]


def test_a_pause_goes_on_while_the_weakest_pu_looks_likely():
    node, goes_on = Node(), []
    pauses_of(node, 1)
    node.learner["own_power"] = 0
    for node.learner["score"] in (1.5, 1.5, -3, 1.5):
        goes_on.append(probing.must_pause(node.state["probing"], node.learner, False))
    assert goes_on == [True, True, False, False]


def among_strangers(**told):
    node = Node(nodes=2, **told)
    node.strangers["certain"] = node.strangers["suspected"] = True
    return node


def test_among_peers_a_node_outwaits_their_pauses():
    assert Node(delay_slots=8).idle_slots_until_safe() == 0
    assert Node(delay_slots=8, nodes=2).idle_slots_until_safe() == 9


def test_among_strangers_it_leaves_a_gap_that_they_can_hear():
    assert among_strangers().idle_slots_until_safe() >= 9


@pytest.mark.parametrize("cause", ["strangers", "a class in debt"])
def test_with_no_credit_it_sends_for_a_share_of_its_limit(cause):
    node, sent = among_strangers() if cause == "strangers" else Node(nodes=2), []
    node.classes["overdrawn"] = cause == "a class in debt"
    for _ in range(2000):
        sent.append(adaptive._is_safe(node.policy, node.state, LIMIT, 0.0, False))
        node.trellis["sent"] = sent[-1]
    assert LIMIT / 2 < np.mean(sent) < LIMIT


def test_a_burst_earns_credit_only_for_what_outlasts_a_strangers_turn():
    node = among_strangers()
    earned = -np.array([node.settle(share=1, sent=0) for _ in range(200)])
    assert not earned[:100].any() and earned[-1] > 0


def test_the_credit_so_far_may_be_the_strangers():
    node = Node(nodes=2)
    node.account["debt"], node.strangers["found"] = -100, True
    node.settle(share=0, sent=0)
    assert node.account["debt"] == 0


def test_strangers_are_found_while_bursts_wait_for_the_node():
    node = Node(nodes=2)
    node.trellis["idle"] = 0.5

    def are_found(rate_while_held, rate_while_open):
        for stance, rate in enumerate((rate_while_held, rate_while_open) * 1000):
            node.strangers["stance"][0] = stance % 2
            node.trellis["arrived"][0], node.trellis["stayed_idle"][0] = rate, 1 - rate
            strangers.look_for_strangers(node.strangers, node.learner, 0)
        return node.strangers["suspected"]

    assert not are_found(0.01, 0.01) and are_found(0.01, 0.2) and not are_found(0.5, 0.5)


def test_strangers_on_one_channel_are_expected_on_all():
    states = np.stack([Node(nodes=2).states] * 2)
    states["strangers"]["found"][0] = True
    strangers.share_findings(states)
    assert states["strangers"]["found_anywhere"].all()


def turns_of(node, slots, peer_every=math.inf):
    """The length of each turn of a node for which every slot is safe."""
    yields = [False]
    for number in range(slots):
        at = node.learner["heard"] % RING
        node.learner["heard"] += 1
        node.trellis["sent"][at] = not yields[-1]
        node.trellis["after_gap"][at] = number % peer_every == 0
        yields.append(strangers.must_yield(node.strangers, node.learner, number, True, 1))
    return np.diff(np.flatnonzero(np.diff([True, *yields])))[::2]


def test_it_yields_often_at_first_and_then_ever_less():
    turns = turns_of(Node(nodes=2), 5000)
    assert turns[0] < 200 and turns[-1] > 500


def test_among_strangers_its_turns_stay_short():
    assert turns_of(among_strangers(), 5000).max() < 150


def test_it_need_not_yield_while_known_peers_get_their_turns():
    assert len(turns_of(Node(nodes=2), 2000, peer_every=100)) == 0
