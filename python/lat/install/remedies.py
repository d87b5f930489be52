"""Commands that repair an installation, each written to be pasted into this system's shell.

CMake loads this file before anything is installed, so it imports the standard library alone.
"""

import importlib.metadata
import importlib.util
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from pathlib import Path

# For each module: its name for pip, and what it is needed for.
PACKAGES = {
    "scipy": ("scipy", "everything"),
    # As in pyproject.toml. The space gets the name quoted on Windows, where < would redirect.
    "numba": ("numba <0.69", "everything but design"),
    "matplotlib": ("matplotlib", "plots"),
    "rich": ("rich", "tables"),
    "zmq": ("pyzmq", "telemetry"),
    "loky": ("loky", "sweep and figures"),
    "psutil": ("psutil", "bench"),
    "sigmf": ("sigmf", "writing SigMF"),
    "soundfile": ("soundfile", "compressed audio files"),
    "h5py": ("h5py", ".mat files"),
    "dateutil": ("python-dateutil", "power sweeps"),
    "cryptography": ("cryptography", "the Transceiver and the link"),
}
if sys.version_info < (3, 11):
    PACKAGES["tomli"] = ("tomli", "everything")
    PACKAGES["soundfile"] = ("soundfile <0.14", PACKAGES["soundfile"][1])  # as in pyproject.toml

KEEP_EXPORTS = "Put each export into your shell's profile too, so that it lasts."

Word = str | os.PathLike[str]


def command(*words: Word) -> str:
    """One command, quoted for sh, or on Windows for cmd."""
    texts = [os.fspath(word) for word in words]
    return subprocess.list2cmdline(texts) if sys.platform == "win32" else shlex.join(texts)


def as_root(line: str) -> str:
    """``line`` under sudo, unless there is no such thing or no need."""
    return f"sudo {line}" if hasattr(os, "geteuid") and os.geteuid() else line


def add_to_path(variable: str, folder: Word) -> str:
    """Put a folder first in a search path, for the rest of the shell's life."""
    if sys.platform == "win32":
        return f'set "{variable}={folder};%{variable}%"'
    return f'export {variable}={command(folder)}"${{{variable}:+:${variable}}}"'


def system_install(debian: str, conda: str) -> str | None:
    """Install what PyPI does not have, by its names for apt and conda. None if there is neither."""
    if Path(sys.base_prefix, "conda-meta").is_dir():
        return command("conda", "install", "-p", sys.base_prefix, "-c", "conda-forge", conda)
    return as_root(f"apt install {debian}") if shutil.which("apt") else None


def new_environment(python: Word, folder: Path) -> list[str]:
    """The commands that make a virtual environment which sees the packages of ``python``."""
    return [
        command(python, "-m", "venv", "--system-site-packages", folder),
        # An older pip would build with the system's setuptools, whatever a project asks for.
        command(folder / "bin/python", "-m", "pip", "install", "pip>=23"),
    ]


def _in_environment() -> bool:
    return sys.prefix != sys.base_prefix


def _is_managed() -> bool:
    """Whether the system keeps pip away from this Python (PEP 668), as Debian 12 does."""
    marker = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED")
    return not _in_environment() and marker.exists()


def _pip(*calls: list[str]) -> str:
    """Run pip once for each of ``calls``, so that this Python sees what it installs.

    Where pip may not touch this Python, the packages go into an environment beside it.
    """
    python = Path(sys.executable)
    before: list[str] = []
    after: list[str] = []
    has_pip = importlib.util.find_spec("pip") is not None
    if _is_managed() or not (has_pip or _in_environment() or sys.platform == "win32"):
        folder = Path.home() / ".local/share/gr-lat/dependencies"
        if not importlib.util.find_spec("ensurepip"):
            before += filter(None, [system_install("python3-venv", "pip")])
        before += new_environment(python, folder)[:1]
        python = folder / "bin/python"
        packages = folder / f"lib/python{sysconfig.get_python_version()}/site-packages"
        after.append(add_to_path("PYTHONPATH", packages))
    elif not has_pip:
        before.append(command(python, "-m", "ensurepip"))
    return " && ".join([*before, *(command(python, "-m", "pip", *call) for call in calls), *after])


def pip_install(names: Iterable[str], broken: Iterable[str] = ()) -> str:
    """Install ``names``, of which the ``broken`` are there but do not import.

    NumPy stays as it is, since GNU Radio was built against it.
    """
    try:
        keep = [f"numpy=={importlib.metadata.version('numpy')}"]
    except importlib.metadata.PackageNotFoundError:
        keep = []
    again = [["install", "--force-reinstall", "--no-deps", name] for name in broken]
    return _pip(*again, ["install", *names, *keep])


def restore_numpy(version: str) -> str:
    """Remove the NumPy that hides the system's ``version``, and fit the other packages to that."""
    # Here pip put it into the user's own folder, and takes it out only when told so again.
    insist = ["--break-system-packages"] if _is_managed() else []
    remove = command(sys.executable, "-m", "pip", "uninstall", "-y", *insist, "numpy")
    names = [name for name, _ in PACKAGES.values()]
    return f"{remove} && {_pip(['install', *names, f'numpy=={version}'])}"
