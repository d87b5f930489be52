"""Read a small TOML file. One that would keep the parser busy is refused before it is parsed."""

import re
import sys
from typing import Any

from ..errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

TOMLDecodeError = tomllib.TOMLDecodeError

MAX_CHARACTERS = 16_384  # without comments and blanks
MAX_KEY_PARTS = 16  # tomllib's time and memory grow with the square of a dotted key's length

# A closing quote is optional, so that no match fails after a long search.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]+|\\[\s\S]|"(?!""))*(?:"{3,5})?'
    r"|'''(?:[^']+|'(?!''))*(?:'{3,5})?"
    r'|"(?:[^"\\\n]+|\\.)*"?'
    r"|'[^'\n]*'?"
    r"|#.*"
)
_LONG_KEY = re.compile(rf"(?:\.[^.=,\n]*){{{MAX_KEY_PARTS}}}")


def _masked(found: re.Match[str]) -> str:
    """Nothing for a comment. For a string, as many letters, on as many lines."""
    return "" if found[0].startswith("#") else re.sub(r".", "s", found[0])


def parse_toml(text: str) -> dict[str, Any]:
    """The keys in ``text``. Raises InputError past a limit, and TOMLDecodeError on bad syntax."""
    text = text.replace("\xa0", " ")  # as pasted from a web page
    bare = _STRING_OR_COMMENT.sub(_masked, text)
    if found := _LONG_KEY.search(bare):
        line = bare.count("\n", 0, found.start()) + 1
        raise InputError(f"line {line} has a dotted key of over {MAX_KEY_PARTS} parts")
    if len("".join(bare.split())) > MAX_CHARACTERS:
        raise InputError(f"it has over {MAX_CHARACTERS:,} characters besides comments and blanks")
    return tomllib.loads(text)
