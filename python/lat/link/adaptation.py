"""Link adaptation. The receiver says what SNR the path is worth, and the sender fits its frames.

Only the receiver can tell why a frame was lost. One that was cut off, or that met the PU, says
nothing of the path, so it leaves the rate alone.
"""

import math
import statistics
from collections import deque

from .modem.demodulator import Received
from .modem.waveform import OPENING, RATES

_FRAMES = 15  # of whose SNRs the median counts, so that a few collisions do not
_DISTURBED_DB = 2.0  # by which a frame's worst stretch is worse than usual
# The outer loop: a margin that each frame raises which the path alone has damaged. It settles where
# one in 31 is.
_UP_DB, _DOWN_DB = 0.3, 0.01
_LEAST_MARGIN_DB, _MOST_MARGIN_DB = 0.0, 12.0
_PAUSES = 8  # the memory of the time between them
_FIRST_RUN = 20_000  # samples, until a pause has been met


class PathQuality:
    """What a receiver makes of its peer's frames.

    Attributes:
        snr_db: their usual SNR; None until one has come.
    """

    def __init__(self) -> None:
        self.snr_db: float | None = None
        self._snrs_db, self._lowest_db = (deque[float](maxlen=n) for n in (_FRAMES, 3 * _FRAMES))
        self._margin_db = 0.0

    @property
    def usable_snr_db(self) -> float:
        """That from which the sender is to choose its rate."""
        return (self.snr_db or 0.0) - self._margin_db

    def note(self, frame: Received) -> None:
        """Anybody may have sent a damaged frame, so it can slow the peer but never speed it up."""
        usual_db = frame.snr_db if self.snr_db is None else self.snr_db
        is_whole = frame.payload is not None
        self._snrs_db.append(frame.snr_db if is_whole else min(frame.snr_db, usual_db))
        self.snr_db = statistics.median_high(self._snrs_db)
        self._lowest_db.append(frame.lowest_snr_db)
        is_disturbed = frame.lowest_snr_db < statistics.median(self._lowest_db) - _DISTURBED_DB
        if not is_disturbed and (is_whole or frame.header.rate > 0):
            margin = self._margin_db + (-_DOWN_DB if is_whole else _UP_DB)
            self._margin_db = min(max(margin, _LEAST_MARGIN_DB), _MOST_MARGIN_DB)


class Adaptation:
    """Chooses the rate and the length of a sender's frames.

    Attributes:
        snr_db: as the peer has reported it; None until it has.
    """

    def __init__(self) -> None:
        self.snr_db: float | None = None
        self._mean_run, self._run = float(_FIRST_RUN), 0  # samples between two cuts, and so far

    @property
    def rate(self) -> int:
        """A place in RATES: the fastest that the SNR allows, or else the slowest."""
        snr_db = -math.inf if self.snr_db is None else self.snr_db
        return max(sum(rate.least_snr_db <= snr_db for rate in RATES) - 1, 0)

    def frame_samples(self, room: float) -> float:
        """The length at which the openings cost as much as the frames that pauses cut off.

        The ``room`` that is left in the turn is shared evenly among frames of about that length.
        """
        best = OPENING / 2 + math.sqrt(2 * OPENING * max(self._mean_run, self._run))
        return best if room == math.inf else room / max(round(room / best), 1)

    def note_sent(self, samples: int, cut: bool) -> None:
        """So many samples of a frame went out. It was then whole, or was ``cut`` off."""
        self._run += samples
        if cut:
            self._mean_run, self._run = self._mean_run + (self._run - self._mean_run) / _PAUSES, 0
