"""How the link sets up GNU Radio's OFDM modem. The flowgraphs in apps/ use the same values."""

import math
from typing import Any

from gnuradio import digital

from ..link.framing import HEADER_BYTES
from ..link.packets import Packets

_SYMBOL, _DATA, _PILOTS = 80, 48, 4  # samples with the prefix; carriers
_CRC_BYTES = 4
KURTOSIS = 2.0
# Two symbols of preamble and one of header must not be cut; nor may only part of the last be.
PACKETS = Packets(gap_samples=20, min_head_samples=3 * _SYMBOL, min_tail_samples=_SYMBOL)


def _amplitude() -> float:
    return abs(digital.constellation_qpsk().points()[0])


def settings() -> dict[str, Any]:
    """The arguments of ofdm_tx and ofdm_rx.

    GNU Radio's QPSK points are larger than its sync words, which would leave the preamble 6 dB
    under the payload and lose packets; so the sync words are raised to match.
    """
    stock = digital.ofdm_tx()
    words = {name: getattr(stock, name) for name in ("sync_word1", "sync_word2")}
    raised = {name: [_amplitude() * value for value in word] for name, word in words.items()}
    return raised | {"bps_payload": 2, "scramble_bits": True, "packet_length_tag_key": "packet_len"}


def _payload_symbols(payload_bytes: int) -> int:
    return math.ceil((payload_bytes + HEADER_BYTES + _CRC_BYTES) * 8 / (2 * _DATA))


def packet_samples(payload_bytes: int) -> int:
    """The length of a packet on the air."""
    return (3 + _payload_symbols(payload_bytes)) * _SYMBOL


def unit_gain(payload_bytes: int) -> float:
    """What brings the transmitter's packets to a mean power of 1."""
    symbols, strong = _payload_symbols(payload_bytes), _amplitude() ** 2
    energy = (_DATA + _PILOTS) * (2 * strong + 1) + symbols * (_DATA * strong + _PILOTS)
    return math.sqrt((3 + symbols) / energy)
