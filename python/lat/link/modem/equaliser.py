"""Follow one frame from symbol to symbol, and turn its carriers into soft bits.

Two Kalman filters follow the carrier's phase and the sample clock, first by a symbol's pilots and
then by its decisions. Those also let each carrier's gain follow a moving path, by LMS.
"""

import cmath
import math
from typing import Any

import numpy as np

from ...support.jit import jit
from . import coding
from .preamble import power_of
from .training import train
from .waveform import (
    CARRIERS,
    DATA,
    NUMBERS,
    PILOT_VALUES,
    PILOTS,
    POLARITY,
    PREAMBLE,
    PREFIX,
    SYMBOL,
    USED,
    Format,
    Rate,
)

_PHASE_NOISE = 0.015  # radians that an oscillator may wander in a symbol
_CLOCK_ERROR = 50e-6  # between the two ends, as a standard deviation
_DECISIONS_WORTH = 0.3  # of as many pilots: a wrong decision hides part of the error
_LMS_STEP = 1 / 16
_GONE, _SYMBOL_EVIDENCE = 12.0, 4.0  # nats that end a frame; and the most that a symbol is worth
_LUCKY_SYMBOLS = 3  # in a row, in which another signal may pass for the pilots
_LOUDEST = 100.0  # times the preamble's amplitude, at which samples are limited
_STRETCH = 16  # symbols over which the lowest SNR is measured
_PER_DELAY = -2 * math.pi / CARRIERS  # radians on carrier 1, for a sample
_DFT = np.exp(1j * _PER_DELAY * np.outer(np.arange(CARRIERS), NUMBERS))
_COSINES, _SINES = _DFT.real.astype(np.float32), _DFT.imag.astype(np.float32)

# A Kalman filter for a value that moves at a steady rate, with the covariance of its errors.
_TRACK = np.dtype([(x, "f8") for x in ("value", "rate", "of_value", "of_both", "of_rate")])
_STATE = np.dtype(
    [
        ("symbols", "i8"),  # so far, from the header's first
        ("backoff", "i8"),
        ("scale", "f8"),  # that gives the preamble the power 1
        ("offset", "f8"),
        ("dc", "c16"),
        ("image", "c16"),
        ("channel", "c16", CARRIERS),
        ("precision", "f8", CARRIERS),  # 1 over the noise
        ("phase", _TRACK),  # radians
        ("delay", _TRACK),  # samples
        ("absence", "f8"),  # Page's sum, for the pilots having stopped
        ("present", "i8"),  # the symbols up to the last after which that sum was 0
        ("rails", "f4", (2, CARRIERS)),
        ("heard", "c16", CARRIERS),  # the symbol in hand
        ("sent", "c16", CARRIERS),  # its pilots, and its decisions
    ],
    align=True,
)


@jit(inline=True)
def _predict(track: Any, wander: float) -> None:
    track.value += track.rate
    track.of_value += 2 * track.of_both + track.of_rate + wander**2
    track.of_both += track.of_rate


@jit(inline=True)
def _correct(track: Any, weighted_error: float, weight: float) -> float:
    """Take in an error of variance 1/``weight``; returns how far the value has moved."""
    each = 1 / (1 + weight * track.of_value)
    moved = track.of_value * each * weighted_error
    track.value += moved
    track.rate += track.of_both * each * weighted_error
    track.of_rate -= track.of_both**2 * each * weight
    track.of_value, track.of_both = track.of_value * each, track.of_both * each
    return moved


@jit(reorder=True)
def _turn_back(heard: np.ndarray, phase: float, delay: float) -> None:
    turn = cmath.rect(1.0, -phase - _PER_DELAY * delay * NUMBERS[USED[0]])
    step = cmath.rect(1.0, -_PER_DELAY * delay)
    for k in range(USED[0], USED[-1] + 1):
        heard[k] *= turn
        turn *= step


@jit(reorder=True)
def _transform(state: Any, window: np.ndarray, time: int) -> None:
    """The carriers of the samples from ``time`` on, without the receiver's faults."""
    turn = cmath.rect(1.0, -2 * math.pi * state.offset * time)
    step = cmath.rect(1.0, -2 * math.pi * state.offset)
    real, imag = state.rails[0], state.rails[1]
    state.rails[:] = 0
    for i in range(CARRIERS):
        sample = window[i] * state.scale
        sample = (sample - state.dc - state.image * sample.conjugate()) * turn
        x = np.float32(min(max(sample.real, -_LOUDEST), _LOUDEST))
        y = np.float32(min(max(sample.imag, -_LOUDEST), _LOUDEST))
        turn *= step
        for k in range(CARRIERS):
            real[k] += x * _COSINES[i, k] - y * _SINES[i, k]
            imag[k] += x * _SINES[i, k] + y * _COSINES[i, k]
    for k in range(CARRIERS):
        state.heard[k] = complex(real[k], imag[k])


