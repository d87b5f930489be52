"""Find the delay of the node's own signal in its receiver.

Each lag is scored by a generalised likelihood ratio test over the samples in which tx is heard at
that lag. Tones and looped waveforms score almost alike at many lags. Then the best of those, and
the peaks of a prewhitened correlation, in which only the changes of the waveform count, are each
tried with a short FIR filter.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg

from .regressors import Stretch

_HALF_WIDTH = 8  # taps to either side, in the trial filter
_PLAIN_PEAKS, _WHITENED_PEAKS = 5, 4
_WHITENING_ORDER = 32
_WIDEST_LOBE = 512  # lags; a wider peak is that of a tone, and tells no delay
_PIECE = 2**14  # samples that are worked on at a time
_FEWEST_SAMPLES = 128  # in which tx must be heard, for a lag to count
_LEAST_MISFIT = 1e-7  # single precision resolves no less
_EVIDENCE = 50.0  # a log likelihood ratio that chance does not give


@dataclass(frozen=True)
class Delay:
    """The lag of the strongest path, in samples, and another that fits as well, if there is one."""

    lag: int
    rival: int | None = None


def _correlate(stretch: Stretch, heard: np.ndarray, sent: np.ndarray) -> np.ndarray:
    """Σ heard*[n]·sent[n − lag], at index margin − lag. ``sent`` is laid out as tx is."""
    size = fft.next_fast_len(len(stretch.tx))
    return fft.ifft(fft.fft(heard, size).conj() * fft.fft(sent, size))


def coherence(
    stretches: Sequence[Stretch], signals: Sequence[np.ndarray], lags: np.ndarray
) -> tuple[np.ndarray, float]:
    """|correlation|² of the signals with tx at each lag, and what chance alone would give."""
    total, chance = np.zeros(len(lags), complex), 0.0
    for stretch, signal in zip(stretches, signals, strict=True):
        cross = _correlate(stretch, signal - signal.mean(), stretch.tx).astype(complex)
        total += cross[stretch.margin - lags]
        # Without a path, the correlation has the same power at every lag that tx overlaps.
        chance += np.vdot(cross, cross).real / max(np.count_nonzero(stretch.tx), len(signal))
    return np.abs(total) ** 2, chance


def match(stretches: Sequence[Stretch], lags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each lag: the share of rx that one tap explains while tx is heard, and for how long."""
    cross, sums = np.zeros(len(lags), complex), np.zeros((3, len(lags)))
    for stretch in stretches:
        heard, sent = stretch.centred(), stretch.tx.astype(complex)
        first, on = stretch.margin - lags, (sent != 0).astype(float)
        cross += _correlate(stretch, heard, sent)[first]
        sums[0] += _correlate(stretch, np.abs(heard) ** 2, on)[first].real
        for row, values in ((1, np.abs(sent) ** 2), (2, on)):
            running = np.concatenate([[0], np.cumsum(values)])
            sums[row] += running[first + len(heard)] - running[first]
    energies, counts = sums[0] * sums[1], sums[2]
    usable = (counts >= min(_FEWEST_SAMPLES, counts.max())) & (energies > 1e-10 * energies.max())
    shares = np.abs(cross) ** 2 / np.where(usable & (energies > 0), energies, np.inf)
    return np.minimum(shares, 1 - _LEAST_MISFIT), counts


def as_good(shares: np.ndarray, best: float) -> np.ndarray:
    """Which lags fit about as well as one that explains the share ``best``; a loop has several."""
    return (shares > 0.9 * best) & (1 - shares < 1.1 * (1 - best))


def _peaks(scores: np.ndarray, most: int, reach: int) -> list[int]:
    """The places of the highest positive scores, no two within ``reach`` of each other."""
    scores = scores.copy()
    places: list[int] = []
    while len(places) < most and scores.max() > 0:
        places.append(place := int(scores.argmax()))
        scores[max(place - reach, 0) : place + reach + 1] = 0
    return places


