"""Make the LAT blocks visible in GNU Radio Companion, for this user, and compile their kernels."""

import argparse
import sys
import warnings
from pathlib import Path

from gnuradio import lat

from ..errors import LatWarning, warn
from ..install.doctor import companion_command
from ..install.installation import install_blocks, user_folders
from ._output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--folder", metavar="DIR", help="(default: where GRC keeps a user's blocks)"
    )
    parser.add_argument("--remove", action="store_true", help="take them out again")
    parser.add_argument(
        "--no-compile", action="store_true", help="leave the kernels to the first run"
    )


def compile_kernels() -> None:
    """Run a few slots, so that a first flowgraph or command need not wait for numba."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", LatWarning)  # of runs too short to measure
            for engine in ("slots", "flowgraph"):
                for policy in ("exact", "adaptive"):
                    lat.simulate(slots=1, engine=engine, policy=policy)
    except Exception as error:
        warn(f"not all kernels were compiled: {error}; see 'gr-lat doctor'")


def run(args: argparse.Namespace) -> Report:
    folders = [Path(args.folder)] if args.folder else user_folders()
    files = install_blocks(folders, args.remove)
    if not (args.remove or args.no_compile):
        compile_kernels()
    where = " and ".join(map(str, folders))
    lines = [f"The LAT blocks {'were removed from' if args.remove else 'are in'} {where}."]
    if not args.remove and sys.prefix != sys.base_prefix and companion_command():
        lines.append(
            f"GRC runs flowgraphs with its own Python, so start it as: {companion_command()}"
        )
    return Report({"folders": folders, "files": files}, ["\n".join(lines)])
