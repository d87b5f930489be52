"""Read users' text files however they were saved, and write results whole or not at all."""

import csv
import io
import json
import math
import os
import secrets
import socket
import stat
import sys
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import InputError, RunError

PathLike = str | os.PathLike[str]

_SCRATCH = f".part-{zlib.crc32(socket.gethostname().encode()):08x}"  # a folder may be shared


def read_bytes(path: PathLike, what: str, max_bytes: int) -> bytes:
    """The content of a file, unless it is too large, or is a named pipe that may never end."""
    try:
        if Path(path).is_fifo() and not str(path).startswith(("/dev/", "/proc/")):
            raise InputError(f"the {what} {path} is a named pipe; give a file")
        with open(path, "rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            raw = b"" if size > max_bytes else file.read(size or max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read the {what} {path}: {error.strerror}") from error
    if max(size, len(raw)) > max_bytes:
        raise InputError(f"{path} is over {max_bytes:,} bytes, too large for a {what}")
    return raw


def read_text(path: PathLike, what: str, max_bytes: int = 2**20) -> str:
    """The text of a small file, however it was saved."""
    return text_stream(read_bytes(path, what, max_bytes)).read()


def text_stream(raw: bytes) -> io.TextIOWrapper:
    """What these bytes say in UTF-8, UTF-16 or UTF-32, with plain newlines.

    Bytes of a legacy code page become U+FFFD: harmless in a comment, and refused in a name.
    """
    return io.TextIOWrapper(io.BytesIO(raw), json.detect_encoding(raw), errors="replace")


def why_not_a_file(path: Path) -> str:
    """What is there instead of an ordinary file."""
    kinds = {"a folder": path.is_dir, "a pipe": path.is_fifo, "a socket": path.is_socket}
    kind = next((name for name, test in kinds.items() if test()), "a device")
    return f"it is {kind}" if path.exists() else "there is no such file"


def _real(path: Path) -> Path:
    """``resolve``, but a loop of symbolic links is an OSError in every version of Python."""
    with suppress(FileNotFoundError):
        path.stat()
    return path.resolve()


def _is_read_only(path: Path) -> bool:
    """Root may write to any file, so the mode is asked too."""
    return path.exists() and not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


def check_outputs(
    outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()
) -> None:
    """Refuse, before any work, outputs that cannot be written or would replace an input."""
    taken = [(Path(path), "an input") for path in inputs if path is not None]
    for path in (Path(name) for name in outputs if name is not None):
        try:
            real = _real(path)
            if path.exists() and not path.is_file():
                raise InputError(f"cannot write {path}: {why_not_a_file(path)}; name a file")
            if not real.parent.is_dir():
                raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
            if not os.access(real.parent, os.W_OK):
                raise InputError(f"cannot write {path}: the folder {path.parent} is read-only")
            for other, role in taken:
                if real == Path(os.path.realpath(other)) or (
                    real.exists() and other.exists() and real.samefile(other)
                ):
                    raise InputError(f"cannot write {path}: it is also {role}; use another name")
            if _is_read_only(real):
                raise InputError(f"cannot write {path}: it is read-only; use another name")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        taken.append((path, "another output"))


def _remove_abandoned(folder: Path) -> None:
    """Remove the scratch files there of this host's processes that were killed as they wrote."""
    for scratch in folder.glob(f"{_SCRATCH}-*-*"):
        owner = scratch.name.removeprefix(_SCRATCH).split("-")[1]
        import psutil  # only now, so that commands start quickly

        if owner.isdecimal() and len(owner) < 10 and not psutil.pid_exists(int(owner)):
            with suppress(OSError):
                scratch.unlink()


def _copy_rights(old: os.stat_result, scratch: Path) -> None:
    """Give it the mode of the file that it replaces, and the owner as far as this user may."""
    if sys.platform != "win32":
        with suppress(OSError):
            os.chown(scratch, -1, old.st_gid)
            os.chown(scratch, old.st_uid, -1)
    with suppress(PermissionError):  # as on FAT, where all files have one mode
        scratch.chmod(old.st_mode & 0o777)


@contextmanager
def atomic_output(path: PathLike) -> Iterator[Path]:
    """A scratch file with the same suffix, which becomes ``path`` only if the block succeeds.

    A file that is replaced keeps its mode. Until then, only the owner can read the scratch file.
    """
    check_outputs([path])
    real = Path(path).resolve()
    _remove_abandoned(real.parent)
    scratch = real.with_name(f"{_SCRATCH}-{os.getpid()}-{secrets.token_hex(4)}{Path(path).suffix}")
    try:
        if real.exists():
            scratch.touch(real.stat().st_mode & 0o600, exist_ok=False)
        yield scratch
        if _is_read_only(real):
            raise RunError(f"cannot write {path}: it has been made read-only")
        if real.exists():
            _copy_rights(real.stat(), scratch)
        os.replace(scratch, real)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        scratch.unlink(missing_ok=True)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def to_json(value: Any, indent: int | None = None) -> str:
    """Strict JSON: NumPy values become plain ones, and NaN and the infinities become null."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets a quote in front."""
    risky = isinstance(value, str) and value != "-inf" and value.startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else value


def write_csv(path: PathLike, rows: Sequence[Mapping[str, Any]]) -> None:
    """Write rows that have the same keys; None is an empty cell."""
    with atomic_output(path) as scratch, open(scratch, "w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)