@jit(reorder=True)
def _follow(state: Any, carriers: np.ndarray, worth: float) -> None:
    """Correct the phase and the delay by what was sent on these carriers."""
    error = weight = slope_error = slope_weight = 0.0
    for k in carriers:
        expected, each = state.channel[k] * state.sent[k], 2 * worth * state.precision[k]
        across, along = (
            (state.heard[k] * expected.conjugate()).imag * each,
            power_of(expected) * each,
        )
        lever = _PER_DELAY * NUMBERS[k]
        error, weight = error + across, weight + along
        slope_error, slope_weight = slope_error + across * lever, slope_weight + along * lever**2
    phase = _correct(state.phase, error, weight)
    _turn_back(state.heard, phase, _correct(state.delay, slope_error, slope_weight))


@jit(inline=True)
def _point(state: Any, k: int) -> complex:
    """Carrier k, equalised."""
    return (
        state.heard[k] * state.channel[k].conjugate() * (1 / (power_of(state.channel[k]) + 1e-30))
    )


@jit(inline=True)
def _nearest(x: float, levels: int) -> float:
    """Of so many, at ±1, ±3 and so on."""
    return min(max(2 * np.floor(x / 2) + 1, 1.0 - levels), levels - 1.0)


@jit(inline=True)
def _demap(x: float, weight: float, places: np.ndarray, soft: np.ndarray) -> None:
    """One rail's soft bits, by Tosato and Bisaglia's piecewise linear form of the max-log rule."""
    for bit in range(len(places)):
        soft[places[bit]] = x * weight
        x = (1 << len(places) - 1 - bit) - abs(x)


