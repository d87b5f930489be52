"""What each command's --help says after its flags: the policies, and examples."""

import argparse
import textwrap

from ..support.registry import POLICIES

_WIDTH = 79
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
            "--calibration bench.json --policy adaptive --duration 10"
        ),
        "send a file to a radio that runs with --receive": (
            "--calibration bench.json --policy adaptive --transmit --send in.bin"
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


def _policies() -> str:
    rows = POLICIES | {"FILE.py:Class": "your own subclass of lat.Policy"}
    names = [f"  {name}".ljust(max(map(len, rows)) + 4) for name in rows]
    lines = [
        textwrap.fill(what, _WIDTH, initial_indent=name, subsequent_indent=" " * len(name))
        for name, what in zip(names, rows.values(), strict=True)
    ]
    return "\n".join(["policies, for --policy:", *lines])


def explain(parser: argparse.ArgumentParser, command: str) -> None:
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
