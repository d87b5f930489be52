"""Name the cause when a canceller does poorly on a pair of recordings, or on a part of them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ...cancellation.delay import as_good, coherence, find_delay, match
from ...cancellation.echo import Echo
from ...cancellation.fitting import margin_for
from ...cancellation.regressors import Stretch
from ...errors import warn
from ...support.units import to_db
from ..reader import Recording
from .training import MAX_PERIOD, Looped, first_sent, stretch_at

BLOCK = 1024
_PROBES = 16
_PROBE_SAMPLES = 4096
_POOR = 10.0  # a power ratio: less cancellation than this is poor

_OPENING_SAMPLES = 2**16
_SPACINGS = 1, 37  # samples, of the products that find the delay whatever the frequency
_LEAST_SHARE = 0.2  # of rx, that a cause must explain
_FEWEST_TURNS = 0.05  # of the echo's phase in the opening; a smaller offset is not named


@dataclass(frozen=True)
class Profile:
    """Mean powers in each BLOCK samples of rx: as it came, after the canceller, and of tx.

    Samples whose tx is not in the file count as zero.
    """

    before: np.ndarray
    after: np.ndarray
    sent: np.ndarray


def _differential(samples: np.ndarray, spacing: int) -> np.ndarray:
    """x[n]·conj(x[n − spacing]), in which a frequency offset is a constant phase."""
    products = samples * np.roll(samples, spacing).conj()
    return products - products.mean()


def _best_offset(opening: Stretch, lags: np.ndarray) -> tuple[float, float]:
    """The echo's frequency offset in cycles per sample, and the share of rx that it explains."""
    heard, found = opening.centred(), [(0.0, 0.0)]
    for spacing in _SPACINGS:
        products = Stretch(
            _differential(opening.tx.astype(complex), spacing), _differential(heard, spacing)
        )
        sent = opening.sent(int(lags[coherence([products], [products.rx], lags)[0].argmax()]))
        spectrum = np.abs(fft.fft(heard * sent.conj(), 16 * len(heard))) ** 2
        energies = np.vdot(heard, heard).real * np.vdot(sent, sent).real + 1e-300
        found.append((fft.fftfreq(len(spectrum))[spectrum.argmax()], spectrum.max() / energies))
    return max(found, key=lambda each: each[1])


def cause_of_mismatch(tx: Recording, rx: Recording, max_delay: int) -> str | None:
    """A sentence, if the echo is off in frequency, or has I and Q swapped."""
    start = max((first_sent(tx, 0, len(tx)) or 0) - max_delay, 0)
    if (count := min(_OPENING_SAMPLES + max_delay, len(rx) - start)) < 256:
        return None
    plain = stretch_at(tx, rx, start, count, margin_for(max_delay))
    lags = np.arange(-max_delay, max_delay + 1)
    enough = max(1.02 * match([plain], lags)[0].max(), _LEAST_SHARE)
    swapped = Stretch(plain.tx.conj(), plain.rx)
    swap = "I and Q are swapped in one of the files, so that its spectrum is mirrored"
    clearly_more = 2 * enough / (1 + enough)  # twice the ratio of explained to unexplained power
    if match([swapped], lags)[0].max() > clearly_more and find_delay([swapped], lags):
        return f"{swap}. Take the complex conjugate of that file"
    for opening, also in ((plain, ""), (swapped, f". Also, {swap}")):
        offset, share = _best_offset(opening, lags)
        if share > enough and abs(offset) * count > _FEWEST_TURNS:
            rate = rx.samp_rate or tx.samp_rate
            size = f"{offset * rate:+,.4g} Hz" if rate else f"{offset:+.2g} of the sample rate"
            return (
                f"The echo is {size} off in frequency. Tune TX and RX alike, from one "
                f"oscillator{also}"
            )
    return None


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


def _bisect(probe: Callable[[int], Stretch], early: int, late: int, lags: np.ndarray) -> int:
    """The first start of a probe at which the second of two ``lags`` fits better."""
    while late - early > 64:
        middle = (early + late) // 2
        old, new = match([probe(middle)], lags)[0]
        early, late = (middle, late) if old >= new else (early, middle)
    return late


def _find_slip(
    tx: Recording, rx: Recording, delay: int, max_delay: int
) -> tuple[int, int, int] | None:
    """Where in rx the delay first changes, and the delay before and after.

    Each lag must fit clearly better than the other on its own side, which tones never feign.
    """
    lags, count = np.arange(-max_delay, max_delay + 1), min(_PROBE_SAMPLES, len(rx) // 8)

    def probe(start: int) -> Stretch:
        return stretch_at(tx, rx, start, count, margin_for(max_delay))

    starts = np.linspace(0, min(len(rx), len(tx) + delay) - count, _PROBES).astype(np.int64)
    last_start, last, old = 0, None, delay + max_delay  # ``old`` and ``new`` index the lags
    for start in starts.tolist():
        sent = first_sent(tx, max(start - delay, 0), len(rx) - count - delay + 1)
        if sent is None:
            break
        start = max(sent + delay, 0)
        shares, counts = match([probe(start)], lags)
        shares *= counts >= counts.max() / 4
        if shares.max() * count < 50:  # no more than chance
            continue
        good = np.flatnonzero(as_good(shares, shares.max()))
        new = int(good[np.abs(good - old).argmin()])
        moved = _fits_better(shares[new], shares[old])
        if last is None:
            old = new if moved else old
        elif moved and _fits_better(last[old], last[new]):
            at = _bisect(probe, last_start, start, lags[[old, new]]) + count // 2
            return at, int(lags[old]), int(lags[new])
        if last is None or shares[old] > 0.8 * last[old]:  # not a probe across the change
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
    if one_period := not isinstance(tx, Looped) and _is_one_period(tx, rx, echo):
        warn(
            f"{tx.name} seems to hold one period of a loop: its echo goes on beyond its ends, "
            "where nothing is cancelled. --repeat-tx repeats it"
        )
    talking = np.flatnonzero(profile.sent > profile.sent.max() / 10)
    if not len(talking):
        return
    after = profile.after[talking]
    usual = max(float(np.quantile(after, 0.1)), 1e-15 * float(profile.before.max()), 1e-300)
    uneven, weak = after.mean() > 2 * usual, profile.before[talking].sum() < _POOR * after.sum()
    if (uneven or weak) and (cause := cause_of_mismatch(tx, rx, max_delay)):
        follows = ". If the path changes slowly instead, --adapt follows it" * (not adapt)
        warn(f"the echo of {tx.name} in {rx.name} is cancelled poorly. {cause}{follows}")
    elif (uneven or weak) and (slip := _find_slip(tx, rx, echo.delay, max_delay)):
        warn(_slip_message(tx, rx, *slip))
    elif after.mean() > 4 * usual and not one_period:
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
