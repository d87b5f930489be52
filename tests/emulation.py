"""Run programs against the emulated radio, and read its own log of what happened."""

import collections
import functools
import json
import math
import os
import random
import shutil
import signal
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from conftest import GR_LAT, ROOT, wait_for

RATE, SLOT, ECHO = 200_000, 1000, 37  # slots of 5 ms, so that a busy machine keeps up
PAIRS = [(usrp, driver) for usrp in ("b2xx", "n2xx", "x3xx") for driver in ("uhd", "soapy")]
PAIRS += [("lime", "soapy"), ("bladerf", "soapy")]  # each radio, and each driver that serves it
FILTER = {"b2xx": 17}  # samples by which a radio's filters delay what it sends
CALIBRATE = "calibrate", "--freq", 433e6, "--samp-rate", RATE, "--slot-samples", SLOT
CALIBRATE += "--max-delay", 500, "--transmit", "--json"
CALIBRATE += "--max-collision", 0.5  # as on a cable: at this low rate the usual limit takes 5 s
_scratch = tempfile.TemporaryDirectory()


@functools.cache
def environment():
    """With the emulator built, and no other SoapySDR module in sight: none can search a network."""
    plugins, empty = Path(_scratch.name, "plugins"), Path(_scratch.name, "empty")
    plugins.mkdir()
    empty.mkdir()
    options = (
        "-std=c++17",
        "-O2",
        "-ftree-vectorize",
        "-fcx-limited-range",
        "-pthread",
        "-shared",
        "-fPIC",
    )
    options += "-o", plugins / "liblatemu.so"
    subprocess.run(
        ["g++", ROOT / "tests/emulator/emulator.cpp", *options, "-lSoapySDR"], check=True
    )
    return os.environ | {"SOAPY_SDR_PLUGIN_PATH": str(plugins), "SOAPY_SDR_ROOT": str(empty)}


@functools.cache
def _without_network():
    works = (
        shutil.which("unshare")
        and not subprocess.run(["unshare", "-n", "true"], capture_output=True).returncode
    )
    return ["unshare", "-n"] if works else []


@dataclass
class Band:
    """The emulator's own count with ``channels`` over 1. A list has a share for each channel."""

    pu_airtimes: list[float]  # of all time
    airtimes: list[float]  # the node's, of all time
    collision_ratios: list[float]  # of that PU's airtime
    clean_airtime: float
    hops: int
    outside_db: float  # the most outside its channel in 128 frames or so, over the mean power sent


