"""The policy adaptive in crowded bands and unsteady receivers.

    ./run python tests/policies/crowded_worlds.py named [NAME ...]
    ./run python tests/policies/crowded_worlds.py slots|flowgraph [NAME ...]
    ./run python tests/policies/crowded_worlds.py random FIRST_SEED COUNT

The world here drives lat.Controller, and shares no code with gr-lat's simulation. Its PUs fill
whole slots. With an engine's name, the named worlds are replayed in that engine.
"""

import contextlib
import functools
import math
import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
from gnuradio import lat
from gnuradio.lat.simulation.medium import Powers
from gnuradio.lat.simulation.sample_engine import ClosedLoop
from gnuradio.lat.simulation.slot_draws import CHUNK_SLOTS, SlotDraws
from loky import get_reusable_executor
from scipy.signal import lfilter

TX_POWER, LEAK = 10.0, 1e-3  # the scenario's defaults
READABLE, READ = 1.5, 0.97  # the SINR from which a peer's frames are recognised, and how often


@dataclass
class Pu:
    """On and off for geometric times. With ``hops``, each burst takes one of its channels."""

    idle: float
    busy: float
    snr_db: float
    channels: tuple = (0,)
    hops: bool = False
    starts_on: bool = False
    keyed: float = 0.0  # the share of a burst's slots that are empty

    def draw(self, rng, slots, channels):
        """[slot, channel]: where it is on."""
        pairs = int(2 * slots / (self.idle + self.busy)) + 50
        lengths = rng.geometric([1 / self.idle, 1 / self.busy], (pairs, 2)).clip(max=slots)
        lengths[0, 0] *= not self.starts_on
        piece = np.searchsorted(lengths.cumsum(), np.arange(slots), "right")
        on, taken = np.zeros((slots, channels), bool), rng.choice(self.channels, pairs)[piece // 2]
        for channel in self.channels:
            on[:, channel] = (piece % 2 == 1) & (taken == channel if self.hops else True)
        return on


@dataclass
class World:
    """``gain`` and ``residual`` wander by (dB rms, slots). ``node`` goes to the Controller."""

    pus: list
    node: dict = field(default_factory=dict)
    gain: tuple = (0, 1)
    residual: tuple = (0, 1)
    impulses: float = 0.0  # the share of the slots with one, 10 dB over the noise
    slots: int = 600_000
    counted_from: int = 0
    take_turns: bool = False  # whether the second PU is off while the first is on
    peer_db: float = 20.0  # how strongly several nodes hear one another
    modem: bool = True  # whether they can recognise one another at all

    @property
    def scenario(self):
        return lat.Scenario(policy="adaptive", **{"rsi_db": 0} | self.node)


@dataclass
class Outcome:
    """``ratios`` has a (collision ratio, standard error) for each PU and each of its channels."""

    ratios: list
    waste: float
    estimate: lat.Estimate
    warnings: list

    @property
    def worst(self):
        return max(ratio for ratio, _ in self.ratios)


def wander(rng, slots, rms_db, time):
    keep = math.exp(-1 / time)
    steps = rng.normal(0, rms_db, slots + 1)
    series = lfilter([math.sqrt(1 - keep**2)], [1, -keep], steps[1:], zi=[keep * steps[0]])[0]
    return 10 ** (series / 10)


def collision_ratio(on, sent):
    """With its standard error, taking the bursts to be independent."""
    edges = np.flatnonzero(np.diff(on, prepend=False, append=False))
    lengths = np.diff(edges)[::2]
    hit = np.diff(np.append(0, (on * sent).cumsum(dtype=float))[edges])[::2]
    ratio = hit.sum() / max(lengths.sum(), 1)
    return ratio, math.sqrt(((hit - ratio * lengths) ** 2).sum()) / max(lengths.sum(), 1)


def draw_powers(world, rng, luck=False):
    """Each PU's ``on``, and three powers [slot, channel]: of all PUs and impulses together, the
    receiver's gain, and the residual. With ``luck``, the gain includes a slot energy's scatter."""
    slots, scenario = world.slots, world.scenario
    on, samples = (
        [pu.draw(rng, slots, scenario.channels) for pu in world.pus],
        scenario.slot_samples,
    )
    if world.take_turns:
        on[1] &= ~on[0]
    signals = 10.0 * (rng.random((slots, 1)) < world.impulses) + np.zeros(scenario.channels)
    for x, pu in zip(on, world.pus, strict=True):
        keyed_on = rng.random((slots, 1)) >= pu.keyed if pu.keyed else True
        signals = signals + x * keyed_on * 10 ** (pu.snr_db / 10)
    gain = rng.gamma(samples, 1 / samples, signals.shape) if luck else 1
    gain = gain * wander(rng, slots, *world.gain)[:, None]
    own = TX_POWER * 10 ** (scenario.rsi_db / 10) * wander(rng, slots, *world.residual)[:, None]
    return on, (signals, gain, own)


def draw(world, seed):
    """Each PU's ``on``, and the energies [slot, channel]: while the node is silent, while it sends
    on another channel, and while it sends on that one."""
    on, (signals, gain, own) = draw_powers(world, np.random.default_rng(seed), luck=True)
    return on, [(1 + signals + share * own) * gain for share in (0, LEAK, 1)]


def drive(node, silent, beside, under):
    """The channel that the Controller sends on in each slot; -1 for none."""
    (slots, count), used = silent.shape, [-1] * node.design.scenario.delay_slots
    if count == 1:
        for k, heard in enumerate(zip(under[:, 0].tolist(), silent[:, 0].tolist(), strict=True)):
            used.append(-node.decide(heard[used[k]], used[k] == 0))
    for k in range(slots if count > 1 else 0):
        if (here := used[k]) >= 0:
            beside[k, here] = under[k, here]
        chosen = node.choose(silent[k], None) if here < 0 else node.choose(beside[k], here)
        used.append(-1 if chosen is None else chosen)
    return np.array(used[:slots])


def drive_together(nodes, world, powers, rng):
    """[slot, channel]: how many of the Controllers send. Each has a receiver's luck of its own."""
    (signals, gain, own), scenario = powers, world.scenario
    samples, channels, peer = (
        scenario.slot_samples,
        range(signals.shape[1]),
        10 ** (world.peer_db / 10),
    )
    luck = (
        rng.gamma(samples, 1 / samples, (world.slots, len(nodes), len(channels))) * gain[..., None]
    )
    reads = world.modem & (rng.random((world.slots, len(nodes))) < READ)
    used, senders = [[None] * len(nodes)] * scenario.delay_slots, np.zeros(signals.shape, int)
    for k, (pus, residual) in enumerate(zip(signals.tolist(), own[:, 0].tolist(), strict=True)):
        senders[k] = counts = [used[k].count(channel) for channel in channels]
        used.append(chosen := [])
        for node, here, scatter, can_read in zip(
            nodes, used[k], luck[k].tolist(), reads[k], strict=True
        ):
            energies, peers = [], []
            for c in channels:
                others = counts[c] - (c == here)
                power = (
                    1 + pus[c] + residual * (c == here or LEAK * (here is not None)) + peer * others
                )
                energies.append(power * scatter[c])
                if others and can_read and peer > READABLE * (power - peer):
                    peers.append(c)
            chosen.append(node.choose(energies, here, peers))
    return senders


def measure(world, on, sent):
    """Each PU's collision ratios, and the waste ratio.

    ``sent`` is each slot's channel, or the share [slot, channel] in which the node sent.
    """
    if sent.ndim == 1:
        sent = sent[:, None] == np.arange(on[0].shape[1])
    sent = sent[world.counted_from :]
    on = [x[world.counted_from :] for x in on]
    ratios = [
        collision_ratio(x[:, channel], sent[:, channel])
        for x, pu in zip(on, world.pus, strict=True)
        for channel in pu.channels
    ]
    idle = ~np.any(on, axis=0)
    used = (idle * sent).sum(axis=1, dtype=float).clip(max=1)
    return ratios, 1 - used.sum() / max(idle.any(axis=1).sum(), 1)


def run(world, seed=0):
    """The estimate is the first node's. Time in which several send does not count as wasted."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nodes = [lat.Controller(world.scenario, node_id=i) for i in range(world.scenario.nodes)]
        if len(nodes) == 1:
            on, energies = draw(world, seed)
            used = drive(nodes[0], *energies)
        else:
            on, powers = draw_powers(world, rng := np.random.default_rng(seed))
            used = drive_together(nodes, world, powers, rng) > 0
        estimate = nodes[0].estimate()
    return Outcome(*measure(world, on, used), estimate, [str(each.message) for each in caught])


@contextlib.contextmanager
def wandering(world, seed):
    """Make the gain and the residual of both engines wander. They have no setting for that."""
    rng, done = np.random.default_rng([seed, 2]), [0]
    slots = world.slots + 2 * CHUNK_SLOTS
    gain, residual = wander(rng, slots, *world.gain), wander(rng, slots, *world.residual)
    fill, step, steady = SlotDraws.fill, ClosedLoop._step, Powers.of(world.scenario, None)

    def fill_wandering(self, pu, energies):
        fill(self, pu, energies)
        now = slice(done[0], done[0] + energies.shape[1])
        energies[1] = energies[0] + (energies[1] - energies[0]) * residual[now]
        energies *= gain[now]
        done[0] = now.stop

    def step_wandering(self, *streams):
        k = min(self.now // world.scenario.slot_length, slots - 1)
        scaled = {name: getattr(steady, name) * gain[k] for name in ("noise", "scattered_pu")}
        powers = steady._replace(residual=steady.residual * gain[k] * residual[k], **scaled)
        medium = self.stations[0].medium
        medium.parts, self._chunk = medium.parts._replace(powers=powers), chunk
        return step(self, *streams)

    chunk = world.scenario.slot_length * min(max(world.gain[1], world.residual[1]) // 10, 50)
    with contextlib.ExitStack() as patches:
        if world.gain[0] or world.residual[0]:
            patches.enter_context(mock.patch.object(SlotDraws, "fill", fill_wandering))
            patches.enter_context(mock.patch.object(ClosedLoop, "_step", step_wandering))
        yield


def run_in_engine(world, engine, seed=0):
    """The same in gr-lat's own simulation, from a traffic log."""
    on, scenario, sent = draw(world, seed)[0], world.scenario, []
    sources = [(x, pu.snr_db) for x, pu in zip(on, world.pus, strict=True)]
    impulses = np.random.default_rng(seed).random((world.slots, 1)) < world.impulses
    seconds, rows = scenario.slot_length / 1e6, ["start_s,duration_s,power_db,channel"]
    for x, power_db in [*sources, (impulses, 10)]:
        for channel, column in enumerate(x.T):
            edges = np.flatnonzero(np.diff(column, prepend=False, append=False)).reshape(-1, 2)
            rows += [f"{a * seconds},{(b - a) * seconds},{power_db},{channel}" for a, b in edges]

    def watch(slots, _done, _all):
        sent.append(slots[:, lat.records.SENT_FRACTION].reshape(-1, scenario.channels) > 0.5)

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True):
        Path(folder, "log.csv").write_text("\n".join(rows))
        how = {"slots": world.slots, "seed": seed, "engine": engine, "watch": watch}
        with wandering(world, seed):
            result = lat.simulate(scenario, samp_rate=1e6, pu_trace=Path(folder, "log.csv"), **how)
    estimate = lat.Estimate(collision_ratio=result.estimated_collision_ratio, doubts=result.doubts)
    return Outcome(*measure(world, on, np.concatenate(sent)[: world.slots]), estimate, [])


