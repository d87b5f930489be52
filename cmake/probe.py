"""Print where packages go under a prefix; and on standard error, what this Python lacks."""

import importlib.metadata
import importlib.util
import re
import sys
import sysconfig
import tomllib
from pathlib import Path


def packages_under(prefix: Path) -> Path:
    """A folder that this Python searches already, if the prefix has one."""
    for folder in map(Path, sys.path):
        if folder.name.endswith("-packages") and folder.parent.parent.parent == prefix:
            return folder.relative_to(prefix)
    name = "dist-packages" if "dist-packages" in sysconfig.get_path("purelib") else "site-packages"
    return Path("lib", f"python{sysconfig.get_python_version()}", name)


def lacking() -> list[str]:
    """What to say of GNU Radio and the dependencies in pyproject.toml, if they are absent."""
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))
    names = {re.split(r"[<>=;]", line)[0] for line in project["project"]["dependencies"]}
    missing = sorted(n for n in names if not importlib.util.find_spec(n.replace("pyzmq", "zmq")))
    lines = []
    if not importlib.util.find_spec("pmt"):
        lines.append(
            "GNU Radio is missing, so the blocks will not work (Debian: apt install gnuradio)."
        )
    if missing:
        keep = [f"numpy=={importlib.metadata.version('numpy')}"] if "numpy" not in missing else []
        lines.append(f"Missing Python dependencies: {', '.join(missing)}. Install them with")
        lines.append(f"  {sys.executable} -m pip install {' '.join(missing + keep)}")
        lines.append("or from the system's packages; docs/install.md names Debian's.")
    return lines


print(packages_under(Path(sys.argv[1])))
sys.stderr.write("\n".join(lacking()))
