"""Check that the node hears its own signal where the calibration says, and find it if not.

The check is a matched filter: the received samples are correlated with the echo that the
calibration predicts. It does not depend on the adaptive canceller, which would learn a fault away.
"""

import cmath
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..cancellation.delay import match
from ..cancellation.echo import Echo
from ..cancellation.fitting import margin_for
from ..cancellation.regressors import Stretch
from ..support.buffers import SentSamples
from ..support.jit import jit
from .node import Node

SEARCH_SAMPLES = 4096  # how far either way a lost echo is looked for
SEGMENT_SAMPLES = 128
_EVIDENCE_SAMPLES = 4096  # that a search, or a probe of a missing echo, goes by
_PROBE_EVERY = 100  # probe lengths
_SILENT_DELAYS = 25  # loop delays of silence after slots without an echo, until it is missing
_HEARD = 0.6  # of the expected amplitude
_FAINTEST = 0.1  # of the calibrated amplitude: a weaker echo is missing, not changed

# The columns of a comparison: Σ rx·conj(predicted), Σ|predicted|², Σ|rx|², and the samples.
_REAL, _IMAG, _EXPECTED, _RECEIVED, _SAMPLES, _COLUMNS = range(6)


@jit(reorder=True, allocates=True)
def _compare(
    taps: np.ndarray, tx: np.ndarray, rx: np.ndarray, dc: complex, out: np.ndarray
) -> None:
    """Fill a row of ``out`` for each segment. ``tx`` starts len(taps) − 1 samples early."""
    real, imag = np.zeros(len(rx), np.float32), np.zeros(len(rx), np.float32)
    for k in range(len(taps)):
        a, b, sent = taps[k].real, taps[k].imag, tx[len(taps) - 1 - k :]
        for i in range(len(rx)):
            real[i] += a * sent[i].real - b * sent[i].imag
            imag[i] += a * sent[i].imag + b * sent[i].real
    for row in range(len(out)):
        first, end = row * len(rx) // len(out), (row + 1) * len(rx) // len(out)
        along = across = expected = received = 0.0
        for i in range(first, end):
            x, y = rx[i].real - dc.real, rx[i].imag - dc.imag
            along += x * real[i] + y * imag[i]
            across += y * real[i] - x * imag[i]
            expected += real[i] * real[i] + imag[i] * imag[i]
            received += x * x + y * y
        out[row, _REAL], out[row, _IMAG], out[row, _EXPECTED] = along, across, expected
        out[row, _RECEIVED], out[row, _SAMPLES] = received, end - first


@jit()
def _judge(sums: np.ndarray, expected: float) -> int:
    """1 if the echo is there and -1 if not, each by three standard errors; 0 if neither is sure."""
    if not sums[_EXPECTED] > 0 or sums[_SAMPLES] < 16:
        return 0
    gain = math.hypot(sums[_REAL], sums[_IMAG]) / sums[_EXPECTED]
    rest = max(sums[_RECEIVED] / sums[_EXPECTED] - gain**2, 0.0)
    doubt = 3 * math.sqrt(rest / sums[_SAMPLES])
    return int(gain - doubt > _HEARD * expected) - int(gain + doubt < _HEARD * expected)


@jit(allocates=True)
def verdicts(rows: np.ndarray, expected: float = 1.0) -> tuple[int, np.ndarray]:
    """For all of ``rows`` and for each: 1 if the echo is there, -1 if not, and 0 if unsure."""
    each = np.array([_judge(row, expected) for row in rows])
    return _judge(rows.sum(axis=0), expected), each


@jit(allocates=True)
def _sum_up(rows: np.ndarray, expected: float) -> tuple[int, bool, complex, float]:
    """The verdict on all of ``rows``, and whether none says that the echo is absent.

    Where it is there, also its gain, and that gain's variance over its square.
    """
    (whole, each), sums = verdicts(rows, expected), rows.sum(axis=0)
    if whole <= 0:
        return whole, whole == 0 and each.min() >= 0, 0j, math.inf
    gain = complex(sums[_REAL], sums[_IMAG]) / sums[_EXPECTED]
    variance = (sums[_RECEIVED] / (sums[_EXPECTED] * abs(gain) ** 2) - 1) / sums[_SAMPLES]
    return whole, each.min() >= 0, gain, variance


