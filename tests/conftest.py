import functools
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import zmq
from gnuradio.lat.cli.main import COMMANDS, main, parser_for
from hypothesis import settings

ROOT = Path(__file__).resolve().parent.parent
os.environ["GRC_BLOCKS_PATH"] = str(ROOT / "grc")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# The link's key is made in the configuration folder. Of the user's own, only pip's is needed.
_CONFIG = tempfile.TemporaryDirectory(prefix="gr-lat-config-")
_USERS_CONFIG = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config")
Path(_CONFIG.name, "pip").symlink_to(_USERS_CONFIG / "pip")
os.environ["XDG_CONFIG_HOME"] = _CONFIG.name
GR_LAT = [sys.executable, "-m", "gnuradio.lat"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def long_tests():
    """The file and the pattern of each line of long_tests.txt."""
    lines = (ROOT / "tests/long_tests.txt").read_text("utf-8").splitlines()
    return [line.split(maxsplit=1) for line in lines if line and not line.startswith("#")]


@pytest.hookimpl(tryfirst=True)  # before -m is applied
def pytest_collection_modifyitems(config, items):
    is_whole_suite = config.args == ["tests"]
    for file, pattern in long_tests():
        start = re.escape(f"tests/{file}::test_{pattern}").replace(r"\*", ".*")
        named = [item for item in items if re.match(start, item.nodeid)]
        if is_whole_suite and not named:
            raise pytest.UsageError(f"tests/long_tests.txt names no test with {file} {pattern}")
        for item in named:
            item.add_marker("long")


def wait_for(condition, seconds=90):
    """Poll until ``condition()`` is true, and return its value. The limit only stops a hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def noise(count, seed=0, power=1.0):
    """Complex Gaussian samples from NumPy, which owe nothing to the code under test."""
    rails = np.random.default_rng(seed).normal(0, (power / 2) ** 0.5, (count, 2))
    return rails.astype(np.float32).view(np.complex64).ravel()


def qpsk(count, seed=0):
    return (1j ** np.random.default_rng(seed).integers(4, size=count)).astype(np.complex64)


def agrees(value, interval, expected, slack=0.0):
    """Within four standard errors, as the run's own 95% interval gives them, plus ``slack``."""
    return abs(value - expected) <= interval[1] - interval[0] + slack


@functools.cache
def flags_of(command):
    return set(parser_for(command)._option_string_actions)


def foreign_flags(message, command):
    """Those in a message that its command lacks. A flag in 'gr-lat OTHER …' is that one's."""
    own = re.sub(r"'(?:gr-lat )?([a-z-]+) (?:[^']* )?--[^']*'", "", message)
    quoted = re.findall(r"'(?:gr-lat )?([a-z-]+) ((?:[^']* )?--[^']*)'", message)
    return [
        flag
        for name, text in [(command, own), *quoted]
        for flag in re.findall(r"(?<![\w-])--[a-z][a-z0-9-]*", text)
        if name in COMMANDS and flag not in flags_of(name)
    ]


def check_flags(said, words):
    """Whatever a test makes a command say, it advises only flags that exist."""
    given = {str(word).partition("=")[0] for word in words}
    assert not words or set(foreign_flags(said, str(words[0]))) <= given, said


class Program:
    def __init__(self, folder, *words, program=GR_LAT):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen([*program, *map(str, words)], cwd=folder, **pipes)
        self._words = words

    def finish(self, status=0, stop=None, patience=240):
        if stop:
            self.process.send_signal(stop)
        self.out, self.err = self.process.communicate(timeout=patience)
        assert self.process.returncode == status and "Traceback" not in self.err, self.err
        check_flags(self.err, self._words)
        self.json = json.loads(self.out) if self.out.startswith("{") else None
        return self


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    def refused(self, *words):
        """Whether this was bad input, with one message that holds all these words."""
        assert self.status == 2, self.err
        assert self.out == ""
        assert self.err.count("gr-lat: error:") == 1
        return all(word in self.err for word in words)


@pytest.fixture
def cli(capfd, tmp_path, monkeypatch):
    """Run gr-lat in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capfd.readouterr()
        status = main([str(word) for word in words])
        outcome = Outcome(status, *capfd.readouterr())
        check_flags(outcome.err, words)
        return outcome

    return run


@pytest.fixture
def real_data():
    """The folder of other people's recordings, which is not part of the project."""
    folder = Path(os.environ.get("GR_LAT_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the real recordings are absent; GR_LAT_TEST_DATA names their folder")
    return folder


def ask(folder, *frames):
    """The reply of the node whose control is in that folder."""
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.linger, socket.rcvtimeo = 0, 60_000
        socket.connect(f"ipc://{folder}/control")
        socket.send_multipart(
            [f if isinstance(f, bytes) else json.dumps(f).encode() for f in frames]
        )
        return socket.recv_json()
