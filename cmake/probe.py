"""What CMake asks of the Python that gr-lat is for.

probe.py folder PREFIX                  where packages go under a prefix
probe.py lacking                        what this Python lacks, and the remedy
probe.py paths PREFIX PACKAGES BLOCKS   the search paths that an installation there needs
"""

import importlib.util
import os
import runpy
import site
import sys
import sysconfig
from pathlib import Path
from types import SimpleNamespace

remedies = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parent / "../python/lat/install/remedies.py"))
)


def folder(prefix: Path) -> list[str]:
    """A folder that this Python searches already, if the prefix has one."""
    for searched in map(Path, sys.path):
        if searched.name.endswith("-packages") and searched.parent.parent.parent == prefix:
            return [searched.relative_to(prefix).as_posix()]
    name = "dist-packages" if "dist-packages" in sysconfig.get_path("purelib") else "site-packages"
    return [f"lib/python{sysconfig.get_python_version()}/{name}"]


def _to_paste(commands: list[str]) -> list[str]:
    """CMake does not wrap a line that is indented."""
    lasting = [remedies.KEEP_EXPORTS] if "export " in "".join(commands) else []
    return [f"  {line}" for line in commands] + lasting


def lacking() -> list[str]:
    """What to say of GNU Radio and the dependencies, if they are absent."""
    names = {"numpy": "numpy"} | {module: name for module, (name, _) in remedies.PACKAGES.items()}
    missing = sorted(name for module, name in names.items() if not importlib.util.find_spec(module))
    lines = []
    if not importlib.util.find_spec("pmt"):
        lines.append(
            f"{sys.executable} has no GNU Radio, so the blocks will not work. Install GNU Radio "
            "3.10, and give its Python with -DPYTHON_EXECUTABLE."
        )
    if missing:
        lines.append(f"Missing Python dependencies: {', '.join(missing)}. Install them with")
        lines += _to_paste([remedies.pip_install(missing)])
    return lines


def paths(prefix: Path, packages: Path, blocks: Path) -> list[str]:
    """What to say if the shell, Python or GRC would not find what goes under ``prefix``."""
    prefix = prefix.absolute()
    # Python leaves a folder out of sys.path until it exists, so site is asked too.
    searched = {
        "PATH": (prefix / "bin", []),
        "PYTHONPATH": (
            prefix / packages,
            [*sys.path, *site.getsitepackages(), site.getusersitepackages()],
        ),
        "GRC_BLOCKS_PATH": (
            prefix / blocks,
            [f"{root}/share/gnuradio/grc/blocks" for root in ("/usr", "/usr/local")],
        ),
    }
    commands = []
    for variable, (needed, known) in searched.items():
        known = [*known, *os.environ.get(variable, "").split(os.pathsep)]
        if needed.resolve() not in [Path(name).resolve() for name in known if name]:
            commands.append(remedies.add_to_path(variable, needed))
    heading = f"For your shell, Python and GRC to find gr-lat under {prefix}, run"
    return [heading, *_to_paste(commands)] if commands else []


if __name__ == "__main__":
    question = {"folder": folder, "lacking": lacking, "paths": paths}[sys.argv[1]]
    print(*question(*map(Path, sys.argv[2:])), sep="\n")
