"""The named worlds of tests/policies/crowded_worlds.py, on an emulated N2xx through SoapySDR.

    ./run python tests/emulator/crowded.py [--seconds 300] [NAME ...]

A radio's loop delay is d slots and not one, so every time in a world is d times as long here.
"""

import argparse
import dataclasses
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "policies"))

import crowded_worlds as worlds
from emulation import Run
from gnuradio import lat

FASTEST = 4e5  # samples a second, which a slow host keeps up with; below that a slot lasts 1 ms
BACKED_OFF = 2.0  # with several channels the node sends at half the power, so as not to clip


def write_script(path, world, powers):
    """``powers`` is as crowded_worlds.draw_powers gives it."""
    signals, gain, residual = powers
    residual = residual * (BACKED_OFF if world.scenario.channels > 1 else 1)
    np.hstack([gain, residual, signals]).astype(np.float32).tofile(path)


def channels_used(run, step, rows):
    """For each row of the script, the channel and the share of it in which the radio sent."""
    (start,), used = run.events("start")[-1], np.zeros((rows + 1, 64), np.float32)
    for first, end, channel in run.events("stay") or [(*x[:2], 0) for x in run.events("air")]:
        edges = np.clip(np.array([first - start, end - start]) / step, 0, rows)
        touched = np.arange(int(edges[0]), int(edges[1]) + 1)
        used[touched, channel] += np.minimum(touched + 1, edges[1]) - np.maximum(touched, edges[0])
    return used[:rows]


def run(world, seconds, folder, seed=0):
    scenario = world.scenario
    rate = min(1000 * scenario.slot_length, FASTEST)
    words = ["--samp-rate", rate, "--slot-samples", scenario.slot_samples, "--transmit", "--json"]
    words += ["--channels", scenario.channels]
    device = {"profile": "n2xx", "channels": scenario.channels, "script": Path(folder, "script")}
    steady = dataclasses.replace(world, pus=[], impulses=0, gain=(0, 1), residual=(0, 1), slots=1)
    write_script(device["script"], world, worlds.draw_powers(steady, np.random.default_rng(0))[1])
    calibrate = ["calibrate", "--freq", 433.92e6, *words]
    delay = Run(folder, "soapy", calibrate, **device).finish().json["delay_slots"]

    step = delay * scenario.slot_length
    world = dataclasses.replace(world, slots=int(seconds * rate / step))
    on, powers = worlds.draw_powers(world, np.random.default_rng(seed))
    write_script(device["script"], world, powers)
    words += ["--policy", "adaptive", "--calibration", "calibration.json", "--duration", seconds]
    words += ["--arrival", scenario.arrival / delay, "--departure", scenario.departure / delay]
    words += ["--min-pu-slots", scenario.min_pu_slots * delay]
    radio = Run(folder, "soapy", ["radio", *words], script_step=step, **device)
    found = radio.finish(patience=seconds + 300).json
    sent = channels_used(radio, step, world.slots)[:, : scenario.channels]
    counted = dataclasses.replace(world, counted_from=min(world.counted_from, world.slots // 2))
    ratio, doubts = found["estimated_collision_ratio"], found["doubts"]
    estimate = lat.Estimate(collision_ratio=ratio, doubts=doubts)
    print(f"d {delay}, {found['late_slots']} slots late, ", end="")
    return worlds.Outcome(*worlds.measure(counted, on, sent), estimate, [])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="or their beginnings (default: all)")
    parser.add_argument("--seconds", type=float, default=300)
    args = parser.parse_args()
    for name, world in worlds.NAMED.items():
        if name.startswith(tuple(args.names) or ""):
            print(f"{name}: ", end="", flush=True)
            with tempfile.TemporaryDirectory() as folder:
                print(worlds.shown(run(world, args.seconds, folder)), flush=True)


if __name__ == "__main__":
    main()