class Run:
    """One program with one emulated device. ``device`` holds the emulator's arguments.

    So that a busy host loses no samples, it has 5 s of buffer; ``buffer=None`` gives the real one.
    It runs with no network, or ``within`` the namespace that those words enter.
    """

    def __init__(self, folder, driver, words, program=GR_LAT, within=None, **device):
        self.folder, self._log = Path(folder), Path(folder, "emulator.log")
        self._log.write_text("")
        keys = {"driver": "latemu", "log": self._log, "buffer": 5} | device
        keys = {key: value for key, value in keys.items() if value is not None}
        keys = ({"type": "soapy"} if driver == "uhd" else {}) | keys
        arguments = ",".join(f"{key}={value}" for key, value in keys.items())
        within = within or _without_network()
        command = [*within, *program, *map(str, words), "--device", arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(command, cwd=folder, env=environment(), **pipes)

    def events(self, name):
        """The numbers on each whole line of the log that starts with ``name``."""
        lines = (line.split() for line in self._log.read_text().split("\n")[:-1])
        return [
            [int(x) if x.lstrip("-").isdigit() else x for x in rest]
            for first, *rest in lines
            if first == name
        ]

    def until(self, condition):
        def happened():
            assert self.process.poll() is None, self.process.communicate()
            return condition()

        try:
            return wait_for(happened)
        except BaseException:
            self.process.kill()
            raise

    def sent(self):
        """How many samples that are not zero have been given to the antenna."""
        return sum(end - first for first, end, *_ in self.events("air"))

    def more_slots(self, count):
        before = self.sent()
        self.until(lambda: self.sent() >= before + count * SLOT)

    def stall(self, seconds):
        """Stop the whole process for so long, as a busy host would."""
        self.process.send_signal(signal.SIGSTOP)
        time.sleep(seconds)
        self.process.send_signal(signal.SIGCONT)

    def finish(self, status=0, patience=120):
        try:
            self.out, self.err = self.process.communicate(timeout=patience)
        finally:
            self.process.kill()
        assert self.process.returncode == status, self.err
        assert "Traceback" not in self.err
        return self

    @property
    def json(self):
        return json.loads(self.out)

    def shares(self):
        """By the emulator's own count: the collision ratio, and the share of idle time used."""
        samples, busy, sent, collided = self.events("count")[-1]
        return collided / max(busy, 1), (sent - collided) / (samples - busy)

    def band(self):
        """The count of the last stream. ``events("stay")`` has each start, end and channel."""
        samples, channels, hops, outside = self.events("band")[-1]
        _, busy, sent, collided = zip(*self.events("channel")[-channels:], strict=True)
        return Band(
            pu_airtimes=[on / samples for on in busy],
            airtimes=[on / samples for on in sent],
            collision_ratios=[hit / max(on, 1) for hit, on in zip(collided, busy, strict=True)],
            clean_airtime=(sum(sent) - sum(collided)) / samples,
            hops=hops,
            outside_db=10 * math.log10(float(outside) or 1e-30),
        )

    def ungranted(self, delay_slots, echo, overhang=0):
        """The slots on the air that cannot have been granted, by the emulator's log alone.

        Such a slot holds samples that missed their stamp, or its sensing slot was not delivered
        whole, or lay within a PU burst. ``overhang`` is the delay of the radio's filters.
        """
        wrong = {first // SLOT for first, _ in self.events("untimed")}
        on_air = set()
        for first, end, slip, _ in self.events("air"):
            slots = range(first // SLOT, (end - 1) // SLOT + 1)
            if slip:
                wrong.update(slots)
            on_air.update(k for k in slots if end > k * SLOT + overhang)
        for first, end in self.events("lost"):
            touched = range((first - echo) // SLOT, (end - 1 - echo) // SLOT + 1)
            wrong |= on_air & {k + delay_slots for k in touched}
        for first, end in self.events("pu"):
            within = range(-((echo - first) // SLOT), (end - echo) // SLOT)
            wrong |= on_air & {k + delay_slots for k in within}
        return sorted(wrong)


@functools.cache
def calibration(radio, driver):
    """The file of a calibration of this radio through this driver, and the run that made it."""
    folder = Path(_scratch.name, f"{radio}-{driver}")
    folder.mkdir()
    words = *CALIBRATE, "--rx-gain", 0.1, "--duration", 1.5, "--report", "report.json"
    words += "--mean-busy", 3  # which affords whatever delay this host needs
    run = Run(folder, driver, words, profile=radio, lowest_rate=RATE).finish()
    return folder / "calibration.json", run


def storm(folder, radio, driver, calibrated, delay_slots, count, seed):
    """Run a node through at least ``count`` seeded faults, beside a PU that cannot be missed.

    Returns the run, how many faults of each kind struck, and the slots sent without a grant.
    """
    rate = json.loads(Path(folder, calibrated).read_text())["radio"]["samp_rate"]
    delay, dice = delay_slots * SLOT / rate, random.Random(seed)
    words = "radio", "--calibration", calibrated, "--transmit", "--json", "--policy", "exact"
    words += "--slot-samples", SLOT, "--delay-slots", delay_slots, "--snr-db", 0
    words += "--mean-idle", 100 * delay, "--mean-busy", 30 * delay
    world = {"mean_idle": 20 * delay, "mean_busy": 2 * delay, "snr_db": 10, "seed": seed}
    world |= {"lowest_rate": rate, "phase": seed}
    run, stalls = Run(folder, driver, words, profile=radio, fault_every=3 * delay, **world), 0
    run.more_slots(1)
    while stalls + len(run.events("fault")) < count:
        time.sleep(dice.uniform(5, 15) * delay)
        assert run.process.poll() is None, run.process.communicate()[1]
        run.stall(dice.uniform(0.2, 2) * delay)
        stalls += 1
    run.more_slots(delay_slots)  # it has come through
    run.process.send_signal(signal.SIGINT)
    run.finish()
    struck = collections.Counter(kind.removesuffix("_at") for (kind,) in run.events("fault"))
    overhang = FILTER.get(radio, 0)
    return (
        run,
        struck + collections.Counter(stall=stalls),
        run.ungranted(delay_slots, ECHO + overhang, overhang),
    )
