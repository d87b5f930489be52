"""Several nodes that run adaptive, with the goals that they must reach.

    ./run python tests/access/shared_worlds.py goals|peers|delays [SEED]

prints a table of docs/nodes.md. The test suite runs some of the goals.
"""

import math
import sys

from gnuradio import lat
from gnuradio.lat.theory.turns import best_dcf_window, longest_deaf_turn

USUAL = {"policy": "adaptive", "rsi_db": 0, "max_turn_slots": 100, "slots": 600_000}
MOST_COLLISIONS = 0.105
SLOWER = {"delay_slots": 8, "arrival": 0.002 / 8, "departure": 0.012 / 8, "max_turn_slots": 800}
GOALS = {  # the world, its least share of the idle time with one sender, and its least fairness
    "2 nodes": ({"nodes": 2}, 0.90, 0.98),
    "5 nodes": ({"nodes": 5}, 0.90, 0.98),
    "10 nodes": ({"nodes": 10}, 0.88, 0.98),
    "32 nodes": ({"nodes": 32}, 0.84, 0.95),
    "5 nodes, d 8": ({"nodes": 5, "slots": 2_400_000} | SLOWER, 0.92, 0.98),
    "5 nodes, one has data": ({"nodes": 5, "actual": {"nodes": 1}}, 0, 0),
    "alone, at a fifth of the limit": ({"max_collision": 0.02, "max_turn_slots": None}, 0, 0),
    "5 nodes, hidden": ({"nodes": 5, "peer_snr_db": -math.inf}, 0, 0),
    "4 nodes, 8 channels": ({"nodes": 4, "channels": 8}, 0.90, 0.98),
}


def run(**world):
    return lat.simulate(**USUAL | world)


def shown(result):
    return (
        f"Pc {result.collision_ratio:.3f}, one sender {1 - result.waste_ratio:.3f}, "
        f"Jain {result.fairness or 0:.3f}, least airtime {min(result.node_airtimes):.3f} "
        + " ".join(result.doubts)
    )


def goals(seed):
    missed = False
    for name, (world, used, fairness) in GOALS.items():
        result = run(seed=seed, **world)
        miss = result.collision_ratio > MOST_COLLISIONS
        miss |= 1 - result.waste_ratio < used or result.fairness < fairness
        print(f"{name:32}{shown(result)}" + " missed" * miss, flush=True)
        missed |= miss
    return missed


def peers(seed):
    """It is a miss if the limit breaks and the node names no doubt."""
    missed = False
    for snr_db in (-20, -15, -10, -8, -7, -6, -5, -3, -1, 0, 1, 2, 3, 5, 10, 20, 30):
        result = run(nodes=5, peer_snr_db=snr_db, seed=seed)
        print(f"{snr_db:4} dB: {shown(result)}", flush=True)
        missed |= result.collision_ratio > MOST_COLLISIONS and not result.doubts
    return missed


def delays(seed):
    """The usual PU 32 times as slow, with turns that suit each contention; then no PU at all."""
    slow = {"nodes": 5, "arrival": 0.002 / 32, "departure": 0.012 / 32, "slots": 6_000_000}
    for delay in (8, 16, 32, 64, 128, 256):
        world = slow | {"delay_slots": delay, "seed": seed}
        print(f"d {delay:3}: lat {shown(run(**world, max_turn_slots=None))}", flush=True)
        longest = longest_deaf_turn(lat.Scenario(departure=slow["departure"], delay_slots=delay))
        for turn in (longest // 2 + 1, longest):
            dcf = {"contention": "dcf", "dcf_window": best_dcf_window(5, turn, delay)}
            print(f"       dcf {shown(run(**world, **dcf, max_turn_slots=turn))}, turn {turn}")
    bold = {"policy": "optimal", "snr_db": 10, "max_collision": 0.9, "departure": 1e-5}
    for delay in (1, 4, 16, 32, 64, 100):
        world = bold | {"nodes": 5, "delay_slots": delay, "actual": {"arrival": 1e-9}, "seed": seed}
        dcf = {"contention": "dcf", "dcf_window": best_dcf_window(5, 100, delay)}
        ours, theirs = (run(**world, **each).clean_airtime for each in ({}, dcf))
        print(f"no PU, d {delay:3}: lat {ours:.3f}, dcf {theirs:.3f}", flush=True)
    return False


if __name__ == "__main__":
    table = {"goals": goals, "peers": peers, "delays": delays}[sys.argv[1]]
    sys.exit(table(int(sys.argv[2]) if sys.argv[2:] else 100))
