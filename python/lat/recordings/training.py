"""Fit an echo model to a pair of recordings, and run it over them."""

from collections.abc import Iterator

import numpy as np

from ..cancellation.canceller import Canceller
from ..cancellation.echo import Echo
from ..cancellation.fitting import (
    MIN_TRAINING_SAMPLES,
    TRAINING_SAMPLES,
    Stretch,
    find_delay,
    fit_echo,
    margin_for,
)
from ..errors import InputError, warn
from .reader import CHUNK_SAMPLES, Recording

DEFAULT_MAX_DELAY = 16384
_EDGE = 48  # rx this close to the ends of tx may hold echoes of what was not recorded


def check_pair(tx: Recording, rx: Recording) -> None:
    """Refuse recordings that cannot be of one moment."""
    if tx.samp_rate and rx.samp_rate and abs(tx.samp_rate / rx.samp_rate - 1) > 1e-6:
        raise InputError(
            f"{tx.name} is at {tx.samp_rate:g} S/s and {rx.name} at {rx.samp_rate:g}; resample one"
        )


def first_sent(tx: Recording, start: int, end: int) -> int | None:
    """The first sample of tx from ``start`` up to ``end`` that is not zero."""
    size = 4096
    while start < min(end, len(tx)):
        sent = np.flatnonzero(tx.read(start, min(size, end - start)))
        if len(sent):
            return start + int(sent[0])
        start, size = start + size, min(4 * size, CHUNK_SAMPLES)
    return None


def _stretches(
    tx: Recording, rx: Recording, span: range, delay: int, length: int, step: int, margin: int
) -> Iterator[Stretch]:
    """Stretches of rx within ``span``, at least ``step`` apart, in which tx is heard."""
    start = span.start
    while (sent := first_sent(tx, start - delay, span.stop - delay)) is not None:
        start = max(start, sent + delay - _EDGE)
        count = min(length, span.stop - start)
        yield Stretch(tx.read(start - margin, count + 2 * margin), rx.read(start, count))
        start += max(step, count)


def training_stretches(
    tx: Recording, rx: Recording, end: int, max_delay: int, spread_out: bool
) -> list[Stretch]:
    """What to fit on, from before sample ``end`` of rx; nothing if tx is not to be found in rx."""
    margin, first = margin_for(max_delay), first_sent(tx, 0, end + max_delay)
    if first is None or min(end, len(tx)) < MIN_TRAINING_SAMPLES + 2 * _EDGE:
        raise InputError(
            f"there is too little to train on: {tx.name} must send at least "
            f"{MIN_TRAINING_SAMPLES + 2 * _EDGE} samples in the training part"
        )
    start = max(first - max_delay, 0)
    count = min(2 * CHUNK_SAMPLES, end - start)
    opening = Stretch(tx.read(start - margin, count + 2 * margin), rx.read(start, count))
    delay = find_delay([opening], np.arange(-max_delay, max_delay + 1))
    if delay is None:
        return []
    span = range(max(delay + _EDGE, 0), min(end, len(tx) + delay - _EDGE))
    length = int(np.clip(len(span) // 32, 512, 4096))
    step = len(span) * length // TRAINING_SAMPLES if spread_out else 0
    stretches, sent = [], 0
    for stretch in _stretches(tx, rx, span, delay, length, step, margin):
        stretches.append(stretch)
        sent += int(np.count_nonzero(stretch.sent(delay)))
        if sent >= TRAINING_SAMPLES or len(stretches) == 128:
            break
    return stretches if sent >= MIN_TRAINING_SAMPLES else []


def fit_robustly(
    stretches: list[Stretch], max_delay: int, linear: bool = False, dc: complex | None = None
) -> Echo | None:
    """Fit, and fit again without the stretches in which something else was much louder."""
    for _ in range(3):
        echo = fit_echo(stretches, max_delay, linear=linear, dc=dc) if stretches else None
        if echo is None or len(stretches) < 8:
            break
        left = np.array([np.mean(np.abs(s.residual(echo)) ** 2) for s in stretches])
        full = np.array([np.count_nonzero(s.sent(echo.delay)) / len(s.rx) for s in stretches])
        clean = left < 3 * np.quantile(left[full >= np.median(full)], 0.25)
        if clean.all() or not clean.any():
            break
        stretches = [stretch for stretch, keep in zip(stretches, clean, strict=True) if keep]
    if echo is not None and abs(echo.delay) == max_delay > 0:
        warn(f"the echo is at the edge of the search, {echo.delay} samples; raise max_delay")
    return echo


def residuals(
    tx: Recording, rx: Recording, echo: Echo, adapt: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each chunk in turn: rx, what the canceller leaves of it, and tx lined up with it."""
    lead = echo.lead
    canceller = Canceller(echo.later(lead), adapt)
    canceller.restart(tx.read(0, lead))
    for index, heard in enumerate(rx.chunks()):
        yield heard, *canceller.process(heard, tx.read(index * CHUNK_SAMPLES + lead, len(heard)))
