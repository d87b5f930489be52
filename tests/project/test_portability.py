"""What Python 3.10, Windows and macOS lack is not relied on.

None of them is run here. mypy checks the source against Python 3.10 on Windows; these tests cover
what it cannot see.
"""

import io
import json
import os
import re
import subprocess
import sys
import tokenize
from pathlib import Path

import pytest
from conftest import GR_LAT, ROOT
from gnuradio.lat.install import remedies
from gnuradio.lat.support.toml_file import tomllib
from packaging.requirements import Requirement

SOURCES = [path for name in ("python", "cmake", "apps") for path in (ROOT / name).rglob("*.py")]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
REQUIRED = [Requirement(line) for line in PROJECT["dependencies"]]

# The libraries are loaded first: they choose by sys.platform, which cannot be faked.
WITHOUT_POSIX = """
import os, signal, sys
import loky, numba, psutil, rich.console, scipy.stats
for name in ("fcntl", "resource", "termios", "pwd"):
    sys.modules[name] = None
del signal.pthread_sigmask, os.sched_getaffinity
from gnuradio.lat.cli.main import main
sys.exit(main())
"""


@pytest.mark.parametrize(
    "line",
    ["simulate --engine slots --slots 900", "sweep --vary rsi-db=-10,0 --slots 0 --jobs 2"],
    ids=["kernels", "workers"],
)
def test_commands_run_without_posix_calls(line):
    command = [sys.executable, "-c", WITHOUT_POSIX, *line.split(), "--json"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and json.loads(done.stdout), done.stderr


def test_output_survives_a_legacy_code_page(tmp_path):
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONIOENCODING": "cp1252"}}
    done = subprocess.run([*GR_LAT, "examples", "λ"], capture_output=True, **options)
    assert done.returncode == 0 and b"u03bb" in done.stdout


def test_no_pattern_needs_python_3_11():
    """Possessive repeats and atomic groups are an error in 3.10, and only when it is run."""
    for path in SOURCES:
        for token in tokenize.generate_tokens(io.StringIO(path.read_text("utf-8")).readline):
            if token.type == tokenize.STRING and re.match("[bf]?r", token.string):
                bare = re.sub(r"\[.*?\]", "x", re.sub(r"\\.", "x", token.string))
                assert not re.search(r"[*+?}]\+|\(\?>", bare), (path, token.string)


def test_pip_may_keep_ubuntu_22_04s_packages():
    packaged = {"numpy": "1.21.5", "scipy": "1.8.0", "matplotlib": "3.5.1", "pyzmq": "22.3.0"}
    assert Requirement(f"python{PROJECT['requires-python']}").specifier.contains("3.10.4")
    for each in REQUIRED:
        if each.name in packaged:
            assert each.specifier.contains(packaged[each.name]), each


def test_the_doctor_and_cmake_know_every_dependency():
    needed = {each.name for each in REQUIRED if not each.marker or each.marker.evaluate()}
    known = {Requirement(name).name for name, _ in remedies.PACKAGES.values()}
    assert known == needed - {"numpy", "contourpy"}


def test_numba_has_one_cap_for_every_python_and_every_way_to_install():
    cap = Requirement(remedies.PACKAGES["numba"][0])
    assert cap in REQUIRED and [each.operator for each in cap.specifier] == ["<"]


@pytest.mark.parametrize("before", [None, "/a b"])
def test_a_search_path_is_quoted_and_gains_no_empty_entry(before):
    line = remedies.add_to_path("SOME_PATH", "/it's $mine") + '; printf %s "$SOME_PATH"'
    env = {"SOME_PATH": before} if before else {}
    said = subprocess.run(["/bin/sh", "-c", line], env=env, capture_output=True, text=True).stdout
    assert said == ":".join(filter(None, ["/it's $mine", before]))


def test_remedies_suit_conda_on_windows(monkeypatch, tmp_path):
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    monkeypatch.setattr(sys, "platform", "win32")
    assert remedies.system_install("python3-soapysdr", "soapysdr").startswith("conda install")
    assert remedies.command(Path(r"C:\My Radio\python"), "-V") == r'"C:\My Radio\python" -V'
    assert remedies.add_to_path("PATH", r"C:\x") == r'set "PATH=C:\x;%PATH%"'
