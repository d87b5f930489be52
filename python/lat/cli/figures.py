"""Redraw the paper's five figures, and those that compare the policies, as PNG, PDF and CSV."""

import argparse

from ..experiments.figures.drawing import DEFAULT_SLOTS, FIGURES, figures
from ._output import Report, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", metavar="DIR", default="figures", help="the folder to write (default: figures)")
    add("--only", metavar="NAME,…", help=f"some of {', '.join(FIGURES)} (default: all)")
    add("--slots", metavar="N", default=DEFAULT_SLOTS, help="per simulated point (default: 1e6)")
    add("--bare", action="store_true", help="leave out the titles and captions, for LaTeX")
    add("--seed", metavar="N", default=0, help="(default: 0)")
    add("--jobs", metavar="N", help="processes (default: one for each core)")


def run(args: argparse.Namespace) -> Report:
    with progress("simulating") as show:
        files = figures(
            args.out,
            slots=args.slots,
            seed=args.seed,
            jobs=args.jobs,
            only=args.only,
            progress=show,
            bare=args.bare,
        )
    return Report({"files": files}, ["\n".join(f"{path}, .pdf, .csv" for path in files[::3])])
