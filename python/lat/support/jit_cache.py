"""The files that keep compiled kernels between runs: one for each kernel and its argument types.

The folder is named after all of gr-lat's source, since a kernel has compiled into it the kernels,
the constants and the order of fields that it takes from other modules.
"""

import contextlib
import hashlib
import os
import shutil
from pathlib import Path

from ..errors import InputError, RunError
from .files import atomic_output

_OTHERS_KEPT = 7  # folders of other versions: those that were used last
_PACKAGE = Path(__file__).parents[1]
_EXAMPLES = set(_PACKAGE.glob("apps/**/*.py"))  # which only an installed copy has here
_SOURCES = sorted(filter(Path.is_file, set(_PACKAGE.rglob("*.py")) - _EXAMPLES))


def _digest(content: bytes) -> bytes:
    return hashlib.sha256(content).digest()


def _edit_times() -> list[int]:
    return [path.stat().st_mtime_ns for path in _SOURCES]


_EDIT_TIMES = _edit_times()
_HOME = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or "~/.cache"
_VERSION = _digest(b"\0".join(map(Path.read_bytes, _SOURCES))).hex()[:16]
_FOLDER = Path(os.path.abspath(os.path.expanduser(_HOME)), "gr-lat", _VERSION)


def _path(key: str) -> Path:
    return _FOLDER / _digest(key.encode()).hex()[:32]


def covers(source: str) -> bool:
    """Whether a change to that file leads to another folder."""
    return Path(source).is_relative_to(_PACKAGE)


def load(key: str) -> bytes | None:
    """What was saved under ``key``; None if it is absent or damaged."""
    try:
        stored = _path(key).read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(_FOLDER)
    return stored[32:] if stored[:32] == _digest(stored[32:]) else None


def save(key: str, content: bytes) -> None:
    """Keep ``content``, unless there is nowhere to write or the source has changed in this run."""
    with contextlib.suppress(OSError, RunError, InputError):
        if _edit_times() != _EDIT_TIMES:
            return
        if not _FOLDER.is_dir():
            _FOLDER.mkdir(parents=True, exist_ok=True)
            others = set(_FOLDER.parent.glob("[0-9a-f]" * 16)) - {_FOLDER}
            for folder in sorted(others, key=os.path.getmtime)[:-_OTHERS_KEPT]:
                shutil.rmtree(folder, ignore_errors=True)
        with atomic_output(_path(key)) as scratch:
            scratch.write_bytes(_digest(content) + content)
