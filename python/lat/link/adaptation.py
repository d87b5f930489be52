"""Link adaptation: the rate from the SNR that the peer reports, and the length from the pauses."""

import math

from .modem.waveform import OPENING, RATES

# The outer loop: a margin that each lost frame raises, so that about one in 26 is lost at most.
_UP_DB, _DOWN_DB = 0.25, 0.01
_LEAST_MARGIN_DB, _MOST_MARGIN_DB = 0.0, 12.0
_PAUSES = 8  # the memory of the time between them
_FIRST_RUN = 20_000  # samples, until a pause has been met


class Adaptation:
    """Chooses the rate and the length of a sender's frames.

    Attributes:
        snr_db: of those frames at the peer; None until it has told.
    """

    def __init__(self) -> None:
        self.snr_db: float | None = None
        self._margin_db = _LEAST_MARGIN_DB
        self._mean_run, self._run = float(_FIRST_RUN), 0  # samples between two pauses, and so far

    @property
    def rate(self) -> int:
        """A place in RATES: the fastest that the SNR allows, or else the slowest."""
        snr_db = -math.inf if self.snr_db is None else self.snr_db - self._margin_db
        return max(sum(rate.least_snr_db <= snr_db for rate in RATES) - 1, 0)

    @property
    def frame_samples(self) -> float:
        """The length at which the headers cost as much as the frames that pauses cut off."""
        return OPENING / 2 + math.sqrt(2 * OPENING * max(self._mean_run, self._run))

    def note_fate(self, arrived: bool) -> None:
        """A frame that was sent whole has arrived, or has not."""
        margin = self._margin_db + (-_DOWN_DB if arrived else _UP_DB)
        self._margin_db = min(max(margin, _LEAST_MARGIN_DB), _MOST_MARGIN_DB)

    def note_sent(self, samples: int, cut: bool) -> None:
        """So many samples of a frame went out. It was then whole, or was ``cut`` off."""
        self._run += samples
        if cut:
            self._mean_run, self._run = self._mean_run + (self._run - self._mean_run) / _PAUSES, 0
