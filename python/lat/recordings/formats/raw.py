"""Headerless IQ files, and what their names tell."""

import re
from pathlib import Path

from .layout import Encoding, Source, packed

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
_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", re.IGNORECASE)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
# 433.92M, 250k, 1M6, 2Msps, 868MHz, and URH's 433_920MHz
_QUANTITY = re.compile(
    r"(?<![a-z0-9.])(\d+(?:\.\d+)?|(?<=-)\d{1,3}_\d{1,3}(?=[kmg](?:hz|sps)))"
    r"(?:([kmg]?)(hz|sps)|([kmg])(\d*))(?![a-z0-9])"
)


def encoding_named(name: str) -> Encoding | None:
    """The encoding that an extension or a --format stands for."""
    base, underscore, order = name.lower().partition("_")
    return Encoding.from_sigmf(_DATATYPES.get(base, base) + underscore + order)


def encoding_of(path: Path) -> Encoding | None:
    """The encoding that a file's name settles beyond doubt."""
    return encoding_named(path.suffix[1:]) or (
        Encoding("f", 32) if _GQRX.search(path.stem) else None
    )


def settings_in_name(path: Path) -> tuple[float | None, float | None]:
    """The sample rate and the frequency, as gqrx, rtl_433, URH and SDR# write them into names."""
    if found := _GQRX.search(path.stem):
        return float(found[2]) or None, float(found[1])
    rate = frequency = None
    for number, prefix, unit, bare, decimals in _QUANTITY.findall(path.stem.lower()):
        digits = number.replace("_", ".") + (
            f".{decimals}" if decimals and "." not in number else ""
        )
        value = round(float(digits) * _PREFIXES[prefix or bare], 3)
        # Without a unit, rtl_433 means a rate by k and a frequency by M; a second M is the rate.
        if unit == "sps" or (not unit and (bare == "k" or frequency is not None)):
            rate = rate or value or None
        else:
            frequency = frequency or value
    return rate, frequency


def open_raw(path: Path, encoding: Encoding) -> Source:
    """The whole file as samples."""
    return packed(path, encoding, [(0, path.stat().st_size)])
