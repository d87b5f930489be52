"""Name the cause when a canceller does poorly on a pair of recordings, or on a part of them."""

from dataclasses import dataclass

import numpy as np

from ..cancellation.delay import match
from ..cancellation.echo import Echo
from ..cancellation.fitting import margin_for
from ..cancellation.stretch import Stretch
from ..errors import warn
from ..units import to_db
from .looping import MAX_PERIOD, Looped
from .reader import Recording
from .training import first_sent, stretch_at

BLOCK = 1024
_PROBES = 16
_PROBE_SAMPLES = 4096
_POOR = 10.0  # a power ratio: less cancellation than this is poor


@dataclass(frozen=True)
class Profile:
    """Mean powers in each BLOCK samples of rx: as it came, after the canceller, and of tx.

    Samples whose tx is not in the file count as zero.
    """

    before: np.ndarray
    after: np.ndarray
    sent: np.ndarray


def _is_one_period(tx: Recording, rx: Recording, echo: Echo) -> bool:
    """Whether the echo of a repeated tx is in rx before tx starts, or after it ends."""
    if len(tx) > MAX_PERIOD:
        return False
    margin = margin_for(int(np.abs(echo.terms[:, 1]).max()))
    for first in (echo.delay - _PROBE_SAMPLES, echo.delay + len(tx)):
        start, end = max(first, 0), min(first + _PROBE_SAMPLES, len(rx))
        if end - start >= BLOCK // 4:
            looped, plain = (
                np.var(stretch_at(sent, rx, start, end - start, margin).residual(echo))
                for sent in (Looped(tx, len(rx)), tx)
            )
            if looped < plain / 2:
                return True
    return False


def _fits_better(share: float, other: float) -> bool:
    """Whether one lag explains clearly more of a probe than another does."""
    return share > 0.05 and (share > 2 * other or 1 - other > 2 * (1 - share))


def find_slip(
    tx: Recording, rx: Recording, delay: int, max_delay: int
) -> tuple[int, int, int] | None:
    """Where in rx the delay first changes, and the delay before and after."""
    lags, count = np.arange(-max_delay, max_delay + 1), min(_PROBE_SAMPLES, len(rx) // 8)

    def probe(start: int) -> Stretch:
        return stretch_at(tx, rx, start, count, margin_for(max_delay))

    def best_near(shares: np.ndarray, place: int) -> int:
        """Of the lags that fit about as well as any, the nearest; a loop has several."""
        good = np.flatnonzero(
            (shares > 0.9 * shares.max()) & (1 - shares < 1.1 - 1.1 * shares.max())
        )
        return int(good[np.abs(good - place).argmin()])

    last_start, last, place = 0, None, delay + max_delay
    for start in (
        np.linspace(0, min(len(rx), len(tx) + delay) - count, _PROBES).astype(int).tolist()
    ):
        sent = first_sent(tx, max(start - delay, 0), len(rx) - count - delay + 1)
        if sent is None:
            break
        shares, counts = match([probe(start := max(sent + delay, 0))], lags)
        shares *= counts >= counts.max() / 4
        if shares.max() * count < 50:
            continue
        new = best_near(shares, place)
        if last is None:
            place = new if _fits_better(shares[new], shares[place]) else place
        elif _fits_better(shares[new], shares[place]) and _fits_better(last[place], last[new]):
            while start - last_start > 64:  # bisection
                old_share, new_share = match(
                    [probe(middle := (last_start + start) // 2)], lags[[place, new]]
                )[0]
                last_start, start = (
                    (middle, start) if old_share >= new_share else (last_start, middle)
                )
            return start + count // 2, int(lags[place]), int(lags[new])
        if last is None or shares[place] > 0.8 * last[place]:  # not a probe across the change
            last_start, last = start, shares
    return None


def _slip_message(tx: Recording, rx: Recording, at: int, old: int, new: int) -> str:
    which = f"were lost from {rx.name}, as in an overflow"
    if new > old:
        which = f"are missing from {tx.name}, or the transmitter paused, as in an underflow"
    clocks = ", unless the two sample clocks differ" * (abs(new - old) <= 2)
    return (
        f"the delay changes by {new - old:+,} near sample {at:,}: {abs(new - old):,} sample(s) "
        f"{which}{clocks}. One model cannot cancel both parts; cut the files there"
    )


def explain(
    tx: Recording, rx: Recording, echo: Echo, profile: Profile, max_delay: int, adapt: bool
) -> None:
    """Warn of what kept ``echo`` from cancelling rx well throughout, if anything did."""
    if not isinstance(tx, Looped) and _is_one_period(tx, rx, echo):
        warn(
            f"{tx.name} seems to hold one period of a loop: its echo goes on beyond its ends, "
            "where nothing is cancelled. --repeat-tx repeats it"
        )
        return
    talking = np.flatnonzero(profile.sent > profile.sent.max() / 10)
    if not len(talking):
        return
    after = profile.after[talking]
    usual = max(float(np.quantile(after, 0.1)), 1e-15 * float(profile.before.max()), 1e-300)
    uneven, weak = after.mean() > 2 * usual, profile.before[talking].sum() < _POOR * after.sum()
    if (uneven or weak) and (slip := find_slip(tx, rx, echo.delay, max_delay)):
        warn(_slip_message(tx, rx, *slip))
    elif after.mean() > 4 * usual:
        loud = talking[after > 4 * usual]
        warn(
            f"the residual is {to_db(profile.after[loud].mean() / usual):.0f} dB over its usual "
            f"level in {len(loud) / len(talking):.1%} of {rx.name}, from sample {loud[0] * BLOCK:,}"
            ": another signal is on there, samples were lost, tx differs from its training part, "
            "or the path changed" + " (--adapt follows a path)" * (not adapt)
        )
    elif weak:
        warn(
            f"{tx.name} explains little of {rx.name}: the echo is near the noise or under another "
            "signal, the path changes, or the two radios do not share an oscillator"
        )
