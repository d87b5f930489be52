"""The law of a window's mean power, for each fading mode and for any share of PU in it.

With a gain drawn each sample or each slot, the energy is a sum of two Gamma variables. Given a
gain that holds, or with no fading, it is noncentral χ². A single Gamma, and a Gamma plus an
exponential, have closed forms. The rest use the r* saddlepoint formula, good to 1e-4 from 16
samples up.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainc, ndtr

from .receiver import Receiver


def _r_star(
    exponent: np.ndarray, tilt: np.ndarray, second: np.ndarray, third: np.ndarray
) -> np.ndarray:
    """The normal score from tx − K(t), t, K″(t) and K‴(t) at the saddlepoint t."""
    u = tilt * np.sqrt(second)
    w = np.sign(tilt) * np.sqrt(2 * np.abs(exponent))
    return np.where(np.abs(u) < 1e-3, u + third / second**1.5 / 6, w + np.log(u / w) / w)


def _two_gammas(
    x: np.ndarray, k1: np.ndarray, s1: np.ndarray, k2: np.ndarray, s2: np.ndarray
) -> np.ndarray:
    s1, s2 = np.where(k1 > 0, s1, s2), np.where(k2 > 0, s2, s1)
    both = s1 * s2
    b = x * (s1 + s2) - (k1 + k2) * both
    root = np.sqrt((x * (s1 - s2) + (k1 - k2) * both) ** 2 + 4 * k1 * k2 * both**2)
    t = np.where(b > 0, 2 * (x - k1 * s1 - k2 * s2) / (b + root), (b - root) / (2 * x * both))
    v1, v2 = 1 / np.maximum(1 - s1 * t, 1e-30), 1 / np.maximum(1 - s2 * t, 1e-30)
    exponent = k1 * (v1 - 1 - np.log(v1)) + k2 * (v2 - 1 - np.log(v2))
    m1, m2 = s1 * v1, s2 * v2
    return _r_star(exponent, t, k1 * m1**2 + k2 * m2**2, 2 * (k1 * m1**3 + k2 * m2**3))


def _noncentral(x: np.ndarray, k: np.ndarray, scale: np.ndarray, shift: np.ndarray) -> np.ndarray:
    x, shift = x / scale, shift / scale
    v = 2 * x / (k + np.sqrt(k * k + 4 * shift * x))
    exponent = k * (v - 1 - np.log(v)) + shift * (v - 1) ** 2
    square = v * v
    second, third = square * (k + 2 * shift * v), square * v * (2 * k + 6 * shift * v)
    return _r_star(exponent, 1 - 1 / v, second, third)


@dataclass(frozen=True)
class EnergyLaw:
    """Mean power over ``samples`` samples that span ``slots`` slots, in one own state.

    ``share`` is the part of the window in which the PU is on, and ``gain`` its power gain where
    that is known. Without one, burst fading has the law of slot fading. Arguments broadcast.
    """

    receiver: Receiver
    talking: int
    samples: int
    fading: str
    slots: int = 1

    @property
    def floor(self) -> float:
        """The mean without the PU."""
        return self.receiver.floor(self.talking)

    @property
    def spread(self) -> float:
        """The variance without the PU, over that of white noise."""
        return self.receiver.spread[self.talking]

    def deviation(self, signal: float = 0.0) -> float:
        """The standard deviation under a PU of this power that fades each sample."""
        floor = self.floor
        return ((self.spread * floor**2 + 2 * floor * signal + signal**2) / self.samples) ** 0.5

    @property
    def steady(self) -> bool:
        """Whether the PU has about the same power in every slot."""
        return self.fading in ("sample", "none")

    @property
    def ceiling(self) -> float:
        """An energy that is practically never reached, even with the PU on."""
        peak = self.floor + self.receiver.signal * (1 if self.steady else 30)
        return peak * (1 + 3 * (max(self.spread, 1) / self.samples) ** 0.5) ** 3

    def _gammas(self, share: ArrayLike, power: ArrayLike = 1.0) -> tuple[np.ndarray, ...]:
        """Shape and scale of two Gammas that add up to the window's energy, in units of floor."""
        on = np.asarray(share) * self.samples
        snr = np.multiply(power, self.receiver.signal) / self.floor
        if self.fading == "sample":
            scale = (self.spread + 2 * snr + snr**2) / (1 + snr)
            used, shape = on, on * (1 + snr) / scale
        else:
            used = shape = np.ceil(np.asarray(share) * (self.slots if self.fading == "slot" else 1))
            scale = 1 + on * snr / np.maximum(shape, 1)
        return shape, np.asarray(scale), (self.samples - used) / self.spread, np.array(self.spread)

    def _chi_square(self, share: ArrayLike, gain: ArrayLike) -> tuple[np.ndarray, ...]:
        """Shape, scale and noncentrality, in units of floor; mean and variance are exact."""
        shift = np.multiply(share, gain) * (self.samples * self.receiver.signal / self.floor)
        scale = (self.samples * self.spread + 2 * shift) / (self.samples + 2 * shift)
        return self.samples / scale, scale, shift

    def _total(self, threshold: ArrayLike) -> np.ndarray:
        return np.maximum(np.divide(threshold, self.floor), 1e-30) * self.samples

    def score(
        self, threshold: ArrayLike, share: ArrayLike, gain: ArrayLike | None = None
    ) -> np.ndarray:
        """The z with Φ(z) ≈ P(energy < threshold). Unlike that chance, it never underflows."""
        gain = 1.0 if self.fading == "none" else gain
        with np.errstate(all="ignore"):
            if gain is None:
                return _two_gammas(self._total(threshold), *self._gammas(share))
            return _noncentral(self._total(threshold), *self._chi_square(share, gain))

    def below(
        self, threshold: ArrayLike, share: ArrayLike, gain: ArrayLike | None = None
    ) -> np.ndarray:
        """P(energy < threshold): the chance of deciding that the band is idle."""
        chance = np.array(ndtr(self.score(threshold, share, gain)))
        if gain is not None or self.fading == "none":
            return chance
        x, k1, s1, k2, s2 = np.broadcast_arrays(self._total(threshold), *self._gammas(share))
        one = (k1 == 0) | (k2 == 0)
        chance[one] = gammainc((k1 + k2)[one], (x / np.where(k1 == 0, s2, s1))[one])
        tail = ~one & (k1 == 1) & (s1 > s2)
        if tail.any():
            x, s1, k2, s2 = x[tail], s1[tail], k2[tail], s2[tail]
            tilted = gammainc(k2, x * (1 / s2 - 1 / s1))
            with np.errstate(all="ignore"):
                beyond = np.exp(np.log(tilted) - x / s1 - k2 * np.log1p(-s2 / s1))
            exact = np.maximum(gammainc(k2, x / s2) - beyond, 0)
            chance[tail] = np.where(tilted > 1e-250, exact, chance[tail])
        return chance

    def draw(self, rng: np.random.Generator, share: np.ndarray, gain: np.ndarray) -> np.ndarray:
        """One energy for each share, with the PU's power multiplied by ``gain``.

        Under burst fading, ``gain`` includes the fading. The other modes draw theirs here.
        """
        if self.fading in ("sample", "slot"):
            k1, s1, k2, s2 = self._gammas(share, gain)
            total = rng.standard_gamma(k1) * s1 + rng.standard_gamma(k2) * s2
        else:
            k, scale, shift = self._chi_square(share, gain)
            total = rng.noncentral_chisquare(2 * k, 2 * shift / scale) * scale / 2
        return total * (self.floor / self.samples)

    def turning_gains(self, threshold: float) -> np.ndarray:
        """Gains across which a full window goes from missed to detected."""
        excess = threshold - self.floor
        steps = np.linspace(-5, 5, 21) * self.deviation() * max(threshold / self.floor, 1) ** 0.5
        return (excess + steps) / self.receiver.signal


def gain_cells(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cut the Rayleigh power gain at ``edges``: the mean gain and the chance of each cell."""
    edges = np.unique(np.concatenate([[0.0], np.clip(edges, 0, 40), [50.0]]))
    width = np.diff(edges)
    chance = np.exp(-edges[:-1]) * -np.expm1(-width)
    inside = np.where(width < 1e-4, width / 2, 1 - width / np.expm1(width))
    return edges[:-1] + inside, chance / chance.sum()


def held_gains(*tests: tuple[EnergyLaw, float]) -> tuple[np.ndarray | None, np.ndarray]:
    """Gains, as a column, and their chances, fine enough for these laws and thresholds.

    Unless the gain holds for a whole burst there is nothing to remember: None, with chance 1.
    """
    if tests[0][0].fading != "burst":
        return None, np.ones(1)
    edges = [np.geomspace(1e-4, 12, 28), *(law.turning_gains(eps) for law, eps in tests)]
    gains, chances = gain_cells(np.concatenate(edges))
    return gains[:, None], chances
