"""What a frame looks like on the air: its carriers, its header and its rates.

liquid-dsp makes and finds the OFDM symbols, and codes the bits. The header is our own, since
liquid's frame receiver obeys any header that passes its CRC, even one that names a code which the
library was built without, and tells whose frame it is only at the frame's end.
"""

import functools
from typing import NamedTuple

import numpy as np

from .liquid import DATA, PILOT, Coder, OfdmGenerator

VERSION = 1
CARRIERS, PREFIX = 48, 6
SYMBOL = CARRIERS + PREFIX  # samples
KURTOSIS = 2.0
MOST_BYTES = 2500  # of a payload

# 80% of the band is used, which is what the filter of a channel passes. DC is left empty.
_FROM_DC = np.abs(np.fft.fftfreq(CARRIERS, 1 / CARRIERS)).round()
USES = (DATA * ((_FROM_DC > 0) & (_FROM_DC < 20))).astype(np.uint8)
USES[np.isin(_FROM_DC, (5, 14))] = PILOT
DATA_CARRIERS = np.flatnonzero(USES == DATA)

HEADER_BYTES, HEADER_SYMBOLS = 6, 5
OPENING = (3 + HEADER_SYMBOLS) * SYMBOL  # samples of the preamble and the header
LONGEST = 10_000  # samples of a frame
_FIELD_BITS = 4, 4, 6, 6, 12, 16  # the version, and then those of Header
_CRC_BYTES, _MOST_PADDING = 4, 8
_WHITENER = np.random.RandomState(0).randint(0, 256, MOST_BYTES).astype(np.uint8)


class Rate(NamedTuple):
    """A constellation and a code, by liquid's names."""

    modulation: str
    code: str
    bits: float  # of data, on a carrier
    least_snr_db: float  # at which nine in ten of the longest frames arrive

    @property
    def bits_per_sample(self) -> float:
        """Within a payload."""
        return self.bits * len(DATA_CARRIERS) / SYMBOL

    def bytes_in(self, samples: float) -> int:
        """A payload whose frame is no longer than this."""
        room = (min(samples, LONGEST) - OPENING) // SYMBOL * SYMBOL * self.bits_per_sample / 8
        return min(int(room) - _CRC_BYTES - _MOST_PADDING, MOST_BYTES)


RATES = (
    Rate("bpsk", "g2412", 1 / 2, 5.0),
    Rate("qpsk", "g2412", 1, 7.5),
    Rate("qpsk", "secded7264", 2 * 8 / 9, 11.5),
    Rate("qam16", "secded7264", 4 * 8 / 9, 18.5),
    Rate("qam32", "secded7264", 5 * 8 / 9, 22.5),
    Rate("qam64", "secded7264", 6 * 8 / 9, 24.5),
)


class Header(NamedTuple):
    """The start of every frame. ``rate`` is a place in RATES, and ``length`` is in bytes."""

    rate: int
    source: int
    destination: int
    length: int
    number: int

    def pack(self) -> bytes:
        """Its bytes, with the version in front."""
        word = 0
        for value, bits in zip((VERSION, *self), _FIELD_BITS, strict=True):
            word = word << bits | value
        return word.to_bytes(HEADER_BYTES, "big")

    @classmethod
    def parse(cls, raw: bytes) -> "Header | None":
        """None for another version, or for a frame that no sender makes."""
        word, values = int.from_bytes(raw, "big"), []
        for bits in reversed(_FIELD_BITS):
            word, value = divmod(word, 2**bits)
            values.append(value)
        header = cls(*values[-2::-1])
        is_known = values[-1] == VERSION and header.rate < len(RATES)
        return header if is_known and 0 < header.length <= most_bytes(header.rate) else None


@functools.cache
def most_bytes(rate: int) -> int:
    """The longest payload at that rate."""
    return RATES[rate].bytes_in(LONGEST)


def _whitened(data: bytes) -> bytes:
    """Equal bytes would make equal symbols, whose sum has high peaks. This is its own inverse."""
    return (np.frombuffer(data, np.uint8) ^ _WHITENER[: len(data)]).tobytes()


class Coding:
    """From a header or a payload to the data carriers of its symbols, and back."""

    def __init__(self) -> None:
        self._header = Coder(RATES[0].modulation, RATES[0].code)
        self._payload = [Coder(rate.modulation, rate.code) for rate in RATES]

    def encode_header(self, header: Header) -> np.ndarray:
        """They fill HEADER_SYMBOLS."""
        carriers = self._header.encode(_whitened(header.pack()))
        return np.resize(carriers, HEADER_SYMBOLS * len(DATA_CARRIERS))

    def decode_header(self, carriers: np.ndarray) -> Header | None:
        """None if it is damaged or unknown."""
        raw = self._header.decode(carriers, HEADER_BYTES)
        return Header.parse(_whitened(raw)) if raw else None

    def payload_symbols(self, header: Header) -> int:
        """How many symbols follow this header."""
        return -(-self._payload[header.rate].symbols_for(header.length) // len(DATA_CARRIERS))

    def encode_payload(self, header: Header, payload: bytes) -> np.ndarray:
        """They need not fill the last symbol."""
        return self._payload[header.rate].encode(_whitened(payload))

    def decode_payload(self, header: Header, carriers: np.ndarray) -> bytes | None:
        """None if it is damaged."""
        raw = self._payload[header.rate].decode(carriers, header.length)
        return _whitened(raw) if raw else None


class Modulator:
    """Makes the samples of frames, at power 1."""

    def __init__(self) -> None:
        self._coding, self._ofdm = Coding(), OfdmGenerator(USES, PREFIX)

    def frame(self, header: Header, payload: bytes) -> np.ndarray:
        """``payload`` must have the header's length."""
        coding, width = self._coding, len(DATA_CARRIERS)
        grid = np.zeros((HEADER_SYMBOLS + coding.payload_symbols(header), CARRIERS), np.complex64)
        carriers = np.concatenate(
            [coding.encode_header(header), coding.encode_payload(header, payload)]
        )
        grid[:, DATA_CARRIERS] = np.resize(carriers, (len(grid), width))
        return self._ofdm.frame(grid)
