"""Where GNU Radio Companion looks for blocks, and what can be wrong with an installation.

This must run where little else does, so it uses the standard library alone.
"""

import configparser
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from .errors import RunError
from .files import atomic_output

# For each module: its name for pip, and what it is needed for.
PACKAGES = {
    "scipy": ("scipy", "everything"),
    "numba": ("numba", "everything but design"),
    "matplotlib": ("matplotlib", "plots"),
    "rich": ("rich", "tables"),
    "zmq": ("pyzmq", "telemetry"),
    "loky": ("loky", "sweep and figures"),
    "sigmf": ("sigmf", "writing SigMF"),
    "soundfile": ("soundfile", "compressed audio files"),
    "h5py": ("h5py", ".mat files"),
}
_SYSTEM_PYTHON = "/usr/bin/python3"


@dataclass(frozen=True)
class Finding:
    """``status`` is ok, note or fault; all but ok have a ``mend``."""

    name: str
    status: str
    detail: str
    mend: str | None = None


def block_files() -> list[Path]:
    """This installation's block descriptions."""
    package = Path(__file__).resolve().parent
    for folder in (package / "grc", package.parent.parent / "grc"):
        if files := sorted(folder.glob("lat_*.block.yml")):
            return files
    raise RunError(f"the block descriptions are missing from {package}; install gr-lat again")


def user_folders() -> list[Path]:
    """GRC's folder for a user's blocks: that of 3.10.5, and that of later versions.

    A later version keeps to the old folder while the new one is absent. So the new one is not
    made if the user has blocks of their own in the old, which it would hide.
    """
    if chosen := os.environ.get("GRC_HIER_PATH"):
        return [Path(chosen)]
    old = Path.home() / ".grc_gnuradio"
    new = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "gnuradio"
    in_use = any(not path.name.startswith("lat_") for path in old.glob("*.yml"))
    return [old] if in_use and not new.exists() else [old, new]


def install_blocks(folders: list[Path], remove: bool = False) -> list[Path]:
    """Copy the block descriptions into these folders, or ``remove`` them: returns the copies."""
    copies = [(source, folder / source.name) for folder in folders for source in block_files()]
    for source, copy in copies:
        try:
            if copy.resolve() == source:
                continue
            if remove:
                copy.unlink(missing_ok=True)
                continue
            copy.parent.mkdir(parents=True, exist_ok=True)
            with atomic_output(copy) as scratch:
                shutil.copyfile(source, scratch)
        except OSError as error:
            raise RunError(f"cannot write {copy}: {error.strerror}") from error
    return [copy for _, copy in copies]


