"""Seeded runs of every policy and engine, on one channel and on four.

tests/stored/traces-COMMIT.npz holds them as that release gave them. To add one, run
``./run python tests/project/seeded_traces.py FILE.npz`` on that release. The radio follows no rise
of its floor there, and has no shield.
"""

import functools
import itertools
import sys
import warnings

import numpy as np
from gnuradio import lat
from gnuradio.lat.sensing.calibration import Floor

POLICIES = ("paper", "exact", "optimal", "belief", "lbt", "half_duplex", "adaptive", "own")
WORLD = {"arrival": 0.01, "departure": 0.02, "snr_db": -3, "rsi_db": -5}
EVERY = 13  # of the energies, one in so many is kept


class TwoInARow(lat.Policy):
    quiet = 0

    def decide(self, energy, transmitting):
        self.quiet = self.quiet + 1 if energy < 1.2 + 3.5 * transmitting else 0
        return self.quiet < 2


def settings(policy, channels, changes):
    return (
        WORLD | {"policy": TwoInARow if policy == "own" else policy, "channels": channels} | changes
    )


def simulated(engine, policy, channels, **changes):
    slots = 3000 if engine != "blocks" else 1400 if policy == "adaptive" else 400
    run = lat.simulate(engine=engine, slots=slots, seed=7, **settings(policy, channels, changes))
    trace = run.first_slots
    figures = run.collision_ratio, run.waste_ratio, run.clean_airtime, run.mean_vacate_slots
    return {
        "decisions": np.packbits([trace["transmitting"], trace["busy"]]),
        "energies": trace["energy"][::EVERY],
        "figures": np.array([*figures, run.hops, run.estimated_collision_ratio], float),
    }


def powers(slots, channels):
    """[slot, channel]: noise of power 1, and a PU that comes and goes."""
    flips = np.random.default_rng(1).random((slots, channels)) < 0.015
    return 1 + 0.5 * (flips.cumsum(axis=0) % 3 == 2)


def controlled(policy, channels):
    node, used = lat.Controller(**settings(policy, channels, {})), [None]
    luck = np.random.default_rng(2).gamma(300, 1 / 300, (3000, channels))
    for power, draw in zip(powers(3000, channels), luck, strict=True):
        own = 10**0.5 * (np.arange(channels) == used[-1])
        used.append(node.choose((power + own) * draw, used[-1]))
    return {
        "decisions": np.array([-1 if each is None else each for each in used], np.int8),
        "figures": np.array([node.estimate().collision_ratio], float),
    }


def on_a_radio(policy, channels):
    """The Transceiver, on a receiver that does not hear its transmitter."""
    floor, random = Floor(channels, ((16, 1.0),), 10**9), np.random.default_rng(3)
    node = lat.transceiver(
        calibration=lat.Calibration(silent=floor, talking=floor, tx_power=4, tx_kurtosis=2),
        **{k: v for k, v in settings(policy, channels, {}).items() if k != "rsi_db"},
        **{"samp_rate": 1e6, "profile": "n2xx", "delay_slots": 3},
        **{"transmit": True, "real_time": False, "no_shield": True, "track_db": 0},
    )
    spectra = random.normal(0, 0.5**0.5, (1500, channels, 600)).view(complex)
    spectra *= np.sqrt(powers(1500, channels) * channels)[..., None]
    heard = np.fft.ifft(np.fft.ifftshift(spectra.reshape(1500, -1), 1), norm="ortho")
    data = np.exp(2j * np.pi * random.random(heard.size)).astype("c8")
    step = node.respond([(0, heard.astype("c8").ravel(), "")], data)
    return {
        "decisions": np.array([tick // heard.shape[1] for tick, _ in step.bursts], np.int16),
        "energies": np.array([abs(sent[::7].sum()) + 1 for _, sent in step.bursts[::EVERY]]),
        "figures": np.array(list(node.counters().values())[:15], float),
    }


def runs():
    """What makes each trace, by its name."""
    found = {}
    for policy, channels in itertools.product(POLICIES, (1, 4)):
        if channels > 1 and policy in ("lbt", "half_duplex"):
            continue
        name = f"{policy}-{channels}"
        for engine in ("slots", "flowgraph", "blocks"):
            found[f"{engine}-{name}"] = functools.partial(simulated, engine, policy, channels)
        found[f"radio-{name}"] = functools.partial(on_a_radio, policy, channels)
        if policy != "lbt":
            found[f"controller-{name}"] = functools.partial(controlled, policy, channels)
    variations = {
        "slot_fading": {"fading": "slot", "delay_slots": 3, "snr_db": 5},
        "burst_fading": {"fading": "burst", "tx_kurtosis": 2, "snr_db": 10, "snr_spread_db": 3},
        "audited": {"actual": {"noise_db": -0.5}, "audit": True},
    }
    for (name, changes), channels in itertools.product(variations.items(), (1, 4)):
        for engine in ("slots", "flowgraph"):
            run = functools.partial(simulated, engine, "optimal", channels, **changes)
            found[f"{engine}-{name}-{channels}"] = run
    leakage = {"leakage": lat.Leakage(), "tx_kurtosis": 2}
    for engine in ("flowgraph", "blocks"):
        found[f"{engine}-leakage-1"] = functools.partial(simulated, engine, "optimal", 1, **leakage)
    return found


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    traces = {f"{name}.{key}": x for name, run in runs().items() for key, x in run().items()}
    np.savez_compressed(sys.argv[1], **traces)
