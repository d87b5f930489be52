"""SigMF recordings and archives.

The samples are read here and not by the sigmf package, which maps or hashes the whole file and
does not skip every capture's header.
"""

import json
import shutil
import tarfile
import tempfile
import weakref
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, cast

from ...errors import InputError, warn
from ...support import checks
from ...support.files import read_text
from .layout import Encoding, Source, packed, refusing

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
MAX_META_BYTES = 2**26
MAX_META_DEPTH = 32
MAX_ARCHIVE_FILES = 1024
MAX_UNPACKED_BYTES = 2**34


def sibling(path: Path, suffix: str) -> Path:
    """The file of a recording that has this suffix, in whatever letter case it is there."""
    base = path.name[: -len(META)] if path.name.lower().endswith((META, DATA)) else path.name
    names = [path.with_name(base + case) for case in (suffix, suffix.upper(), suffix.title())]
    return next((name for name in names if name.exists()), names[0])


def _is_too_deep(meta: Any) -> bool:
    level = [meta]
    for _ in range(MAX_META_DEPTH):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    return bool(level)


def _parse(path: Path, text: str | bytes) -> dict[str, Any]:
    try:
        meta = json.loads(text)
        meta["captures"] = [dict(capture) for capture in meta.get("captures") or []]
        datatype = meta["global"]["core:datatype"].lower()
        too_deep = _is_too_deep(meta)
    except RecursionError:
        too_deep = True
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is not valid SigMF metadata: {cause}") from error
    if too_deep:
        raise InputError(f"the metadata of {path} is nested over {MAX_META_DEPTH} levels deep")
    return meta | {"global": meta["global"] | {"core:datatype": datatype}}


def _source(
    path: Path, meta: dict[str, Any], offset: int, size: int, file: IO[bytes] | None = None
) -> Source:
    """The recording whose dataset takes ``size`` bytes at ``offset``."""

    def count(section: dict[str, Any], key: str, least: int = 0) -> int:
        return checks.whole(f"{path}: {key}", section.get(key, least), least, 2**62)

    def value(section: dict[str, Any], key: str, least: float) -> float | None:
        given = section.get(key)
        return checks.number(f"{path}: {key}", given, least, 1e15) if given else None

    head, captures = meta["global"], meta["captures"] or [{}]
    encoding = Encoding.from_sigmf(head["core:datatype"])
    if encoding is None:
        real = head["core:datatype"].startswith("r")
        cause = "real-valued, so it is not IQ" if real else "which is not a SigMF datatype"
        raise InputError(f"{path} holds {head['core:datatype']}, {cause}")
    channels, first = count(head, "core:num_channels", 1), count(head, "core:offset")
    frame, end = (
        encoding.sample_bytes * channels,
        offset + size - count(head, "core:trailing_bytes"),
    )
    pieces, sample, tunings, beyond = [], 0, [], []
    for capture in sorted(captures, key=lambda capture: count(capture, "core:sample_start")):
        start = max(count(capture, "core:sample_start") - first, 0)
        tunings.append((start, value(capture, "core:frequency", -1e15)))
        if offset + (start - sample) * frame > end:
            beyond.append(start)
        elif header := count(capture, "core:header_bytes"):
            pieces.append((offset, (start - sample) * frame))
            offset, sample = offset + pieces[-1][1] + header, start
    if beyond and end > 0:
        warn(
            f"{path} seems to be cut short: {len(beyond):,} capture(s) start past the end of the "
            f"data, the first at sample {beyond[0]:,}"
        )
    pieces.append((offset, max(end - offset, 0)))
    source = packed(path, encoding, [piece for piece in pieces if piece[1]], channels, file)
    source.samp_rate = value(head, "core:sample_rate", 1e-6)
    source.tune(tunings)
    source.sigmf = meta
    return source


