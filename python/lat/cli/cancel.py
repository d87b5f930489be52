"""Fit a self-interference canceller to a pair of recordings, and score it on the untrained part."""

import argparse

from ..recordings.cancelling.cancel import cancel
from ..recordings.cancelling.training import DEFAULT_MAX_DELAY
from ._output import Report, Table
from ._recording import add_pair_flags, add_reading_flags, open_with_flags


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_pair_flags(parser, True, DEFAULT_MAX_DELAY)
    add_reading_flags(parser, "--samp-rate", "--freq")
    add = parser.add_argument
    add("--train", metavar="X", default=0.9, help="the share of rx to fit on (default: 0.9)")
    add("--adapt", action="store_true", help="follow a drifting channel, as the block does")
    add("--repeat-tx", action="store_true", help="the --tx file is one period of a loop")
    add("--out", metavar="F", help="write the residual as .cf32, .npy or .wav, in step with rx")


def run(args: argparse.Namespace) -> Report:
    tx, rx = open_with_flags(args.tx, args, "tx"), open_with_flags(args.rx, args, "rx")
    done = cancel(
        tx,
        rx,
        train=args.train,
        max_delay=args.max_delay,
        adapt=args.adapt,
        repeat_tx=args.repeat_tx,
        out=args.out,
    )
    rows: list[list[object]] = [
        ["delay, samples", done.delay_samples],
        ["linear taps alone, dB", done.linear_db],
        ["cancellation, dB", done.cancellation_db],
        ["over the whole file, dB", done.whole_file_db],
        ["residual, dBFS", done.residual_dbfs],
        ["coefficients", done.coefficients],
    ]
    return Report(done.to_dict(), [Table(rows)])
