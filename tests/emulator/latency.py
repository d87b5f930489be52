"""Late slots of `gr-lat radio`, beside those of a bare Python loop with one slot less delay.

./run python tests/emulator/latency.py [RADIO:DRIVER] [--runs 5] [--seconds 10] [-- RADIO FLAGS]

The two run at the same time and at the same priority, each on an emulated radio of its own with no
PU. A slot is late if it was to be sent, and the emulator's log does not show all of it on the air.
The reaction is from a slot's last sample at the antenna to the write that it grants.
A radio with longer packets than an N2xx needs a longer --delay-slots and --bare-delay-slots.
"""

import argparse
import collections
import os
import random
import signal
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

import numpy as np
import psutil
from campaign import BENCH, calibrate
from emulation import ECHO, FILTER, SLOT, Run
from gnuradio.lat.radio.running import realtime_priority

RATE = 1e6
MOST_EXCESS = 0.02  # of our share of late slots over the bare loop's


def whole_slots(run, overhang):
    """How many slots went out in full, and at their own time. Filters delay by ``overhang``."""
    samples = collections.Counter()
    for first, end, slip, _ in run.events("air"):
        first, end = first - overhang, end - overhang
        for slot in () if slip else range(first // SLOT, (end - 1) // SLOT + 1):
            samples[slot] += min(end, (slot + 1) * SLOT) - max(first, slot * SLOT)
    return sum(count >= SLOT for count in samples.values())


def outcome(run, wanted, delay_slots, echo, overhang):
    """The share of the ``wanted`` slots that were late, and a line about the run."""
    late = 1 - whole_slots(run, overhang) / max(wanted, 1)
    starts = [(first - overhang, now) for first, _, _, now in run.events("air")]
    ticks = [now - at + (delay_slots - 1) * SLOT - echo for at, now in starts if at % SLOT == 0]
    usual, worst = 1e3 * np.quantile(ticks or [np.nan], [0.5, 0.99]) / RATE
    return late, f"d = {delay_slots}, late {late:.2%}, reaction {usual:.2f} ms, 99% {worst:.2f} ms"


def stall(runs, seconds, longest):
    """Stop all ``runs`` together, some 30 times a second, for up to ``longest`` seconds."""
    dice, end = random.Random(1), time.monotonic() + seconds
    while time.monotonic() < end:
        time.sleep(dice.uniform(0.01, 0.05))
        for run in runs:
            run.process.send_signal(signal.SIGSTOP)
        try:
            time.sleep(dice.uniform(0, longest))
        finally:
            for run in runs:
                run.process.send_signal(signal.SIGCONT)


def race(folder, radio, driver, args):
    """The outcomes of the bare loop and of the node, and the node's own result."""
    shared = ["--no-realtime"] * args.no_realtime
    words = "radio", *BENCH, "--calibration", "calibration.json", "--transmit", "--json", *shared
    words += "--delay-slots", args.delay_slots, "--duration", args.seconds, *args.flags
    sizes = "--samp-rate", RATE, "--slot-samples", SLOT, "--delay-slots", args.bare_delay_slots
    sizes += "--slots", round(args.seconds * RATE / SLOT), *shared
    program = [sys.executable, Path(__file__).with_name("bare_loop.py").resolve()]
    with tempfile.TemporaryDirectory() as beside:
        bare = Run(beside, "soapy", sizes, program, profile=radio)
        try:
            ours = Run(folder, driver, words, profile=radio)
            ours.until(lambda: ours.events("start"))
            Path(beside, "go").touch()
            if args.stall_ms:
                with realtime_priority():  # or one would be stopped for longer than the other
                    stall([bare, ours], args.seconds, args.stall_ms / 1e3)
            found = ours.finish(patience=args.seconds + 120).json
            written = int(bare.finish().out)
        finally:
            bare.process.kill()
        overhang = FILTER.get(radio, 0)
        baseline = outcome(bare, written, args.bare_delay_slots, 0, overhang)
    granted = found["granted_slots"]
    return baseline, outcome(ours, granted, args.delay_slots, ECHO + overhang, overhang), found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pair", nargs="?", default="n2xx:soapy")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--delay-slots", type=int, default=3, help="the node's")
    parser.add_argument("--bare-delay-slots", type=int, default=2)
    parser.add_argument("--no-realtime", action="store_true", help="both at ordinary priority")
    parser.add_argument("--stall-ms", type=float, default=0, help="stop both for up to this long")
    cut = [*sys.argv, "--"].index("--")
    args, passed = parser.parse_args(sys.argv[1:cut]), True
    args.flags, pair = sys.argv[cut + 1 :], args.pair.split(":")
    with tempfile.TemporaryDirectory() as folder:
        found = calibrate(folder, *pair, *["--no-realtime"] * args.no_realtime)
        print(f"{args.pair}: calibrate recommends d = {found['delay_slots']}", flush=True)
        for _ in range(args.runs):
            psutil.cpu_times_percent()
            (bare, bare_line), (ours, our_line), found = race(folder, *pair, args)
            passed &= ours - bare <= MOST_EXCESS
            print(f"bare: {bare_line}\nours: {our_line}")
            print(
                f"      excess {ours - bare:+.4f}, "
                f"granted {found['granted_slots'] / found['slots']:.1%}, "
                f"real-time priority {found['realtime_priority']}, load {os.getloadavg()[0]:.1f}, "
                f"steal {psutil.cpu_times_percent().steal:.1f}%",
                flush=True,
            )
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
