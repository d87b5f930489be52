"""The errors and warnings that users see. A message names the value, the cause and the way out."""

import difflib
import importlib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """A parameter or a file that cannot be used. The command exits with status 2."""


class RunError(RuntimeError):
    """A failure while running. The command exits with status 1."""


class LatWarning(UserWarning):
    """The work goes on, but its result needs a second look."""


_occasion = ContextVar("occasion", default="")


def warn(message: str) -> None:
    """Issue a LatWarning; the command prints it on standard error."""
    warnings.warn(_occasion.get() + message, LatWarning, stacklevel=3)


@contextmanager
def warnings_begin_with(words: str) -> Iterator[None]:
    """For a part of the work whose warnings would otherwise seem to be about the whole."""
    before = _occasion.set(words)
    try:
        yield
    finally:
        _occasion.reset(before)


def suggest(word: str, choices: Iterable[str]) -> str:
    """The way out of a misspelling: the nearest of ``choices``, or else all of them."""
    names = list(choices)
    near = difflib.get_close_matches(word, names, n=1)
    return f"did you mean {near[0]}?" if near else f"use one of {', '.join(names)}"


def require_gnuradio(what: str) -> None:
    """Raise a RunError that says what to install, unless GNU Radio imports."""
    try:
        importlib.import_module("gnuradio.gr")
    except ImportError as error:
        raise RunError(
            f"{what} needs GNU Radio 3.10, which this Python cannot import ({error}). Install it "
            "(Debian: apt install gnuradio) and use a Python that sees it; 'gr-lat doctor' tells "
            "how. design, sweep, figures and 'simulate --engine slots' work without it"
        ) from error
