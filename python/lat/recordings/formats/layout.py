"""Where the samples lie in a file, and how they are encoded."""

import bisect
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import InputError, warn
from ...support.measurement_kinds import refuse_pointer

_TEXT_BYTES, _TEXT = 4096, re.compile(rb"(?=.{32})(?=.*[ \n])[\t\r\n -~]*", re.DOTALL)
LARGEST_VALUE = 1e15  # a sample beyond it is damage


@contextmanager
def refusing(fault: str, passed_on: type[Exception] = InputError) -> Iterator[None]:
    """Libraries report damage in many ways, so each error but ``passed_on`` is an InputError."""
    try:
        yield
    except (InputError, passed_on):
        raise
    except Exception as error:
        raise InputError(f"{fault}: {error}") from error


@dataclass(frozen=True)
class Encoding:
    """One rail of a sample: ``kind`` is f, i or u, and ``order`` is < or >.

    ``full_scale`` is in counts, for a converter that does not fill the word.
    """

    kind: str
    bits: int
    order: str = "<"
    full_scale: int | None = None

    @classmethod
    def from_sigmf(cls, datatype: str) -> "Encoding | None":
        """The encoding of a complex SigMF datatype, such as ci16_le."""
        found = re.fullmatch(r"c(f(?:32|64)|[iu](?:8|16|32))(?:_([lb])e)?", datatype)
        if not found:
            return None
        return cls(found[1][0], int(found[1][1:]), ">" if found[2] == "b" else "<")

    @property
    def datatype(self) -> str | None:
        """The SigMF name, if there is one."""
        order = "" if self.bits == 8 else "_be" if self.order == ">" else "_le"
        name = f"c{self.kind}{self.bits}{order}"
        return name if self.from_sigmf(name) else None

    @property
    def sample_bytes(self) -> int:
        """The size of I and Q together."""
        return self.bits // 4

    @property
    def scale(self) -> int:
        """The value that stands for 1."""
        return 1 if self.kind == "f" else self.full_scale or 2 ** (self.bits - 1)

    def decode(self, raw: np.ndarray) -> np.ndarray:
        """Bytes as rails."""
        if self.bits != 24:
            return raw.view(f"{self.order}{self.kind}{self.bits // 8}")
        wide = np.zeros((len(raw) // 3, 4), np.uint8)
        wide[:, slice(1, 4) if self.order == "<" else slice(0, 3)] = raw.reshape(-1, 3)
        return wide.view(f"{self.order}i4").ravel() >> 8


def to_complex(rails: np.ndarray, encoding: Encoding | None = None) -> np.ndarray:
    """[sample, rail] as complex64, with an integer ``encoding`` scaled to ±1."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.ascontiguousarray(rails, np.float32)
        if encoding and encoding.kind != "f":
            values *= np.float32(1 / encoding.scale)
            values -= np.float32(encoding.kind == "u")
    return values.view(np.complex64).ravel()


@dataclass(kw_only=True)
class Source:
    """What a format's opener found. ``fetch(start, count, channel)`` gives complex64 samples.

    ``files`` are all that it reads, the one with the samples last. ``sigmf`` is metadata that
    describes that file, as far as SigMF can. ``tunings`` has the first sample and the
    frequency, in Hz, of each part between retunes. ``encoding`` is None if nothing is decoded.
    """

    length: int
    fetch: Callable[[int, int, int], np.ndarray]
    files: Sequence[Path]
    channels: int = 1
    samp_rate: float | None = None
    frequency: float | None = None
    tunings: Sequence[tuple[int, float]] = ()
    encoding: Encoding | None = None
    sigmf: dict[str, Any] = field(default_factory=dict)

    def tune(self, tunings: Iterable[tuple[int, float | None]]) -> None:
        """Take the frequency from each of these samples on; None leaves it as it was."""
        known = {at: hertz for at, hertz in tunings if hertz is not None and at < self.length}
        self.tunings = [next(same) for _, same in itertools.groupby(known.items(), lambda t: t[1])]
        self.frequency = self.tunings[0][1] if self.tunings else None


def packed(
    path: Path,
    encoding: Encoding,
    pieces: Sequence[tuple[int, int]],
    channels: int = 1,
    file: IO[bytes] | None = None,
) -> Source:
    """Interleaved samples that fill ``pieces``, each an offset and a size in bytes.

    They are read from ``path``, or from an open ``file`` that stands in for it.
    """
    with open(path, "rb") as stream:
        refuse_pointer(path, head := stream.read(_TEXT_BYTES))
    if pieces and pieces[0][0] == 0 and not file and _TEXT.fullmatch(head):
        raise InputError(
            f"{path} is text, and not raw samples. If it is a table of them, give --format csv; a "
            "download that failed can leave a web page"
        )
    frame = encoding.sample_bytes * channels
    counts = [size // frame for _, size in pieces]
    firsts = [0, *itertools.accumulate(counts)]
    if (spare := sum(size % frame for _, size in pieces)) and firsts[-1]:
        warn(f"{path} ends in a cut-off sample; its {spare} bytes are left out")

    def fetch(start: int, count: int, channel: int) -> np.ndarray:
        raw, done = np.empty(count * frame, np.uint8), 0
        with open(file.fileno() if file else path, "rb", closefd=file is None) as stream:
            while done < count:
                piece = bisect.bisect_right(firsts, start + done) - 1
                take = min(firsts[piece + 1] - start, count)
                stream.seek(pieces[piece][0] + (start + done - firsts[piece]) * frame)
                if stream.readinto(raw[done * frame : take * frame].data) < (take - done) * frame:
                    raise InputError(f"{path} became shorter while it was being read")
                done = take
        return to_complex(encoding.decode(raw).reshape(count, channels, 2)[:, channel], encoding)

    described: dict[str, Any] = {}
    if encoding.datatype and pieces:
        ends = [0, *(at + count * frame for (at, _), count in zip(pieces, counts, strict=True))]
        described = {
            "global": {"core:datatype": encoding.datatype, "core:num_channels": channels},
            "captures": [
                {"core:sample_start": first} | ({"core:header_bytes": at - end} if at > end else {})
                for (at, _), first, end in zip(pieces, firsts, ends, strict=False)
            ],
        }
        if file is None and path.stat().st_size > ends[-1]:
            described["global"]["core:trailing_bytes"] = path.stat().st_size - ends[-1]
    return Source(
        length=firsts[-1],
        fetch=fetch,
        files=[path],
        channels=channels,
        encoding=encoding,
        sigmf=described,
    )
