"""The paper's five figures, with its parameters."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ...plotting import COLOURS, GREY
from ...scenario import Scenario
from ...theory import paper
from ...theory.chain import Chain
from ...theory.receiver import Receiver
from ...units import to_db
from .panels import Panel, Sample, Series

_PAPER = Scenario(policy="paper")


def _curve(xs: Iterable[float], function: Callable[[float], float]) -> list[tuple[float, float]]:
    return [(float(x), function(float(x))) for x in xs]


def _at_pm(scenario: Scenario, pm: float) -> Scenario:
    """The scenario for which the paper sets its thresholds at this miss probability."""
    return scenario.replace(max_collision=pm + scenario.departure / 2)


def _exact_model(cases: list[tuple[Scenario, Any]], y: str | None) -> Series:
    """Where the paper's thresholds for these miss probabilities truly lie, with Pc along x."""
    line = []
    for scenario, misses in cases:
        chain = Chain(scenario, Receiver.ideal(scenario))
        for pm in misses:
            true = chain.predict(*paper.thresholds(scenario, pm))
            line.append((true.collision_ratio, vars(true)[y] if y else float(pm)))
        line.append((math.nan, math.nan))
    return Series("exact model", line, [], {"color": "black", "lw": 0.5, "zorder": 1})


def _miss_probability() -> list[Panel]:
    base, series = _PAPER.replace(snr_db=-10, rsi_db=-5, slot_samples=200), []
    cases = []
    for colour, idle in zip(COLOURS, (100, 500, 2000), strict=False):
        one, limits = (
            base.replace(arrival=1 / idle, departure=6 / idle),
            np.linspace(0.002, 0.3, 100),
        )
        found = [(float(pc), paper.solve_pm(one.replace(max_collision=pc))) for pc in limits]
        solved = [(pc, pm) for pc, pm in found if pm is not None]
        rough = [(pc, pc - one.departure / 2) for pc in (one.departure / 2, 0.3)]
        points = [Sample(_at_pm(one, pm), "collision_ratio", pm) for pm in (0.02, 0.08, 0.14, 0.2)]
        series.append(Series(f"μ = 1/{idle}", solved, points, {"color": colour}))
        series.append(Series(f"μ = 1/{idle}, Pc − ν/2", rough, [], {"color": colour, "ls": ":"}))
        cases.append((one, limits))
    series.append(_exact_model(cases, None))
    labels = {"xlabel": "collision ratio Pc", "ylabel": "miss probability Pm"}
    title = "γs = −10 dB, γi = 5 dB, Ns = 200, r = 6"
    return [Panel("collision_ratio", "pm", series, labels | {"title": title, "xlim": (0, 0.3)})]


def _power_throughput() -> list[Panel]:
    powers, series, optima = np.linspace(-10, 50, 181), [], []

    def curve(base: Scenario) -> list[tuple[float, float]]:
        return _curve(powers, lambda p: paper.closed_form(base.replace(tx_power_db=p)).throughput)

    for colour, chi2 in zip(COLOURS, (0.001, 0.01, 0.1, 0.9), strict=False):
        base = _PAPER.replace(rsi_db=to_db(chi2))
        points = [Sample(base.replace(tx_power_db=p), p, "throughput") for p in range(-10, 51, 5)]
        series.append(Series(f"χ² = {chi2:g}", curve(base), points, {"color": colour}))
        if (best := paper.optimal_tx_power_db(base)) is not None:
            optima.append((best, paper.closed_form(base.replace(tx_power_db=best)).throughput))
    half = _curve(powers, lambda p: _PAPER.replace(tx_power_db=p).link_rate / 2)
    star = {"color": "black", "ls": "", "marker": "*", "ms": 9, "zorder": 5}
    series += [
        Series(
            "no self-interference", curve(_PAPER.replace(rsi_db=-math.inf)), [], {"color": GREY}
        ),
        Series("half the link rate", half, [], {"color": GREY, "ls": ":"}),
        Series("local optimum", optima, [], star),
    ]
    labels = {"xlabel": "transmit power over the noise, dB", "ylabel": "throughput, bit/s/Hz"}
    return [Panel("tx_power_db", "throughput", series, labels)]


def _optimum_existence() -> list[Panel]:
    grid = np.linspace(0.5, 1, 26)
    sides = np.array([paper.existence_test(_PAPER.replace(rsi_db=to_db(chi2))) for chi2 in grid])
    critical = float(np.interp(0, sides[:, 1] - sides[:, 0], grid))
    crossing = [(critical, float(np.interp(critical, grid, sides[:, 0])))]
    left, right = (list(zip(grid.tolist(), side.tolist(), strict=True)) for side in sides.T)
    dot = {"color": "black", "ls": "", "marker": "o"}
    series = [
        Series("left side, at its peak", left),
        Series("right side, at that power", right, [], {"ls": "-."}),
        Series(f"the paper's test fails from χ² = {critical:.3f}", crossing, [], dot),
    ]
    labels = {"xlabel": "self-interference factor χ²", "ylabel": "sides of dC/dσs² = 0"}
    return [Panel("chi2", "side", series, labels)]


def _roc() -> list[Panel]:
    series, cases, grid = [], [], np.geomspace(1e-6, 0.9, 200)
    for colour, idle in zip(COLOURS, (500, 100), strict=False):
        for rsi_db, dashes in ((-10, "-"), (-20, "--")):
            base = _PAPER.replace(snr_db=-8, arrival=1 / idle, departure=6 / idle, rsi_db=rsi_db)
            forms = [paper.closed_form(base, pm) for pm in grid]
            line = [(form.collision_ratio, form.waste_ratio) for form in forms]
            misses = (0.005, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7)
            points = [Sample(_at_pm(base, pm), "collision_ratio", "waste_ratio") for pm in misses]
            label = f"μ = 1/{idle}, χ² = {10 ** (rsi_db / 10):g}"
            series.append(Series(label, line, points, {"color": colour, "ls": dashes}))
            cases.append((base, grid))
    series.append(_exact_model(cases, "waste_ratio"))
    labels = {"xlabel": "collision ratio Pc", "ylabel": "waste ratio Pw", "title": "γs = −8 dB"}
    return [Panel("collision_ratio", "waste_ratio", series, labels | {"xlim": (0, 0.8)})]


def _waste_rsi() -> list[Panel]:
    series = []
    for colour, power in zip(COLOURS, (10, 20), strict=False):
        for samples, idle, dashes in ((300, 500, "-"), (500, 300, "--")):
            traffic = {"arrival": 1 / idle, "departure": 6 / idle}
            base = _PAPER.replace(tx_power_db=power, slot_samples=samples, **traffic)
            grid = np.linspace(-40, 10, 151)
            line = [(float(x), paper.closed_form(base.replace(rsi_db=x)).waste_ratio) for x in grid]
            points = [Sample(base.replace(rsi_db=x), x, "waste_ratio") for x in range(-40, 11, 5)]
            label = f"power {power} dB, Ns = {samples}, μ = 1/{idle}"
            series.append(Series(label, line, points, {"color": colour, "ls": dashes}))
    labels = {"xlabel": "self-interference factor χ², dB", "ylabel": "waste ratio Pw"}
    return [Panel("rsi_db", "waste_ratio", series, labels | {"ylim": (-0.01, 0.68)})]


PAPER_CHARTS: dict[str, Callable[[], list[Panel]]] = {
    "miss_probability": _miss_probability,
    "power_throughput": _power_throughput,
    "optimum_existence": _optimum_existence,
    "roc": _roc,
    "waste_rsi": _waste_rsi,
}
