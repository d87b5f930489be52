"""Make the LAT blocks visible in GNU Radio Companion, for this user."""

import argparse
import sys
from pathlib import Path

from ..install.doctor import companion_command
from ..install.installation import install_blocks, user_folders
from ._output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--folder", metavar="DIR", help="(default: where GRC keeps a user's blocks)"
    )
    parser.add_argument("--remove", action="store_true", help="take them out again")


def run(args: argparse.Namespace) -> Report:
    folders = [Path(args.folder)] if args.folder else user_folders()
    files = install_blocks(folders, args.remove)
    where = " and ".join(map(str, folders))
    lines = [f"The LAT blocks {'were removed from' if args.remove else 'are in'} {where}."]
    if not args.remove and sys.prefix != sys.base_prefix and companion_command():
        lines.append(
            f"GRC runs flowgraphs with its own Python, so start it as: {companion_command()}"
        )
    return Report({"folders": folders, "files": files}, ["\n".join(lines)])
