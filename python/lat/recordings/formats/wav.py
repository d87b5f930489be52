"""Audio files with I on the left and Q on the right, and a further pair for each further antenna.

The chunks of a WAV file are walked here, because libsndfile stops at the first data chunk and
trusts its length. It decodes whatever is not plain PCM or float.
"""

import re
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import InputError, warn
from .layout import Encoding, Source, packed, to_complex

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


def _chunk_starts_at(file: BinaryIO, offset: int, total: int, order: str) -> bool:
    file.seek(min(offset, total))
    head = file.read(8)
    if len(head) < 8 or not re.fullmatch(rb"[A-Za-z_][\w ]{3}", head[:4]):
        return False
    return head[:4] == b"data" or offset + 8 + struct.unpack(f"{order}I", head[4:])[0] <= total


def _walk(
    path: Path, file: BinaryIO, order: str
) -> tuple[dict[bytes, bytes], list[tuple[int, int]]]:
    """The start of each small chunk by name, and the offset and size of each data chunk."""
    total, offset = path.stat().st_size, 12
    chunks: dict[bytes, bytes] = {}
    pieces: list[tuple[int, int]] = []
    while offset + 8 <= total:
        file.seek(offset)
        name, size = struct.unpack(f"{order}4sI", file.read(8))
        offset += 8
        if name == b"\0\0\0\0":
            break
        if name != b"data":
            chunks.setdefault(name, file.read(min(size, 64)))
        else:
            if size == 0xFFFFFFFF and b"ds64" in chunks:
                size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
            end = offset + size + size % 2
            fits = 0 <= total - offset - size < (8 if pieces else 2)
            if not (fits or _chunk_starts_at(file, end, total, order)):
                warn(
                    f"the header of {path} gives {size:,} bytes of samples where "
                    f"{total - offset:,} follow, as after a crash; all that follow are read"
                )
                size = total - offset
            pieces.append((offset, size))
        offset += size + size % 2
    return chunks, pieces


def _check_channels(path: Path, channels: int) -> None:
    if channels % 2 or not channels:
        raise InputError(f"{path} has {channels} channel(s), so it is not IQ, which takes pairs")


def is_header(head: bytes) -> bool:
    """Whether these bytes start a WAV file."""
    return head[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def open_wav(path: Path) -> Source:
    """A RIFF, RIFX or RF64 file."""
    with open(path, "rb") as file:
        head = file.read(12)
        if not is_header(head):
            return open_audio(path)
        order = ">" if head[:4] == b"RIFX" else "<"
        try:
            chunks, pieces = _walk(path, file, order)
            code, channels, rate, _, frame, _ = struct.unpack_from(
                f"{order}HHIIHH", chunks[b"fmt "]
            )
            if code == _EXTENSIBLE:
                code = struct.unpack_from(f"{order}H", chunks[b"fmt "], 24)[0]
        except (KeyError, struct.error) as error:
            raise InputError(f"the WAV header of {path} is cut off or has no fmt chunk") from error
    _check_channels(path, channels)
    bits = frame * 8 // channels
    if bits not in {_PCM: (8, 16, 24, 32), _FLOAT: (32, 64)}.get(code, ()):
        return open_audio(path)
    kind = "f" if code == _FLOAT else "u" if bits == 8 else "i"
    source = packed(path, Encoding(kind, bits, order), pieces, channels // 2)
    source.samp_rate = float(rate) or None
    auxi = chunks.get(b"auxi", b"")  # two time stamps, then the frequency; or else XML
    if len(auxi) >= 36 and b"<" not in auxi[:4]:
        source.frequency = float(struct.unpack_from("<I", auxi, 32)[0]) or None
    return source


def open_audio(path: Path) -> Source:
    """Anything else that libsndfile reads, such as FLAC."""
    import soundfile

    try:
        info = soundfile.info(path)
    except RuntimeError as error:
        raise InputError(f"{path} is not a readable WAV file; for raw IQ, give --format") from error
    _check_channels(path, info.channels)

    def fetch(start: int, count: int, channel: int) -> np.ndarray:
        try:
            rails = soundfile.read(path, count, start, dtype="float32", fill_value=0)[0]
        except RuntimeError as error:
            raise InputError(f"{path} is damaged: {error}") from error
        return to_complex(rails[:, 2 * channel : 2 * channel + 2])

    return Source(
        length=info.frames,
        fetch=fetch,
        files=[path],
        channels=info.channels // 2,
        samp_rate=float(info.samplerate),
    )
