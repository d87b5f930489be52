"""The long runs on every emulated radio, which docs/radio.md quotes.

./run python tests/emulator/campaign.py airtime|channels|leakage [--seconds 60] [RADIO:DRIVER ...]
./run python tests/emulator/campaign.py rates [RADIO:DRIVER ...]
./run python tests/emulator/campaign.py faults [--count 1000] [--delay-slots D] [RADIO:DRIVER ...]

`faults` injects the six kinds of the emulator's fault_every, and stops the process at seeded
moments. By the emulator's log alone, a slot was not granted if its samples missed their timestamp,
or if the slot d earlier lost samples or lay inside a PU burst. A B2xx's filters may carry a burst's
last 17 samples into the next slot. Two faults are not injected: a write that is held up inside a
bladeRF's driver, and a failed write through UHD's bridge, which throws inside gr-uhd.
"""

import argparse
import functools
import math
import os
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import emulation
from conftest import ROOT
from emulation import PAIRS, storm

Run = functools.partial(emulation.Run, buffer=None)
BENCH = "--scenario", ROOT / "apps/bench_top.toml"
CALIBRATE = "calibrate", *BENCH, "--freq", 433.92e6, "--transmit", "--json"


def calibrate(folder, radio, driver, *more, **device):
    return Run(folder, driver, [*CALIBRATE, *more], profile=radio, **device).finish().json


def rates(folder, radio, driver, _args):
    """The loop delay at each rate, for slots of 1 ms."""
    passed = True
    for rate in (1e6, 2e6, 5e6):
        try:
            found = calibrate(
                folder, radio, driver, "--samp-rate", rate, "--slot-samples", rate / 1000
            )
            passed &= found["heard_share"] == 1
            print(f"{rate / 1e6:g} MS/s: {found['delay_slots']} ms; ", end="")
        except AssertionError as error:
            passed = False
            print(f"{rate / 1e6:g} MS/s: {str(error).strip().splitlines()[-1]}; ", end="")
    print()
    return passed


def airtime(folder, radio, driver, args, leakage_db=30, **faults):
    heard = calibrate(folder, radio, driver, leakage_db=leakage_db).get("heard_share")
    words = "radio", *BENCH, "--calibration", "calibration.json", "--transmit", "--json"
    world = {"profile": radio, "mean_idle": 0.7, "seed": args.seed, "phase": 2} | faults
    run = Run(folder, driver, [*words, "--duration", args.seconds], leakage_db=leakage_db, **world)
    found, (collisions, use) = run.finish(patience=args.seconds + 120).json, run.shares()
    late, estimate = (
        found["late_slots"] / found["granted_slots"],
        found["estimated_collision_ratio"],
    )
    print(f"heard {heard}, d {found['delay_slots']}, collision ratio {collisions:.3f}, ", end="")
    print(f"estimate {estimate or math.nan:.3f}, idle time used {use:.1%}, ", end="")
    print(f"late {late:.1%}, load {os.getloadavg()[0]:.1f}")
    return collisions <= 0.1 and use >= 0.9 and abs((estimate or 1) - collisions) <= 0.03


def leakage(folder, radio, driver, args):
    """At 50 dB. After an overflow, a USRP starts again at a random fraction of a sample."""
    start, after = np.random.default_rng(args.seed).random(2)
    faults = {"frac": start, "frac_after": after, "overflow_at": args.seconds / 3}
    return airtime(folder, radio, driver, args, 50, **faults)


def channels(folder, radio, driver, args):
    band, receiver = ("--channels", 4, "--slot-samples", 500), {"profile": radio, "rolloff_db": 3}
    Run(folder, driver, [*CALIBRATE, *band], **receiver).finish()
    words = "radio", *BENCH, *band, "--calibration", "calibration.json", "--transmit", "--json"
    world = {"channels": 4, "mean_idle": 0.7, "seed": args.seed, "phase": 2} | receiver
    run = Run(folder, driver, [*words, "--duration", args.seconds], **world)
    found, count = run.finish(patience=args.seconds + 120).json, run.band()
    print(f"d {found['delay_slots']}, highest collision ratio ", end="")
    print(f"{max(count.collision_ratios):.3f}, clean airtime {count.clean_airtime:.1%}, ", end="")
    print(f"hops {count.hops}, {found['late_slots']} late, outside {count.outside_db:.0f} dB")
    inside = count.outside_db < -40 or found["late_slots"]  # a late slot cuts its burst off
    return max(count.collision_ratios) <= 0.1 and count.clean_airtime >= 0.9 and inside


def faults(folder, radio, driver, args):
    recommended = calibrate(folder, radio, driver)["delay_slots"]
    delay = args.delay_slots or recommended
    count = -(-args.count // len(args.pairs))
    run, struck, wrong = storm(folder, radio, driver, "calibration.json", delay, count, args.seed)
    print(f"d {delay}, {struck.total()} faults {dict(struck)}, ", end="")
    print(f"{run.json['transmitted_slots']} slots sent, {len(wrong)} not granted")
    return not wrong


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["airtime", "channels", "leakage", "rates", "faults"])
    parser.add_argument("pairs", nargs="*", default=[":".join(pair) for pair in PAIRS])
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--delay-slots", type=int, help="for faults (default: as calibrated)")
    parser.add_argument("--seed", type=int, default=1)
    args, passed = parser.parse_intermixed_args(), True
    for pair in args.pairs:
        print(f"{pair:<14}", end="", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            try:
                passed &= globals()[args.what](folder, *pair.split(":"), args)
            except AssertionError as error:
                passed = False
                print("failed:", str(error).strip().splitlines()[-1:])
        args.seed += 1
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
