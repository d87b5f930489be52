"""Random samples as a function of their index, so that no result depends on how a stream is cut.

Each random process has a key of its own, derived from the seed. Sample i is SplitMix64's output
for the counter i, turned into a complex normal by Box and Muller's method. The radius takes 40
bits, so the tail is right out to a chance of 1e-12.
"""

import enum

import numpy as np

from ..link.framing import MAX_BYTES, check_payload
from ..support import checks
from ..support.jit import jit
from ..support.random_bits import random_bits

_F, _U = np.float32, np.uint64


class Stream(enum.IntEnum):
    """The random processes. The numbers are part of what a seed means: never change them."""

    TRAFFIC = 0
    PU_SYMBOLS = 1
    NOISE = 2
    FADING = 3
    RECEIVER_NOISE = 4
    DATA = 5
    SLOT_ENERGIES = 6
    LEAKAGE = 7
    SNR_SPREAD = 8
    IN_CHANNEL = 9
    WANDER = 10
    CLOCK = 11
    PEER_ENERGIES = 12
    RECOGNITION = 13
    PEER_PATH = 14

    def key(self, seed: int) -> np.uint64:
        """This process's key for the kernels here."""
        return np.random.SeedSequence(seed, spawn_key=(self,)).generate_state(1, np.uint64)[0]

    def generator(self, seed: int) -> np.random.Generator:
        """This process as a NumPy generator."""
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=(self,))))


def channel_seed(seed: int, channel: int) -> int:
    """The seed of one channel's processes. Users' seeds are under 2⁵³, so no two are the same."""
    return seed + channel * 2**54


def node_seed(seed: int, node: int) -> int:
    """The same for one node's receiver."""
    return seed + node * 2**61


@jit(inline=True)
def _minus_log(u: np.float32) -> np.float32:
    """−ln u for 0 < u ≤ 1, in operations that vectorise."""
    bits = np.int32(_F(u).view(np.int32) - np.int32(0x3F3504F3))
    mantissa = np.int32((bits & np.int32(0x7FFFFF)) + np.int32(0x3F3504F3)).view(np.float32)
    s = (mantissa - _F(1)) / (mantissa + _F(1))
    t = s * s
    series = s * (_F(2) + t * (_F(2 / 3) + t * (_F(2 / 5) + t * _F(2 / 7))))
    return abs(_F(np.int32(bits >> np.int32(23))) * _F(0.6931471805599453) + series)


@jit(inline=True)
def normal_from_bits(bits: np.uint64) -> complex:
    """A circular complex normal of power 1."""
    high, low = np.int32(bits >> _U(40)), np.int32((bits >> _U(24)) & _U(0xFFFF))
    radius = np.sqrt(_minus_log(_F(high) * _F(2.0**-24) + (_F(low) + _F(0.5)) * _F(2.0**-40)))
    # Half the angle, in (−π/4, π/4); doubling it and a random sign cover the circle.
    half = (_F(np.int32(bits & _U(0x7FFFFF))) - _F(2**22 - 0.5)) * _F(np.pi / 2**24)
    t = half * half
    sin = half * (_F(1) + t * (_F(-1 / 6) + t * (_F(1 / 120) + t * _F(-1.9588e-4))))
    cos = _F(1) + t * (_F(-0.5) + t * (_F(1 / 24) + t * (_F(-1 / 720) + t * _F(2.4547e-5))))
    radius = -radius if bits & _U(0x800000) else radius
    return complex(radius * (cos * cos - sin * sin), radius * (_F(2) * sin * cos))


@jit()
def fill_normal(key: np.uint64, first: int, out: np.ndarray) -> None:
    """Samples ``first`` onwards of white complex Gaussian noise of power 1."""
    for i in range(len(out)):
        out[i] = normal_from_bits(random_bits(key, first + i))


def normals(key: np.uint64, first: int, count: int) -> np.ndarray:
    """Samples ``first`` onwards of white complex Gaussian noise of power 1, as a new array."""
    out = np.empty(count, np.complex64)
    fill_normal(key, first, out)
    return out


@jit()
def _try_gamma(key: np.uint64, shape: float, out: np.ndarray, rejected: np.ndarray) -> int:
    """One round of Marsaglia and Tsang's method, over the mean.

    Returns how many it rejects, whose places it lists in ``rejected``.
    """
    d = shape - 1 / 3
    c, mean, count = np.sqrt(2 / (9 * d)), d / shape, 0
    for i in range(len(out)):  # nearly all pass a bound that needs no logarithm
        t = c * normal_from_bits(random_bits(key, 2 * i)).real
        u = np.int32(random_bits(key, 2 * i + 1) >> _U(33)) * 2.0**-31
        out[i] = mean * (1 + t) ** 3 if u * min(1 + t, 1.0) > 0.75 * d * t**4 else np.nan
    for i in range(len(out)):
        if np.isnan(out[i]):
            t = c * normal_from_bits(random_bits(key, 2 * i)).real
            u = np.int32(random_bits(key, 2 * i + 1) >> _U(33)) * 2.0**-31
            v = (1 + t) ** 3
            if t > -1 and np.log1p(-u) < d * (4.5 * t * t + 1 - v + np.log(v)):
                out[i] = mean * v
            else:
                rejected[count], count = i, count + 1
    return count


def gammas(rng: np.random.Generator, shape: float, count: int) -> np.ndarray:
    """Gamma variables of mean 1: as ``rng`` would give them, but several times faster."""
    if shape < 1:
        return rng.standard_gamma(shape, count) / shape
    out, rejected = np.empty(count), np.empty(count, np.int64)
    again = rejected[: _try_gamma(_U(rng.bit_generator.random_raw()), float(shape), out, rejected)]
    out[again] = rng.standard_gamma(shape, len(again)) / shape
    return out


class EvenDraws:
    """Exponentials that cover their range evenly, to estimate a mean with fewer of them.

    Draw j is a multiple of ``step``, modulo 1. Two of these with different steps cover the square
    evenly too, among the even j and among the odd. Neighbours are shuffled, to be unrelated.
    """

    def __init__(self, step: float) -> None:
        self._step, self._next = step, 0
        self._order = np.random.default_rng(0).random((256, 64, 2)).argsort(axis=1).ravel()

    def exponential(self, size: int = 1) -> np.ndarray:
        """The next ``size`` draws."""
        j, self._next = self._next + np.arange(size), self._next + size
        shuffled = j // 128 * 64 + self._order[j % len(self._order)]
        return -np.log1p(-((0.5 + shuffled * self._step) % 1))


def waveform(seed: int, kurtosis: float = 1.0, count: int = 65521) -> np.ndarray:
    """White stand-in data of power 1: QPSK for a kurtosis of 1, and Gaussian for 2.

    The length is prime, so that repeating it does not line up with the slots.
    """
    rng = Stream.DATA.generator(seed)
    if kurtosis == 1:
        return np.exp(0.5j * np.pi * (rng.integers(4, size=count) + 0.5)).astype(np.complex64)
    power = rng.standard_gamma(1 / (kurtosis - 1), count) + 1e-12
    phase = np.exp(2j * np.pi * rng.random(count))
    return (np.sqrt(power / power.mean()) * phase).astype(np.complex64)


def stand_in_content(packets: int, payload_bytes: int, seed: int) -> bytes:
    """Random bytes that fill so many packets."""
    size = check_payload(payload_bytes)
    size *= checks.whole("packets", packets, 1, MAX_BYTES // size)
    return Stream.DATA.generator(checks.seed(seed)).bytes(size)
