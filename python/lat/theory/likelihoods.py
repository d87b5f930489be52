"""The tables of the forward filter: how likely each energy is under each move of the PU.

The hidden state is idle, or busy with one of G gains; G is 1 unless the gain holds for a burst.
A row of a table holds, for one energy, the joint chance of that energy and of each move:
idle to idle, then G arrivals, G bursts that go on, and G departures.
"""

import numpy as np

from ..scenario import Scenario
from .energy import EnergyLaw, gain_cells
from .receiver import Receiver
from .traffic import MarkovTraffic, Occupancy

_CELLS = 192
_GAINS, _SUBGAINS = 16, 8


def _edges(idle: EnergyLaw, busy: EnergyLaw) -> np.ndarray:
    """Cuts between cells of energy, closest together where the laws change fastest."""

    def around(mean: float, deviation: float, count: int) -> np.ndarray:
        return mean * (1 + np.linspace(-6, 8, count) * deviation / mean / 3).clip(0.02) ** 3

    signal = busy.receiver.signal
    cuts = [
        around(idle.floor, idle.deviation(), 64),
        busy.floor + np.geomspace(busy.deviation(), busy.ceiling - busy.floor, 64),
    ]
    if busy.steady:
        cuts.append(around(busy.floor + signal, busy.deviation(signal), 48))
    edges = np.unique(np.concatenate(cuts))
    return np.interp(np.linspace(0, len(edges) - 1, _CELLS + 1), np.arange(len(edges)), edges)


def _table(
    idle: EnergyLaw, busy: EnergyLaw, slot: Occupancy, gains: np.ndarray | None, odds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Energies and their rows. ``gains`` and their ``odds`` are [state, gain within it]."""
    edges = _edges(idle, busy)

    def cells(below: np.ndarray) -> np.ndarray:
        return np.diff(below, axis=0, prepend=0, append=1).clip(0)

    cuts, prior = edges[1:-1], odds.sum(axis=1)
    quiet = cells(idle.below(cuts, 0.0))
    if gains is None:
        partly = cells(busy.below(cuts[:, None], slot.shares))[:, None]
        fully = partly[..., -1]
    else:
        within = odds / prior[:, None]
        means = (gains * within).sum(axis=1)
        partly = cells(busy.below(cuts[:, None, None], slot.shares, means[:, None]))
        fully = (cells(busy.below(cuts[:, None, None], 1.0, gains)) * within).sum(axis=2)
    switches = np.einsum("sek,cgk->secg", slot.switch, partly)
    # An energy that nothing explains reads as the PU. And where the PU is so strong that all quiet
    # slots look alike, a slight slope still ranks them, so that a level can admit any share.
    slope = slot.switch[0, 1].sum() * 1e-4 * quiet * quiet.cumsum()
    rows = np.hstack(
        [
            (slot.stay[0] * quiet + switches[0, 0] @ prior)[:, None] + 1e-40,
            (switches[0, 1] + slope[:, None] + 1e-20) * prior,
            slot.stay[1] * fully + switches[1, 1] + 1e-14,
            switches[1, 0] + 1e-40,
        ]
    )
    return (edges[:-1] + edges[1:]) / 2, rows / rows.sum(axis=1, keepdims=True)


def _moves(slot: Occupancy, prior: np.ndarray) -> np.ndarray:
    """The row of a slot whose energy is not known."""
    moves, each = slot.switch.sum(axis=2) + np.diag(slot.stay), np.ones_like(prior)
    return np.hstack([moves[0, 0], moves[0, 1] * prior, moves[1, 1] * each, moves[1, 0] * each])


def belief_tables(
    scenario: Scenario, receiver: Receiver, deaf: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Energies [own state, cell], their rows [own state, cell, move], and the prior state.

    Where the noise is uncertain, an idle band is taken at its loudest and a PU at its faintest.
    For a node that is ``deaf`` while it talks, every energy then has the same row: the PU's moves.
    """
    low, high = receiver.extremes(scenario.noise_uncertainty_db)
    traffic, samples = MarkovTraffic.of(scenario), scenario.slot_samples
    laws = [[EnergyLaw(r, u, samples, scenario.fading) for r in (high, low)] for u in (0, 1)]
    gains, odds = None, np.ones((1, 1))
    if scenario.fading == "burst":
        faintest = min(laws[0][1].deviation() / low.signal / 8, 0.02)
        gains, odds = gain_cells(np.geomspace(faintest, 10, _GAINS * _SUBGAINS - 1))
        gains, odds = gains.reshape(_GAINS, -1), odds.reshape(_GAINS, -1)
    slot = traffic.occupancy(samples)
    tables = [_table(idle, busy, slot, gains, odds) for idle, busy in laws]
    energies, rows = (np.array(column) for column in zip(*tables, strict=True))
    if deaf:
        rows[1] = _moves(slot, odds.sum(axis=1))
    prior = np.concatenate([[1 - traffic.busy], traffic.busy * odds.sum(axis=1)])
    return energies, rows, prior
