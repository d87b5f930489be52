"""Take the echo path's drift out of a calibration's record.

A node's canceller follows the path as it talks. The probes lie far apart, so the path moves between
them. That would blur the model, and pass for a residual which the node does not have.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..cancellation.fitting import margin_for
from ..recordings.cancelling import training
from ..recordings.reader import as_recording
from .rehearsal import Record

_LAGS = range(-3, 6)  # around the strongest path: the taps that every echo model has
_NEAR = 64  # samples whose power weights the one in their middle


def without_drift(record: Record, max_delay: int) -> np.ndarray:
    """``record.rx`` as if the path had stayed at its mean.

    What the mean model leaves of each probe is fitted by weighted least squares, with the model's
    own echo and those taps. That fit is subtracted, and takes at most 0.3% of the noise along.
    """
    tx, rx, delay = as_recording(record.tx, "tx"), as_recording(record.rx, "rx"), record.delay
    stretches = training.training_stretches(tx, rx, len(rx), delay, max_delay, spread_out=False)
    if (echo := training.fit_robustly(stretches, delay, max_delay)) is None:
        return record.rx
    steadied = record.rx.copy()
    for first, second in zip(record.bursts[::2], record.bursts[1::2], strict=True):
        start, end = first.start + delay - training.EDGE, second.stop + delay + training.EDGE
        probe = training.stretch_at(tx, rx, start, end - start, margin_for(max_delay))
        left = probe.residual(echo)
        taps = (probe.sent(delay + lag) for lag in _LAGS)
        columns = np.column_stack([probe.rx - echo.dc - left, *taps]).astype(complex)
        # A short burst of a PU must not count, or the fit would spread it over the whole probe.
        power = uniform_filter1d(np.abs(left.astype(complex)) ** 2, _NEAR)
        weights = np.maximum(power, np.median(power)) ** -0.5
        change = np.linalg.lstsq(columns * weights[:, None], left * weights, rcond=1e-6)[0]
        steadied[start:end] -= columns @ change
    return steadied
