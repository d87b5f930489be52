"""Gap Filler."""

from collections import deque

import numpy as np

from ..drivers.timed_input import TimedInput
from ..errors import RunError
from ..node.timing import check_rate
from ..support.buffers import drain
from ._base import COMPLEX, Block, Ports

_LONGEST_SECONDS = 60


class gap_filler(Block):
    """Puts NaN in place of the samples that a radio lost, so that the index keeps device time.

    Input: the SDR source, with rx_time tags. Output: the samples, for the separate blocks. The
    Energy Detector calls a slot with NaN in it busy.
    Messages: connect command to a USRP source. The attribute gaps counts the losses.

    Args:
        samp_rate: in samples per second.
    """

    def __init__(self, samp_rate: float) -> None:
        super().__init__([COMPLEX], [COMPLEX])
        self.gaps, self._rate = 0, check_rate(samp_rate)
        self._timed = TimedInput(self, 0, self._rate)
        self._expected: int | None = None
        self._waiting: deque[np.ndarray] = deque()
        self._take_batches()

    def handle_forecast(self, _count: int, _ports: int) -> list[int]:
        return [0 if self._waiting else 1]

    def _work(self, inputs: Ports, outputs: Ports) -> int:
        for tick, samples, _ in [] if self._waiting else self._timed.take(inputs[0]):
            lost = tick - (self._expected or self._timed.origin or 0)
            if not 0 <= lost <= _LONGEST_SECONDS * self._rate:
                raise RunError(
                    f"the radio's clock jumped by {lost / self._rate:+.3g} s; start again"
                )
            self.gaps += lost > 0
            self._waiting += [np.broadcast_to(np.complex64(np.nan), lost), samples]
            self._expected = tick + len(samples)
        return drain(self._waiting, outputs[0])
