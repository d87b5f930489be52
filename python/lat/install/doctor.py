"""What can be wrong with an installation: the checks of ``gr-lat doctor``.

Like installation.py, it uses the standard library alone.
"""

import configparser
import importlib.metadata
import json
import os
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

from . import remedies
from .installation import ask_python, block_files, grc_user_folder, last_line, user_folders
from .remedies import PACKAGES

_SYSTEM_PYTHON = "/usr/bin/python3"
_SYSTEM_PATH = "[p for p in sys.path if p.startswith('/usr/lib')]"


@dataclass(frozen=True)
class Finding:
    """``status`` is ok, note or fault; ``remedy`` is a command to paste, where there is one."""

    name: str
    status: str
    detail: str
    remedy: str | None = None


def _origin() -> str | None:
    """What pip installed gr-lat from, as pip takes it again; None after CMake."""
    try:
        record = json.loads(
            importlib.metadata.distribution("gr-lat").read_text("direct_url.json") or "null"
        )
    except (importlib.metadata.PackageNotFoundError, ValueError):
        return None
    if record and (vcs := record.get("vcs_info")):
        return f"{vcs['vcs']}+{record['url']}@{vcs['commit_id']}"
    return record and record["url"]


def _gnuradio_is_absent(detail: str) -> Finding:
    if not ask_python(_SYSTEM_PYTHON, "from gnuradio import gr")[0]:
        remedy = remedies.system_install("gnuradio", "gnuradio")
        return Finding("GNU Radio", "fault", f"{detail}. Install GNU Radio 3.10", remedy)
    detail += f". It belongs to {_SYSTEM_PYTHON}, so gr-lat must be installed for that Python"
    if not (origin := _origin()):
        detail += f": give CMake -DPYTHON_EXECUTABLE={_SYSTEM_PYTHON}"
        return Finding("GNU Radio", "fault", detail)
    folder = Path.home() / ".local/share/gr-lat/environment"
    steps = [
        *remedies.new_environment(_SYSTEM_PYTHON, folder),
        remedies.command(folder / "bin/python", "-m", "pip", "install", origin),
        remedies.command(".", folder / "bin/activate"),
    ]
    return Finding("GNU Radio", "fault", detail, " && ".join(steps))


def _numpy_and_gnuradio() -> list[Finding]:
    show = "import numpy; print(numpy.__version__, numpy.__file__)"
    has_numpy, ours = ask_python(sys.executable, show)
    # Under conda or Homebrew, GNU Radio owes nothing to the system's NumPy.
    has_system, system = ask_python(_SYSTEM_PYTHON, f"sys.path = {_SYSTEM_PATH}; {show}")
    built = system.split()[0] if has_system and sys.base_prefix == "/usr" else None
    works, said = ask_python(
        sys.executable, "from gnuradio import gr; import pmt; print(gr.version())"
    )
    absent = re.search(r"No module named '(gnuradio|pmt)|cannot import name 'gr'", said)
    conflict = not absent and built and built.split(".")[0] != ours.split(".")[0]
    if not has_numpy:
        remedy = remedies.pip_install(
            ["numpy"], ["numpy"] * ("No module named 'numpy'" not in ours)
        )
        numpy = Finding("NumPy", "fault", last_line(ours), remedy)
    elif conflict or (not works and re.search("numpy|_ARRAY_API", said, re.IGNORECASE)):
        detail = f"{ours} conflicts with GNU Radio, built for {built or 'another version'}"
        numpy = Finding("NumPy", "fault", detail, remedies.restore_numpy(built) if built else None)
    else:
        numpy = Finding("NumPy", "ok", ours)
    if works:
        return [numpy, Finding("GNU Radio", "ok", said)]
    detail = f"does not import: {last_line(said)}"
    if absent:
        return [numpy, _gnuradio_is_absent(detail)]
    advice = "Fix NumPy first" if numpy.status == "fault" else "Install GNU Radio again"
    return [numpy, Finding("GNU Radio", "fault", f"{detail}. {advice}")]


def _packages(numpy_works: bool) -> Finding:
    each = "try:\n import {0}\nexcept Exception as e:\n print('{0}', repr(e)[:80])\n"
    ran, said = ask_python(sys.executable, "".join(map(each.format, PACKAGES)))
    errors = {name: rest for name, _, rest in (line.partition(" ") for line in said.splitlines())}
    names = [name for name in PACKAGES if name in errors or not ran]
    if not names:
        return Finding("Python packages", "ok", ", ".join(PACKAGES))
    detail = "; ".join(f"{n}, for {PACKAGES[n][1]}: {errors.get(n, 'crashed')}" for n in names)
    if not numpy_works:  # pip would fit them to the wrong one
        return Finding("Python packages", "fault", f"{detail}. Fix NumPy first")
    broken = [name for name in names if f"No module named '{name}'" not in errors.get(name, "")]
    wanted, again = ([PACKAGES[name][0] for name in some] for some in (names, broken))
    return Finding("Python packages", "fault", detail, remedies.pip_install(wanted, again))


def _searched_folders() -> list[Path]:
    config = configparser.ConfigParser(interpolation=None, strict=False)
    homes = (Path.home() / ".gnuradio", Path.home() / ".config" / "gnuradio")
    try:
        config.read([home / "config.conf" for home in homes])
    except (configparser.Error, UnicodeError):
        config.clear()
    listed = [
        os.environ.get("GRC_BLOCKS_PATH", ""),
        config.get("grc", "local_blocks_path", fallback=""),
    ]
    answered, prefix = ask_python(sys.executable, "from gnuradio import gr; print(gr.prefix())")
    prefixes = {"/usr", "/usr/local", *[last_line(prefix)] * answered}
    own = grc_user_folder()
    return [
        *([own] if own else user_folders()),
        *(Path(name) for names in listed for name in names.split(os.pathsep) if name),
        *(Path(prefix, "share/gnuradio/grc/blocks") for prefix in sorted(prefixes)),
    ]


