"""The flags that say how to read an IQ file, which several commands share."""

import argparse

from ..recordings.reader import Recording, open_recording


def add_format_flags(parser: argparse.ArgumentParser) -> None:
    """Add --format and --channel."""
    parser.add_argument("--format", help="cf32, cs16, cs8, cu8, …, where the name does not tell")
    parser.add_argument("--channel", metavar="N", help="which channel of several (default: 0)")


def open_with_flags(file: str, args: argparse.Namespace, role: str | None = None) -> Recording:
    """Open a recording as the flags say."""
    rate = getattr(args, "samp_rate", None)
    channel = getattr(args, "tx_file_channel", None) if role == "tx" else args.channel
    return open_recording(file, format=args.format, samp_rate=rate, channel=channel, role=role)


def add_pair_flags(parser: argparse.ArgumentParser, required: bool, max_delay: int) -> None:
    """Add the flags of a pair of recordings."""
    add = parser.add_argument
    add("--tx", metavar="F", required=required, help="the samples that were sent")
    add("--rx", metavar="F", required=required, help="the samples that were received meanwhile")
    add_format_flags(parser)
    add("--tx-file-channel", metavar="N", help="as --channel, for the --tx file")
    add(
        "--max-delay",
        metavar="N",
        default=max_delay,
        help="samples to search (default: %(default)s)",
    )
