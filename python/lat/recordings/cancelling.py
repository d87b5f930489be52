"""Cancel self-interference in a pair of recordings, and score it on what was not trained on."""

import contextlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .. import checks
from ..cancellation.echo import MAX_DELAY, Echo
from ..errors import InputError
from ..files import PathLike, atomic_output, check_outputs
from ..units import to_db
from .formats.raw import encoding_named
from .reader import CHUNK_SAMPLES, Recording, Samples, as_recording, files_of
from .training import DEFAULT_MAX_DELAY, check_pair, fit_robustly, residuals, training_stretches


@dataclass(frozen=True, kw_only=True)
class Cancellation:
    """Power before over power after, on the untrained part, DC excluded; None if that is empty.

    ``linear_db`` is for the linear taps alone, and ``coefficients`` counts those of the full model.
    """

    delay_samples: int
    linear_db: float | None
    cancellation_db: float | None
    residual_dbfs: float | None
    coefficients: int

    def to_dict(self) -> dict[str, Any]:
        """The object that ``gr-lat cancel --json`` prints."""
        return dict(vars(self))


def _score(
    tx: Recording, rx: Recording, echo: Echo, start: int, adapt: bool, out: BinaryIO | None
) -> tuple[float | None, float | None]:
    """The cancellation and the residual, in dB, from sample ``start`` while tx is known."""
    end = min(len(rx), len(tx) + echo.delay)
    if end == len(rx):
        end -= max(min(echo.lead - len(tx) + len(rx), (end - start) // 2), 0)
    total, before, after = 0j, 0.0, 0.0
    for index, (heard, left, _) in enumerate(residuals(tx, rx, echo, adapt)):
        if out is not None:
            out.write(left.astype("<c8").tobytes())
        scored = slice(*np.clip(np.array([start, end]) - index * CHUNK_SAMPLES, 0, None))
        heard, left = heard[scored].astype(complex), left[scored].astype(complex)
        total += heard.sum()
        before, after = before + np.vdot(heard, heard).real, after + np.vdot(left, left).real
    if end - start < 2:
        return None, None
    before -= abs(total) ** 2 / (end - start)
    after = max(after, before * 1e-15, 1e-300)  # single precision resolves no more
    return to_db(before / after), to_db(after / (end - start))


def cancel(
    tx: Samples,
    rx: Samples,
    *,
    train: float = 0.9,
    max_delay: int = DEFAULT_MAX_DELAY,
    adapt: bool = False,
    out: PathLike | None = None,
) -> Cancellation:
    """Fit a self-interference canceller, and score it on the samples that it was not fitted on.

    Args:
        tx, rx: what was sent and received, each a recording, an array or a file.
        train: the share of rx, from its start, to fit on.
        max_delay: how many samples either way the echo is looked for.
        adapt: fit on the start, and then follow a drifting channel.
        out: a cf32 file to write the residual to, sample for sample with rx.
    """
    sent, heard = as_recording(tx, "tx"), as_recording(rx, "rx")
    check_pair(sent, heard)
    split = int(checks.number("train", train, 1e-6, 1) * len(heard))
    max_delay = checks.whole("max_delay", max_delay, 0, MAX_DELAY)
    check_outputs([out], files_of(sent, heard))
    if out is not None and encoding_named(Path(out).suffix[1:]) not in (
        None,
        encoding_named("cf32"),
    ):
        raise InputError(f"the residual is written as cf32, so {out} would be misread; use .cf32")
    stretches = training_stretches(sent, heard, split, max_delay, spread_out=not adapt)
    full = fit_robustly(stretches, max_delay)
    linear = fit_robustly(stretches, max_delay, linear=True)
    if full is None or linear is None:
        raise InputError(
            f"found no trace of {sent.name} in {heard.name} within {max_delay:,} samples. "
            "Check that they were recorded together, or raise max_delay"
        )
    linear_db = _score(sent, heard, linear, split, adapt, None)[0]
    with contextlib.ExitStack() as stack:
        file = None
        if out is not None:
            file = stack.enter_context(stack.enter_context(atomic_output(out)).open("wb"))
        cancellation_db, residual_dbfs = _score(sent, heard, full, split, adapt, file)
    return Cancellation(
        delay_samples=full.delay,
        linear_db=linear_db,
        cancellation_db=cancellation_db,
        residual_dbfs=residual_dbfs,
        coefficients=len(full.terms) + 1,
    )
