"""From a header and its payload to the samples of a frame."""

import functools
import zlib

import numpy as np

from . import coding
from .waveform import (
    CARRIERS,
    DATA,
    OWN,
    PILOT_VALUES,
    PILOTS,
    POLARITY,
    RATES,
    SERVICE_BITS,
    Format,
    Header,
    Rate,
    check_sum,
    payload_bits,
    to_samples,
    with_prefixes,
)


@functools.cache
def _constellation(rate: Rate) -> np.ndarray:
    """The point for each value of a carrier's bits. The first half of them give I, in Gray code."""
    order = np.arange(2 ** max(rate.carrier_bits // 2, 1))
    levels = (2 * np.argsort(order ^ order >> 1) - order[-1]) * rate.spacing
    return levels if rate.carrier_bits == 1 else (levels[:, None] + 1j * levels).ravel()


def _data_carriers(bits: np.ndarray, rate: Rate) -> np.ndarray:
    """[symbol, carrier], for bits that fill whole symbols."""
    outputs = coding.encode(bits).reshape(-1, 2 * rate.symbol_bits)
    values = np.zeros((len(outputs), len(DATA)), np.uint8)
    for bit in coding.places(rate.carrier_bits, rate.code).T:
        values = 2 * values + outputs[:, bit]
    return _constellation(rate)[values]


def _data_field(payload: bytes, rate: Rate) -> np.ndarray:
    """The SERVICE field, the payload, its check sum, the tail and the padding, scrambled."""
    content = np.frombuffer(bytes(SERVICE_BITS // 8) + payload + check_sum(payload), np.uint8)
    count = rate.symbols_for(len(payload)) * rate.symbol_bits
    bits = np.unpackbits(content, count=count, bitorder="little")
    bits = coding.scramble(bits, zlib.crc32(payload) % len(coding.SEQUENCE))
    bits[8 * len(content) : payload_bits(len(payload))] = 0
    return bits


def modulate(header: Header, payload: bytes, format: Format = OWN) -> np.ndarray:
    """A frame at power 1. ``payload`` must have the header's length."""
    rate, opening = RATES[header.rate], np.append(format.write_header(header), [0] * coding.TAIL)
    fields = (opening.astype(np.uint8), RATES[0]), (_data_field(payload, rate), rate)
    data = np.concatenate([_data_carriers(*field) for field in fields])
    grid = np.zeros((len(data), CARRIERS), complex)
    grid[:, DATA], grid[:, PILOTS] = data, np.outer(np.resize(POLARITY, len(data)), PILOT_VALUES)
    samples = np.concatenate([format.preamble, with_prefixes(to_samples(grid))])
    return samples * np.float32((len(samples) / np.vdot(samples, samples).real) ** 0.5)
