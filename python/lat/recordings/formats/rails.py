"""Tell from their names which two columns or variables are the I and the Q of one signal."""

import re
from collections.abc import Iterable

_PAIRS = (
    ("in_phase", "quadrature"),
    ("inphase", "quadrature"),
    ("inphase", "quad"),
    ("real", "imaginary"),
    ("real", "imag"),
    ("re", "im"),
    ("i", "q"),
)


def pair_rails(names: Iterable[str]) -> list[tuple[str, str]]:
    """The names that differ only in I against Q, such as I and Q, or rx_re and rx_im."""
    by_lower = {name.lower(): name for name in names}
    pairs: dict[str, str] = {}
    for lower, name in by_lower.items():
        for real, imaginary in _PAIRS:
            for found in re.finditer(real, lower):
                other = lower[: found.start()] + imaginary + lower[found.end() :]
                if other in by_lower:
                    pairs.setdefault(name, by_lower[other])
    return list(pairs.items())