def usual(snr_db=-5, *channels):
    return Pu(500, 83, snr_db, channels or (0,))


def microphone(snr_db):
    return World([Pu(60_000, 30_000, snr_db), usual(30)], {"rsi_db": -10})


ALWAYS = {"idle": 1, "busy": 1e12, "starts_on": True}
NAMED = {
    **{f"long {db} dB": microphone(db) for db in (0, 10, 20)},
    "carrier": World(
        [Pu(**ALWAYS, snr_db=20), *(usual(-5, c) for c in (1, 2, 3))], {"channels": 4}
    ),
    "wide": World([usual(-5, 0, 1, 2, 3)], {"channels": 4, "rsi_db": 10}),
    **{
        f"wander {db} dB {time}": World([usual()], residual=(db, time))
        for db in (0.5, 1, 3)
        for time in (30, 100, 2000, 20_000)
    },
    "rare": World([Pu(500, 200, 30), Pu(3000, 30, -8)], slots=2_500_000, counted_from=909_000),
    "impulses": World([Pu(5000, 83, 0)], {"min_pu_slots": 3}, impulses=0.01, slots=2_000_000),
    "gain": World([usual(5)], {"slot_samples": 10_000}, gain=(0.05, 100)),
}


def random_world(seed, slots=400_000):
    """One to three PUs for each channel, and one to five nodes with peers at any level.

    A burst lasts from 10 to 100,000 slots on average. One PU in five is rare: it is on for 0.02%
    to 1% of the time. One in four is on at the start.
    """
    rng = np.random.default_rng([seed, 1])

    def between(low, high):
        return math.exp(rng.uniform(math.log(low), math.log(high)))

    count, pus = int(rng.choice([1, 1, 2, 4])), []
    for channel in range(count):
        covered = sum(channel in pu.channels for pu in pus)
        for _ in range(rng.integers(1, 4) - covered):
            channels = tuple(range(channel, rng.choice([channel + 1, count], p=[0.7, 0.3])))
            duty = between(2e-4, 0.01) if rng.random() < 0.2 else between(0.01, 0.4)
            busy, hops, on = between(10, 100_000), rng.random() < 0.5, rng.random() < 0.25
            pus.append(Pu(busy * (1 / duty - 1), busy, rng.uniform(-8, 30), channels, hops, on))
    node = {
        "channels": count,
        "rsi_db": float(rng.choice([-10, 0, 10])),
        "delay_slots": int(rng.choice([1, 1, 2, 4, 8])),
        "slot_samples": int(rng.choice([100, 300, 1000, 10_000])),
        "max_collision": float(rng.choice([0.02, 0.05, 0.1, 0.2])),
        "nodes": int(rng.choice([1, 1, 1, 1, 2, 3, 4, 5])),
    }
    gain, residual = (
        (rng.choice(db), between(30, 20_000)) for db in ([0, 0.02, 0.05], [0, 0.5, 2])
    )
    peers = {"peer_db": rng.uniform(-30, 40), "modem": rng.random() < 0.75}
    return World(pus, node, gain, residual, slots=slots, **peers)


