"""Subtract the node's own signal from what it receives, and follow the path as it drifts.

The coefficients move once a block, by a Newton step on the whitened regressors. Each direction
takes a small step as a rule, and a whole one where its error is beyond chance. A block that is
louder than the floor, in a way that the node's own signal does not explain, holds the PU: then
nothing moves. Where subtracting would make the signal louder, guard.py passes it on as it came.

A node that hops excites one channel at a time, and a plain Newton step would fit noise in all the
others. There the step is a ridge regression, and the regressors are whitened anew after each hop.
"""

from typing import NamedTuple

import numpy as np

from ..support.buffers import NO_SAMPLES, DelayLine
from ..support.jit import entry_point, jit
from .echo import Echo
from .guard import Guard, limit, make_guard
from .regressors import Regressors, combine, gradient, gram, load, make_regressors

_BLOCK = 1024
_STEP = 0.03
_WHITEN_EVERY, _MOST_ABSENT = 64, 16  # blocks
_RIDGE = 0.3  # with hops; the calibrated signal has the power 1
_STALE = 2.0  # a step with this many times the foreseen effect was whitened for another channel
_HOPS, _FILLED, _FLOOR, _HOLDING, _BLOCKS, _ABSENT, _ACTIVE, _TOTAL, _LOUDER = range(9)


class _State(NamedTuple):
    numbers: np.ndarray
    coefficients: np.ndarray
    on: np.ndarray  # 1 for each sample of the block in which the node's own signal is heard
    error: np.ndarray  # the residual in those samples
    scratch: np.ndarray
    matrices: np.ndarray  # the mean of XᴴX, and its Cholesky factor
    vectors: np.ndarray


@jit()
def _whiten(x: Regressors, state: _State) -> None:
    """Average the Gram matrix XᴴX, and take its Cholesky factor with diagonal loading."""
    mean, lower, numbers = state.matrices[0], state.matrices[1], state.numbers
    gram(x, _BLOCK, lower)
    share, size = 1 / min(numbers[_BLOCKS] + 1, 8), len(mean)
    ridge = _RIDGE if numbers[_HOPS] else 1e-9
    for i in range(size):
        for j in range(i + 1):
            mean[i, j] += (lower[i, j] / numbers[_ACTIVE] - mean[i, j]) * share
            rest = mean[i, j]
            for k in range(j):
                rest -= lower[i, k] * np.conj(lower[j, k])
            if j < i:
                lower[i, j] = rest / lower[j, j].real
            else:
                lower[i, i] = np.sqrt(max(rest.real, 0.0) + 1e-5 * mean[i, i].real + ridge)


@jit(reorder=True)
def _masked_power(on: np.ndarray, real: np.ndarray, imag: np.ndarray) -> float:
    total = 0.0
    for i in range(len(on)):
        total += on[i] * (real[i] * real[i] + imag[i] * imag[i])
    return total


@jit()
def _learn(x: Regressors, state: _State) -> None:
    """One block Newton-LMS step, from the block that has just ended."""
    numbers, lower = state.numbers, state.matrices[1]
    active, total, floor = numbers[_ACTIVE], numbers[_TOTAL], numbers[_FLOOR]
    if active < _BLOCK // 4 or not 0 < total < np.inf:
        return
    # Where subtracting made it louder, the radio dropped a burst, unless that goes on and on.
    absent = total > 4 * active * floor and numbers[_LOUDER] > active / 16
    numbers[_ABSENT] = numbers[_ABSENT] + 1 if absent else 0
    if 0 < numbers[_ABSENT] <= _MOST_ABSENT:
        return
    if numbers[_BLOCKS] < 4 or numbers[_BLOCKS] % _WHITEN_EVERY == 0:
        _whiten(x, state)
    numbers[_BLOCKS] += 1
    white, step, slope, foreseen = state.vectors[0], state.vectors[1], 0.0, 0.0
    gradient(x, state.error, white)
    for i in range(len(step)):
        for k in range(i):
            white[i] -= lower[i, k] * white[k]
        white[i] /= lower[i, i].real
        size = white[i].real ** 2 + white[i].imag ** 2 + 1e-300
        share = max(1 - 6 * min(total, active * floor) / size, _STEP) / active
        step[i], slope = white[i] * share, slope + size * share
        foreseen += size * share**2 * active
    for i in range(len(step) - 1, -1, -1):
        for k in range(i + 1, len(step)):
            step[i] -= np.conj(lower[k, i]) * step[k]
        step[i] /= lower[i, i].real
    combine(x, step, 0, _BLOCK, state.scratch)
    curve = _masked_power(state.on, state.scratch[0], state.scratch[1]) + 1e-300
    if numbers[_HOPS] and curve > _STALE * foreseen:
        numbers[_BLOCKS] = 0
        return
    explained = max(slope**2 / curve - len(step) * floor, 0.0)
    numbers[_HOLDING] = total > floor * (active + 4 * np.sqrt(active)) + 1.5 * explained
    if numbers[_HOLDING]:
        numbers[_FLOOR] *= 1.0005  # a floor that has really risen is reached in the end
        return
    for i in range(len(step)):
        state.coefficients[i] += min(slope / curve, 1.0) * step[i]
    numbers[_FLOOR] += 0.05 * (min((total - explained) / active, 1.2 * floor) - floor)


