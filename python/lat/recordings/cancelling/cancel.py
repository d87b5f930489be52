"""Cancel self-interference in a pair of recordings, and score it on what was not trained on."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cancellation.echo import MAX_DELAY, Echo
from ...errors import InputError, warn
from ...support import checks
from ...support.files import PathLike, check_outputs
from ...support.units import to_db
from ..reader import CHUNK_SAMPLES, Recording, Samples, as_recording, files_of
from ..writer import check_samples_name, sample_writer
from . import training
from .shortfall import BLOCK, Profile, cause_of_mismatch, explain
from .training import Looped, find_phase


@dataclass(frozen=True, kw_only=True)
class Cancellation:
    """Power before over power after, on the untrained part, DC excluded; None if that is empty.

    ``linear_db`` is for the linear taps alone, and ``coefficients`` counts those of the full model.
    ``whole_file_db`` is the cancellation over all of rx, trained part included.
    """

    delay_samples: int
    linear_db: float | None
    cancellation_db: float | None
    whole_file_db: float | None
    residual_dbfs: float | None
    coefficients: int

    def to_dict(self) -> dict[str, Any]:
        """The object that ``gr-lat cancel --json`` prints."""
        return dict(vars(self))


@dataclass
class _Score:
    """Sums over a part of rx: of its samples, and of the power before and after the canceller."""

    count: int = 0
    total: complex = 0j
    before: float = 0.0
    after: float = 0.0

    def add(self, heard: np.ndarray, left: np.ndarray) -> None:
        heard, left = heard.astype(complex), left.astype(complex)
        self.count, self.total = self.count + len(heard), self.total + heard.sum()
        self.before += np.vdot(heard, heard).real
        self.after += np.vdot(left, left).real

    def in_db(self) -> tuple[float | None, float | None]:
        """The cancellation and the residual."""
        if self.count < 2:
            return None, None
        before = self.before - abs(self.total) ** 2 / self.count
        after = max(self.after, before * 1e-15, 1e-300)  # single precision resolves no more
        return to_db(before / after), to_db(after / self.count)


def _block_powers(samples: np.ndarray) -> np.ndarray:
    starts = np.arange(0, len(samples), BLOCK)
    sums = np.add.reduceat(np.abs(samples) ** 2, starts)
    return sums / np.diff(starts, append=len(samples))


def _run(
    tx: Recording,
    rx: Recording,
    echo: Echo,
    start: int,
    adapt: bool,
    write: Callable[[np.ndarray], object] = lambda left: None,
) -> tuple[_Score, _Score, Profile]:
    """Cancel all of rx. Scores it from sample ``start`` while tx is known, and as a whole."""
    end = min(len(rx), len(tx) + echo.delay)
    if end == len(rx):
        end -= max(min(echo.lead - len(tx) + len(rx), (end - start) // 2), 0)
    untrained, whole, powers = _Score(), _Score(), []
    for index, (heard, left, own) in enumerate(training.residuals(tx, rx, echo, adapt)):
        write(left)
        scored = slice(*np.clip(np.array([start, end]) - index * CHUNK_SAMPLES, 0, None))
        untrained.add(heard[scored], left[scored])
        whole.add(heard, left)
        at = np.arange(len(heard)) + index * CHUNK_SAMPLES
        known = (echo.delay + training.EDGE <= at) & (
            at < min(end, len(tx) + echo.delay - training.EDGE)
        )
        series = heard - np.complex64(echo.dc), left, own
        powers.append([_block_powers(samples * known) for samples in series])
    return untrained, whole, Profile(*np.concatenate(powers, axis=1))


def _no_trace(tx: Recording, rx: Recording, max_delay: int | None) -> InputError:
    if cause := cause_of_mismatch(tx, rx, max_delay or min(len(tx) // 2, MAX_DELAY)):
        return InputError(f"the echo of {tx.name} in {rx.name} cannot be cancelled. {cause}")
    within, way_out = "", ""
    if max_delay is not None:
        within, way_out = f" within {max_delay:,} samples", ", or raise max_delay"
        way_out += ". If tx is one period of a loop, give --repeat-tx" * (len(tx) <= len(rx))
    return InputError(
        f"found no trace of {tx.name} in {rx.name}{within}. Check their formats and that they "
        f"were recorded together{way_out}"
    )


def cancel(
    tx: Samples,
    rx: Samples,
    *,
    train: float = 0.9,
    max_delay: int = training.DEFAULT_MAX_DELAY,
    adapt: bool = False,
    repeat_tx: bool = False,
    out: PathLike | None = None,
) -> Cancellation:
    """Fit a self-interference canceller, and score it on the samples that it was not fitted on.

    Args:
        tx, rx: what was sent and received, each a recording, an array or a file.
        train: the share of rx, from its start, to fit on.
        max_delay: how many samples either way the echo is looked for.
        adapt: fit on the start, and then follow a drifting channel.
        repeat_tx: tx is one period of a loop. The echo is looked for in the whole period.
        out: a .cf32, .npy or .wav file to write the residual to, sample for sample with rx.
    """
    sent, heard = as_recording(tx, "tx"), as_recording(rx, "rx")
    training.check_pair(sent, heard)
    split = int(checks.number("train", train, 1e-6, 1) * len(heard))
    max_delay = checks.whole("max_delay", max_delay, 0, MAX_DELAY)
    rate, phase = heard.samp_rate or sent.samp_rate, 0
    check_outputs([out], files_of(sent, heard))
    check_samples_name(out, rate)
    if checks.flag("repeat_tx", repeat_tx):
        if (found := find_phase(sent, heard)) is None:
            raise _no_trace(sent, heard, None)
        training.warn_if_ambiguous(sent, found)
        phase, delay, max_delay = found.lag, 0, min(max_delay, len(sent) // 2)
        sent = Looped(sent, len(heard) + 2 * MAX_DELAY, phase)
    elif (lag := training.locate_echo(sent, heard, split, max_delay)) is None:
        raise _no_trace(sent, heard, max_delay)
    else:
        delay = lag
    stretches = training.training_stretches(
        sent, heard, split, delay, max_delay, spread_out=not adapt
    )
    full = training.fit_robustly(stretches, delay, max_delay)
    linear = training.fit_robustly(stretches, delay, max_delay, linear=True)
    if full is None or linear is None:
        raise InputError(
            f"there is too little to train on: the echo of {sent.name} is {phase + delay:,} "
            f"samples late, and training ends at sample {split:,} of {heard.name}"
        )
    linear_db = _run(sent, heard, linear, split, adapt)[0].in_db()[0]
    with sample_writer(out, len(heard), rate) as write:
        untrained, whole, profile = _run(sent, heard, full, split, adapt, write)
    explain(sent, heard, full, profile, max_delay, adapt)
    cancellation_db, residual_dbfs = untrained.in_db()
    if cancellation_db is None and split < len(heard):
        warn(
            f"nothing is left to score: the echo of {sent.name} ends at sample "
            f"{len(sent) + delay:,} of {heard.name}, within the training part. Lower --train"
        )
    elif (
        cancellation_db is not None
        and training.first_sent(sent, max(split - delay, 0), len(heard) - delay) is None
    ):
        warn(
            f"{sent.name} is silent in the part that is scored, after sample {split:,}; "
            "lower --train"
        )
    return Cancellation(
        delay_samples=phase + delay,
        linear_db=linear_db,
        cancellation_db=cancellation_db,
        whole_file_db=whole.in_db()[0],
        residual_dbfs=residual_dbfs,
        coefficients=len(full.terms) + 1,
    )
