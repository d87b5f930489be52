"""The PU's possible strengths, and how likely a slot's energy is under each of them.

The strengths are cells that tile the range from nothing to far over any residual. The fourth root
of a slot's energy is very nearly normal, and each cell's law is widened to cover the cell.
"""

import math
from typing import Any

import numpy as np

from ..jit import jit
from ..units import from_db

CELLS = 32
FAINT = 4  # cells under the weakest PU that must be protected: a fading PU passes through them
_FINE, _FINE_STEP_DB, _TOP_DB = 10, 1.25, 66.0
_AT_AN_EDGE = 0.03  # the chance that the PU switches just at a slot's start, and just at its end
_F = np.float32

STRENGTHS = np.dtype(
    [
        ("centre", "f4", CELLS),  # the PU's power over the noise
        ("width", "f4", CELLS),
        ("per_reach", "f4", CELLS),  # 1 over the summed widths up to the centre
    ],
    align=True,
)


def lay_out_cells(strengths: Any, min_snr_db: float) -> None:
    """Fill a record of STRENGTHS: even steps up to the weakest PU, then steps in decibels."""
    fine = min_snr_db + _FINE_STEP_DB * (np.arange(_FINE + 1) - 0.5)
    coarse = np.linspace(fine[-1], max(_TOP_DB, fine[-1] + 40), CELLS - FAINT - _FINE + 1)
    faint = np.linspace(0, from_db(fine[0]), FAINT + 1)
    edges = np.concatenate([faint[:-1], 10 ** (np.concatenate([fine, coarse[1:]]) / 10)])
    strengths["centre"], strengths["width"] = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    strengths["per_reach"] = 1 / strengths["centre"]


@jit(inline=True, reorder=True)
def _bell(square: np.float32) -> np.float32:
    """exp(−square/2), as a power that vectorises. It is never under 2e-10."""
    value = _F(1) - min(square, _F(44)) * _F(1 / 2048)
    for _ in range(10):
        value *= value
    return value


@jit(reorder=True)
def likelihoods(
    strengths: Any,
    energy: float,
    floor: float,
    variance: float,
    samples: float,
    full: np.ndarray,
    partial: np.ndarray,
) -> float:
    """The likelihood of ``energy`` with no PU. All powers are over the noise.

    ``full`` gets that for a PU of each strength, and ``partial`` for one that switches somewhere
    in the slot. An energy that nothing explains is far likelier with a PU than without.
    """
    root = math.sqrt(math.sqrt(min(energy, floor + strengths.centre[CELLS - 1])))
    relative, centre = variance / floor**2, math.sqrt(math.sqrt(floor))
    per_sigma = 4 / (centre * math.sqrt(relative))
    score = (root - centre * (1 - 3 / 32 * relative)) * per_sigma
    idle = math.exp(-min(score * score, 70.0) / 2) * per_sigma
    seen, base, quiet, each = _F(root), _F(floor), _F(variance), _F(1 / samples)
    for g in range(CELLS):
        power, width = strengths.centre[g], _F(0.4) * strengths.width[g]
        mean = base + power
        deviation = np.sqrt(quiet + power * (base + mean) * each + width * width) / mean
        middle = np.sqrt(np.sqrt(mean))
        scale = _F(4) / (middle * deviation)
        off = (seen - middle * (_F(1) - _F(3 / 32) * deviation * deviation)) * scale
        full[g] = _bell(off * off) * scale
    below = _F(0)
    for g in range(CELLS):  # part of a strong PU looks like the whole of a weaker one
        partial[g] = below
        below += full[g] * strengths.width[g]
    edge = _F(_AT_AN_EDGE * idle)
    for g in range(CELLS):
        spread_out = (partial[g] + _F(0.5) * full[g] * strengths.width[g]) * strengths.per_reach[g]
        partial[g] = _F(1 - 2 * _AT_AN_EDGE) * spread_out + _F(_AT_AN_EDGE) * full[g] + edge
    return idle
