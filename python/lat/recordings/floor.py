"""Tell the quiet slots from the rest, and measure the noise in them."""

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d
from scipy.special import gammainccinv, ndtr, stdtrit

from .bursts import BurstFinder

_LOCAL_SLOTS = 512  # quiet slots over which a drifting floor is averaged


def _lowest_cluster(energies: np.ndarray, samples: int) -> tuple[float, float]:
    """The centre of the lowest crowd of energies, and its deviation as a share of that.

    It climbs from the low tail, and judges the width by the lower side, where no PU reaches.
    Impulsive noise has stray slots between its impulses, which form a crowd of their own; so the
    climb starts from a level that holds for several slots on end, unless that is far higher.
    """
    logs = np.sort(np.log(energies))
    start = logs[len(logs) // 30]
    lasting = math.log(np.quantile(maximum_filter1d(energies, 4), 1 / 30))
    least = count = int(logs.searchsorted(lasting if lasting < start + 1.4 else start, "right"))
    for _ in range(100):
        centre = logs[count // 2]
        width = max(centre - logs[int(count * 0.16)], samples**-0.5)
        count, before = max(int(logs.searchsorted(centre + 2 * width, "right")), least), count
        if count == before:
            break
    return math.exp(centre), float(width)


def local_floor(energies: np.ndarray, quiet: np.ndarray) -> np.ndarray:
    """For each slot, the mean of the quiet slots near it."""
    places, values = np.flatnonzero(quiet), energies[quiet]
    if len(places) < 2 * _LOCAL_SLOTS:
        return np.full(len(energies), values.mean())
    inner = slice(_LOCAL_SLOTS // 2, -_LOCAL_SLOTS // 2)
    when, means = (uniform_filter1d(x.astype(float), _LOCAL_SLOTS)[inner] for x in (places, values))
    return np.interp(np.arange(len(energies)), when, means)


def find_quiet(energies: np.ndarray, samples: int) -> np.ndarray:
    """Which slots of ``samples`` samples hold noise alone. Exact silence is not noise."""
    live, floor = energies > 0, np.ones(len(energies))
    quiet = live
    for _ in range(3 if live.any() else 0):
        centre, width = _lowest_cluster((energies / floor)[live], samples)
        relative = energies / floor / centre
        finder = BurstFinder(width**-2, len(energies))
        finder.add(relative, relative > math.exp(2.3 * width))
        found = live & (relative > math.exp(-6 * width) / 2)
        inner = found.copy()
        for burst in finder.finish():
            found[burst.start : burst.end] = False
            inner[max(burst.start - 1, 0) : burst.end + 1] = False
        if not found.any():
            break
        quiet = inner if inner.sum() > found.sum() / 4 else found
        floor = local_floor(energies, quiet)
    return quiet


def spread_of(energies: np.ndarray, samples: int) -> float:
    """The variance of slot energy over the textbook mean²/Ns."""
    return float(np.var(energies, ddof=1) / np.mean(energies) ** 2 * samples)


def threshold_for(relative: np.ndarray, samples: int, false_alarm: float) -> tuple[float, float]:
    """The threshold over the mean that quiet slots like these pass with that chance; their spread.

    A Gamma law is fitted, with an allowance for how few slots there are. Where there are enough
    to show a heavier tail, their own quantile is taken instead.
    """
    count = len(relative)
    spread = max(spread_of(relative, samples), 1.0)
    score = stdtrit(count - 1, false_alarm) * math.sqrt(1 + 1 / count)
    fitted = float(gammainccinv(samples / spread, max(ndtr(score), false_alarm / 1e4)))
    seen = np.quantile(relative, 1 - false_alarm) if count * false_alarm >= 0.5 else 0.0
    return max(fitted * spread / samples, float(seen)), spread


def has_steady_envelope(noise: np.ndarray) -> bool:
    """Whether samples that are taken for noise, DC removed, look like a modulated signal instead.

    Gaussian noise has E|x|⁴ = 2 at unit power; so does OFDM, which therefore passes for noise. A
    converter that only toggles its last bit is no signal either.
    """
    power = np.abs(noise.astype(complex)) ** 2
    if power.mean() < 3 / 128**2 and len(np.unique(noise)) <= 36:
        return False
    return bool(np.mean(power**2) < (1.85 - 10 / len(noise) ** 0.5) * power.mean() ** 2)
