"""A fitted model of the node's own signal in its receiver."""

import dataclasses
from dataclasses import dataclass

import numpy as np

# What each term is made of, with x the sent sample at unit power. Stored files use these names.
BASES = (
    "x",
    "x*",  # IQ imbalance
    "on",  # the oscillator, which leaks only while the transmitter is on
    "x|x|^2",  # the amplifier
    "x|x|",
    "x|x|^4",
    "x|x|^3",
    "x|x[-1]|^2",  # its memory
    "x|x[+1]|^2",
    "x|x[-2]|^2",
    "x|x[+2]|^2",
    "x^2 x*[-1]",
    "x^2 x*[+1]",
    "|x|^2",  # second order, in the baseband
    "x^2",
    "x*^2",
    "x*|x|^2",  # the image through the amplifier
    "x^3",
)
REACH = 2  # how far a basis looks to either side
MAX_DELAY = 32768


def looks_ahead(basis: int) -> int:
    """How many later samples a basis needs."""
    return next((step for step in range(1, REACH + 1) if f"[+{step}]" in BASES[basis]), 0)


@dataclass(frozen=True, eq=False)
class Echo:
    """rx[n] ≈ dc + Σ coefficient · basis[n − lag], for each (basis, lag) in ``terms``.

    ``delay`` is the lag of the strongest path, ``scale`` the RMS of tx while it is on, and
    ``floor`` the power that the fit left over.
    """

    delay: int
    scale: float
    dc: complex
    terms: np.ndarray
    coefficients: np.ndarray
    floor: float

    @property
    def lead(self) -> int:
        """How many samples ahead of rx a canceller must be given tx; 0 for a causal model."""
        ahead = [looks_ahead(basis) - lag for basis, lag in self.terms.tolist()]
        return max(0, -self.delay, *ahead)

    @property
    def amplitude(self) -> float:
        """The RMS of the linear paths together, while a white signal is sent."""
        return float(np.linalg.norm(self.coefficients[self.terms[:, 0] == 0]))

    def causal(self) -> "Echo":
        """Without the terms that need tx from after the rx sample."""
        keep = [lag >= looks_ahead(basis) for basis, lag in self.terms.tolist()]
        terms, coefficients = self.terms[keep], self.coefficients[keep]
        return dataclasses.replace(self, terms=terms, coefficients=coefficients)

    def with_taps(self, reach: int) -> "Echo":
        """With every causal tap on x and on x|x|² so near the strongest path. New ones are 0."""
        lags = np.arange(max(self.delay - reach, 0), self.delay + reach + 1)
        known = set(map(tuple, self.terms.tolist()))
        bases = sorted({0, BASES.index("x|x|^2")} & {basis for basis, _ in known})
        new = [(basis, lag) for basis in bases for lag in lags if (basis, lag) not in known]
        terms = np.array([*self.terms, *new])
        order = np.argsort(terms[:, 0], kind="stable")
        coefficients = np.pad(self.coefficients, (0, len(new)))
        return dataclasses.replace(self, terms=terms[order], coefficients=coefficients[order])

    def later(self, samples: int) -> "Echo":
        """The same path, seen from a tx that is given this many samples earlier."""
        terms = self.terms + np.array([0, samples])
        return dataclasses.replace(self, delay=self.delay + samples, terms=terms)
