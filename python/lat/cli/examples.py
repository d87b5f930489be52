"""Copy the example flowgraphs, scenarios and policies into a folder of your own."""

import argparse

from ..errors import warn
from ..install.installation import copy_examples
from ._output import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="it is made if need be")
    parser.add_argument(
        "--force", action="store_true", help="replace the files there that differ from the examples"
    )


def run(args: argparse.Namespace) -> Report:
    done = copy_examples(args.folder, args.force)
    for path in done["kept"]:
        warn(f"{path} differs from the example and was kept; --force replaces it")
    counts = ", ".join(f"{len(paths)} {state}" for state, paths in done.items() if paths)
    lines = [f"Replaced {path}" for path in done["replaced"]]
    lines.append(f"The examples are in {args.folder}: {counts}.")
    return Report({"folder": args.folder, **done}, ["\n".join(lines)])