def _gr_lat(*words: remedies.Word) -> str:
    """A command of this very installation, which need not be on PATH."""
    launcher = Path(sys.argv[0]).absolute()
    if launcher.name == "gr-lat":
        return remedies.command(launcher, *words)
    return remedies.command(sys.executable, "-m", "gnuradio.lat", *words)


def _blocks() -> Finding:
    folders, files = _searched_folders(), block_files()
    found = {
        file: [f / file.name for f in folders if os.path.isfile(f / file.name)] for file in files
    }
    if absent := sum(not copies for copies in found.values()):
        detail = f"{absent} of {len(files)} are missing from the folders that GRC searches"
        return Finding("GRC blocks", "fault", detail, _gr_lat("install-grc"))
    for file, copies in found.items():
        for copy in (copy for copy in copies if copy.read_bytes() != file.read_bytes()):
            detail = f"{copy} is from another version of gr-lat"
            remedy = _gr_lat("install-grc", "--no-compile", "--folder", copy.parent)
            remedy = remedy if os.access(copy.parent, os.W_OK) else remedies.as_root(remedy)
            return Finding("GRC blocks", "fault", detail, remedy)
    return Finding("GRC blocks", "ok", f"{len(files)} in {found[files[0]][0].parent}")


def _script_python(script: str) -> str | None:
    """The Python that a script names in its first line; None for a program, as on Windows."""
    with open(script, "rb") as file:
        line = file.readline(1000).decode(errors="replace")
    words = [word for word in line[2:].split() if not word.startswith("-")]
    return words[-1] if line.startswith("#!") and words and "python" in words[-1] else None


def companion_command() -> str | None:
    """How to start GRC so that its flowgraphs can import gr-lat; None if there is no such way."""
    companion = shutil.which("gnuradio-companion")
    return companion and _script_python(companion) and remedies.command(sys.executable, companion)


def _companion() -> Finding:
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        remedy = remedies.system_install("gnuradio", "gnuradio-grc")
        return Finding("GRC's Python", "note", "GRC is not on PATH", remedy)
    python = _script_python(companion) or sys.executable
    works, said = ask_python(python, "from gnuradio import lat; lat.loopback")
    if works:
        return Finding("GRC's Python", "ok", f"{python} imports gnuradio.lat")
    detail = f"{python}, which runs GRC's flowgraphs, cannot import gr-lat: {last_line(said)}"
    if not ask_python(sys.executable, "from gnuradio import lat; lat.loopback")[0]:
        return Finding("GRC's Python", "note", f"{detail}. Fix the faults above first")
    return Finding("GRC's Python", "note", f"{detail}. Start GRC this way", companion_command())


def _module() -> Finding:
    works, said = ask_python(sys.executable, "from gnuradio import lat; print(lat.__path__[0])")
    home = Path(__file__).resolve().parents[3]
    if works:
        return Finding("gnuradio.lat", "ok", said)
    detail = f"does not import outside this command: {last_line(said)}"
    return Finding("gnuradio.lat", "fault", detail, remedies.add_to_path("PYTHONPATH", home))


def _driver(module: str, debian: str, conda: str) -> Finding:
    if ask_python(sys.executable, f"import {module}")[0]:
        return Finding(module, "ok", "imports")
    remedy = remedies.system_install(debian, conda)
    if "apt " in (remedy or "") and ask_python(_SYSTEM_PYTHON, f"import {module}")[0]:
        remedy = None  # the system has the driver already, and only this Python does not see it
    return Finding(module, "note", "absent; only that driver needs it", remedy)


def _closed_loop(has_gnuradio: bool, needs_are_met: bool) -> Finding:
    """Packages that all import may still fail together, as when numba cannot compile a kernel."""
    if not needs_are_met:
        return Finding("Closed loop", "note", "was not run. Fix the faults above first")
    engines = ["slots", "flowgraph"] if has_gnuradio else ["slots"]
    for engine in engines:
        code = f"from gnuradio import lat; run = lat.simulate(slots=2000, engine={engine!r})\n"
        code += "assert run.slots == 2000 and run.waste_ratio < 1, 'the node sent nothing'"
        works, said = ask_python(sys.executable, code)
        if not works:
            errors = re.findall(r"^[\w.]*(?:Error|Exception)\b.*", said, re.MULTILINE)
            detail = f"fails on the engine {engine}: {errors[-1] if errors else last_line(said)}"
            trace = _gr_lat("simulate", "--engine", engine)
            return Finding("Closed loop", "fault", f"{detail}. '{trace}' tells more")
    return Finding("Closed loop", "ok", f"runs on {' and '.join(engines)}")


def examine() -> list[Finding]:
    """Check everything. No radio is looked for."""
    numpy, gnuradio = _numpy_and_gnuradio()
    packages = _packages(numpy.status == "ok")
    module = _module()
    needs_are_met = numpy.status == module.status == packages.status == "ok"
    loop = _closed_loop(gnuradio.status == "ok", needs_are_met)
    uhd = _driver("gnuradio.uhd", "gnuradio", "gnuradio-uhd")
    soapy = _driver("SoapySDR", "python3-soapysdr", "soapysdr")
    return [numpy, gnuradio, module, packages, loop, _blocks(), _companion(), uhd, soapy]
