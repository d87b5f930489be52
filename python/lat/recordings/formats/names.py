"""What a file's name tells: the encoding of bare samples, their rate and their frequency.

The last two are taken from a recorder's convention or from an explicit unit. A name that could mean
two things tells nothing: "10m" is as likely a distance, and "4G" a standard.
"""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

from .layout import Encoding

_GQRX = re.compile(r"gqrx_\d{8}_\d{6}_(\d+)_(\d+)_fc", re.IGNORECASE)
# URH writes the decimal mark as an underscore, and may add the bandwidth.
_URH = re.compile(r"-(\d+(?:_\d+)?)([kmg]?)hz-(\d+(?:_\d+)?)([kmg]?)sps", re.IGNORECASE)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_LABELS = dict.fromkeys(("fs", "sr", "rate", "samplerate", "samprate"), "sps")
_LABELS |= dict.fromkeys(("f", "fc", "cf", "freq", "frequency"), "hz")
_LABELS |= dict.fromkeys(("bw", "bandwidth", "span", "offset", "tone", "dev", "if"), "other")
_QUANTITY = re.compile(
    rf"(?<![a-z0-9])(?<!\d[.,])(?:(?P<label>{'|'.join(_LABELS)})[_=-]?)?"
    r"(?P<number>\d+(?:[.,]\d+)?(?:e\d)?)"
    r"(?: ?(?P<prefix>[kmg]?)(?P<unit>hz|sps)|(?P<bare>[kmg])(?P<decimals>\d*))"
    r"(?![a-z0-9])(?![_ -](?:samples|samps|pts|points|baud|bps)(?![a-z0-9]))",
    re.IGNORECASE,
)
_HIGHEST_RATE = 130e6  # of common SDRs; a lone "433.92M" is a frequency only above it

_EXTENSIONS = {
    "cf32": ("cfile", "complex", "fc32", "cf", "complex64", "raw32"),
    "cf64": ("fc64", "complex128"),
    "ci32": ("cs32", "sc32"),
    "ci16": ("cs16", "sc16", "c16", "complex32s"),
    "cu16": ("uc16", "complex32u"),
    "ci8": ("cs8", "sc8", "c8", "complex16s"),
    "cu8": ("uc8", "complex16u"),
}
_DATATYPES = {name: datatype for datatype, names in _EXTENSIONS.items() for name in names}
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
        Encoding("f", 32) if _GQRX.search(path.stem) else None
    )


@dataclass(frozen=True)
class _Quantity:
    """``kind`` is hz, sps or other; or, for a number without a unit, its prefix as it is typed."""

    value: float
    kind: str
    start: int
    end: int


def _value(number: str, prefix: str) -> float:
    return round(float(re.sub("[_,]", ".", number)) * _PREFIXES[prefix.lower()], 3)


def _quantities(name: str) -> list[_Quantity]:
    quantities = []
    for found in _QUANTITY.finditer(name):
        number, unit = found["number"], (found["unit"] or "").lower()
        if found["decimals"]:  # 1M6 is 1.6M
            if not number.isdigit():
                continue
            number += "." + found["decimals"]
        value = _value(number, found["prefix"] or found["bare"] or "")
        kind = _LABELS.get((found["label"] or "").lower()) if unit != "sps" else None
        # In 433_92MHz the underscore may be a decimal mark. 4sps counts samples per symbol.
        split = re.search(r"(?<![A-Za-z0-9.,])\d{1,4}[_-]$", name[: found.start()])
        if value >= 1e3 and not (split and re.fullmatch(r"\d\d?", found["number"])):
            quantities.append(_Quantity(value, kind or unit or found["bare"], *found.span()))
    return quantities


def _rtl_433_pair(quantities: list[_Quantity]) -> tuple[float | None, float | None]:
    """A rate and a frequency side by side, in either order, as in g001_433.92M_250k."""
    for left, right in itertools.pairwise(quantities):
        rate, frequency = sorted((left, right), key=lambda quantity: quantity.value)
        kinds = rate.kind.replace("K", "k"), frequency.kind
        known = kinds in (("k", "M"), ("k", "m"), ("k", "hz"), ("M", "M"))
        apart = rate.value <= min(frequency.value / 4, _HIGHEST_RATE)
        if known and apart and right.start == left.end + 1:
            return rate.value, frequency.value
    return None, None


def settings_in_name(path: Path) -> tuple[float | None, float | None]:
    """The sample rate in S/s and the frequency in Hz; None for what the name does not settle."""
    if found := _GQRX.search(path.stem):
        return float(found[2]) or None, float(found[1]) or None
    if found := _URH.search(path.stem):
        return _value(found[3], found[4]) or None, _value(found[1], found[2]) or None
    quantities = _quantities(path.stem)

    def values(kind: str) -> list[float]:
        return sorted({quantity.value for quantity in quantities if quantity.kind == kind})

    rate, frequency = _rtl_433_pair(quantities)
    if rates := values("sps"):
        rate = rates[0] if len(rates) == 1 else None
    elif rate is None and path.suffix.lower() == ".cu8" and len(lone := values("k")) == 1:
        rate = lone[0] if 225e3 < lone[0] <= 3.2e6 else None  # what an RTL-SDR can do
    if tuned := values("hz") or [value for value in values("M") if value > _HIGHEST_RATE]:
        # A second value in hertz is a bandwidth if it is far smaller.
        frequency = tuned[-1] if len(tuned) == 1 or tuned[-1] > 4 * tuned[-2] else None
    return rate, frequency
