"""Tell the quiet slots from the rest, and measure the noise in them."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d
from scipy.special import gammainccinv, ndtr, stdtrit

from .bursts import find_bursts
from .moments import Moments

FEWEST_SLOTS = 4  # to take a floor from
_LEAST_RIPPLE = (
    0.05  # in the cepstrum. LTE gives 0.06 and more; a real receiver's noise up to 0.036
)
_SHORTEST_SYMBOL = 32  # samples
_LOCAL_SLOTS = 512  # quiet slots over which a drifting floor is averaged


def lowest_cluster(energies: np.ndarray, samples: int) -> tuple[float, float]:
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
    if quiet.sum() < 2 * _LOCAL_SLOTS:
        return np.full(len(energies), energies[quiet].mean())
    slots, inner = np.arange(float(len(energies))), slice(_LOCAL_SLOTS // 2, -_LOCAL_SLOTS // 2)
    when, means = (
        uniform_filter1d(x[quiet], _LOCAL_SLOTS, output=float) for x in (slots, energies)
    )
    return np.interp(slots, when[inner], means[inner])


def find_quiet(energies: np.ndarray, samples: int) -> np.ndarray:
    """Which slots of ``samples`` samples hold noise alone. Exact silence is not noise."""
    live, floor = energies > 0, np.ones(len(energies))
    quiet, slots = live, np.arange(len(energies), dtype=np.int32)
    for _ in range(3 if live.any() else 0):
        centre, width = lowest_cluster((energies / floor)[live], samples)
        relative = energies / floor / centre
        bursts = find_bursts(relative, math.exp(2.3 * width), width**-2)
        found = live & (relative > math.exp(-6 * width) / 2) & ~bursts.covers(slots)
        inner = found & ~bursts.covers(slots, margin=1)
        del relative  # which is large, for millions of readings
        if not found.any():
            break
        quiet = inner if inner.sum() > found.sum() / 4 else found
        floor = local_floor(energies, quiet)
    return quiet


@dataclass(frozen=True)
class Noise:
    """For each slot: its energy without ``dc``, whether it is quiet, and the floor around it."""

    dc: complex
    energies: np.ndarray
    quiet: np.ndarray
    floors: np.ndarray

    @property
    def relative(self) -> np.ndarray:
        """The energies over the floor."""
        return self.energies / self.floors

    @property
    def width(self) -> float:
        """The standard deviation of the quiet slots, as a share of the floor."""
        return float(self.relative[self.quiet].std())

    def is_one_level(self) -> bool:
        """Whether next to nothing lies over the floor."""
        return bool((self.quiet | (self.relative < 1)).mean() > 0.995)

    def is_too_even(self, samples: int) -> bool:
        """Whether quiet slots of this many samples vary less than any Gaussian noise would."""
        low, high = np.quantile(self.relative[self.quiet], [0.16, 0.84])
        return bool((high - low) / 2 * samples**0.5 < 0.85 - 3 / self.quiet.sum() ** 0.5)

    def wander(self) -> float:
        """The part of ``width`` that neighbouring quiet slots share; 0 unless that is much."""
        pairs, excess = self.quiet[1:] & self.quiet[:-1], self.relative - 1
        if pairs.sum() < 2:
            return 0.0
        shared = float(np.mean((excess[1:] * excess[:-1])[pairs]))
        return shared**0.5 if shared > (0.3 + 3 / pairs.sum() ** 0.5) * self.width**2 else 0.0

    def dips(self) -> tuple[float, float]:
        """The share of slots that lie far under the floor, and the lowest level that they reach.

        Exact silence is no dip, nor is a slot next to it.
        """
        live = ~maximum_filter1d(self.energies == 0, 3)
        usual = np.log(np.quantile(self.relative[self.quiet], [0.16, 0.5]))
        low = live & (self.relative < min(math.exp(usual[1] - 7 * (usual[1] - usual[0])), 0.7))
        deep = low & (self.relative < 0.25)
        if low.sum() < max(3, len(low) / 50) and deep.sum() < 3:
            return 0.0, 1.0
        return float(low.mean()), float(np.quantile(self.relative[low], 0.1))


def find_noise(moments: Moments) -> Noise:
    """The DC offset, the quiet slots and the floor, each of which helps to find the others."""
    loudness = 2 * moments.variances + np.abs(moments.means) ** 2
    live = loudness > 0
    quiet = live & (loudness <= np.quantile(loudness[live] if live.any() else 0, 0.05))
    for _ in range(2 if moments.means.any() else 1):
        dc = complex(moments.means[quiet].mean()) if quiet.any() else 0j
        energies = moments.energies(dc)
        quiet = find_quiet(energies, moments.length)
    floors = local_floor(energies, quiet) if quiet.any() else np.ones(len(quiet))
    return Noise(dc, energies, quiet, floors)


def spread_of(energies: np.ndarray, samples: int) -> float:
    """The variance of slot energy over mean²/Ns, which white noise would give."""
    return float(np.var(energies, ddof=1) / np.mean(energies) ** 2 * samples)


def gamma_threshold(samples: int, spread: float, false_alarm: float) -> float:
    """The threshold over the mean that a Gamma law of this spread passes with that chance."""
    return float(gammainccinv(samples / spread, false_alarm)) * spread / samples


def threshold_for(relative: np.ndarray, samples: int, false_alarm: float) -> tuple[float, float]:
    """The threshold over the mean that quiet slots like these pass with that chance; their spread.

    A Gamma law is fitted, with an allowance for how few slots there are. Where there are enough
    to show a heavier tail, their own quantile is taken instead.
    """
    count = len(relative)
    spread = max(spread_of(relative, samples), 1.0)
    score = stdtrit(count - 1, false_alarm) * math.sqrt(1 + 1 / count)
    fitted = gamma_threshold(samples, spread, max(ndtr(score), false_alarm / 1e4))
    seen = np.quantile(relative, 1 - false_alarm) if count * false_alarm >= 0.5 else 0.0
    return max(fitted, float(seen)), spread


def is_last_bit(noise: np.ndarray) -> bool:
    """Whether samples without DC are only a converter that toggles its last bit or two."""
    return bool(np.mean(np.abs(noise) ** 2) < 3 / 128**2) and len(np.unique(noise)) <= 36


def has_steady_envelope(noise: np.ndarray) -> bool:
    """Whether samples that are taken for noise, DC removed, look like a modulated signal instead.

    Gaussian noise has E|x|⁴ = 2 at unit power; so does OFDM, which ``has_carriers`` tells. A
    converter that only toggles its last bit is no signal either.
    """
    power = np.abs(noise.astype(complex)) ** 2
    return not is_last_bit(noise) and bool(
        np.mean(power**2) < (1.85 - 10 / len(noise) ** 0.5) * power.mean() ** 2
    )


def has_carriers(stretch: np.ndarray) -> bool:
    """Whether samples that are taken for noise look like OFDM instead. Zeros in them do no harm.

    Its prefix and its pilots give the spectrum an even ripple, which is a lone peak in the
    cepstrum. Spurs and a receiver's filter give none.
    """
    spectrum = np.abs(np.fft.fft(stretch)) ** 2
    if len(stretch) < 2**14 or not spectrum.any():
        return False
    cepstrum = np.abs(np.fft.ifft(np.log(spectrum + spectrum.mean() / 100)))[: len(stretch) // 16]
    least = _LEAST_RIPPLE * np.mean(spectrum > spectrum.mean() / 10)  # in the band that it fills
    is_peak = (cepstrum > least) & (cepstrum > 4.5 * median_filter(cepstrum, 41))
    return bool(is_peak[_SHORTEST_SYMBOL:].any())


@dataclass(frozen=True, kw_only=True)
class Survey:
    """What a detector needs to know of a channel. Times and ``hop`` count the recording's samples.

    ``threshold`` is over the floor, which is ``noise`` on average and ``floors`` at the samples
    ``times``. It steps at the samples ``cuts``, and from each of those on, the DC offset is
    ``dc`` plus one of ``dc_steps``.
    """

    hop: int  # from one slot to the next
    noise: float
    spread: float
    threshold: float
    dc: complex = 0j
    times: np.ndarray = field(default_factory=lambda: np.zeros(1))
    floors: np.ndarray | None = None  # None if it stays at ``noise``
    cuts: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    dc_steps: np.ndarray = field(default_factory=lambda: np.zeros(1, np.complex64))
    finer: "Survey | None" = None  # for shorter slots, where only those show the gaps
    measured: bool = True  # False if there is no noise, and the floor is made up
    own_floor: bool = True  # False if it is made up, or is another channel's
    steady: bool = True  # False if it moves too fast to follow, so that no SNR can be told
    one_level: bool = False  # next to nothing lies over the floor
    is_signal: bool = False  # what was taken for noise looks like a signal
    doubts: tuple[str, ...] = ()  # the warnings that go with this floor

    def floor_at(self, samples: np.ndarray) -> np.ndarray:
        """The noise power at these sample indices."""
        return np.interp(samples, self.times, [self.noise] if self.floors is None else self.floors)

    def level_dc(self, samples: np.ndarray, start: int) -> np.ndarray:
        """The samples from index ``start``, with ``dc`` as their offset throughout."""
        if not len(self.cuts):
            return samples
        lengths = np.diff(
            np.clip(self.cuts - start, 0, len(samples)), prepend=0, append=len(samples)
        )
        return samples - np.repeat(self.dc_steps, lengths)