def _whitened(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Both signals through the prediction-error filter of tx."""
    sent = max((stretch.tx for stretch in stretches), key=np.count_nonzero)
    sent = sent[np.flatnonzero(sent)[0] : np.flatnonzero(sent)[-1] + 1].astype(complex)
    sent = np.pad(sent * np.hanning(len(sent) + 2)[1:-1], (0, _WHITENING_ORDER))
    lagged = np.array([np.vdot(sent[: len(sent) - k], sent[k:]) for k in range(_WHITENING_ORDER)])
    lagged[0] *= 1 + 1e-4
    taps = np.append(1, -linalg.solve_toeplitz(lagged[:-1], lagged[1:]))

    def through(samples: np.ndarray) -> np.ndarray:
        filtered = np.convolve(samples, taps)[: len(samples)]
        filtered[:_WHITENING_ORDER] = 0  # the stretch's own start is no change of the waveform
        return filtered

    return [Stretch(through(s.tx), through(s.centred())) for s in stretches]


class _Trial:
    """What a short filter around one lag leaves of rx: ``left`` is a power for each sample.

    ``counted`` are the samples that it answers for. Where tx is zero, rx is quiet if the node was
    silent; if it is not, the tx file was cut out of a longer signal, and they tell nothing.
    """

    def __init__(self, stretches: Sequence[Stretch], lag: int) -> None:
        size = 2 * _HALF_WIDTH + 1
        heard = np.concatenate([s.centred() for s in stretches])
        sent = [s.sent(lag - _HALF_WIDTH, size - 1) for s in stretches]
        on = np.concatenate([np.convolve(x != 0, np.ones(size), "valid") for x in sent])
        power = np.abs(heard) ** 2
        silent = (on == 0).sum() > size and power[on == 0].mean() < power.mean() / 4
        inside = on == size if (on == size).sum() > (on > 0).sum() / 2 else on > 0
        self.lag, self.counted = lag, inside | silent
        # Each row is the filter's input, and then a constant for the DC offset.
        rows = [sliding_window_view(x, size) for x in sent]
        pieces = [x[at : at + _PIECE] for x in rows for at in range(0, len(x), _PIECE)]
        ends = np.cumsum([len(piece) for piece in pieces])
        gram = np.zeros((size + 2, size + 2), complex)
        for piece, end in zip(pieces, ends, strict=True):
            span = slice(end - len(piece), end)
            both = np.column_stack([piece, np.ones(len(piece)), heard[span]])[self.counted[span]]
            gram += both.conj().T @ both
        loaded = gram[:-1, :-1] + np.diag(1e-7 * gram.diagonal().real[:-1] + 1e-30)
        weights = np.linalg.solve(loaded, gram[:-1, -1])
        made = np.concatenate([piece @ weights[:-1] for piece in pieces]) + weights[-1]
        self.left = np.abs(heard - made) ** 2 + _LEAST_MISFIT * power.mean()
        self.score = self.counted.sum() * np.log(
            power[self.counted].sum() / self.left[self.counted].sum()
        )

    def is_matched_by(self, other: "_Trial") -> bool:
        """Whether rx gives no reason to prefer this lag to the other."""
        both = self.counted if self.counted.all() else self.counted & other.counted
        if both.sum() < self.counted.sum() / 2:
            return False
        return both.sum() * np.log(other.left[both].sum() / self.left[both].sum()) < _EVIDENCE


def _settle(stretches: Sequence[Stretch], candidates: Sequence[int], reach: int) -> Delay:
    """The candidate that fits best. Of those that fit alike, the first from zero on."""
    best = max((_Trial(stretches, lag) for lag in candidates), key=lambda trial: trial.score)
    apart = [lag for lag in candidates if abs(lag - best.lag) > 2 * reach]
    alike = [lag for lag in apart if best.is_matched_by(_Trial(stretches, lag))]
    if not alike:
        return Delay(best.lag)
    return Delay(*sorted([best.lag, *alike], key=lambda lag: (lag < 0, abs(lag)))[:2])


def _main_lobe(shares: np.ndarray, peak: int) -> int:
    """How many lags to either side belong to one peak: more, the narrower the band of tx is."""
    low = np.flatnonzero(shares < shares[peak] / 2)
    before, after = low[low < peak][-1:], low[low > peak][:1]
    width = int(np.abs(np.concatenate([before, after]) - peak).max(initial=0))
    return max(width, _HALF_WIDTH) if width <= _WIDEST_LOBE else _HALF_WIDTH


def find_delay(stretches: Sequence[Stretch], lags: np.ndarray) -> Delay | None:
    """The strongest path among these consecutive lags, or None if tx is not to be found in rx."""
    shares, counts = match(stretches, lags)
    scores = -counts * np.log1p(-shares)
    best = int(scores.argmax())
    power, chance = coherence(stretches, [stretch.rx for stretch in stretches], lags)
    strong = shares[best] > 0.05 and scores[best] > _EVIDENCE / 2
    if not (strong or power[best] > 25 * chance > 0):
        return None
    reach = _main_lobe(shares, best)
    places = _peaks(scores * (shares > shares[best] / 2), _PLAIN_PEAKS, reach)
    if len(places) < 2:
        return Delay(int(lags[best]))
    if len(first := np.flatnonzero(as_good(shares, shares[best]) & (lags >= 0))):
        places.append(first[0] + int(shares[first[0] :][:reach].argmax()))
    white = _whitened(stretches)
    changes = coherence(white, [stretch.rx for stretch in white], lags)[0]
    places += _peaks(changes * (shares > 0), _WHITENED_PEAKS, reach)
    # A trial filter cannot tell lags within its reach apart, so one tap does.
    kept: list[int] = []
    for place in sorted(places, key=lambda place: -scores[place]):
        if all(abs(place - other) > _HALF_WIDTH // 2 for other in kept):
            kept.append(place)
    return _settle(stretches, lags[kept].tolist(), reach)
