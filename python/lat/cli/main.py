"""Parse the command line, run one subcommand, and turn its outcome into output and a status.

A subcommand is a module here with ``add_arguments(parser)`` and ``run(args) -> Report``, and
has an entry in EXAMPLES. Only the one that was asked for is imported, to keep ``--help`` quick.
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
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from types import ModuleType
from typing import Any, NoReturn

from .. import __version__
from ..errors import InputError, LatWarning, RunError, suggest
from ..support.registry import POLICIES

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
_WIDTH = 79  # of the help
EXAMPLES: dict[str, dict[str, str]] = {
    "design": {
        "the thresholds that waste least, with a loop delay of 4 slots": (
            "--policy optimal --delay-slots 4"
        ),
    },
    "simulate": {
        "run the default scenario, and draw its first PU burst": "--plot timeline.png",
        "meet a PU that is 3 dB weaker than assumed": (
            "--engine slots --policy adaptive --actual snr-db=-8"
        ),
    },
    "sweep": {
        "compare two policies as the self-interference grows": (
            "--vary rsi-db=-20:0:5 --vary policy=exact,optimal --plot s.png"
        ),
    },
    "figures": {"redraw two of the figures": "--only roc,collision_limit --out figures"},
    "sense": {
        "find the bursts in a recording, and save them as a traffic log": (
            "band.cf32 --samp-rate 1e6 --bursts-out bursts.csv"
        ),
    },
    "cancel": {
        "subtract the transmitted signal from the received one": (
            "--tx tx.cf32 --rx rx.cf32 --out residual.cf32"
        ),
    },
    "air": {
        "serve the default PU to one radio, which joins with --device air=5550": "--listen 5550",
        "two radios on four channels": "--nodes 2 --channels 4 --listen ipc://air",
    },
    "calibrate": {
        "on the simulated air": "--device air=5550 --transmit --out air.json",
        "from a pair of recordings": "--tx tx.cf32 --rx rx.cf32 --out bench.json",
        "on a USRP; this transmits, so put an attenuator between TX and RX": (
            "--device type=b200 --freq 433.92e6 --samp-rate 1e6 --transmit"
        ),
    },
    "radio": {
        "listen for 10 s on the calibrated radio, without transmitting": (
            "--calibration bench.json --duration 10"
        ),
        "send a file to a radio that runs with --receive": (
            "--calibration bench.json --transmit --send in.bin"
        ),
    },
    "monitor": {"watch a node that was started with --telemetry 5555": "5555"},
    "link": {"move a file from SU1 to SU2": "--policy belief --send in.bin --receive out.bin"},
    "bench": {"a quick, rough measurement": "--repeats 1 --scale 0.2"},
    "examples": {"copy them into a new folder": "my-examples"},
    "doctor": {"check this installation": ""},
    "install-grc": {"add the blocks": "", "take them out again": "--remove"},
}
"""For each command: what an example does, and the words that follow the command's name."""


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


def _policies() -> str:
    rows = POLICIES | {"FILE.py:Class": "your own subclass of lat.Policy"}
    names = [f"  {name}".ljust(max(map(len, rows)) + 4) for name in rows]
    lines = [
        textwrap.fill(what, _WIDTH, initial_indent=name, subsequent_indent=" " * len(name))
        for name, what in zip(names, rows.values(), strict=True)
    ]
    return "\n".join(["policies, for --policy:", *lines])


def _add_examples(parser: argparse.ArgumentParser, command: str) -> None:
    """End the help of a finished parser with its examples, and the policies if it takes one."""
    examples = [
        f"  # {purpose}\n  {parser.prog} {words}".rstrip()
        for purpose, words in EXAMPLES[command].items()
    ]
    sections = [_policies()] if "[--policy " in parser.format_usage() else []
    sections.append("\n".join(["examples:" if len(examples) > 1 else "example:", *examples]))
    parser.epilog = "\n\n".join(sections)
    parser.description = textwrap.fill(parser.description or "", _WIDTH)
    parser.formatter_class = argparse.RawDescriptionHelpFormatter


def parser_for(name: str) -> argparse.ArgumentParser:
    """The parser of one command, with all of its help."""
    command = _module(name)
    parser = _Parser(prog=f"gr-lat {name}", description=command.__doc__)
    command.add_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object, not a table")
    _add_examples(parser, name)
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
