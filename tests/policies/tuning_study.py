"""Which numbers of adaptive's tuning matter: each is halved and doubled, on some thirty worlds.

    ./run python tests/policies/tuning_study.py [NAME ...]

A number matters if, in some world, it moves the waste ratio or the excess over the collision limit
by more than chance does. Chance is measured by moving every number by a thousandth.
"""

import dataclasses
import functools
import os
import sys
import tempfile
import warnings

import crowded_worlds as crowded
import numba
import numpy as np
from crowded_worlds import Pu, World
from gnuradio import lat
from gnuradio.lat.learning.tuning import Tuning
from gnuradio.lat.planning.controller import _step_once
from gnuradio.lat.planning.designing import _solve
from gnuradio.lat.support.jit import jit
from loky import get_reusable_executor
from numba import extending
from unknown_worlds import SIMULATED, run_through

LEAST_CHANGE = np.array([0.15, 0.015])  # that counts: in the limit's multiples, and in waste
CHANCE_RUNS = 8
SHARES = {"aim", "shield_aim", "sure", "near"}  # that lie near 1: the rest is varied

CROWDED = {
    name: crowded.NAMED[name]
    for name in ("long 0 dB", "carrier", "wide", "wander 1 dB 100", "wander 3 dB 2000", "gain")
}
CROWDED |= {f"random {seed}": crowded.random_world(seed) for seed in range(8)}
CROWDED |= {
    "impulses": crowded.NAMED["impulses"],
    "keyed": World([Pu(500, 83, 10, keyed=0.4)]),
    "short bursts": World([Pu(120, 10, 28)], {"max_collision": 0.15}),
    "pulses": World([Pu(20, 1.2, -5)]),
    "full band": World([Pu(7, 10, -4), Pu(1.2, 10, -10.5)], {"rsi_db": -10}),
}
CROWDED = {name: dataclasses.replace(world, slots=250_000) for name, world in CROWDED.items()}
CROWDED["rare"] = dataclasses.replace(crowded.NAMED["rare"], slots=1_000_000, counted_from=300_000)
ENGINE = {
    name: dataclasses.replace(SIMULATED[name], slots=400_000)
    for name in (
        *("PU 3 dB weaker, rsi 0", "noise drifting by 1 dB, rsi 0", "lognormal times, rsi 10"),
        *("slot fading, rsi 0", "burst fading, rsi 0", "limit 0.01, rsi 0"),
        *("slots of 50 samples, rsi 0", "27.5 slots in 60 at 10 dB, d 12, rsi 0"),
    )
}
STEPS = [{"snr_db": -7}, {"departure": 0.048}, {"noise_db": -3}, {"rsi_db": 6}, {"rsi_db": -4}]
NAMES = [*CROWDED, *ENGINE, *(f"step of {next(iter(step))}" for step in STEPS)]
VALUES = np.array(Tuning(), float)


class LiveTuning:
    """Stands in for TUNING. Kernels read it from VALUES, so that one compilation serves all."""

    _numba_type_ = type("LiveType", (numba.types.Dummy,), {})("live_tuning")

    def __getattr__(self, name):
        if name not in Tuning._fields:
            raise AttributeError(name)
        return float(VALUES[Tuning._fields.index(name)])


def teach_numba(kind, name):
    @extending.intrinsic
    def load(_typing):
        def generate(context, builder, _signature, _arguments):
            address = VALUES.ctypes.data + VALUES.itemsize * Tuning._fields.index(name)
            pointer = context.get_value_type(numba.float64).as_pointer()
            return builder.load(
                builder.inttoptr(context.get_constant(numba.intp, address), pointer)
            )

        return numba.float64(), generate

    extending.overload_attribute(kind, name, inline="always")(lambda _self: lambda _self: load())


@functools.cache
def prepare():
    """Once in each process; returns the draws of the crowded worlds."""
    warnings.simplefilter("ignore", lat.LatWarning)
    lat.design(policy="adaptive")  # imports all that uses the tuning
    kind = type(LiveTuning._numba_type_)
    extending.register_model(kind)(extending.models.OpaqueModel)
    numba.core.imputils.lower_constant(kind)(lambda context, *_: context.get_dummy_value())
    for name in Tuning._fields:
        teach_numba(kind, name)
    for module in list(sys.modules.values()):
        if isinstance(vars(module).get("TUNING"), Tuning):
            module.TUNING = LiveTuning()
    sys.modules["gnuradio.lat.support.jit_cache"].save = lambda *_: None
    return {name: crowded.draw(world, 0) for name, world in CROWDED.items()}


@jit()
def drive(rules, memory, seen, out, silent, beside, under, used):
    """As crowded_worlds.drive, on the Controller's own step."""
    delay = len(used) - len(silent)
    for k in range(len(silent)):
        for channel in range(silent.shape[1]):
            heard = silent if used[k] < 0 else under if used[k] == channel else beside
            seen.values[0, channel] = heard[k, channel]
        used[k + delay] = _step_once(rules, memory, seen, out, used[k], np.uint64(0))


def figures(values):
    """[world, 2]: the highest collision ratio over the limit, but at least 1; and the waste."""
    draws, rows = prepare(), []
    VALUES[:] = values
    _solve.cache_clear()  # a design holds the first guess, which some of the numbers set
    for name, world in CROWDED.items():
        scenario, (on, energies) = world.scenario, draws[name]
        used = np.full(world.slots + scenario.delay_slots, -1)
        drive(*lat.Controller(scenario)._arguments, *energies, used)
        ratios, waste = crowded.measure(world, on, used[: world.slots])
        rows.append((max(ratios)[0] / scenario.max_collision, waste))
    for world in ENGINE.values():
        ratio, _, waste = world.run(0)
        rows.append((ratio / world.told.get("max_collision", 0.1), waste))
    for step in STEPS:
        told = lat.Scenario(policy="adaptive", rsi_db=0, snr_db=5 if "snr_db" in step else -5)
        run = run_through(told, [told] * 12 + [told.replace(**step)] * 16, 0, skip=12)[0]
        rows.append((run.collision_ratio / 0.1, run.waste_ratio))
    return np.maximum(rows, [1, 0])


def scaled(name, factor):
    value = getattr(Tuning(), name)
    return Tuning()._replace(
        **{name: 1 - (1 - value) * factor if name in SHARES else value * factor}
    )


def main(*names):
    names, rng = names or Tuning._fields, np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty  # cached kernels have the tuning compiled in
        pool = get_reusable_executor()
        nudged = VALUES * rng.uniform(0.999, 1.001, (CHANCE_RUNS, len(VALUES)))
        usual = np.array(list(pool.map(figures, nudged)))
        mean, least = usual.mean(axis=0), np.maximum(LEAST_CHANGE, 5 * usual.std(axis=0, ddof=1))
        runs = pool.map(figures, [scaled(name, by) for name in names for by in (0.5, 2)])
        for name in names:
            changes = np.array([next(runs), next(runs)]) - mean
            by, world, which = np.unravel_index(np.argmax(abs(changes) / least), changes.shape)
            size = changes[by, world, which]
            verdict = "matters" if abs(size) > least[world, which] else "does not"
            what = f"{('limit', 'waste')[which]} {size:+.3f} in {NAMES[world]}"
            print(f"{name:24} {verdict:8} {('halved', 'doubled')[by]:7}: {what}", flush=True)


if __name__ == "__main__":
    from tuning_study import main  # so that the workers import this module, and keep its state

    main(*sys.argv[1:])
