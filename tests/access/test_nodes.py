"""Several nodes share the band, and the limit."""

import csv
import math

import numpy as np
import pytest
from gnuradio import lat
from gnuradio.lat.theory.turns import bianchi_throughput
from shared_worlds import GOALS, MOST_COLLISIONS, run

# Bianchi (2000), basic access at 1 Mbit/s, W = 32, m = 3. Times are in his slots of 50 µs.
BIANCHI = {2: 0.8473, 3: 0.8368, 5: 0.8097, 10: 0.7532, 20: 0.6788, 50: 0.5529}
PAYLOAD, SUCCESS, COLLISION = 8184 / 50, 8982 / 50, 8713 / 50


@pytest.mark.parametrize("name", ["2 nodes", "10 nodes", "5 nodes, hidden"])
def test_the_limit_holds_for_all_together(name):
    world, used, fairness = GOALS[name]
    result = run(seed=200, **world | {"slots": 300_000})
    assert result.collision_ratio <= MOST_COLLISIONS and not result.doubts
    assert 1 - result.waste_ratio >= used and result.fairness >= fairness
    assert sum(result.node_airtimes) == pytest.approx(result.clean_airtime)
    assert (result.overlap > 0.5) if "hidden" in name else (result.overlap < 0.02)


def test_nodes_spread_over_the_channels():
    result = run(nodes=4, channels=8, slots=60_000, seed=200)
    assert result.collision_ratio <= MOST_COLLISIONS and min(result.node_airtimes) >= 0.9


@pytest.mark.parametrize("nodes", BIANCHI)
def test_dcf_gives_bianchis_table(nodes):
    formula = bianchi_throughput(nodes, 32, PAYLOAD, SUCCESS, COLLISION)
    assert formula == pytest.approx(BIANCHI[nodes], abs=1e-4)
    turn = round(SUCCESS) - 2  # the gap after it is two slots
    bold = {"policy": "optimal", "snr_db": 10, "max_collision": 0.9, "departure": 1e-4}
    dcf = {"nodes": nodes, "contention": "dcf", "max_turn_slots": turn}
    result = run(slots=1_000_000, seed=200, actual={"arrival": 1e-9}, **bold, **dcf)
    assert result.bursts == 0
    assert result.clean_airtime * PAYLOAD / turn == pytest.approx(BIANCHI[nodes], rel=0.02)


@pytest.mark.parametrize("peer_db", [-30, -12, -9, -4, 0, 40])
@pytest.mark.parametrize("nodes", [2, 5])
def test_the_limit_holds_whatever_the_peers_level(nodes, peer_db):
    """Peers that are taken for the PU would make its bursts seem five times as long."""
    short = {"arrival": 0.002, "departure": 0.05}
    result = run(nodes=nodes, peer_snr_db=peer_db, actual=short, slots=300_000, seed=200)
    assert result.collision_ratio <= MOST_COLLISIONS
    assert result.states["su_only"] > 0.05 and set(result.doubts) <= {"strangers"}
    assert peer_db in (-12, -9, -4) or not result.doubts


@pytest.mark.parametrize("peer_db", [-6, -4])
def test_peers_under_the_noise_keep_most_of_the_band_by_their_markers(peer_db):
    """As strangers they would waste nine tenths of it."""
    short = {"arrival": 0.002, "departure": 0.05}
    assert (
        run(nodes=2, peer_snr_db=peer_db, actual=short, slots=300_000, seed=201).waste_ratio < 0.5
    )


def test_a_node_that_is_alone_suspects_no_strangers():
    result = run(nodes=5, actual={"nodes": 1}, slots=300_000, seed=200)
    assert not result.doubts and result.waste_ratio < 0.26


def test_the_edges_of_a_peers_frames_are_no_pu():
    """Each of its turns begins with a slot that is too empty to be recognised, or to be loud."""
    node, sent = lat.Controller(policy="adaptive", nodes=2, delay_slots=5), [False] * 5
    for k, luck in enumerate(np.random.default_rng(0).gamma(300, 1 / 300, 60_000).tolist()):
        pu, peer = k % 3000 > 2200, k % 300 < 100 and k % 3000 < 2100
        edge = k % 300 == 299 and k % 3000 < 2000
        energy = (1 + sent[k] + pu + 300 * peer + 15 * edge) * luck
        sent.append(not node.decide(energy, sent[k], peer))
    assert np.mean(sent[30_000:]) > 0.35  # of 0.5 that the two leave


