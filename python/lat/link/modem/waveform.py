"""What a frame looks like on the air: its carriers, its rates, its preamble and its header.

That is IEEE 802.11a, clause 17 of the standard. gr-lat's own frames have another preamble and
another header, so that Wi-Fi is never taken for a peer, and three faster rates.
"""

import zlib
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .coding import SEQUENCE, TAIL, scramble

VERSION = 2
CARRIERS, PREFIX, SYMBOL, PREAMBLE = 64, 16, 80, 320  # the last three are in samples
KURTOSIS = 2.0
LONGEST = 10_000  # samples of a frame of the link
SERVICE_BITS, CHECK_BYTES = 16, 4  # before a payload, and after it
MOST_BYTES = 2**12 - 1 - CHECK_BYTES  # of a payload

NUMBERS = np.arange(CARRIERS) - CARRIERS // 2
"""Of the carriers, from the lowest frequency. Every array of carriers is in this order."""
USED = np.flatnonzero((NUMBERS != 0) & (np.abs(NUMBERS) <= 26))
PILOTS, PILOT_VALUES = CARRIERS // 2 + np.array([-21, -7, 7, 21]), np.array([1, 1, 1, -1])
DATA = np.setdiff1d(USED, PILOTS)
POLARITY = 1 - 2 * SEQUENCE.astype(int)  # of the pilots in each symbol, from the header's first