def open_pair(path: Path) -> Source:
    """A recording named by either of its files, or by their base name."""
    meta_path = sibling(path, META)
    if not meta_path.exists():
        raise InputError(f"the metadata {meta_path} is missing; without it, give --format")
    meta = _parse(meta_path, read_text(meta_path, "SigMF metadata", MAX_META_BYTES))
    data, named = sibling(meta_path, DATA), meta["global"].get("core:dataset")
    if named and ((meta_path.parent / str(named)).is_file() or not data.exists()):
        data = meta_path.parent / str(named)
    if not data.is_file():
        raise InputError(f"the data file {data} of {meta_path.name} is missing")
    source = _source(data, meta, 0, data.stat().st_size)
    source.files = [meta_path, data]
    return source


def _members(
    path: Path, names: list[str], read: Callable[[str], Any]
) -> tuple[dict[str, Any], str]:
    """An archive's metadata, and the name of its dataset."""
    metas = [name for name in names if name.endswith(META) and not Path(name).name.startswith("._")]
    if len(metas) != 1:
        raise InputError(f"{path} holds {len(metas)} recordings; unpack it and name one")
    text = read(metas[0]).read(MAX_META_BYTES + 1)
    if len(text) > MAX_META_BYTES:
        raise InputError(f"the metadata of {path} is over {MAX_META_BYTES:,} bytes")
    meta = _parse(path, text)
    named = Path(metas[0]).with_name(Path(str(meta["global"].get("core:dataset", "-"))).name)
    for data in (metas[0].removesuffix(META) + DATA, str(named)):
        if data in names:
            return meta, data
    raise InputError(f"the data file of {metas[0]} is missing from {path}")


def _check_room(path: Path, size: int) -> None:
    """Refuse to unpack ``size`` bytes if that is past the limit, or takes half the free space."""
    folder = tempfile.gettempdir()
    room = min(shutil.disk_usage(folder).free // 2, MAX_UNPACKED_BYTES)
    if size > room:
        raise InputError(
            f"{path} unpacks to {size:,} bytes, and at most {room:,} are unpacked into {folder} "
            f"(half its free space, up to {MAX_UNPACKED_BYTES >> 30} GiB). Unpack it yourself, or "
            "set TMPDIR to a larger disk"
        )


def _tar_files(path: Path, tar: tarfile.TarFile, compressed: bool) -> dict[str, tarfile.TarInfo]:
    """The files by name. To list a compressed one is to unpack it, so sizes are checked first."""
    files, unpacked = {}, 0
    for count, member in enumerate(tar):
        if count == MAX_ARCHIVE_FILES:
            raise InputError(f"{path} holds over {count:,} files; unpack it and name one")
        if compressed or member.issparse():
            _check_room(path, unpacked := unpacked + member.size)
        if member.isfile():
            files[member.name] = member
    return files


def _unpacked(path: Path, meta: dict[str, Any], member: IO[bytes] | None) -> Source:
    """A compressed dataset, by way of a temporary file: the readers need to seek."""
    file = tempfile.TemporaryFile()  # noqa: SIM115  (closed with the source)
    shutil.copyfileobj(cast(IO[bytes], member), file)
    file.flush()
    source = _source(path, meta, 0, file.tell(), file)
    weakref.finalize(source, file.close)
    return source


def open_archive(path: Path) -> Source:
    """A tar archive, compressed or not, or a zip archive, of one recording."""
    with refusing(f"{path} is not a whole SigMF archive", OSError):
        if not tarfile.is_tarfile(path):
            with zipfile.ZipFile(path) as zipped:
                meta, name = _members(path, zipped.namelist(), zipped.open)
                _check_room(path, zipped.getinfo(name).file_size)
                return _unpacked(path, meta, zipped.open(name))
        with tarfile.open(path) as tar:
            compressed = type(tar.fileobj).__name__ != "BufferedReader"
            files = _tar_files(path, tar, compressed)
            meta, name = _members(path, list(files), tar.extractfile)
            if compressed or files[name].issparse():
                return _unpacked(path, meta, tar.extractfile(name))
            return _source(path, meta, files[name].offset_data, files[name].size)
