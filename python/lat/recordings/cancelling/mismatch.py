"""Name what is wrong with a pair of recordings whose echo no filter of tx can model."""

import numpy as np
from scipy import fft

from ...cancellation.delay import coherence, find_delay, match
from ...cancellation.fitting import margin_for
from ...cancellation.stretch import Stretch
from ..reader import Recording
from .training import first_sent, stretch_at

_SAMPLES = 2**16
_SPACINGS = 1, 37  # samples, of the products that find the delay whatever the frequency
_LEAST_SHARE = 0.2  # of rx, that a cause must explain
_FEWEST_TURNS = 0.05  # of the echo's phase in _SAMPLES; a smaller offset is not named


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
    if (count := min(_SAMPLES + max_delay, len(rx) - start)) < 256:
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
