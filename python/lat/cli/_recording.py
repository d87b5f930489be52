"""The flags that say how to read an IQ file, which several commands share."""

import argparse

from ..errors import warn
from ..recordings.reader import Recording, is_clear, open_recording

_ROLES = ("tx", "rx", "noise")
_READING_FLAGS = {
    "--format": ("FORMAT", "cf32, cs16, sc16q11, cs8, cu8, …, where the name does not tell"),
    "--channel": ("N", "which channel of several (default: 0)"),
    "--freq": ("HZ", "the recording's centre frequency"),
    "--samp-rate": ("X", "the recording's samples per second"),
}


def add_reading_flags(parser: argparse.ArgumentParser, *flags: str) -> None:
    """Add these flags. A command with a radio has its own --freq, and a scenario --samp-rate."""
    for flag in flags:
        metavar, meaning = _READING_FLAGS[flag]
        parser.add_argument(flag, metavar=metavar, help=meaning)


def add_pair_flags(parser: argparse.ArgumentParser, required: bool, max_delay: int) -> None:
    """Add the flags of a pair of recordings, but for --samp-rate and --freq."""
    add = parser.add_argument
    add("--tx", metavar="F", required=required, help="the samples that were sent")
    add("--rx", metavar="F", required=required, help="the samples that were received meanwhile")
    add_reading_flags(parser, "--format", "--channel")
    for role in ("tx", "rx"):
        add(f"--{role}-format", metavar="FORMAT", help=f"of the --{role} file, whatever its name")
    add("--tx-file-channel", metavar="N", help="as --channel, for the --tx file")
    add(
        "--max-delay",
        metavar="N",
        default=max_delay,
        help="samples to search (default: %(default)s)",
    )


def _format_of(file: str, args: argparse.Namespace, role: str | None) -> str | None:
    """Among several files, --format is only for those that do not tell their own."""
    if own := getattr(args, f"{role}_format", None):
        return own
    files = [name for each in _ROLES if role and (name := getattr(args, each, None))]
    if len(files) < 2 or not is_clear(file):
        return args.format or (args.rx_format if role == "noise" else None)
    if args.format and role == "rx" and all(map(is_clear, files)):
        warn(
            f"each file tells its own format, so --format {args.format} is not used; --tx-format "
            "and --rx-format override a name"
        )
    return None


def open_with_flags(file: str, args: argparse.Namespace, role: str | None = None) -> Recording:
    """Open a recording as the flags say. ``role`` is tx, rx or noise, for one of several."""
    return open_recording(
        file,
        format=_format_of(file, args, role),
        samp_rate=getattr(args, "samp_rate", None),
        freq=getattr(args, "freq", None),
        channel=getattr(args, "tx_file_channel", None) if role == "tx" else args.channel,
        role=role,
    )
