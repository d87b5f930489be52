"""The figures that compare the policies: in the designed world, in others, and across a change."""

from typing import Any

import numpy as np

from ... import records, registry
from ...planning.designing import design_node, node_settings
from ...plotting import COLOURS
from ...scenario import Scenario
from ...simulation.slot_engine import CHUNK_SLOTS, SlotLoop
from ...theory.receiver import Receiver
from .panels import Panel, Sample, Series

_DASHES = (":", "--", "-.", (0, (5, 1)), (0, (1, 3)), (0, (3, 1, 1, 1, 1, 1)))
_CHUNKS_BEFORE, _CHUNKS_AFTER = 16, 24


def _style(policy: str) -> dict[str, Any]:
    if registry.learns(policy):
        return {"color": "black", "lw": 2}
    place = list(registry.POLICIES).index(policy)
    return {"color": COLOURS[place % len(COLOURS)], "ls": _DASHES[place % len(_DASHES)]}


def _limit(xs: Any) -> Series:
    style = {"color": "0.8", "lw": 4, "zorder": 0}
    return Series("the limit", [(min(xs), 0.1), (max(xs), 0.1)], [], style)


def policies() -> list[Panel]:
    """Each policy in the world that it was designed for, as the self-interference grows."""
    shown: dict[str, dict[str, Any]] = {
        "waste_ratio": {"ylabel": "waste ratio Pw", "yscale": "log"},
        "collision_ratio": {"ylabel": "collision ratio Pc (limit 0.1)", "ylim": (0, 0.12)},
        "mean_vacate_slots": {"ylabel": "mean time to vacate, slots", "ylim": (0, 10)},
    }

    def series(name: str, policy: str) -> Series:
        points = [Sample(Scenario(policy=policy, rsi_db=x), x, name) for x in (-20, -10, -5, 0, 10)]
        kind = "simulation" if registry.learns(policy) else "theory"
        return Series(policy, None, points, _style(policy), kind)

    along = {"xlabel": "self-interference factor χ², dB"}
    return [
        Panel(
            "rsi_db", name, [series(name, policy) for policy in registry.POLICIES], along | options
        )
        for name, options in shown.items()
    ]


def unknown_world() -> list[Panel]:
    """Each policy, designed for the defaults and χ² = 0 dB, as the world departs from them."""
    worlds: dict[str, tuple[tuple[float, ...], dict[str, Any]]] = {
        "snr_db": ((-10, -8, -6.5, -5, -2), {"xlabel": "the PU's SNR, dB (designed: −5)"}),
        "noise_db": ((-1, -0.5, 0, 0.5, 1), {"xlabel": "the noise, dB (designed: 0)"}),
        "departure": (
            (0.003, 0.006, 0.012, 0.024, 0.048),
            {"xlabel": "the PU's departure ν (designed: 0.012)"},
        ),
    }
    rows: dict[str, dict[str, Any]] = {
        "collision_ratio": {"ylabel": "collision ratio Pc", "ylim": (0, 1.02)},
        "waste_ratio": {"ylabel": "waste ratio Pw", "yscale": "log", "ylim": (3e-3, 1.2)},
    }
    panels = []
    for name, options in rows.items():
        for key, (values, along) in worlds.items():
            series = [_limit(values)] if name == "collision_ratio" else []
            for policy in registry.POLICIES:
                scenario = Scenario(policy=policy, rsi_db=0)
                points = [Sample(scenario, x, name, ((key, x),)) for x in values]
                series.append(Series(policy, None, points, _style(policy), "simulation"))
            panels.append(Panel(f"actual_{key}", name, series, along | options))
    return panels


def _across_a_change(policy: str, runs: int, seed: int) -> np.ndarray:
    """[chunk, figure]: the collision ratio, its estimate and the waste ratio, over all runs."""
    before = Scenario(policy=policy, snr_db=5, rsi_db=0)
    after = before.replace(snr_db=-7)
    settings = node_settings(design_node(before, None, None), audit=True)
    sums = np.zeros((_CHUNKS_BEFORE + _CHUNKS_AFTER, 5))
    for run in range(runs):
        loop, heard = SlotLoop(before, Receiver.ideal(before), settings, seed + run), np.zeros(2)
        for chunk, row in enumerate(sums):
            if chunk == _CHUNKS_BEFORE:
                loop.change_world(after, Receiver.ideal(after))
            truth = [records.PU_FRACTION, records.COLLIDED_FRACTION, records.SENT_FRACTION]
            row[:3] += loop.run()[:, truth].sum(axis=0, dtype=float)
            estimate = loop.audit.estimate()
            so_far = estimate.busy_slots * np.array([1, estimate.collision_ratio or 0])
            row[3:], heard = row[3:] + so_far - heard, so_far
    busy, collided, sent, heard_busy, heard_collided = sums.T.clip(1e-9)
    used = (sent - collided) / (runs * CHUNK_SLOTS - busy)
    return np.column_stack([collided / busy, heard_collided / heard_busy, 1 - used])


def recovery(slots: int, seed: int) -> list[Panel]:
    """The PU falls from 5 to -7 dB, under χ² = 0 dB. It takes about ten times ``slots``."""
    times = (np.arange(-_CHUNKS_BEFORE, _CHUNKS_AFTER) + 0.5) * CHUNK_SLOTS / 1000
    runs = max(10 * slots // (len(times) * CHUNK_SLOTS), 1)
    collisions = [_limit(times)]
    wastes: list[Series] = []

    def series(label: str, values: np.ndarray, style: dict[str, Any]) -> Series:
        line = list(zip(times.tolist(), values.tolist(), strict=True))
        return Series(label, line, [], style, "simulation")

    for policy in ("belief", "adaptive"):
        collision, estimate, waste = _across_a_change(policy, runs, seed).T
        dots = {"color": _style(policy)["color"], "ls": "", "marker": "o" if wastes else "s"}
        collisions.append(series(policy, collision, _style(policy)))
        collisions.append(
            series(f"{policy}, its own estimate", estimate, dots | {"ms": 3, "mfc": "white"})
        )
        wastes.append(series(policy, waste, _style(policy)))
    along = {"xlabel": "thousands of slots since the PU fell from 5 to −7 dB"}
    return [
        Panel("kiloslots", "collision_ratio", collisions, along | {"ylabel": "collision ratio Pc"}),
        Panel("kiloslots", "waste_ratio", wastes, along | {"ylabel": "waste ratio Pw"}),
    ]
