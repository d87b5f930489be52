"""The blocks and examples that come with gr-lat: where they are, and how a user gets copies.

This must run where little else does, so it uses the standard library alone.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from ..errors import InputError, RunError
from ..support.files import PathLike, atomic_output, check_outputs


def data_folder(name: str) -> Path:
    """grc or apps: inside the package when it is installed, and beside python/ in a clone."""
    package = Path(__file__).resolve().parents[1]
    for folder in (package / name, package.parent.parent / name):
        if any(path.is_file() for path in folder.glob("*")):
            return folder
    raise RunError(f"the folder {name} is missing from {package}; install gr-lat again")


def block_files() -> list[Path]:
    """This installation's block descriptions."""
    return sorted(data_folder("grc").glob("lat_*.block.yml"))


def grc_user_folder() -> Path | None:
    """Where this GRC says that a user's blocks are; None if there is no GRC to ask."""
    ask = "from gnuradio.grc.core.Config import Config; print(Config.hier_block_lib_dir)"
    answered, folder = ask_python(sys.executable, ask)
    return Path(last_line(folder)) if answered else None


def user_folders() -> list[Path]:
    """GRC's folder for a user's blocks: that of 3.10.5, and that of later versions.

    A later version keeps to the old folder while the new one is absent. So the new one is not
    made if the user has blocks of their own in the old, which it would hide.
    """
    if chosen := os.environ.get("GRC_HIER_PATH"):
        return [Path(chosen)]
    if sys.platform == "win32" and (own := grc_user_folder()):  # not always under the home folder
        return [own]
    old = Path.home() / ".grc_gnuradio"
    new = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state") / "gnuradio"
    in_use = any(not path.name.startswith("lat_") for path in old.glob("*.yml"))
    return [old] if in_use and not new.exists() else [old, new]


def install_blocks(folders: list[Path], remove: bool = False) -> list[Path]:
    """Copy the block descriptions into these folders, or ``remove`` them: returns the copies."""
    copies = [(source, folder / source.name) for folder in folders for source in block_files()]
    if not remove:
        check_outputs(
            copy for source, copy in copies if os.path.isfile(copy) and not copy.samefile(source)
        )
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


def example_files() -> list[Path]:
    """Each example, named from the examples' folder. What GRC or Python made there is left out."""
    folder = data_folder("apps")
    names = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file())
    return [
        name
        for name in names
        if not any(part.startswith((".", "__pycache__")) for part in name.parts)
        and not (name.suffix == ".py" and (folder / name).with_suffix(".grc").exists())
    ]


def _state(source: Path, copy: Path, force: bool) -> str:
    if not os.path.lexists(copy):
        return "copied"
    if copy.is_file() and copy.read_bytes() == source.read_bytes():
        return "unchanged"
    return "replaced" if force else "kept"


def copy_examples(folder: PathLike, force: bool = False) -> dict[str, list[Path]]:
    """Copy the examples into ``folder``. A file that differs is kept, or with ``force`` replaced.

    Returns the files that were copied, unchanged, kept and replaced.
    """
    source, target = data_folder("apps"), Path(folder)
    if not os.fspath(folder).strip():
        raise InputError("the folder's name is empty; give one, such as apps")
    names = example_files()
    done: dict[str, list[Path]] = {"copied": [], "unchanged": [], "kept": [], "replaced": []}
    try:
        if source in target.resolve().parents:
            raise InputError(f"{target} is inside the installed examples; name another folder")
        states = {name: _state(source / name, target / name, force) for name in names}
        writes = [name for name, state in states.items() if state in ("copied", "replaced")]
        for name in writes:
            (target / name).parent.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise InputError(f"{error.filename} is a file; name a folder") from error
    except (OSError, RuntimeError) as error:  # the second is a loop of symbolic links
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot copy the examples to {target}: {cause}") from error
    check_outputs([target / name for name in writes], [source / name for name in writes])
    for name in writes:
        with atomic_output(target / name) as scratch:
            shutil.copyfile(source / name, scratch)
    for name, state in states.items():
        done[state].append(target / name)
    return done


def ask_python(python: str, code: str) -> tuple[bool, str]:
    """Whether the code runs in a process of its own, since a bad import can crash; its output."""
    # Nothing is imported from the current folder, which may hold a gnuradio or a numpy.py.
    code = f"import sys; sys.path[:] = filter(None, sys.path)\n{code}"
    try:
        done = subprocess.run(
            [python, "-c", code], capture_output=True, text=True, errors="replace", timeout=600
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return False, str(error)
    return done.returncode == 0, (done.stdout if done.returncode == 0 else done.stderr).strip()


def last_line(text: str) -> str:
    """Of what a Python printed: its answer, or its error."""
    return text.splitlines()[-1] if text else "it crashed"