class CancellerParts(NamedTuple):
    """A Canceller as its kernel sees it."""

    x: Regressors
    state: _State
    guard: Guard
    dc: complex
    delay: int


@jit()
def cancel(
    parts: CancellerParts, adapt: bool, past: np.ndarray, rx: np.ndarray, out: np.ndarray
) -> None:
    """Subtract the memory-polynomial model of tx from rx, and adapt at each block's end.

    ``past`` is tx up to the last sample of ``rx``, with the canceller's history in front.
    """
    x, state, guard, first = parts.x, parts.state, parts.guard, len(past) - len(rx)
    tx, own = past[first - x.history :], past[first - parts.delay :]
    numbers, start, offset = state.numbers, 0, np.complex64(parts.dc)
    while start < len(rx):
        filled = int(numbers[_FILLED])
        count = min(_BLOCK - filled, len(rx) - start)
        if filled == 0:
            numbers[_ACTIVE:] = 0
        load(x, tx[start : start + x.history + count], filled)
        combine(x, state.coefficients, filled, filled + count, state.scratch)
        heard, sent, left = rx[start:], own[start:], out[start:]
        echo_real, echo_imag = state.scratch[0][filled:], state.scratch[1][filled:]
        real, imag, on = state.error[0][filled:], state.error[1][filled:], state.on[filled:]
        before, after = guard.before[filled:], guard.after[filled:]
        active = louder = 0
        for i in range(count):
            a, b = heard[i].real - offset.real, heard[i].imag - offset.imag
            c, d = a - echo_real[i], b - echo_imag[i]
            talks = (sent[i].real != 0) | (sent[i].imag != 0)
            left[i], on[i] = complex(c, d), np.float32(talks)
            real[i], imag[i] = c * np.float32(talks), d * np.float32(talks)
            active += talks
            came, leaves = a * a + b * b, c * c + d * d
            before[i], after[i] = came, leaves
            louder += talks & (leaves > np.float32(9) * came)
        limit(guard, filled, heard[:count], offset, left)
        numbers[_ACTIVE] += active
        numbers[_LOUDER] += louder
        numbers[_FILLED], start = (filled + count) % _BLOCK, start + count
        if adapt and numbers[_FILLED] == 0:
            numbers[_TOTAL] = _masked_power(state.on, state.error[0], state.error[1])
            _learn(x, state)


class Canceller:
    """Runs a causal ``echo`` model on a stream. With ``adapt`` it keeps the model up to date.

    ``hops`` says that the signal moves from one part of the band to another.
    """

    def __init__(self, echo: Echo, adapt: bool = True, hops: bool = False) -> None:
        self.echo, self.adapt, size = echo, adapt, len(echo.terms)
        self.coefficients = echo.coefficients.astype(complex)
        x = make_regressors(echo.terms, echo.scale, _BLOCK)
        self.history = max(x.history, echo.delay)
        self._tx, numbers = DelayLine(self.history), np.zeros(9)
        numbers[_FLOOR], numbers[_HOPS] = echo.floor, hops
        blocks = np.zeros(_BLOCK, "f4"), np.zeros((2, _BLOCK), "f4"), np.zeros((2, _BLOCK), "f4")
        algebra = np.zeros((2, size, size), complex), np.zeros((2, size), complex)
        state = _State(numbers, self.coefficients, *blocks, *algebra)
        guard = make_guard(_BLOCK, echo.floor)
        self.parts = CancellerParts(x, state, guard, complex(echo.dc), int(echo.delay))
        self._cancel = entry_point(cancel, self.parts, True, *[NO_SAMPLES] * 3)

    @property
    def holding(self) -> bool:
        """Whether the last block of own signal held a PU too."""
        return bool(self.parts.state.numbers[_HOLDING])

    def restart(self, past: np.ndarray) -> None:
        """Go on elsewhere in the stream, where the last samples of tx were ``past``."""
        self._tx.extend(past)
        self.parts.state.numbers[_FILLED] = 0
        self.parts = self.parts._replace(guard=make_guard(_BLOCK, self.echo.floor))

    def process(self, rx: np.ndarray, tx: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residual, and tx delayed so that it lines up with its echo."""
        sent = self._tx.extend(np.asarray(tx, np.complex64))
        residual = np.empty(len(rx), np.complex64)
        self._cancel(self.parts, self.adapt, sent, np.ascontiguousarray(rx, np.complex64), residual)
        return residual, sent[self.history - self.echo.delay : len(sent) - self.echo.delay]
