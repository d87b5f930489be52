"""A message names the true cause, and advises only what the command can do."""

import ast
import os
import resource
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from conftest import GR_LAT, ROOT, foreign_flags, noise
from gnuradio.lat.cli.main import COMMANDS
from gnuradio.lat.recordings import writer

SOURCE = ROOT / "python/lat"
WITH_A_SCENARIO = "design simulate sweep calibrate radio link"
# The commands that can give the messages of a file or a folder. The longest match counts.
SHOWN_BY = {
    "air/": "air calibrate radio",
    "blocks/": "radio",
    "cli/_link.py": "radio",
    "cli/_radio.py": "calibrate radio",
    "cli/_recording.py": "cancel calibrate",
    "cli/_scenario.py": WITH_A_SCENARIO,
    "cli/_world.py": "simulate air",
    "drivers/": "calibrate radio",
    "experiments/sweep/": "sweep",
    "access/": "simulate radio link",
    "link/endpoints/": "radio",
    "node/": "calibrate radio",
    "planning/": WITH_A_SCENARIO,
    "planning/radio_node.py": "radio",
    "planning/unused.py": "simulate air",
    "radio/": "radio",
    "radio/rehearsal.py": "calibrate",
    "recordings/": "simulate sense cancel air calibrate",
    "recordings/calibrate.py": "calibrate",
    "recordings/cancelling/": "cancel",
    "recordings/cancelling/training.py": "cancel calibrate",
    "recordings/measurements/": "sense",
    "recordings/sensing/": "sense simulate air",
    "scenario.py": WITH_A_SCENARIO,
    "simulation/": "design simulate sweep air link",
} | {f"cli/{name.replace('-', '_')}.py": name for name in COMMANDS}
# Only with a flag that the other commands lack, or for a quoted command that is put together.
ONLY_IN = {"With --noise": "sense", "floor of --noise": "sense", " --channels K": "sense"}
ONLY_IN |= {" --format rssi": "sense", "--bursts-out log.csv": "sense", "file-channel": "cancel"}


def texts_in(node):
    """The strings under a node, but for docstrings and the help of flags."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Constant) and isinstance(node.value, str) and " " in node.value:
        yield node.value
    elif isinstance(node, ast.JoinedStr):
        yield "…".join(part.value for part in node.values if isinstance(part, ast.Constant))
        yield from (x for p in node.values if not isinstance(p, ast.Constant) for x in texts_in(p))
    elif not (isinstance(node, ast.keyword) and node.arg == "help"):
        for child in ast.iter_child_nodes(node):
            yield from texts_in(child)


def test_every_flag_in_a_message_exists_for_the_commands_that_give_it():
    """The fixtures check the same of every message that any test provokes."""
    wrong, count = [], 0
    for path in sorted(set(SOURCE.rglob("*.py")) - {SOURCE / "cli/main.py"}):
        name = path.relative_to(SOURCE).as_posix()
        home = max((each for each in SHOWN_BY if name.startswith(each)), key=len, default=None)
        for text in texts_in(ast.parse(path.read_text("utf-8"))):
            only = next((command for words, command in ONLY_IN.items() if words in text), None)
            commands, count = only or SHOWN_BY.get(home, " ".join(COMMANDS)), count + ("--" in text)
            for command in commands.split():
                wrong += [
                    (name, command, x) for x in foreign_flags(text, command) if x != "--version"
                ]
    assert not wrong and count > 60


def test_that_check_tells_whose_flag_it_is():
    assert foreign_flags("name it with --noise START:END", "simulate") == ["--noise"]
    assert foreign_flags("try 'gr-lat sense --noise 0:9 --slots 5'", "simulate") == ["--slots"]


def test_a_pipe_is_called_a_pipe(cli):
    os.mkfifo("pipe.cf32")
    os.mkdir("folder.cf32")
    assert cli("sense", "pipe.cf32").refused("it is a pipe")
    assert cli("sense", "folder.cf32").refused("it is a folder")
    assert cli("simulate", "--trace", "/dev/null").refused("it is a device")


@pytest.mark.parametrize("name", ["e.wav", "e.npy", "e.cf32"])
def test_a_write_that_fails_gives_the_systems_reason_and_leaves_nothing(tmp_path, name):
    """A limit on the size of a file stands in for a full disk."""
    (tx := noise(200_000)).tofile(tmp_path / "tx.cf32")
    (tx / 9 + noise(200_000, 1, 1e-4)).tofile(tmp_path / "rx.cf32")

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2**20, 2**20))

    words = f"cancel --tx tx.cf32 --rx rx.cf32 --samp-rate 1e6 --max-delay 50 --out {name}".split()
    done = subprocess.run([*GR_LAT, *words], cwd=tmp_path, capture_output=True, preexec_fn=limit)
    assert done.returncode == 1 and f"cannot write {name}: File too large" in done.stderr.decode()
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize(("most", "kind"), [(100, "WAV"), (99, "RF64")])
def test_libsndfile_reads_our_wav_headers(tmp_path, monkeypatch, most, kind):
    monkeypatch.setattr(writer, "_MAX_WAV_SAMPLES", most)
    with writer.sample_writer(tmp_path / "x.wav", 100, 48e3) as write:
        write(noise(100))
    rails, rate = soundfile.read(tmp_path / "x.wav", dtype="float32")
    assert rate == 48e3 and soundfile.info(tmp_path / "x.wav").format == kind
    assert np.array_equal(rails @ [1, 1j], noise(100))


WRITER = """
import sys
from gnuradio.lat.support.files import atomic_output
with atomic_output("slow.csv") as scratch:
    scratch.write_text("half")
    print(flush=True), sys.stdin.read()
"""


def test_the_next_writer_removes_what_a_killed_one_left_but_not_a_running_ones(cli):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    words = "simulate", "--engine", "slots", "--slots", 100, "--trace", "t.csv"
    with subprocess.Popen([sys.executable, "-c", WRITER], **pipes) as other:
        other.stdout.readline()
        assert cli(*words).status == 0 and len(list(Path().glob(".part*"))) == 1
        other.send_signal(signal.SIGKILL)
    assert cli(*words).status == 0 and os.listdir() == ["t.csv"]


WRAPPER = """
from gnuradio import lat
class Mine(lat.Policy):
    def __init__(self, scenario):
        self.level = lat.design(scenario, policy="paper").eps1
    def decide(self, energy, transmitting):
        return energy > self.level
"""


def test_a_users_policy_is_not_taken_for_one_that_it_builds_on(cli):
    Path("mine.py").write_text(WRAPPER)
    words = "simulate", "--engine", "slots", "--slots", 2000, "--channels", 2, "--policy"
    about_paper = [line for line in cli(*words, "mine.py:Mine").err.split("\n") if "paper" in line]
    assert about_paper and all("that your policy Mine makes" in line for line in about_paper)
    assert "paper" not in cli(*words, ROOT / "apps/two_in_a_row.py:TwoInARow").err
