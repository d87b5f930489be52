"""Three ways to install, each tried outside the checkout; the doctor; life without GNU Radio."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy
import pytest
from conftest import ROOT
from gnuradio.lat.install.installation import example_files

DEPENDENCIES = sysconfig.get_path("purelib")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """The project as a git repository of its own."""
    folder = tmp_path_factory.mktemp("source") / "gr-lat"
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    )
    for words in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "all"],
    ):
        subprocess.run(["git", *words], cwd=folder, check=True, capture_output=True)
    return folder


class Machine:
    """A new home and a new environment that sees GNU Radio, but not the checkout."""

    def __init__(self, folder):
        self.home, self.prefix = folder, folder / "env"
        self.python = self.prefix / "bin/python"
        self.packages = Path(DEPENDENCIES.replace(sys.prefix, str(self.prefix)))
        kept = {
            k: v
            for k, v in os.environ.items()
            if k not in ("GRC_BLOCKS_PATH", "PYTHONPATH", "XDG_STATE_HOME", "XDG_CACHE_HOME")
        }
        self.env = kept | {"HOME": str(folder)}
        # Compiled kernels and GRC's parsed stock blocks are shared, only to save time.
        cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        (folder / ".cache").symlink_to(cache)
        self.run(
            sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", self.prefix
        )

    def borrow_dependencies(self):
        """Those of the checkout's environment, to save downloading them; not gr-lat itself."""
        for path in Path(DEPENDENCIES).iterdir():
            if "gr_lat" not in path.name and path.name != "__pycache__":
                (self.packages / path.name).symlink_to(path)

    def run(self, *command, status=0, env=None):
        options = {
            "cwd": self.home,
            "env": self.env | (env or {}),
            "capture_output": True,
            "text": True,
        }
        done = subprocess.run(list(map(str, command)), **options)
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr * ("--json" not in command)

    def pip(self, *words):
        return self.run(
            sys.executable,
            "-m",
            "pip",
            "--python",
            self.python,
            *words,
            env={"HOME": str(Path.home())},
        )

    def gr_lat(self, *words, **options):
        return self.run(self.prefix / "bin/gr-lat", *words, **options)

    def check_it_works(self):
        code = "from gnuradio import lat; import numpy; print(lat.__file__, numpy.__file__)"
        module, its_numpy = self.run(self.python, "-c", code).split()
        assert module.startswith(str(self.prefix)) and its_numpy == numpy.__file__
        assert json.loads(self.gr_lat("simulate", "--slots", 900, "--json"))["slots"] == 900
        self.check_examples()

    def check_grc(self, **options):
        self.run("grcc", "-o", self.home, ROOT / "apps/separate_blocks.grc", **options)
        assert "50 slots" in self.run(self.python, "separate_blocks.py", "--slots", 50)

    def paste(self, *lines, **options):
        """Run lines in one shell, as a user does with a remedy. pip keeps its own settings."""
        settings = {"XDG_CONFIG_HOME": str(Path.home() / ".config"), "PIP_NO_COMPILE": "0"}
        return self.run("sh", "-ec", "\n".join(lines), env=settings, **options)

    def check_examples(self):
        copied = json.loads(self.gr_lat("examples", "mine", "--json"))["copied"]
        assert copied == [str("mine" / name) for name in example_files()]

    def faults(self):
        checks = json.loads(self.gr_lat("doctor", "--json", status=1))["checks"]
        return {check["name"]: check["remedy"] for check in checks if check["status"] == "fault"}


def test_cmake(source, tmp_path):
    machine, no_compiler = Machine(tmp_path), {"CC": "/nonexistent", "CXX": "/nonexistent"}
    configure = "cmake", "-S", source, "-B", "build", f"-DCMAKE_INSTALL_PREFIX={machine.prefix}"
    said = machine.run(*configure, f"-DPYTHON_EXECUTABLE={machine.python}", env=no_compiler)
    assert "Missing Python dependencies" in said and "sigmf" in said
    machine.borrow_dependencies()
    machine.run("cmake", "--build", "build")
    assert "100% tests passed" in machine.run("ctest", "--test-dir", "build")
    machine.run("cmake", "--install", "build")
    machine.check_it_works()
    installed = machine.prefix / "share/gnuradio/grc/blocks"
    assert sorted(os.listdir(installed)) == sorted(os.listdir(ROOT / "grc"))
    machine.run("cmake", "--build", "build", "--target", "uninstall")
    assert not os.listdir(installed) and not (machine.packages / "gnuradio/lat").exists()
    assert not (machine.prefix / "bin/gr-lat").exists()


def test_cmakes_advice_works_when_pasted(source, tmp_path):
    """For the system's own Python, which pip may be forbidden to touch, and a private prefix."""
    machine, prefix = Machine(tmp_path), tmp_path / "my prefix"
    # Only loky is left to fetch. The others are lent, which saves a minute.
    lent = tmp_path / "lent"
    lent.mkdir()
    for path in Path(DEPENDENCIES).iterdir():
        if not re.search("gr_lat|loky|^pip", path.name):
            (lent / path.name).symlink_to(path)
    machine.env["PYTHONPATH"] = str(lent)
    options = f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPYTHON_EXECUTABLE={sys._base_executable}"
    said = machine.run("cmake", "-S", source, "-B", "build", *options)
    said += machine.run("cmake", "--install", "build")
    advice = re.findall(r"^ +(.*(?:pip install|export \w+=).*)$", said, re.MULTILINE)
    assert '"ok": true' in machine.paste(*advice, "gr-lat doctor --json")
    machine.paste(*advice[-3:], f"{sys._base_executable} -c 'from gnuradio import lat'")


def test_a_wheel_with_its_real_dependencies_and_the_doctor(source, tmp_path):
    machine = Machine(tmp_path)
    machine.pip("wheel", "--no-deps", "-w", tmp_path, source)
    machine.pip("install", "--no-compile", *tmp_path.glob("*.whl"))
    machine.check_it_works()
    (machine.packages / "numpy.py").write_text("__version__ = '9.0'")
    faults = machine.faults()
    assert "pip uninstall -y numpy" in faults["NumPy"] and "GNU Radio" in faults
    (machine.packages / "numpy.py").unlink()
    machine.paste(faults["GRC blocks"])  # the environment is not on PATH
    machine.check_grc()
    assert json.loads(machine.gr_lat("doctor", "--json"))["ok"]


def test_a_git_url_and_no_gnuradio(source, tmp_path):
    machine = Machine(tmp_path)
    machine.borrow_dependencies()
    machine.pip("install", "--no-deps", f"git+file://{source}")
    machine.check_it_works()
    assert len(
        json.loads(machine.gr_lat("install-grc", "--no-compile", "--json"))["files"]
    ) == 2 * len(os.listdir(ROOT / "grc"))
    (machine.packages / "gnuradio/__init__.py").touch()  # hides the system's GNU Radio
    assert "0.1045" in machine.gr_lat("sweep", "--vary", "rsi-db=-10", "--slots", 0)
    assert "engine slots" in machine.gr_lat("simulate", "--engine", "slots", "--slots", 9000)
    for command in (["simulate"], ["link", "--one-way"]):
        assert "apt install gnuradio" in machine.gr_lat(*command, status=1)
