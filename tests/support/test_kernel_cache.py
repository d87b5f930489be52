"""Kernels are compiled once, and again whenever what was kept is damaged or out of date."""

import os
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT

KERNELS = """
from typing import NamedTuple
import numpy as np
from .support.jit import entry_point, jit
from .plain import GAIN

class Pair(NamedTuple):
    first: int
    absent: None

@jit()
def inner(value, absent):
    if absent is not None:
        return absent.field
    if value < 0:
        raise ValueError("negative")
    if value == 9:
        print(value)  # needs numba's environment of this kernel
    return GAIN * value

@jit(inline=True)
def middle(pair):
    return inner(pair.first, pair.absent)

@jit()
def outer(pair):
    return middle(pair) + 1

@jit()
def other(pair):
    return middle(pair) + 2
"""
START = """
from numba.core import event
from gnuradio.lat.kernels import *
from gnuradio.lat.support import jit_backend
jit_backend._REPORT_SECONDS = jit_backend._progress._due = {report}
with event.install_recorder("numba:compile") as recorder:
    {code}
started = [each.data["dispatcher"].py_func for _, each in recorder.buffer if each.is_start]
print(*sorted(each.__name__ for each in started if each.__module__.endswith(".kernels")))
"""
ALL = "inner middle outer"


class Copy:
    """A package with gr-lat's compiler and a few kernels, and a cache of its own."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache/gr-lat"
        self.package = folder / "gnuradio/lat"
        shutil.copytree(ROOT / "python/lat/support", self.package / "support")
        shutil.copy(ROOT / "python/lat/errors.py", self.package)
        for package in (self.package, self.package.parent):
            (package / "__init__.py").touch()
        (self.package / "kernels.py").write_text(KERNELS)
        (self.package / "plain.py").write_text("GAIN = 2")

    def run(self, code="print(outer(Pair(3, None)))", report=1e9):
        """The lines that the code prints, and then the kernels that it compiled."""
        env = os.environ | {"NUMBA_CACHE_DIR": str(self.cache.parent)}
        command = [sys.executable, "-B", "-c", START.format(code=code, report=report)]
        done = subprocess.run(command, cwd=self.folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        self.err = done.stderr
        return done.stdout.splitlines()


@pytest.fixture
def copy(tmp_path):
    return Copy(tmp_path)


def flip_a_bit(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


def test_a_damaged_file_is_compiled_again_and_replaced(copy):
    assert copy.run() == ["7", ALL]
    for damage in (lambda content: b"", lambda content: content[:-100], flip_a_bit):
        for path in copy.cache.glob("*/*"):
            path.write_bytes(damage(path.read_bytes()))
        assert copy.run() == ["7", ALL]
    assert copy.run() == ["7", ""]


def test_a_constant_from_a_module_without_kernels_is_not_stale(copy):
    copy.run()
    (copy.package / "plain.py").write_text("GAIN = 5")
    assert copy.run() == ["16", ALL]


def test_nothing_is_kept_from_a_run_whose_source_changed(copy):
    copy.run(f"import os; os.utime({str(copy.package / 'plain.py')!r}, (1, 1)); inner(1, None)")
    assert not list(copy.cache.glob("*/*"))


def test_a_kept_kernel_serves_a_new_caller_and_python(copy):
    assert copy.run("print(outer(Pair(9, None)))") == ["9", "19", ALL]
    assert copy.run("print(other(Pair(9, None)))") == ["9", "20", "other"]
    code = "import pytest; pytest.raises(ValueError, other, Pair(-1, None)); "
    code += "print(other(Pair(9, None)), entry_point(inner, 1, None)(4, None))"
    assert copy.run(code) == ["9", "20 8", "inner"]


def test_only_the_folders_that_were_used_last_are_kept(copy):
    copy.run()
    (used,) = copy.cache.iterdir()
    old = [copy.cache / f"{age:016x}" for age in range(10)]
    for age, folder in enumerate([*old, copy.cache / "mine", used]):
        folder.mkdir(exist_ok=True)
        os.utime(folder, (1000 - age, 1000 - age))
    copy.run()
    (copy.package / "plain.py").write_text("GAIN = 5")
    copy.run()
    left = set(copy.cache.iterdir())
    assert left > {used, *old[:6], copy.cache / "mine"} and len(left) == 9


def test_kernels_run_with_nowhere_to_keep_them(copy):
    copy.cache.parent.write_text("a file")
    assert copy.run() == ["7", ALL] and copy.err == ""


def test_only_a_long_compilation_reports_its_progress(copy):
    assert copy.run(report=0) == ["7", ALL] and copy.err.count("compiling kernels") == 3
    assert copy.run(report=0) == ["7", ""] and copy.err == ""
    assert copy.run("other(Pair(3, None))") == ["other"] and copy.err == ""


def test_a_kernel_from_outside_the_package_is_not_kept(copy):
    for gain in (2, 3):
        source = f"from gnuradio.lat.kernels import jit\ntimes = jit()(lambda x: {gain} * x)"
        (copy.folder / "mine.py").write_text(source)
        assert copy.run("import mine; print(mine.times(1))")[0] == str(gain)


def test_compiling_leaves_the_garbage_collector_as_it_was(copy):
    code = "import gc; inner(1, None); on = gc.isenabled(); gc.disable(); inner(1.0, None); "
    assert copy.run(code + "print(on, gc.isenabled())")[0] == "True False"
