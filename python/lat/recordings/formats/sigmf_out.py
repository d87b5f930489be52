"""Write SigMF: annotations for a recording, and new recordings."""

import bisect
import copy
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ... import __version__
from ...errors import warn
from ...support.files import PathLike, atomic_output, to_json
from ..reader import Recording
from .sigmf_in import ARCHIVES, DATA, META, sibling

_GENERATOR = f"gr-lat {__version__}"


def write_meta(path: PathLike, meta: Mapping[str, Any]) -> None:
    """Write a metadata file, whole or not at all, with the keys that SigMF requires."""
    import sigmf.validate

    head = {"core:datatype": "cf32_le", "core:version": sigmf.__specification__} | meta["global"]
    content = {"captures": [], "annotations": [], **meta, "global": head}
    try:
        sigmf.validate.validate(content)
    except Exception as error:  # only what was carried over from a recording can be at fault
        warn(f"{path} is not strictly valid SigMF: {str(error).partition(chr(10))[0]}")
    with atomic_output(path) as scratch:
        scratch.write_text(to_json(content, indent=1) + "\n", encoding="utf-8")


def meta_path(path: PathLike) -> Path:
    """``path`` with the suffix of SigMF metadata, unless it has that or .json already."""
    return Path(path) if Path(path).suffix.lower() == ".json" else sibling(Path(path), META)


def _dataset_name(data: Path, path: Path) -> str | None:
    """The name of ``data`` in the folder of the metadata ``path``: SigMF allows no other place.

    A file in another folder gets a symbolic link there, unless its name is taken.
    """
    beside = sibling(path, DATA)
    for candidate in (beside, path.with_name(data.name), path.with_name(data.resolve().name)):
        if candidate.exists() and candidate.samefile(data):
            return candidate.name
    try:
        beside.symlink_to(os.path.relpath(data.resolve(), beside.parent.resolve()))
    except OSError as error:
        warn(f"{path} does not point at {data}: cannot link it as {beside.name} ({error.strerror})")
        return None
    return beside.name


Mark = tuple[int, int, Mapping[str, Any]]  # a first sample, an end, and further keys


def channel_mark(
    recording: Recording, start: int, end: int, channel: int, offset: float, width: float
) -> Mark:
    """A burst in the channel at ``offset`` Hz. Its edges are at RF, or at baseband if unknown."""
    tunings, centre = recording._source.tunings, recording.frequency or 0.0
    if len(tunings) > 1:
        centre = tunings[max(bisect.bisect_right(tunings, start, key=lambda t: t[0]) - 1, 0)][1]
    keys = {
        "core:label": f"burst in channel {channel}",
        "core:freq_lower_edge": centre + offset - width / 2,
        "core:freq_upper_edge": centre + offset + width / 2,
    }
    return start, end, keys


def annotate(recording: Recording, bursts: Iterable[Mark], path: PathLike) -> None:
    """Write metadata that points at the recording's samples and marks the bursts in them."""
    source = recording._source
    meta: dict[str, Any] = {"global": {}, "captures": [], **copy.deepcopy(source.sigmf)}
    head, captures = meta["global"], meta["captures"] or [{"core:sample_start": 0}]
    head.pop("core:dataset", None)
    data, name = source.files[-1] if source.files else None, None
    if source.sigmf and data and not data.resolve().name.lower().endswith(ARCHIVES):
        name = _dataset_name(data, Path(path))
    if name is None:
        head["core:metadata_only"] = True
    elif name != sibling(Path(path), DATA).name or "core:dataset" in source.sigmf["global"]:
        head["core:dataset"] = name
    if recording.samp_rate:
        head["core:sample_rate"] = recording.samp_rate
    # Each capture has its own frequency, so a recording that was retuned keeps them as they are.
    tunings = {str(each["core:frequency"]) for each in captures if "core:frequency" in each}
    if recording.frequency and len(tunings) < 2:
        captures = [each | {"core:frequency": recording.frequency} for each in captures]
    first = int(float(head.get("core:offset", 0)))
    marks = [
        {"core:sample_start": first + start, "core:sample_count": end - start}
        | {"core:label": "burst", "core:generator": _GENERATOR, **keys}
        for start, end, keys in bursts
    ]
    older = meta.get("annotations")
    marks += [mark for mark in older if isinstance(mark, dict)] if isinstance(older, list) else []
    marks.sort(key=lambda mark: at if isinstance(at := mark.get("core:sample_start"), int) else 0)
    write_meta(path, meta | {"captures": captures, "annotations": marks})


def new_meta(samp_rate: float, frequency: float, description: str) -> dict[str, Any]:
    """The metadata of a new cf32 recording."""
    return {
        "global": {
            "core:sample_rate": samp_rate,
            "core:description": description,
            "core:recorder": _GENERATOR,
        },
        "captures": [{"core:sample_start": 0, "core:frequency": frequency}],
        "annotations": [],
    }
