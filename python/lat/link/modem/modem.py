"""The link's modem by itself, for whole arrays."""

from typing import Any

import numpy as np

from ...errors import InputError
from ...support import checks
from .demodulator import Demodulator
from .modulator import modulate
from .waveform import MOST_BYTES, OPENING, OWN, RATES, STANDARD, SYMBOL, Header

_STANDARD_MSPS = 20
_SLOT = 2**16  # samples that are taken at a time


class Modem:
    """The OFDM modem of the link: IEEE 802.11a's physical layer, at any sample rate.

    Args:
        standard: send and read plain 802.11a frames. Without it they have gr-lat's own preamble
            and header, and three faster rates.

    Attributes:
        rates: from the slowest, in Mbit/s at 802.11a's 20 MS/s: 6 to 54, and then 60, 72 and 80.
    """

    def __init__(self, standard: bool = False) -> None:
        self._format = STANDARD if checks.flag("standard", standard) else OWN
        rates = RATES[: self._format.rates]
        self.rates = tuple(rate.symbol_bits * _STANDARD_MSPS // SYMBOL for rate in rates)

    def modulate(self, payload: bytes, rate: int) -> np.ndarray:
        """The samples of one frame, as complex64 at power 1.

        Args:
            payload: up to 4,091 bytes. The modem adds their check sum.
            rate: one of ``rates``.
        """
        if not isinstance(payload, bytes | bytearray | memoryview):
            raise InputError(f"the payload must be bytes, and not {type(payload).__name__}")
        if len(payload := bytes(payload)) > MOST_BYTES:
            raise InputError(f"the payload has {len(payload):,} bytes; the most is {MOST_BYTES:,}")
        if np.ndim(rate) or rate not in self.rates:
            raise InputError(f"rate = {rate!r} is not one of {', '.join(map(str, self.rates))}")
        return modulate(Header(self.rates.index(rate), 0, 0, len(payload)), payload, self._format)

    def demodulate(self, samples: Any) -> list[bytes]:
        """The payload of every whole frame with a good check sum, without that sum.

        Args:
            samples: complex, in one dimension, at any level. One that is not finite counts as 0.
        """
        samples = np.asarray(samples)
        if samples.ndim != 1 or (samples.dtype.kind != "c" and len(samples)):
            raise InputError(
                f"the samples must be complex and in one dimension, and not {samples.dtype} of "
                f"the shape {samples.shape}"
            )
        receiver, frames = Demodulator(self._format), []
        for start in range(0, len(samples), _SLOT):
            with np.errstate(over="ignore"):
                slot = samples[start : start + _SLOT].astype(np.complex64)
            slot[~np.isfinite(slot)] = 0
            frames += receiver.hear(slot)
        frames += receiver.hear(np.zeros(OPENING, np.complex64))  # for a frame at the very end
        return [frame.payload for frame in frames if frame.payload is not None]
