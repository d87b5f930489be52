"""Choose the reader for a file: by its header, then by the format given, then by its name."""

from pathlib import Path

from ...errors import InputError, warn
from ...support.files import why_not_a_file
from ...support.measurement_kinds import refuse_pointer
from . import arrays, gnuradio_meta, matlab, sdriq, sigmf_in, text, wav
from .layout import Encoding, Source, packed
from .names import encoding_named, encoding_of

CONTAINERS = dict.fromkeys(("wav", "wave", "rf64", "w64", "flac"), "wav")
CONTAINERS |= dict.fromkeys(("csv", "tsv", "txt"), "csv")
CONTAINERS |= {name: name for name in ("npy", "mat", "sigmf", "sdriq")}
"""The kinds of file that are more than bare samples, by extension or --format."""

_GNURADIO = "GNU Radio meta"
_OF_NUMBERS = ("csv", "npy", "mat")  # for these, a raw format says what full scale is
_FORMATS = (
    "cf32, cs16, sc16q11, cs8, cu8, a SigMF datatype such as ci16_be, wav, npy, mat, csv, sdriq "
    "or sigmf"
)


def _container_by_header(path: Path) -> str | None:
    with open(path, "rb") as file:
        head = file.read(gnuradio_meta.HEADER_BYTES)
    refuse_pointer(path, head)
    if gnuradio_meta.is_header(head) or gnuradio_meta.detached_header(path):
        return _GNURADIO
    if sdriq.is_header(head, checked=path.suffix.lower() != ".sdriq"):
        return "sdriq"
    if wav.is_header(head):
        return "wav"
    return "npy" if head[:6] == b"\x93NUMPY" else "mat" if head[:7] == b"MATLAB " else None


def _container_by_name(path: Path) -> str | None:
    if path.name.lower().endswith((sigmf_in.META, sigmf_in.DATA, *sigmf_in.ARCHIVES)):
        return "sigmf"
    return CONTAINERS.get(path.suffix[1:].lower())


def _full_name(path: Path) -> Path:
    """The file to open for the base name of a SigMF recording, or for a detached header."""
    if path.is_file():
        samples = path.with_suffix("")
        return samples if path.suffix == ".hdr" and gnuradio_meta.detached_header(samples) else path
    others = path.with_name(path.name + ".sigmf"), sigmf_in.sibling(path, sigmf_in.META)
    return next((other for other in others if other.is_file()), path)


def tells_its_format(path: Path) -> bool:
    """Whether a file's header or name settles how its samples are encoded."""
    path = _full_name(path)
    if path.name.lower().endswith(sigmf_in.DATA):
        return sigmf_in.sibling(path, sigmf_in.META).exists()
    by_name = _container_by_name(path) or encoding_of(path)
    return bool(by_name or (path.is_file() and _container_by_header(path)))


def _settle(path: Path, format: str | None) -> tuple[str | None, Encoding | None]:
    """The container, if any, and the encoding that the user or the name gives."""
    by_name = _container_by_name(path)
    # SigMF metadata may describe a file that has a header of its own.
    by_header = None if by_name == "sigmf" else _container_by_header(path)
    own = by_header or by_name
    if not format:
        return own, None if by_header else encoding_of(path)
    container, encoding = CONTAINERS.get(format.lower()), encoding_named(format)
    if not container and not encoding:
        raise InputError(f"format = {format!r} is unknown; use {_FORMATS}")
    if encoding and (by_header in _OF_NUMBERS or (by_name == "csv" and not by_header)):
        return own, encoding
    if by_header or path.name.lower().endswith(sigmf_in.META):
        if container != own:
            warn(f"{path} has a {own} header, so the format {format} is not used")
        return own, None
    if tells_its_format(path) and (by_name or encoding_of(path)) != (container or encoding):
        warn(f"reading {path} as {format}, as asked, though its name says otherwise")
    return container, encoding


def open_source(path: Path, format: str | None, variable: str | None, role: str | None) -> Source:
    """The samples in a file. The arguments are those of ``open_recording``."""
    path = _full_name(path)
    if not path.is_file():
        advice = ". A recording is read more than once, so save it to a file" * path.is_fifo()
        raise InputError(f"cannot read {path}: {why_not_a_file(path)}{advice}")
    if not path.stat().st_size:
        raise InputError(f"{path} is empty")
    container, encoding = _settle(path, format)
    if variable is not None and container != "mat":
        raise InputError(f"{path} is not a MATLAB file, so it has no variable {variable!r}")
    match container:
        case "sigmf" if path.name.lower().endswith((sigmf_in.META, sigmf_in.DATA)):
            return sigmf_in.open_pair(path)
        case "sigmf":
            return sigmf_in.open_archive(path)
        case "mat":
            return matlab.open_mat(path, variable, role, encoding)
        case "npy":
            return arrays.open_npy(path, encoding)
        case "csv":
            return text.open_text(path, encoding)
        case "wav":
            return wav.open_wav(path)
        case "sdriq":
            return sdriq.open_sdriq(path)
    if container == _GNURADIO:
        return gnuradio_meta.open_gnuradio_meta(path)
    if encoding is None:
        raise InputError(
            f"the name {path.name} does not tell its format; give --format: {_FORMATS}"
        )
    return packed(path, encoding, [(0, path.stat().st_size)])
