"""The secret that both ends of a link share, and the file that holds it."""

import os
import secrets
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import InputError
from ..support.files import PathLike, read_bytes, text_stream, why_not_a_file

_NEW_BYTES, _LEAST_BYTES, _MOST_BYTES = 32, 16, 4096


@dataclass(frozen=True)
class Key:
    """The secret, the file that it came from, and whether frames are encrypted with it."""

    secret: bytes = field(repr=False)
    file: Path | None = None
    encrypts: bool = True


def key_file(given: PathLike | None) -> Path:
    """The file that was named, or else the one in the user's configuration folder."""
    if given is None:
        folder = os.environ.get("XDG_CONFIG_HOME", "")
        if not os.path.isabs(folder):  # the XDG specification says to ignore it then
            folder = "~/AppData/Roaming" if sys.platform == "win32" else "~/.config"
        given = Path(folder, "gr-lat", "link.key")
    if not isinstance(given, str | os.PathLike) or not os.fspath(given).strip():
        raise InputError(f"key = {given!r} is not the name of a file")
    return Path(os.path.expanduser(given))


def _make(file: Path) -> None:
    """A hard link appears whole and replaces nothing, so two nodes that race get one key."""
    with tempfile.NamedTemporaryFile("w", dir=file.parent, prefix=".part-") as scratch:  # mode 600
        print(secrets.token_hex(_NEW_BYTES), file=scratch, flush=True)
        os.fsync(scratch.fileno())
        with suppress(FileExistsError):
            os.link(scratch.name, file)


def read_key(given: PathLike | None, encrypts: bool = True) -> Key:
    """The key in ``key_file(given)``, which is made if it is absent.

    A text file's encoding and the white space round it are no part of the secret.
    """
    file = key_file(given)
    try:
        if given is None:
            file.parent.mkdir(0o700, parents=True, exist_ok=True)
        if not file.exists():
            _make(file)
    except OSError as error:
        raise InputError(
            f"cannot make the key file {file}: {error.strerror}; name another with "
            "'gr-lat radio --key'"
        ) from error
    if not file.is_file():
        raise InputError(f"cannot read the key file {file}: {why_not_a_file(file)}")
    raw = read_bytes(file, "key file", _MOST_BYTES)
    text = text_stream(raw).read()
    secret = raw.strip() if "\ufffd" in text else text.strip().encode()
    if len(secret) < _LEAST_BYTES:
        raise InputError(
            f"the key file {file} is too short: it holds {len(secret)} bytes, and needs "
            f"{_LEAST_BYTES}. Copy the peer's again, or delete it to have a new one made"
        )
    return Key(secret, file, encrypts)