def band_of_controllers(nodes, present, slots, peer_power=100.0):
    """A band written apart from the product's. ``present(slot)`` nodes are there at each time.

    Returns the Controllers, who sent in each slot, and when the PU was on.
    """
    random, count = np.random.default_rng(7), present(slots)
    settings = {"policy": "adaptive", "rsi_db": 0, "nodes": nodes, "max_turn_slots": 100}
    each = [lat.Controller(node_id=i % nodes, **settings) for i in range(count)]
    times = random.geometric([0.002, 0.012], (slots // 100, 2)).ravel()
    pu = np.repeat(np.arange(len(times)) % 2, times)[:slots]
    luck = random.gamma(300, 1 / 300, (slots, count)).tolist()
    recognises = (random.random((slots, count)) < 0.97).tolist()
    sent, talks = [], [False] * count
    for slot, on in enumerate(pu.tolist()):
        sent.append(talks := list(talks))
        senders, answers = sum(talks), list(talks)
        for i in range(present(slot)):
            others = senders - talks[i]
            energy = (1 + 10 * talks[i] + 0.316 * on + peer_power * others) * luck[slot][i]
            answers[i] = not each[i].decide(energy, talks[i], others > 0 and recognises[slot][i])
        talks = answers
    return each, np.array(sent), pu > 0


def test_a_controller_that_joins_late_gets_its_share():
    each, sent, pu = band_of_controllers(3, lambda slot: 2 + (slot >= 50_000), 200_000)
    assert sent[pu].any(axis=1).mean() <= MOST_COLLISIONS
    assert sent[100_000:].mean(axis=0) / sent[100_000:].mean() == pytest.approx(1, abs=0.2)
    assert (sent[~pu].sum(axis=1) == 1).mean() > 0.88
    assert not any(node.estimate().doubts for node in each)


def test_controllers_that_hear_too_many_peers_lower_their_shares_and_warn():
    with pytest.warns(lat.LatWarning, match=r"about \d nodes contend for the band, and nodes is 2"):
        each, sent, pu = band_of_controllers(2, lambda slot: 5, 200_000)
    assert sent[pu].any(axis=1).mean() <= MOST_COLLISIONS
    assert all("more_nodes" in node.estimate().doubts for node in each)


def test_the_longest_turn_leaves_gaps_for_one_node_too():
    sent = run(max_turn_slots=20, slots=20_000).first_slots["sent_fraction"] > 0
    edges = np.flatnonzero(np.diff(np.r_[0, sent, 0]))
    assert (edges[1::2] - edges[::2]).max() == 20


def test_the_trace_and_the_timeline_show_each_node(cli):
    words = "--engine", "slots", "--policy", "adaptive", "--nodes", 3, "--slots", 5000, "--json"
    found = cli("simulate", *words, "--trace", "t.csv", "--plot", "t.png").json
    with open("t.csv") as file:
        rows = list(csv.DictReader(file))
    sent, pu = (
        np.array([float(row[name]) for row in rows]).reshape(5000, 3)
        for name in ("sent_fraction", "pu_fraction")
    )
    assert [row["node"] for row in rows[:4]] == ["0", "1", "2", "0"]
    alone = sent * (sent.sum(axis=1) == 1)[:, None] * (1 - pu)
    assert found["node_airtimes"] == pytest.approx(alone.mean(axis=0), abs=1e-5)
    assert found["overlap"] == pytest.approx((sent.sum(axis=1) > 1).mean())
    hit = (sent.any(axis=1) * pu[:, 0]).sum() / pu[:, 0].sum()
    assert found["collision_ratio"] == pytest.approx(hit, rel=1e-4)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--nodes", 3, "--node-id", 3), "node_id = 3 is out of range"),
        (("--nodes", 65), "nodes"),
        (("--nodes", 2, "--policy", "lbt"), "whole"),
        (("--nodes", 64, "--channels", 16, "--policy", "adaptive"), "the most that can be"),
        (("--nodes", 2, "--peer-snr-db", math.nan), "peer_snr_db"),
    ],
)
def test_what_cannot_be_shared_is_refused(cli, words, cause):
    assert cli("simulate", "--engine", "slots", *words).refused(cause)
