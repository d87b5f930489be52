"""Run programs against the emulated radio, and read its own log of what happened."""

import functools
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

from conftest import GR_LAT, ROOT, wait_for

RATE, SLOT, ECHO = 200_000, 1000, 37  # slots of 5 ms, so that a busy machine keeps up
_scratch = tempfile.TemporaryDirectory()


@functools.cache
def environment():
    """With the emulator built, and no other SoapySDR module in sight: none can search a network."""
    plugins, empty = Path(_scratch.name, "plugins"), Path(_scratch.name, "empty")
    plugins.mkdir()
    empty.mkdir()
    options = "-std=c++17", "-O1", "-shared", "-fPIC", "-o", plugins / "liblatemu.so"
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


class Run:
    """One program with one emulated device. ``device`` holds the emulator's arguments."""

    def __init__(self, folder, driver, words, program=GR_LAT, **device):
        self.folder, self._log = Path(folder), Path(folder, "emulator.log")
        self._log.write_text("")
        keys = {"driver": "latemu", "log": self._log, "buffer": 5} | device
        keys = ({"type": "soapy"} if driver == "uhd" else {}) | keys
        arguments = ",".join(f"{key}={value}" for key, value in keys.items())
        command = [*_without_network(), *program, *map(str, words), "--device", arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(command, cwd=folder, env=environment(), **pipes)

    def events(self, name):
        """The numbers on each whole line of the log that starts with ``name``."""
        lines = (line.split() for line in self._log.read_text().split("\n")[:-1])
        return [
            [int(x) if x.isdigit() else x for x in rest] for first, *rest in lines if first == name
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

    def more_bursts(self, count):
        before = len(self.events("burst"))
        self.until(lambda: len(self.events("burst")) >= before + count)

    def finish(self, status=0):
        try:
            self.out, self.err = self.process.communicate(timeout=120)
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


@functools.cache
def calibration(driver):
    """The file of a calibration through this driver, and the run that made it."""
    folder = Path(_scratch.name, driver)
    folder.mkdir()
    words = "calibrate", "--freq", 433e6, "--samp-rate", RATE, "--rx-gain", 0, "--duration", 2
    run = Run(folder, driver, [*words, "--max-delay", 500, "--transmit", "--json"]).finish()
    return folder / "calibration.json", run
