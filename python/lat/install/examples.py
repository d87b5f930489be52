"""The example flowgraphs, scenarios and policies that are installed with gr-lat."""

import os
import shutil
from pathlib import Path

from ..errors import InputError
from ..support.files import PathLike, atomic_output, check_outputs
from .installation import data_folder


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