@jit(reorder=True)
def _decide(state: Any, places: np.ndarray, spacing: float, soft: np.ndarray) -> None:
    """Refine the phase by the decisions, and then write the soft bits."""
    rail_bits = max(places.shape[1] // 2, 1)
    for k in DATA:
        point = _point(state, k) * (1 / spacing)
        imag = _nearest(point.imag, 1 << rail_bits) if places.shape[1] > 1 else 0.0
        state.sent[k] = complex(_nearest(point.real, 1 << rail_bits), imag) * spacing
    _follow(state, DATA, _DECISIONS_WORTH)
    for i, k in enumerate(DATA):
        point, weight = _point(state, k) * (1 / spacing), power_of(state.channel[k])
        _demap(point.real, weight * state.precision[k], places[i, :rail_bits], soft)
        _demap(point.imag, weight * state.precision[k], places[i, rail_bits:], soft)


@jit(reorder=True)
def _check_pilots(state: Any) -> float:
    """Test whether the sender has stopped. Returns the pilots' error, over the noise."""
    error = if_gone = snr = 0.0
    for k in PILOTS:
        expected = state.channel[k] * state.sent[k]
        error += power_of(state.heard[k] - expected) * state.precision[k]
        if_gone += power_of(state.heard[k]) * state.precision[k]
        snr += power_of(expected) * state.precision[k]
    evidence = (error - if_gone) / max(snr / _SYMBOL_EVIDENCE, 1.0)
    state.absence = max(state.absence + min(evidence, 1.5 * _SYMBOL_EVIDENCE), 0.0)
    return error / len(PILOTS)


@jit()
def _equalise(
    states: np.ndarray,
    samples: np.ndarray,
    first: int,
    places: np.ndarray,
    spacing: float,
    soft: np.ndarray,
    errors: np.ndarray,
) -> int:
    """Fill rows of ``soft`` and ``errors`` while there are samples; returns how many."""
    state = states[0]
    for row in range(len(soft)):
        shift = round(min(max(state.delay.value, -PREFIX), PREFIX))
        time = PREAMBLE + state.symbols * SYMBOL + PREFIX - state.backoff + shift
        if time + CARRIERS > first + len(samples) or state.absence > _GONE:
            return row
        _predict(state.phase, _PHASE_NOISE)
        _predict(state.delay, 0.0)
        _transform(state, samples[time - first :], time)
        _turn_back(state.heard, state.phase.value, state.delay.value - shift)
        for i, k in enumerate(PILOTS):
            state.sent[k] = PILOT_VALUES[i] * POLARITY[state.symbols % len(POLARITY)]
        _follow(state, PILOTS, 1.0)
        _decide(state, places, spacing, soft[row])
        errors[row] = _check_pilots(state)
        for k in USED:
            miss = state.heard[k] - state.channel[k] * state.sent[k]
            state.channel[k] += _LMS_STEP * miss * state.sent[k].conjugate()
        state.symbols += 1
        state.present = state.present if state.absence else state.symbols
    return len(soft)


class Equaliser:
    """For the frame whose preamble is in ``near``, as ``train`` takes it but at any level.

    It reads one field at a time: the header, and then the payload.
    """

    def __init__(self, near: np.ndarray, offset: float, format: Format) -> None:
        near = near.astype(complex)
        scale = (len(near) / (np.vdot(near, near).real + 1e-300)) ** 0.5
        found = train(near * scale, offset, format)
        self._states = np.zeros(1, _STATE)
        self._state = state = self._states[0]
        for name in ("backoff", "offset", "dc", "image"):
            state[name] = getattr(found, name)
        state["scale"], self._snrs = scale, np.abs(found.channel) ** 2 / found.noise
        state["channel"][USED], state["precision"][USED] = found.channel, 1 / found.noise
        # The phase is known best in the middle of the training, and its rate from both halves.
        starts = (format.training_starts / SYMBOL).tolist()
        age = (PREAMBLE + PREFIX) / SYMBOL - 1 - sum(starts) / len(starts)
        variance = 1 / (2 * len(starts) * float(self._snrs.sum()) + 1)
        of_rate = 8 * variance / (starts[len(starts) // 2] - starts[0]) ** 2
        for name, value, rate in (
            ("phase", variance, of_rate),
            ("delay", 0, (_CLOCK_ERROR * SYMBOL) ** 2),
        ):
            state[name] = 0, 0, value + age**2 * rate, age * rate, rate

    def expect(self, rate: Rate, symbols: int) -> None:
        """Begin a field."""
        self._places, self._spacing = coding.places(rate.carrier_bits, rate.code), rate.spacing
        self._soft = np.zeros((symbols, 2 * rate.symbol_bits), np.float32)
        self._errors, self._done = np.zeros(symbols), 0

    def run(self, samples: np.ndarray, first: int) -> bool:
        """Take what has come of the field; returns whether it is whole.

        ``first`` is the time of the first sample, from the preamble's start.
        """
        field = self._places, self._spacing, self._soft[self._done :], self._errors[self._done :]
        self._done += _equalise(self._states, samples, first, *field)
        return self._done == len(self._soft)

    def bits(self, count: int) -> np.ndarray:
        """The field, decoded. The last of so many bits are the tail, and are left out."""
        return coding.decode(self._soft.ravel(), count)[: -coding.TAIL]

    @property
    def sure_until(self) -> int:
        """The time from the preamble's start, up to which the pilots surely went on."""
        return PREAMBLE + (int(self._state["present"]) - _LUCKY_SYMBOLS) * SYMBOL

    @property
    def has_stopped(self) -> bool:
        """Whether the sender has cut the frame off."""
        return bool(self._state["absence"] > _GONE)

    def snrs_db(self) -> tuple[float, float]:
        """The SNR of the field, and that of its worst stretch.

        Each is that of a flat path with the same capacity, over the noise in the whole band.
        """
        errors, stretch = self._errors.tolist(), min(len(self._errors), _STRETCH)
        # The training has measured the noise as well as a stretch's pilots do.
        mean = (sum(errors) + _STRETCH) / (len(errors) + _STRETCH)
        starts = *range(0, len(errors) - stretch, stretch), len(errors) - stretch
        worst = max(sum(errors[start : start + stretch]) for start in starts)
        return self._flat_snr_db(mean), self._flat_snr_db(worst / stretch)

    def _flat_snr_db(self, noise: float) -> float:
        capacity = np.log1p(self._snrs / (noise + 1e-9)).sum() / len(USED)
        return 10 * math.log10(math.expm1(capacity) * len(USED) / CARRIERS + 1e-9)
