"""Correct the Markov forecast by how long the PU has been on or off.

For each state and age, the table keeps what the model forecast for d slots later, and what was
then heard. Ages are binned at four resolutions. A bin corrects the forecast only where it differs
significantly from the coarser one, so a PU with no memory is left to the model, and a periodic
one is predicted to the slot.
"""

from typing import Any

import numpy as np

from ...learning.tuning import TUNING
from ...scenario import MAX_DELAY_SLOTS
from ...support.jit import jit

HISTORY = 2 * MAX_DELAY_SLOTS  # a power of two over the smoother's lag and d
_RESOLUTIONS = 4  # 1, 4, 16 and 64 bins in an octave
_OCTAVES = 17
_TEST_EVERY = 4  # visits to a bin; more often would only take time
_VISITS, _SLOTS, _FORECAST, _OUTCOME, _SQUARES = range(5)
_FROM, _TO = 5, 6  # the correction that those sums warrant; 0 where they warrant none

TIMING_TABLE = np.dtype(
    [
        ("bins", "f8", (_RESOLUTIONS, 2 * _OCTAVES * 64, 8)),
        ("places", "i4", HISTORY),  # the finest bin that each past slot was in
        ("forecasts", "f4", HISTORY),  # that the model made in it, for d slots later
        ("last_place", "i8"),  # the finest bin of the last slot that was counted
        ("open_error", "f8", _RESOLUTIONS),  # outcomes less forecasts, in the visit so far
        ("on", "i8"),  # the PU's state, as decided with hysteresis
        ("age", "i8"),  # slots since that state began
        ("doubted", "i8"),  # slots since it was last nearly certain
    ],
    align=True,
)


@jit(inline=True)
def _next_place(table: Any, busy: float) -> int:
    """Move on by a slot that ended with P(busy) = ``busy``; returns the finest bin it is in."""
    against = 1 - busy if table.on else busy
    table.age += 1
    table.doubted = table.doubted + 1 if against > TUNING.doubtful else 0
    if against > TUNING.sure:
        table.on, table.age, table.doubted = 1 - table.on, table.doubted, 0
    # The exponent and the first six bits of a float's mantissa are a logarithmic scale.
    age = np.float32(min(max(table.age, 1), 2**_OCTAVES - 1))
    return (age.view(np.int32) >> 17) - 127 * 64 + table.on * _OCTAVES * 64


@jit(inline=True)
def _moved(risk: float, forecast: float, outcome: float) -> float:
    """``risk`` under the piecewise linear map that takes ``forecast`` to ``outcome``."""
    if outcome < forecast:
        return risk * outcome / forecast
    return 1 - (1 - risk) * (1 - outcome) / (1 - forecast)


@jit(inline=True)
def _bin(place: int, resolution: int) -> int:
    """The bin at this resolution that holds the finest bin ``place``."""
    return place >> 2 * (_RESOLUTIONS - 1 - resolution)


@jit(inline=True)
def _corrected(table: Any, place: int, risk: float, resolutions: int = _RESOLUTIONS) -> float:
    """The model's ``risk`` for d slots later, as the finest significant bin corrects it."""
    for resolution in range(resolutions - 1, -1, -1):
        sums = table.bins[resolution, _bin(place, resolution)]
        if sums[_FROM] > 0:
            return _moved(risk, sums[_FROM], sums[_TO])
    return risk


@jit(inline=True)
def timed_risk(table: Any, slot: int, busy: float, forecast: float) -> float:
    """Take in the newest slot, with its P(busy); returns the model's ``forecast``, corrected."""
    place = _next_place(table, busy)
    table.places[slot % HISTORY], table.forecasts[slot % HISTORY] = place, forecast
    return _corrected(table, place, forecast)


@jit()
def _end_visit(table: Any, resolution: int, delay: int) -> None:
    """Test the bin that was just left against the coarser ones, with a visit as one sample."""
    place = table.last_place
    sums = table.bins[resolution, _bin(place, resolution)]
    sums[_VISITS] += 1
    sums[_SQUARES] += table.open_error[resolution] ** 2
    table.open_error[resolution] = 0.0
    if sums[_VISITS] > TUNING.memory_events:
        for i in range(_FROM):
            sums[i] *= TUNING.visits_kept
    if sums[_VISITS] < TUNING.significant**2 or int(sums[_VISITS]) % _TEST_EVERY:
        return
    each = 1 / sums[_SLOTS]
    said, seen = min(sums[_FORECAST] * each, 1 - 1e-9), sums[_OUTCOME] * each
    expected = _corrected(table, place, said, resolution)
    # A bin in which nothing has happened yet shows no variance, so the model's is the least.
    together = min(sums[_SLOTS] / sums[_VISITS], delay)
    variance = max(sums[_SQUARES] * each, expected * (1 - expected) * together) * each
    sums[_FROM] = said if (seen - expected) ** 2 > TUNING.significant**2 * variance else 0.0
    sums[_TO] = seen + (expected - seen) / sums[_VISITS]


@jit()
def note_outcome(table: Any, slot: int, outcome: float, delay: int) -> None:
    """The PU filled this share of a settled slot. Compare what was forecast d slots before."""
    if slot < delay:
        return
    then = (slot - delay) % HISTORY
    place, forecast = table.places[then], table.forecasts[then]
    for resolution in range(_RESOLUTIONS):
        if _bin(place, resolution) != _bin(table.last_place, resolution):
            _end_visit(table, resolution, delay)
        sums = table.bins[resolution, _bin(place, resolution)]
        sums[_SLOTS] += 1
        sums[_FORECAST] += forecast
        sums[_OUTCOME] += outcome
        table.open_error[resolution] += outcome - forecast
    table.last_place = place
