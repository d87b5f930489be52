"""Parse the command line, run one subcommand, and turn its outcome into output and a status.

A subcommand is a module here with ``add_arguments(parser)`` and ``run(args) -> Report``, and
has an example in _help.py. Only the one that was asked for is imported, to keep ``--help`` quick.
"""

import argparse
import contextlib
import ctypes
import functools
import importlib
import io
import os
import re
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError, LatWarning, RunError, suggest
from ._help import explain

COMMANDS = {
    "design": "thresholds and predictions for a scenario",
    "simulate": "run the closed loop and measure it",
    "sweep": "design and simulate over a grid of scenarios",
    "figures": "redraw the paper's figures, and compare the policies",
    "sense": "find the noise floor and the bursts in a recording",
    "cancel": "cancel self-interference in a TX and RX recording",
    "air": "serve a simulated band, to rehearse without a radio",
    "calibrate": "measure a receiver, from recordings or on a radio",
    "radio": "run on a two-antenna SDR",
    "monitor": "watch a running node in the terminal",
    "link": "carry packets or a file from SU1 to SU2",
    "bench": "measure speed against stock baselines",
    "examples": "copy the example flowgraphs and scenarios into a folder",
    "doctor": "check the installation, and say how to fix it",
    "install-grc": "make the blocks visible in GNU Radio Companion",
}
_C_LIBRARY = "ucrtbase" if sys.platform == "win32" else None  # None is the one already loaded


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        # argparse takes -inf and -1e1 for flags unless it is told that they are values.
        self._negative_number_matcher = re.compile(r"-(\d|\.\d|inf|nan)", re.IGNORECASE)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _overview() -> str:
    rows = "\n".join(f"  {name:<12} {summary}" for name, summary in COMMANDS.items())
    return (
        "usage: gr-lat COMMAND [OPTIONS]\n\n"
        f"Listen-and-Talk full-duplex cognitive radio.\n\ncommands:\n{rows}\n\n"
        "example:\n  gr-lat simulate --plot timeline.png\n\n"
        "'gr-lat COMMAND --help' gives a command's options and examples.\n"
        "'gr-lat --version' gives the version."
    )


@contextlib.contextmanager
def _own_stdout(strictly: bool) -> Iterator[None]:
    """Send the logs of GNU Radio and drivers to standard error; ``strictly``, prints too."""
    sys.stdout.flush()
    with open(os.dup(1), "w", encoding="utf-8") as real:
        os.dup2(2, 1)
        try:
            with contextlib.redirect_stdout(sys.stderr if strictly else real):
                yield
        finally:
            ctypes.CDLL(_C_LIBRARY).fflush(None)
            os.dup2(real.fileno(), 1)


def _module(name: str) -> ModuleType:
    return importlib.import_module(f".{name.replace('-', '_')}", __package__)


def parser_for(name: str) -> argparse.ArgumentParser:
    """The parser of one command, with all of its help."""
    command = _module(name)
    parser = _Parser(prog=f"gr-lat {name}", description=command.__doc__)
    command.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    explain(parser, name)
    return parser


def _dispatch(words: Sequence[str]) -> int:
    if not words or words[0] in ("-h", "--help", "help"):
        print(_overview())
        return 0
    if words[0] == "--version":
        print(f"gr-lat {__version__}")
        return 0
    name = words[0]
    if name not in COMMANDS:
        raise InputError(f"{name!r} is not a command; {suggest(name, COMMANDS)}")
    args = parser_for(name).parse_args(words[1:])
    with _own_stdout(args.json):
        report = _module(name).run(args)
    report.show(as_json=args.json)
    if report.failure:
        raise RunError(report.failure)
    return 0


def _show_warning(said: set[str], message: Warning | str, *_where: Any, **_more: Any) -> None:
    """Print a warning once, though a run may design twice."""
    if str(message) not in said:
        said.add(str(message))
        print(f"warning: {message}", file=sys.stderr)


def _fail(message: object, status: int) -> int:
    print(f"gr-lat: error: {message}", file=sys.stderr)
    return status


def main(argv: Sequence[str] | None = None) -> int:
    """Run gr-lat. Returns 0 when done, 2 for bad input and 1 for a failure while running."""
    # The matrices here are small: more threads would only spin, and take a core from the radio.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Windows gives a pipe or a file a legacy code page, which has no Greek letters.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")
    # SIGTERM unwinds like Ctrl-C, so that no scratch file stays behind.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", LatWarning)
            warnings.showwarning = functools.partial(_show_warning, set())
            return _dispatch(sys.argv[1:] if argv is None else argv)
    except InputError as error:
        return _fail(error, 2)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except RunError as error:
        return _fail(error, 1)
    except ImportError as error:
        return _fail(f"{error}; 'gr-lat doctor' tells what to install", 1)
    except Exception as error:
        if os.environ.get("GR_LAT_DEBUG"):
            raise
        return _fail(f"{type(error).__name__}: {error} (GR_LAT_DEBUG=1 shows where)", 1)
    finally:
        signal.signal(signal.SIGTERM, previous)