class EchoCheck(NamedTuple):
    """A short filter that predicts the echo near its strongest path.

    To predict rx from sample n on, it needs tx from n − ``reach`` on, and len(taps) − 1 more
    samples than rx has.
    """

    taps: np.ndarray
    reach: int
    dc: complex

    @classmethod
    def of(cls, echo: Echo, kurtosis: float) -> "EchoCheck":
        """The least-squares filter that stands in for ``echo``, on data of this kurtosis.

        The model's own linear taps would not do: at a steady envelope, its other terms are linear
        too, and the fit may have shared the gain among them in any way.
        """
        lags = [echo.delay, *(k for k in echo.terms[:, 1].tolist() if abs(k - echo.delay) <= 24)]
        first, last, count = min(lags), max(lags), _EVIDENCE_SAMPLES // 2
        margin = margin_for(int(np.abs(echo.terms[:, 1]).max()))
        white = np.random.default_rng(0).normal(0, 0.5**0.5, 2 * (count + 2 * margin)).view(complex)
        tx = (echo.scale * (white if kurtosis > 1.5 else white / np.abs(white))).astype("c8")
        probe = Stretch(tx, np.full(count, echo.dc, np.complex64))
        columns = np.column_stack([probe.sent(lag) for lag in range(first, last + 1)])
        taps = np.linalg.lstsq(columns, -probe.residual(echo), rcond=None)[0]
        return cls(taps.astype(np.complex64), last, complex(echo.dc))

    def later(self, samples: int) -> "EchoCheck":
        """For an echo that comes this many samples later."""
        return self._replace(reach=self.reach + samples)

    def compare(self, sent: SentSamples, tick: int, rx: np.ndarray) -> np.ndarray:
        """A row of sums for each segment of ``rx``, whose first sample is at ``tick``."""
        rows = np.empty((max(len(rx) // SEGMENT_SAMPLES, 1), _COLUMNS))
        tx = sent.read(tick - self.reach, len(rx) + len(self.taps) - 1)
        _compare(self.taps, tx, rx, self.dc, rows)
        return rows


def gain_of(rows: np.ndarray) -> complex:
    """The least-squares gain from the predicted echo to the received one; 0 if none is due."""
    sums = rows.sum(axis=0)
    return complex(sums[_REAL], sums[_IMAG]) / sums[_EXPECTED] if sums[_EXPECTED] > 0 else 0j


class EchoWatch:
    """Follows the echo through a run.

    One dropped burst leaves d slots without an echo. After more than twice that many in a row, the
    echo is looked for again. If it is nowhere, the receiver may have lost its antenna and would not
    hear the PU either. The node then sends only short probes, until the echo is back.

    A radio that restarts an oscillator gives each burst a new phase. ``turn`` undoes those steps,
    so that the canceller sees one steady path.

    Args:
        node: with an echo model.
        tell: takes what the user should know.
    """

    def __init__(self, node: Node, tell: Callable[[str], None]) -> None:
        assert node.echo
        sent, slot_samples, delay_slots = node.sent, node.slot_length, node.delay_slots
        self.echo, self.missing, self._sent, self._tell = node.echo, False, sent, tell
        self._check = EchoCheck.of(node.echo, node.detector.sensor.tx_kurtosis)
        self._longest = (delay_slots - 1) * slot_samples - node.lead  # that the loop delay allows
        self._delay_slots, self._slot_samples = delay_slots, slot_samples
        self._gain = 1.0  # of the echo now, over the calibrated one
        self.turn = self._phasor = 1 + 0j  # the phasor is the complex gain as last measured
        self._variance = math.inf  # of the phasor, over its square
        self._probe_slots = math.ceil(_EVIDENCE_SAMPLES / slot_samples)
        self._patience, self._unheard = 2 * delay_slots + self._probe_slots, 0
        self._evidence: deque[tuple[int, np.ndarray]] = deque(maxlen=self._probe_slots)
        sent.margin = SEARCH_SAMPLES + _EVIDENCE_SAMPLES + 2 * slot_samples
        rows = self._check.compare(sent, 0, np.zeros(1, np.complex64))
        verdicts(rows, 1.0), _sum_up(rows, 1.0)  # compiles now

    def allows(self, slot: int) -> bool:
        """Whether the node may send in this slot."""
        return not self.missing or slot // self._probe_slots % _PROBE_EVERY == 0

    def is_all_heard(self, tick: int, rx: np.ndarray) -> bool:
        """A quick look at several slots of one burst. If it fails, ask ``is_heard`` of each."""
        whole, heard, phasor, variance = self._look(tick, rx)
        if heard and whole > 0:
            self._follow_phase(phasor, variance, first=False)
            self._found("")
        return heard

    def is_heard(self, tick: int, rx: np.ndarray, first: bool) -> bool:
        """Take the window of a slot in which the node sent; False if some of its echo is absent.

        ``first`` says that a burst began in it. This may change ``turn``, or replace ``echo``
        with one at another delay.
        """
        whole, heard, phasor, variance = self._look(tick, rx)
        if whole > 0:
            self._follow_phase(phasor, variance, first)
            self._found("")
        elif whole < 0:
            self._unheard += 1
            self._evidence.append((tick, rx.copy()))
            if self._unheard >= (self._probe_slots if self.missing else self._patience):
                self._search()
        return heard

    def _look(self, tick: int, rx: np.ndarray) -> tuple[int, bool, complex, float]:
        return _sum_up(self._check.compare(self._sent, tick, rx), self._gain)

    def _follow_phase(self, phasor: complex, variance: float, first: bool) -> None:
        """Take up a step in phase at a burst's start, if it is beyond four standard errors."""
        if first and (step := cmath.phase(phasor / self._phasor)) ** 2 > 16 * variance:
            self.turn *= cmath.rect(1, -step)
        self._variance *= 1.05  # the last measurement ages; one beside a loud PU is worse still
        if first or variance < 4 * self._variance:
            self._phasor, self._variance = phasor, max(variance, 1e-9)

    def steady(self, rx: np.ndarray) -> None:
        """Turn ``rx`` by ``turn`` about its DC offset, in place. That changes no energy."""
        if self.turn != 1:
            rx *= np.complex64(self.turn)
            rx += np.complex64(self._check.dc * (1 - self.turn))

    def _found(self, change: str) -> None:
        if change or self.missing:
            self._tell(f"the node's own echo {change or 'is back'}, and the node goes on")
        self.missing, self._unheard = False, 0
        self._evidence.clear()

    def _correlate(self) -> tuple[int, float]:
        """The shift of the echo and its gain, by cross-correlating the last slots with tx.

        A waveform that repeats fits at several shifts, so a near one wins unless it fits worse.
        """
        delay, best = self.echo.delay, (0, 0.0)
        for reach in (SEARCH_SAMPLES // 64, SEARCH_SAMPLES // 8, SEARCH_SAMPLES):
            stretches = [
                Stretch(self._sent.read(tick - delay - reach, len(rx) + 2 * reach), rx)
                for tick, rx in self._evidence
            ]
            shifts = np.arange(-reach, min(reach, self._longest - delay) + 1)
            shift = int(shifts[match(stretches, shifts)[0].argmax()])
            check = self._check.later(shift)
            rows = np.concatenate([check.compare(self._sent, *each) for each in self._evidence])
            gain = abs(gain_of(rows))
            if gain > 1.1 * best[1] and verdicts(rows, gain)[0] > 0:
                best = shift, gain
            if best[1] > 0.9 * self._gain:
                break
        return best

    def _search(self) -> None:
        shift, gain = self._correlate()
        if gain < _FAINTEST:
            return self._give_up()
        self._gain = gain
        if shift:
            self.echo = self.echo.later(shift)
            self._check, self.turn, self._phasor = self._check.later(shift), 1 + 0j, 1 + 0j
            self._found(f"has moved by {shift:+} samples; the delay is now {self.echo.delay}")
        else:
            self._found(f"is {20 * math.log10(gain):+.0f} dB from the calibrated one")

    def _give_up(self) -> None:
        if not self.missing:
            self._tell(
                "the node's own echo is missing: the radio is not sending, or the receiver has "
                "lost its antenna and cannot hear the PU either. The node sends only short probes "
                "until it is back. Check the cables and the gains, or calibrate again"
            )
        self.missing, self._unheard = True, 0

    def note_silence(self, tick: int) -> None:
        """The node has sent nothing up to ``tick``. Losing the echo may be what silenced it."""
        if self._unheard >= max(self._delay_slots - 1, self._probe_slots) and not self.missing:
            slots = (tick - self._evidence[-1][0]) / self._slot_samples
            if slots > _SILENT_DELAYS * self._delay_slots:
                self._give_up()
