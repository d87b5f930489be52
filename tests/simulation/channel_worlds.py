"""The policy adaptive on several channels, with the clean airtime that it must reach.

``./run python tests/simulation/channel_worlds.py [SEED]`` prints the figures of docs/channels.md,
in about twenty minutes. The test suite runs the engine slots alone.
"""

import os
import sys
from pathlib import Path

from gnuradio import lat

DATA = Path(os.environ.get("GR_LAT_TEST_DATA", Path(__file__).parents[3] / "shared/data"))
MOST_COLLISIONS = 0.105
SLOTS = 600_000  # a thousand bursts of each PU, over which adaptive makes its promise
SHORT_BURSTS = {"snr_db": 5, "departure": 1 / 30}
WORLDS = {
    "2 channels, rsi 10": ({"channels": 2, "rsi_db": 10}, 0.95),
    "4 channels, rsi 10": ({"channels": 4, "rsi_db": 10}, 0.97),
    "4 channels, rsi 0, d 8": ({"channels": 4, "rsi_db": 0, "delay_slots": 8}, 0.96),
    "8 channels, rsi 0, d 19, short bursts": (
        {"channels": 8, "rsi_db": 0, "delay_slots": 19, "actual": SHORT_BURSTS},
        0.85,
    ),
}
WIFI = {"channels": 4, "rsi_db": 0, "pu_trace": DATA / "traffic/waca_4ch.csv", "samp_rate": 120e6}
REAL = {f"waca_4ch, d {delay}": (WIFI | {"delay_slots": delay}, 0) for delay in (1, 8)}


def main(seed=0):
    missed = 0
    print(f"{'world':38} engine     highest Pc  clean airtime (95%)      hops/slot")
    for name, (world, least) in (WORLDS | (REAL if DATA.is_dir() else {})).items():
        for engine in ("slots", "flowgraph"):
            run = lat.simulate(policy="adaptive", engine=engine, slots=SLOTS, seed=seed, **world)
            miss = run.collision_ratio > MOST_COLLISIONS or run.clean_airtime < least
            low, high = run.clean_airtime_ci
            print(
                f"{name:38} {engine:10} {run.collision_ratio:10.4f}  {run.clean_airtime:.4f} "
                f"({low:.4f} to {high:.4f}) {run.hops / SLOTS:7.3f}" + " missed" * miss,
                flush=True,
            )
            missed += miss
    return missed


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