def _try(python: str, code: str) -> tuple[bool, str]:
    """Whether the code runs in a process of its own, since a bad import can crash; its output."""
    try:
        done = subprocess.run(
            [python, "-P", "-c", code], capture_output=True, text=True, timeout=120
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    return done.returncode == 0, (done.stdout if done.returncode == 0 else done.stderr).strip()


def _last_line(text: str) -> str:
    return text.splitlines()[-1] if text else "it crashed"


def _numpy_and_gnuradio() -> list[Finding]:
    python, show = (
        shlex.quote(sys.executable),
        "import numpy; print(numpy.__version__, numpy.__file__)",
    )
    has_numpy, ours = _try(sys.executable, show)
    has_system, system = _try(_SYSTEM_PYTHON, f"import sys; sys.path = {_SYSTEM_PATH}; {show}")
    works, said = _try(sys.executable, "from gnuradio import gr; import pmt; print(gr.version())")
    majors = {text.split(".")[0] for text in (ours, system)}
    absent = re.search(r"No module named '(gnuradio|pmt)|cannot import name 'gr'", said)
    conflict = not absent and has_numpy and has_system and len(majors) > 1
    if not has_numpy:
        numpy = Finding("NumPy", "fault", _last_line(ours), f"{python} -m pip install numpy")
    elif conflict or (not works and re.search("numpy|_ARRAY_API", said, re.IGNORECASE)):
        built = system.split()[0] if has_system else "another version"
        mend = f"{python} -m pip uninstall numpy, so that the system's is used again"
        numpy = Finding(
            "NumPy", "fault", f"{ours} conflicts with GNU Radio, built for {built}", mend
        )
    else:
        numpy = Finding("NumPy", "ok", ours)
    if works:
        return [numpy, Finding("GNU Radio", "ok", said)]
    if numpy.status == "fault" and not absent:
        mend = "mend NumPy first"
    elif absent and _try(_SYSTEM_PYTHON, "from gnuradio import gr")[0]:
        mend = (
            f"it belongs to {_SYSTEM_PYTHON}. Install gr-lat into an environment made with "
            f"'{_SYSTEM_PYTHON} -m venv --system-site-packages FOLDER'"
        )
    else:
        mend = "install GNU Radio 3.10 (Debian: sudo apt install gnuradio)"
    return [numpy, Finding("GNU Radio", "fault", f"does not import: {_last_line(said)}", mend)]


_SYSTEM_PATH = "[p for p in sys.path if p.startswith('/usr/lib')]"


def _packages() -> Finding:
    each = "try:\n import {0}\nexcept Exception as e:\n print('{0}', repr(e)[:80])\n"
    ran, said = _try(sys.executable, "".join(map(each.format, PACKAGES)))
    broken = {name: rest for name, _, rest in (line.partition(" ") for line in said.splitlines())}
    names = [name for name in PACKAGES if name in broken or not ran]
    if not names:
        return Finding("Python packages", "ok", ", ".join(PACKAGES))
    detail = "; ".join(f"{n}, for {PACKAGES[n][1]}: {broken.get(n, 'crashed')}" for n in names)
    wanted = " ".join(PACKAGES[name][0] for name in names)
    keep = _try(sys.executable, "import numpy; print('numpy==' + numpy.__version__)")
    mend = f"{shlex.quote(sys.executable)} -m pip install {wanted} {keep[1] if keep[0] else ''}"
    return Finding("Python packages", "fault", detail, mend.strip())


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
    prefixes = {
        "/usr",
        "/usr/local",
        _try(sys.executable, "from gnuradio import gr; print(gr.prefix())")[1],
    }
    ask = "from gnuradio.grc.core.Config import Config; print(Config('0').hier_block_lib_dir)"
    answered, own = _try(sys.executable, ask)
    return [
        *([Path(_last_line(own))] if answered else user_folders()),
        *(Path(name) for names in listed for name in names.split(os.pathsep) if name),
        *(Path(prefix[:200], "share/gnuradio/grc/blocks") for prefix in sorted(prefixes)),
    ]


def _blocks() -> Finding:
    folders, files, mend = _searched_folders(), block_files(), "gr-lat install-grc"
    found = {
        file: [f / file.name for f in folders if os.path.isfile(f / file.name)] for file in files
    }
    if absent := sum(not copies for copies in found.values()):
        detail = f"{absent} of {len(files)} are missing from the folders that GRC searches"
        return Finding("GRC blocks", "fault", detail, mend)
    for file, copies in found.items():
        for copy in (copy for copy in copies if copy.read_bytes() != file.read_bytes()):
            detail = f"{copy} is from another version of gr-lat"
            return Finding("GRC blocks", "fault", detail, f"{mend} --folder {copy.parent}")
    return Finding("GRC blocks", "ok", f"{len(files)} in {found[files[0]][0].parent}")


def companion_command() -> str | None:
    """How to start GRC so that its flowgraphs can import gr-lat; None if it is not installed."""
    companion = shutil.which("gnuradio-companion")
    return companion and shlex.join([sys.executable, companion])


def _companion() -> Finding:
    companion = shutil.which("gnuradio-companion")
    if companion is None:
        return Finding("GRC's Python", "note", "GRC is not on PATH", "install GNU Radio with GRC")
    words = Path(companion).read_bytes().partition(b"\n")[0][2:].decode(errors="replace").split()
    python = words[-1] if words else _SYSTEM_PYTHON
    works, said = _try(python, "from gnuradio import lat; lat.loopback")
    if works:
        return Finding("GRC's Python", "ok", f"{python} imports gnuradio.lat")
    detail = f"{python}, which runs GRC's flowgraphs, cannot import gr-lat: {_last_line(said)}"
    return Finding("GRC's Python", "note", detail, f"start GRC as: {companion_command()}")


def _module() -> Finding:
    works, said = _try(sys.executable, "from gnuradio import lat; print(lat.__path__[0])")
    home = Path(__file__).resolve().parents[2]
    if works:
        return Finding("gnuradio.lat", "ok", said)
    detail = f"does not import outside this command: {_last_line(said)}"
    return Finding("gnuradio.lat", "fault", detail, f"export PYTHONPATH={home}:$PYTHONPATH")


def _drivers() -> list[Finding]:
    drivers = {"gnuradio.uhd": "gnuradio", "SoapySDR": "python3-soapysdr"}
    return [
        Finding(name, "ok", "imports")
        if _try(sys.executable, f"import {name}")[0]
        else Finding(
            name, "note", "absent; only that driver needs it", f"sudo apt install {package}"
        )
        for name, package in drivers.items()
    ]


def examine() -> list[Finding]:
    """Check everything. No radio is looked for."""
    return [*_numpy_and_gnuradio(), _module(), _packages(), _blocks(), _companion(), *_drivers()]
