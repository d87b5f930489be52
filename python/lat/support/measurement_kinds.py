"""Tell from its start whether a file holds power readings or Wi-Fi frames, and not samples."""

import os
import re

from ..errors import InputError
from .files import PathLike

KINDS = {"sweep": "a power sweep", "rssi": "a list of RSSI readings", "pcap": "a Wi-Fi capture"}
# pcapng; and pcap with microseconds, nanoseconds or longer heads, in either byte order.
_MAGIC = tuple(map(bytes.fromhex, ("0a0d0d0a", "a1b2c3d4", "a1b23c4d", "a1b2cd34")))
_CAPTURE_NAME = re.compile(r"\.p?cap(ng)?(\.gz)?$", re.IGNORECASE)
_SWEEP_ROW = re.compile(
    rb'\d:\d\d:\d\d([.,]\d+)?( ?[AP]M)?([\t ,;|"]+\d[\d.eE+]{3,}){2}[\t ,;|"]+\d'
)
_ENDS_IN_DBM = re.compile(rb"(^|[\s,;])-(1[0-4]|[2-9])\d([.,]\d+)?\s*$")


def refuse_pointer(path: PathLike, head: bytes) -> None:
    """Refuse a file that starts with ``head``, if it only stands in for a large one."""
    if head.startswith(b"version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, and not the file; run 'git lfs pull'")
    if re.match(rb"[./]*(git/)?annex/objects/", head):
        raise InputError(f"{path} is a git-annex pointer, and not the file; run 'git annex get'")


def kind_of(path: PathLike) -> str | None:
    """One of KINDS, or None. Real samples can look like RSSI readings, so that one is a guess."""
    try:
        with open(path if os.path.isfile(path) else os.devnull, "rb") as file:
            head = file.read(4096)
    except (OSError, ValueError):
        return None
    refuse_pointer(path, head)
    if head[:4] in _MAGIC or head[3::-1] in _MAGIC or _CAPTURE_NAME.search(str(path)):
        return "pcap"
    lines = [line for line in head.replace(b"\0", b"").splitlines() if line.strip()]
    if any(_SWEEP_ROW.search(line) for line in lines) and b"duration" not in head.lower():
        return "sweep"
    readings = sum(bool(_ENDS_IN_DBM.search(line)) for line in lines)
    return "rssi" if readings > 0.7 * len(lines) and b"duration" not in head.lower() else None
