"""The policy adaptive in worlds that it is told nothing of, each with the bars that it must keep.

``./run python tests/policies/unknown_worlds.py [SEED]`` runs them all, in about five minutes, and
prints the figures of docs/adaptive.md. The test suite runs some of them.
"""

import math
import os
import sys
import warnings
from dataclasses import dataclass, field
from pathlib import Path

from gnuradio import lat
from gnuradio.lat.planning.node_settings import node_settings
from gnuradio.lat.recordings.replay import RecordedPrimary
from gnuradio.lat.sensing.channel_view import channel_view
from gnuradio.lat.simulation.metrics import Tally
from gnuradio.lat.simulation.slot_engine import CHUNK_SLOTS, SlotLoop

DATA = Path(os.environ.get("GR_LAT_TEST_DATA", Path(__file__).parents[3] / "shared/data"))


def run_through(scenario, worlds, seed, skip=0):
    """Run a chunk of slots in each of ``worlds``; measure all but the first ``skip``."""
    settings = node_settings(lat.design(scenario), audit=True)
    loop = SlotLoop(settings, channel_view(worlds[0]), seed)
    tally = Tally(scenario, 1.0)
    for chunk, world in enumerate(worlds):
        loop.change_world(channel_view(world))
        slots = loop.run()
        if chunk >= skip:
            tally.add(slots)
    return tally.measurement(), loop.access.audit.estimate()


@dataclass
class World:
    """``told`` is all that the node knows. With no ``most_waste``, that of belief sets it."""

    told: dict
    actual: dict = field(default_factory=dict)
    most_collisions: float = 1.05  # times the limit
    most_waste: float | None = None
    noise_drift_db: float = 0.0
    recording: str | None = None
    slots: int = 2_000_000

    def waste_bar(self):
        if self.most_waste is not None:
            return self.most_waste
        return 1.3 * lat.design(policy="belief", **self.told | self.actual).waste_ratio + 0.005

    def run(self, seed):
        """The collision ratio, the node's estimate of it, and the waste ratio."""
        if self.noise_drift_db:
            told, chunks = lat.Scenario(policy="adaptive", **self.told), self.slots // CHUNK_SLOTS
            steps = [
                self.noise_drift_db * math.sin(4 * math.pi * k / chunks) for k in range(chunks)
            ]
            run, estimate = run_through(told, [told.replace(noise_db=db) for db in steps], seed)
            return run.collision_ratio, estimate.collision_ratio, run.waste_ratio
        how = {"actual": self.actual, "slots": self.slots, "seed": seed}
        if self.recording:
            how |= {
                "engine": "flowgraph",
                "pu_recording": RecordedPrimary(DATA / self.recording, 300),
            }
        run = lat.simulate(policy="adaptive", **how, **self.told)
        return run.collision_ratio, run.estimated_collision_ratio, run.waste_ratio

    def misses(self, collision, estimate, waste):
        limit = self.told.get("max_collision", 0.1)
        bars = {
            "collisions": collision <= self.most_collisions * limit,
            "waste": waste <= self.waste_bar(),
            "estimate": self.most_waste is not None or abs(estimate - collision) <= 0.2 * limit,
        }
        return [name for name, kept in bars.items() if not kept]


SIMULATED = {}
for rsi_db in (-5, 0, 10):
    told = {"rsi_db": rsi_db}
    SIMULATED |= {
        f"as guessed, rsi {rsi_db}": World(told),
        f"PU 3 dB weaker, rsi {rsi_db}": World(told, {"snr_db": -8}),
        f"bursts half as long, rsi {rsi_db}": World(told, {"departure": 0.024}),
        f"noise 0.5 dB lower, rsi {rsi_db}": World(told, {"noise_db": -0.5}),
        f"noise 0.5 dB higher, rsi {rsi_db}": World(told, {"noise_db": 0.5}),
        f"noise drifting by 1 dB, rsi {rsi_db}": World(told, noise_drift_db=0.5),
        f"residual 2 dB lower, rsi {rsi_db}": World(told, {"rsi_db": rsi_db - 2}),
        f"lognormal times, rsi {rsi_db}": World(told, {"traffic": "lognormal"}, 1.1),
        f"slot fading, rsi {rsi_db}": World(told, {"fading": "slot"}),
        f"burst fading, rsi {rsi_db}": World(told, {"fading": "burst"}, 1.1),
        f"limit 0.01, rsi {rsi_db}": World(told | {"max_collision": 0.01}),
        f"slots of 50 samples, rsi {rsi_db}": World(told | {"slot_samples": 50}),
        f"slots of 10,000 samples, rsi {rsi_db}": World(told | {"slot_samples": 10_000}),
    }
PERIODIC = {
    "traffic": "periodic",
    "arrival": -math.expm1(-1 / 32.5),
    "departure": -math.expm1(-1 / 27.5),
}
SIMULATED |= {
    "27.5 slots in 60 at -5 dB, d 12, rsi -10": World(
        {"delay_slots": 12}, PERIODIC, most_waste=0.1
    ),
    "27.5 slots in 60 at 10 dB, d 12, rsi 0": World(
        {"delay_slots": 12, "rsi_db": 0}, PERIODIC | {"snr_db": 10}, most_waste=0.1
    ),
}

# For each log: the slot in seconds, more keys, and at d = 1 and 8 the waste of a node that never
# errs in sensing, reacts after d slots, and is silent at random as far as the limit needs.
LOGS = {
    "meyer_heavy": (250e-6, {}, (0.07, 0.59)),
    "ism_periodic": (100e-6, {}, (0.004, 0.78)),
    "waca_4ch": (10e-6, {"pu_channel": 36}, (0.009, 0.87)),
    "dmr_voice": (10e-3, {"snr_db": 10}, (0.002, 0.014)),
    "ble_connections": (100e-6, {"snr_db": 10}, (0.49, 0.90)),
}
REAL = {
    f"{name}, d {delay}": World(
        {"rsi_db": 0, "delay_slots": delay},
        {"pu_trace": DATA / f"traffic/{name}.csv", "samp_rate": 300 / seconds} | keys,
        1.1,
        reference + 0.1,
    )
    for name, (seconds, keys, references) in LOGS.items()
    for delay, reference in zip((1, 8), references, strict=True)
}
RECORDINGS = (
    *("dmr_call_48k.sigmf-data", "adsb_offair_2m.sigmf-data", "elektromaten.complex16s"),
    *("rtlsdr_868.950M_1M6_samples2.cu8", "dot11n_26mbps.cs16"),
)
REAL |= {
    f"{name}, rsi {rsi_db}": World(
        {"rsi_db": rsi_db}, {}, 1.1, 1, recording=f"off-air/{name}", slots=200_000
    )
    for name in RECORDINGS
    for rsi_db in (-10, 0)
}


def main(seed=0):
    warnings.simplefilter("ignore", lat.LatWarning)
    missed = 0
    print(f"{'world':44} collisions estimate  waste    bar")
    for name, world in (SIMULATED | (REAL if DATA.is_dir() else {})).items():
        collision, estimate, waste = figures = world.run(seed)
        misses = world.misses(*figures)
        missed += bool(misses)
        print(
            f"{name:44} {collision:10.4f} {estimate:8.4f} {waste:6.4f} {world.waste_bar():6.4f}",
            *misses,
            flush=True,
        )
    print(f"{missed} missed a bar" + ("" if DATA.is_dir() else "; the real data are absent"))
    return missed


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))