def broke_limit(world, outcome):
    """Whether a PU is over 1.1 times the limit, by more than two standard errors."""
    limit = world.node.get("max_collision", 0.1)
    return any(ratio - 2 * error > 1.1 * limit for ratio, error in outcome.ratios)


def shown(outcome):
    ratios = " ".join(f"{ratio:.3f}" for ratio, _ in outcome.ratios)
    found = outcome.estimate.to_dict()
    estimate, doubts = found["estimated_collision_ratio"], ", ".join(found.get("doubts", ()))
    return f"Pc {ratios}; waste {outcome.waste:.3f}; estimate {estimate or math.nan:.3f} {doubts}"


def main(kind, *words):
    pool = get_reusable_executor()
    if kind != "random":
        names = [name for name in NAMED if name.startswith(words or "")]
        runner = run if kind == "named" else functools.partial(run_in_engine, engine=kind)
        for name, outcome in zip(names, pool.map(runner, map(NAMED.get, names)), strict=True):
            print(f"{name}: {shown(outcome)}", flush=True)
        return
    seeds = range(int(words[0]), int(words[0]) + int(words[1]))
    worlds, broke, doubts, wastes = list(map(random_world, seeds)), 0, [], []
    for seed, world, outcome in zip(seeds, worlds, pool.map(run, worlds, seeds), strict=True):
        wastes.append(outcome.waste)
        if broke_limit(world, outcome):
            broke += 1
            print(f"seed {seed}: {shown(outcome)}\n  {world}", flush=True)
        else:
            doubts += [" and ".join(outcome.estimate.doubts) or "none"]
    print(f"{broke} of {len(worlds)} broke the limit. The others' doubts: {Counter(doubts)}")
    print(f"waste: median {np.median(wastes):.3f}, mean {np.mean(wastes):.3f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
