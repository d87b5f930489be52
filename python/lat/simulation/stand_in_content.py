"""What test packets hold."""

from ..link.framing import MAX_BYTES, check_payload
from ..support import checks
from .noise import Stream


def stand_in_content(packets: int, payload_bytes: int, seed: int) -> bytes:
    """Random bytes that fill so many packets."""
    size = check_payload(payload_bytes)
    size *= checks.whole("packets", packets, 1, MAX_BYTES // size)
    return Stream.DATA.generator(checks.seed(seed)).bytes(size)
