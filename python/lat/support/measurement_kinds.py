"""Tell from its start whether a file holds power readings or Wi-Fi frames, and not samples."""

import os
import re

from .files import PathLike

KINDS = {"sweep": "a power sweep", "rssi": "a list of RSSI readings", "pcap": "a Wi-Fi capture"}
PCAPNG = b"\n\r\r\n"
_PCAP = tuple(map(bytes.fromhex, ("a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1")))
_SWEEP_ROW = re.compile(rb"\d{4}-\d\d-\d\d, ?\d\d:\d\d:\d\d(\.\d+)?(, ?[\d.e+]+){4},")
_ENDS_IN_DBM = re.compile(rb"(^|[\s,;])-(1[0-4]|[2-9])\d([.,]\d+)?\s*$")


def kind_of(path: PathLike) -> str | None:
    """One of KINDS, or None. Real samples can look like RSSI readings, so that one is a guess."""
    try:
        with open(path if os.path.isfile(path) else os.devnull, "rb") as file:
            head = file.read(4096)
    except (OSError, ValueError):
        return None
    if head.startswith((PCAPNG, *_PCAP)):
        return "pcap"
    lines = [line for line in head.replace(b"\0", b"").splitlines() if line.strip()]
    if any(_SWEEP_ROW.search(line) for line in lines[:3]):
        return "sweep"
    readings = sum(bool(_ENDS_IN_DBM.search(line)) for line in lines)
    return "rssi" if readings > 0.7 * len(lines) and b"duration" not in head.lower() else None
