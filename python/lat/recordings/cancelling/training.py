"""Fit an echo model to a pair of recordings, and run it over them."""

from collections.abc import Iterator

import numpy as np

from ...cancellation.canceller import Canceller
from ...cancellation.delay import Delay, find_delay
from ...cancellation.echo import Echo
from ...cancellation.fitting import MIN_TRAINING_SAMPLES, TRAINING_SAMPLES, fit_echo, margin_for
from ...cancellation.regressors import Stretch
from ...errors import InputError, warn
from ..reader import CHUNK_SAMPLES, Recording

DEFAULT_MAX_DELAY = 16384
EDGE = 48  # rx this close to the ends of tx may hold echoes of what was not recorded
MAX_PERIOD = 2**21


def check_pair(tx: Recording, rx: Recording) -> None:
    """Refuse recordings that cannot be of one moment."""
    if tx.samp_rate and rx.samp_rate and abs(tx.samp_rate / rx.samp_rate - 1) > 1e-6:
        raise InputError(
            f"{tx.name} is at {tx.samp_rate:g} S/s and {rx.name} at {rx.samp_rate:g}; resample "
            "one, or give --samp-rate if a name or a header is wrong"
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


def stretch_at(tx: Recording, rx: Recording, start: int, count: int, margin: int) -> Stretch:
    """``count`` samples of rx from ``start``, with ``margin`` more of tx on either side."""
    return Stretch(tx.read(start - margin, count + 2 * margin), rx.read(start, count))


def warn_if_ambiguous(tx: Recording, delay: Delay) -> None:
    """Say so if another delay fits as well."""
    if delay.rival is not None:
        warn(
            f"the delay is ambiguous: {tx.name} repeats itself, so {delay.rival:,} samples fit as "
            f"well as {delay.lag:,}. The model holds for this waveform only; record its start too, "
            "or send noise-like data"
        )


def _warn_if_swapped(tx: Recording, rx: Recording, opening: Stretch, delay: Delay) -> None:
    """A receiver always has noise, and no echo comes before its source."""
    silent = opening.rx == 0
    if silent.mean() > 0.01 and np.mean(opening.sent(delay.lag)[silent] != 0) > 0.9:
        warn(
            f"{rx.name} is exactly zero in parts, where {tx.name} is not. A receiver always has "
            "noise, so tx and rx seem to be swapped"
        )
    elif delay.lag < 0 and delay.rival is None:
        warn(
            f"the echo in {rx.name} comes {-delay.lag:,} samples before {tx.name} sends it. Unless "
            "that recording began later, tx and rx are swapped"
        )


def locate_echo(tx: Recording, rx: Recording, end: int, max_delay: int) -> int | None:
    """The delay of tx in rx, in samples; None if it is not there. Training stops at ``end``."""
    first = first_sent(tx, 0, end + max_delay)
    if first is None or min(end, len(tx)) < MIN_TRAINING_SAMPLES + 2 * EDGE:
        raise InputError(
            f"there is too little to train on: {tx.name} must send at least "
            f"{MIN_TRAINING_SAMPLES + 2 * EDGE} samples in the training part, unless it is one "
            "period of a loop ('gr-lat cancel --repeat-tx')"
        )
    start, margin = max(first - max_delay, 0), margin_for(max_delay)
    opening = stretch_at(tx, rx, start, min(2 * CHUNK_SAMPLES, len(rx) - start), margin)
    delay = find_delay([opening], np.arange(-max_delay, max_delay + 1))
    if delay is None:
        return None
    warn_if_ambiguous(tx, delay)
    if abs(delay.lag) == max_delay > 0:
        warn(f"the echo is at the edge of the search, {delay.lag} samples; raise max_delay")
    _warn_if_swapped(tx, rx, opening, delay)
    return delay.lag


def training_stretches(
    tx: Recording, rx: Recording, end: int, delay: int, max_delay: int, spread_out: bool
) -> list[Stretch]:
    """Where tx is heard before sample ``end`` of rx; nothing if that is too little to fit on."""
    start, end = max(delay + EDGE, 0), min(end, len(tx) + delay - EDGE)
    length = int(np.clip((end - start) // 32, 512, 4096))
    step = (end - start) * length // TRAINING_SAMPLES if spread_out else 0
    stretches: list[Stretch] = []
    sent = 0
    while sent < TRAINING_SAMPLES and len(stretches) < 128:
        if (first := first_sent(tx, start - delay, end - delay)) is None:
            break
        start = max(start, first + delay - EDGE)
        count = min(length, end - start)
        stretches.append(stretch_at(tx, rx, start, count, margin_for(max_delay)))
        sent += int(np.count_nonzero(stretches[-1].sent(delay)))
        start += max(step, count)
    return stretches if sent >= MIN_TRAINING_SAMPLES else []


def fit_robustly(
    stretches: list[Stretch],
    delay: int,
    max_delay: int,
    linear: bool = False,
    dc: complex | None = None,
) -> Echo | None:
    """Fit, and fit again without the stretches in which something else was much louder."""
    echo = None
    for _ in range(3 if stretches else 0):
        echo = fit_echo(stretches, max_delay, linear=linear, dc=dc, delay=delay)
        if echo is None or len(stretches) < 8:
            break
        left = np.array([np.mean(np.abs(s.residual(echo)) ** 2) for s in stretches])
        full = np.array([np.count_nonzero(s.sent(delay)) / len(s.rx) for s in stretches])
        clean = left < 3 * np.quantile(left[full >= np.median(full)], 0.25)
        if clean.all() or not full[clean].any():
            break
        stretches = [stretch for stretch, keep in zip(stretches, clean, strict=True) if keep]
    return echo


def residuals(
    tx: Recording, rx: Recording, echo: Echo, adapt: bool
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each chunk in turn: rx, what the canceller leaves of it, and tx lined up with it."""
    lead = echo.lead
    canceller = Canceller(echo.later(lead), adapt)
    canceller.restart(tx.read(lead - canceller.history, canceller.history))
    for index, heard in enumerate(rx.chunks()):
        yield heard, *canceller.process(heard, tx.read(index * CHUNK_SAMPLES + lead, len(heard)))


class Looped(Recording):
    """``tx`` repeated without a start or an end, ``delay`` samples late, and as long as asked."""

    def __init__(self, tx: Recording, length: int, delay: int = 0) -> None:
        super().__init__(tx.name, tx._source)
        if len(tx) > MAX_PERIOD:
            raise InputError(f"{tx.name} is too long to repeat: over {MAX_PERIOD:,} samples")
        self._period, self._length = np.roll(tx.read(), delay), length

    def __len__(self) -> int:
        return self._length

    def read(self, start: int = 0, count: int | None = None) -> np.ndarray:
        """``count`` samples from ``start``, which may lie anywhere."""
        count = max(len(self) - start, 0) if count is None else count
        return self._period[np.arange(start, start + count) % len(self._period)]


def find_phase(tx: Recording, rx: Recording) -> Delay | None:
    """Where in the period rx starts: the delay of the looped tx, from 0 up to the period."""
    margin, count = margin_for(len(tx)), min(len(rx), CHUNK_SAMPLES)
    sent = Looped(tx, len(rx)).read(-margin, count + 2 * margin)
    found = find_delay([Stretch(sent, rx.read(0, count))], np.arange(len(tx)))
    if found and found.rival is not None and abs(found.rival - found.lag) > len(tx) - 32:
        return Delay(found.lag)  # the same path, seen across the end of the period
    return found
