"""Read a small TOML file. One that would keep the parser busy is refused before it is parsed."""

import sys
from typing import Any

from ..errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

TOMLDecodeError = tomllib.TOMLDecodeError

MAX_CHARACTERS = 16_384  # tomllib's time and memory grow with the square of a dotted key's length


def parse_toml(text: str) -> dict[str, Any]:
    """The keys in ``text``. Raises InputError past the limit, and TOMLDecodeError on bad syntax."""
    lines = map(str.strip, text.split("\n"))
    if sum(len(line) for line in lines if not line.startswith("#")) > MAX_CHARACTERS:
        raise InputError(f"it has over {MAX_CHARACTERS:,} characters besides lines of comment")
    return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as pasted from a web page