class Rate(NamedTuple):
    """A constellation and a code."""

    modulation: str
    carrier_bits: int
    code: str
    least_snr_db: float  # at which nine in ten frames of 1,000 bytes cross a flat path
    symbol_bits: int  # of data

    @classmethod
    def of(cls, modulation: str, carrier_bits: int, code: str, least_snr_db: float) -> "Rate":
        """With the bits that follow from those."""
        symbol_bits = int(len(DATA) * carrier_bits * Fraction(code))
        return cls(modulation, carrier_bits, code, least_snr_db, symbol_bits)

    @property
    def bits_per_sample(self) -> float:
        """Within a payload."""
        return self.symbol_bits / SYMBOL

    @property
    def spacing(self) -> float:
        """Half the distance between two points of the constellation, whose power is 1."""
        return 1.0 if self.carrier_bits == 1 else (1.5 / (2**self.carrier_bits - 1)) ** 0.5

    def symbols_for(self, length: int) -> int:
        """Of a payload with so many bytes."""
        return -(-payload_bits(length) // self.symbol_bits)

    def samples_for(self, length: int) -> int:
        """Of a frame of the link with so many bytes."""
        return OPENING + SYMBOL * self.symbols_for(length)

    def bytes_in(self, samples: float) -> int:
        """The longest payload of a frame of the link that is no longer than this."""
        bits = int(min(samples, LONGEST) - OPENING) // SYMBOL * self.symbol_bits
        return min((bits - payload_bits(0)) // 8, MOST_BYTES)


RATES = (
    Rate.of("bpsk", 1, "1/2", 0.25),
    Rate.of("bpsk", 1, "3/4", 2.75),
    Rate.of("qpsk", 2, "1/2", 3.25),
    Rate.of("qpsk", 2, "3/4", 6.0),
    Rate.of("qam16", 4, "1/2", 8.75),
    Rate.of("qam16", 4, "3/4", 12.0),
    Rate.of("qam64", 6, "2/3", 16.25),
    Rate.of("qam64", 6, "3/4", 18.0),
    Rate.of("qam64", 6, "5/6", 19.0),
    Rate.of("qam256", 8, "3/4", 23.0),
    Rate.of("qam256", 8, "5/6", 24.5),
)


def payload_bits(length: int) -> int:
    """All that is encoded for a payload of so many bytes."""
    return SERVICE_BITS + 8 * (length + CHECK_BYTES) + TAIL


def check_sum(payload: bytes) -> bytes:
    """802.11's frame check sequence, a CRC-32."""
    return zlib.crc32(payload).to_bytes(CHECK_BYTES, "little")


class Header(NamedTuple):
    """What follows the preamble. ``rate`` is a place in RATES, and ``length`` is in bytes."""

    rate: int
    source: int
    destination: int
    length: int

    def pack(self) -> bytes:
        """Its fields, with the version in front."""
        word = 0
        for value, bits in zip((VERSION, *self), _FIELD_BITS, strict=True):
            word = word << bits | value
        return word.to_bytes(4, "big")


_FIELD_BITS, _HEADER_CHECK_BITS = (3, 4, 6, 6, 12), 11
_SIGNAL_RATES = 0b1011, 0b1111, 0b1010, 0b1110, 0b1001, 0b1101, 0b1000, 0b1100  # first bit lowest


def _bits_of(word: int, count: int) -> np.ndarray:
    """The lowest first."""
    return (word >> np.arange(count) & 1).astype(np.uint8)


def _word_of(bits: np.ndarray) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def _write_own(header: Header) -> np.ndarray:
    fields = header.pack()
    word = int.from_bytes(fields, "big") << _HEADER_CHECK_BITS
    word |= zlib.crc32(fields) % 2**_HEADER_CHECK_BITS
    return scramble(_bits_of(word, sum(_FIELD_BITS) + _HEADER_CHECK_BITS), 0)


def _guess_own(bits: np.ndarray) -> Header:
    word, values = _word_of(scramble(bits, 0)) >> _HEADER_CHECK_BITS, list[int]()
    for count in reversed(_FIELD_BITS[1:]):
        word, value = divmod(word, 2**count)
        values.insert(0, value)
    return Header(*values)


def _write_signal(header: Header) -> np.ndarray:
    """The standard's SIGNAL field: the rate, a reserved bit, the length, and even parity."""
    word = _SIGNAL_RATES[header.rate] | header.length + CHECK_BYTES << 5
    return _bits_of(word | word.bit_count() % 2 << 17, 18)


def _guess_signal(bits: np.ndarray) -> Header:
    word = _word_of(bits)
    return Header(_SIGNAL_RATES.index(word % 8 + 8), 0, 0, (word >> 5) % 2**12 - CHECK_BYTES)


def to_samples(grid: np.ndarray) -> np.ndarray:
    """[symbol, sample] with no prefix, from [symbol, carrier]. Used carriers give the power 1."""
    samples = np.fft.ifft(np.fft.ifftshift(grid, axes=-1)) * (CARRIERS / len(USED) ** 0.5)
    return samples.astype(np.complex64)


def with_prefixes(symbols: np.ndarray) -> np.ndarray:
    """Those rows in one, each after its cyclic prefix."""
    return np.concatenate([symbols[:, -PREFIX:], symbols], axis=1).ravel()


class Format(NamedTuple):
    """What opens a frame: the standard's, or gr-lat's own."""

    preamble: np.ndarray
    unreliable: (
        int  # of its first samples: in real captures, an AGC or another frame may spoil them
    )
    training: np.ndarray  # [symbol, used carrier]: those of its symbols that show the channel
    training_starts: np.ndarray  # the sample at which each begins, after its prefix
    header_symbols: int  # at the slowest rate
    rates: int  # how many of RATES it has
    write_header: Callable[[Header], np.ndarray]  # its bits, without the tail
    guess_header: Callable[[np.ndarray], Header]  # from those, with no check

    def read_header(self, bits: np.ndarray) -> Header | None:
        """None unless a sender of this version could have written exactly these bits."""
        header = self.guess_header(bits)
        is_possible = header.rate < self.rates and 0 <= header.length <= MOST_BYTES
        return header if is_possible and (self.write_header(header) == bits).all() else None


def _on_carriers(carriers: np.ndarray, values: np.ndarray) -> np.ndarray:
    grid = np.zeros((*np.shape(values)[:-1], CARRIERS), np.asarray(values).dtype)
    grid[..., carriers] = values
    return grid


def _standard() -> Format:
    """Ten short training symbols of 16 samples, and two and a half long ones."""
    short, long = (
        np.array([1.0 if sign == "+" else -1.0 for sign in signs])
        for signs in ("+-+--+--++++", "++--++-+-++++++--++-+-+++++--++-+-+-----++--+-+-++++")
    )
    short = _on_carriers(USED[NUMBERS[USED] % 4 == 0], short * (1 + 1j) * (13 / 6) ** 0.5)
    symbols, times = (
        to_samples(np.stack([short, _on_carriers(USED, long)])),
        np.arange(PREAMBLE // 2),
    )
    preamble = np.append(symbols[0, times % CARRIERS], symbols[1, (times + 32) % CARRIERS])
    training = np.stack([long, long]), np.array([192, 256])
    return Format(preamble, 128, *training, 1, len(_SIGNAL_RATES), _write_signal, _guess_signal)


def _own() -> Format:
    """Four unlike symbols of QPSK, cut from the pilots' sequence where that gives low peaks.

    With BPSK, a Wi-Fi frame's own BPSK would match them by chance far more often.
    """
    cuts = np.array([[18], [41], [58], [78]]) + np.arange(2 * len(USED))
    rails = POLARITY[cuts % len(POLARITY)].reshape(len(cuts), -1, 2)
    training, starts = rails @ [1, 1j] / 2**0.5, PREFIX + SYMBOL * np.arange(4)
    preamble = with_prefixes(to_samples(_on_carriers(USED, training)))
    return Format(preamble, 0, training, starts, 2, len(RATES), _write_own, _guess_own)


STANDARD, OWN = _standard(), _own()
OPENING = PREAMBLE + OWN.header_symbols * SYMBOL  # samples before a payload of the link
