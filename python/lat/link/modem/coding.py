"""802.11a's bits: the scrambler, the convolutional code, its puncturing, and the interleaver.

The code has the constraint length 7 and the generators 133 and 171. A soft bit is positive for a
1, and its size says how sure that is.
"""

import functools
from fractions import Fraction

import numpy as np

from ...support.jit import jit

TAIL = 6  # zeros that bring the encoder back to its first state
_STATES, _HALF = 64, 32
_TAPS = np.array([[1, 0, 1, 1, 0, 1, 1], [1, 1, 1, 1, 0, 0, 1]], np.uint8)  # the newest bit first
# Which outputs are sent, in the order A0 B0 A1 B1 … The last pattern is 802.11n's.
_PUNCTURING = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}
# A state is the last six bits, with the newest lowest. These are the two outputs, as ±1, of a 0
# that follows each state under 32. A 1 inverts both, and so does a state's highest bit.
_OUTPUTS = _TAPS[:, 1:] @ (np.arange(_HALF) >> np.arange(TAIL)[:, None] & 1) % 2
_SIGNS = (2 * _OUTPUTS - 1).astype(np.float32)


def _m_sequence() -> np.ndarray:
    bits = [1] * 7
    for _ in range(127):
        bits.append(bits[-7] ^ bits[-4])
    return np.array(bits[7:], np.uint8)


SEQUENCE = _m_sequence()
"""One period of the scrambler x⁷ + x⁴ + 1, from a state of all ones."""

_PLACE_OF = {np.roll(SEQUENCE, -place)[:7].tobytes(): place for place in range(len(SEQUENCE))}
_REPEATED = np.tile(SEQUENCE, 270)  # longer than any frame


def scramble(bits: np.ndarray, place: int) -> np.ndarray:
    """With the sequence from that place on. This is its own inverse."""
    return bits ^ _REPEATED[place : place + len(bits)]


def descramble(bits: np.ndarray) -> np.ndarray:
    """For bits that began with seven zeros, which show the scrambler's state."""
    return scramble(bits, _PLACE_OF.get(bits[:7].tobytes(), 0))


@functools.cache
def places(carrier_bits: int, code: str) -> np.ndarray:
    """[carrier, bit]: which of the encoder's outputs for one symbol goes there.

    That is the puncturing, and then the interleaver's two permutations.
    """
    coded = 48 * carrier_bits
    pattern = np.resize([int(x) for x in _PUNCTURING[code]], int(2 * coded * Fraction(code)))
    k, group = np.arange(coded), max(carrier_bits // 2, 1)
    i = coded // 16 * (k % 16) + k // 16  # neighbours go to carriers far apart
    j = group * (i // group) + (i + coded - 16 * i // coded) % group  # and to unlike bits of them
    return np.flatnonzero(pattern)[np.argsort(j)].reshape(48, carrier_bits)


def encode(bits: np.ndarray) -> np.ndarray:
    """Two outputs for each bit."""
    past, out = np.concatenate([np.zeros(TAIL, np.uint8), bits]), np.zeros((2, len(bits)), np.uint8)
    for output, age in zip(*np.nonzero(_TAPS), strict=True):
        out[output] ^= past[TAIL - age : len(past) - age]
    return out.T.ravel()


@jit(inline=True)
def _best(a: float, b: float) -> np.uint64:
    """The bits of the higher metric, as a float32."""
    return np.uint64(np.float32(b if b > a else a).view(np.uint32))


@jit(reorder=True)
def _viterbi(
    soft: np.ndarray, metrics: np.ndarray, pairs: np.ndarray, choices: np.ndarray, bits: np.ndarray
) -> None:
    """``metrics`` has two rows, which are used in turn. ``choices`` has a row for each bit.

    ``pairs`` is the metrics two at a time: only if a butterfly stores one value is it vectorised.
    """
    for step in range(len(bits)):
        low, high, new = metrics[step & 1], metrics[step & 1, _HALF:], pairs[1 - (step & 1)]
        a, b, lead, chosen = soft[2 * step], soft[2 * step + 1], low[0], choices[step]
        for i in range(len(new)):  # a butterfly: add, compare, select
            branch = a * _SIGNS[0, i] + b * _SIGNS[1, i]
            from_low, from_high = low[i] - lead, high[i] - lead
            zero, one = (
                (from_low + branch, from_high - branch),
                (from_low - branch, from_high + branch),
            )
            chosen[i] = (zero[1] > zero[0]) + 2 * (one[1] > one[0])
            new[i] = _best(zero[0], zero[1]) | _best(one[0], one[1]) << np.uint64(32)
    state = 0
    for step in range(len(bits) - 1, -1, -1):
        bits[step] = state & 1
        state = (state >> 1) + _HALF * (choices[step, state >> 1] >> (state & 1) & 1)


def decode(soft: np.ndarray, count: int) -> np.ndarray:
    """The likeliest ``count`` bits, of which the last are the TAIL, by Viterbi's algorithm."""
    metrics, bits = np.zeros((2, _STATES), np.float32), np.empty(count, np.uint8)
    metrics[0, 1:] = -1e30
    _viterbi(soft, metrics, metrics.view(np.uint64), np.empty((count, _HALF), np.uint8), bits)
    return bits
