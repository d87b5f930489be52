"""Headerless IQ files."""

from pathlib import Path

from .layout import Encoding
from .names import GQRX

_NAMES = {
    "cf32": ("cfile", "complex", "fc32", "cf", "complex64", "raw32"),
    "cf64": ("fc64", "complex128"),
    "ci32": ("cs32", "sc32"),
    "ci16": ("cs16", "sc16", "c16", "complex32s"),
    "cu16": ("uc16", "complex32u"),
    "ci8": ("cs8", "sc8", "c8", "complex16s"),
    "cu8": ("uc8", "complex16u"),
}
_DATATYPES = {name: datatype for datatype, names in _NAMES.items() for name in names}
_BLADERF = {  # SC16 Q11 has 12 bits in each 16-bit word
    "sc16q11": Encoding("i", 16, full_scale=2048),
    "sc8q7": Encoding("i", 8),
}


def encoding_named(name: str) -> Encoding | None:
    """The encoding that an extension or a --format stands for."""
    if bladerf := _BLADERF.get(name.lower().replace("_", "")):
        return bladerf
    base, underscore, order = name.lower().partition("_")
    return Encoding.from_sigmf(_DATATYPES.get(base, base) + underscore + order)


def encoding_of(path: Path) -> Encoding | None:
    """The encoding that a file's name settles beyond doubt."""
    return encoding_named(path.suffix[1:]) or (
        Encoding("f", 32) if GQRX.search(path.stem) else None
    )
