"""The paper's five figures, with its parameters: its formulas, the exact model and simulation."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from scipy.optimize import brentq

from ...scenario import Scenario
from ...support.plotting import BLUE, GREEN, GREY, MARKERS, PURPLE, RED
from ...support.units import to_db
from ...theory import paper
from ...theory.chain import Chain
from ...theory.limits import Prediction
from ...theory.receiver import Receiver
from .panels import (
    COLLISION,
    POWER,
    RSI,
    WASTE,
    Chart,
    Line,
    Note,
    Origin,
    Panel,
    Run,
    Sample,
    Series,
)

_PAPER = Scenario(policy="paper")
_SHALLOW_CHI2 = 0.9  # the paper's example of a curve without an optimum
_COLOURS = (BLUE, RED, GREEN, PURPLE)
_ONE_POINT = {"color": "black", "ls": "", "zorder": 5}


def _curve(xs: Iterable[float], function: Callable[[float], float]) -> Line:
    return [(float(x), function(float(x))) for x in xs]


def _at_pm(scenario: Scenario, pm: float) -> Scenario:
    """The scenario for which the paper sets its thresholds at this miss probability."""
    return scenario.replace(max_collision=pm + scenario.departure / 2)


def _at_chi2(chi2: float) -> Scenario:
    return _PAPER.replace(rsi_db=to_db(chi2))


def _exactly(scenario: Scenario, misses: Iterable[float] | None = None) -> list[Prediction]:
    """What the exact model says of the paper's thresholds, for each miss probability or its own."""
    chain = Chain(scenario, Receiver.ideal(scenario))
    misses = [paper.approximate_pm(scenario)] if misses is None else misses
    return [chain.predict(*paper.thresholds(scenario, pm)) for pm in misses]


def _three_ways(
    name: str, legend: str | None, look: int, formula: Line, model: Line, points: list[Sample]
) -> list[Series]:
    """One case by the paper's formulas, by the exact model and by simulation."""
    colour = {"color": _COLOURS[look]}
    marker = colour | {"marker": MARKERS[look], "ls": ""}
    return [
        Series(name, Origin.FORMULA, formula, style=colour, case=name),
        Series("exact model", Origin.MODEL, model, style=colour, case=name),
        Series(name, Origin.SIMULATION, [], points, marker, legend, name),
    ]


def miss_probability(_run: Run) -> Chart:
    """The miss probability that a collision ratio allows, for three speeds of the PU."""
    base, panels = _PAPER.replace(snr_db=-10, rsi_db=-5, slot_samples=200), []
    grid = np.linspace(0.002, 0.3, 100).tolist()
    for idle in (100, 500, 2000):
        one, name = base.replace(arrival=1 / idle, departure=6 / idle), f"μ = 1/{idle}"
        found = [(pc, paper.solve_pm(one.replace(max_collision=pc))) for pc in grid]
        formula = [(pc, pm) for pc, pm in found if pm is not None]
        model = [(x.collision_ratio, pm) for x, pm in zip(_exactly(one, grid), grid, strict=True)]
        points = [Sample(_at_pm(one, pm), "collision_ratio", pm) for pm in (0.02, 0.08, 0.14, 0.2)]
        rough = Series(
            f"{name}, Pc − ν/2",
            Origin.FORMULA,
            [(pc, pc - one.departure / 2) for pc in (one.departure / 2, 0.3)],
            style={"color": "black", "ls": ":"},
            legend=r"paper's approximation $P_m = P_c - \nu/2$",
            case=name,
        )
        options = {"xlabel": COLLISION, "ylabel": "miss probability $P_m$"}
        options |= {"title": rf"$\mu = 1/{idle}$, $\nu = 6/{idle}$"}
        series = [*_three_ways(name, None, 0, formula, model, points), rough]
        limits = {"xlim": (0, 0.3), "ylim": (0, 0.3)}
        panels.append(Panel("collision_ratio", "pm", series, limits | options))
    remark = (
        "All curves use the paper's thresholds for the miss probability $P_m$. The simulation "
        "tests the exact model. For a fast PU the paper's formulas overstate $P_c$, since they "
        "count the slot in which it arrives as a whole collision and then add half a slot."
    )
    return Chart("Miss probability against collision ratio", panels, remark, columns=3)


def _paper_throughput(scenario: Scenario, power_db: float) -> float:
    return paper.closed_form(scenario.replace(tx_power_db=power_db)).throughput


def _throughputs(chi2: float, look: int, powers: np.ndarray, simulated: Any) -> list[Series]:
    """The throughput against the power, and its local optimum by the paper's formulas."""
    base = _at_chi2(chi2)

    def exact(power_db: float) -> float:
        one = base.replace(tx_power_db=power_db)
        return one.link_rate * (1 - _exactly(one)[0].waste_ratio)

    return _three_ways(
        f"χ² = {chi2:g}",
        rf"$\chi^2 = {chi2:g}$",
        look,
        _curve(powers, lambda p: _paper_throughput(base, p)),
        _curve(powers[::2], exact),
        [Sample(base.replace(tx_power_db=p), p, "throughput") for p in simulated],
    )


def _optimum(chi2: float) -> list[Series]:
    """A star at the local optimum, if there is one. It is open if the paper's test misses it."""
    base = _at_chi2(chi2)
    if (best := paper.optimal_tx_power_db(base)) is None:
        return []
    loss, gain = paper.existence_test(base)
    style = _ONE_POINT | {"marker": "*", "ms": 9, "mfc": "black" if loss > gain else "white"}
    legend = "local optimum" if loss > gain else "optimum that the paper's test misses"
    line = [(best, _paper_throughput(base, best))]
    return [Series("local optimum", Origin.FORMULA, line, [], style, legend, f"χ² = {chi2:g}")]


def _test_fails_from() -> float:
    """The χ² from which the paper's test finds no local optimum."""
    return brentq(lambda chi2: np.subtract(*paper.existence_test(_at_chi2(chi2))), 0.5, 1)


def _optimum_lasts_to() -> float:
    """The χ² up to which the paper's throughput has a local optimum."""

    def exists(chi2: float) -> float:
        return -1 if paper.optimal_tx_power_db(_at_chi2(chi2)) is None else 1

    return brentq(exists, 0.5, 1, xtol=1e-5)


def power_throughput(_run: Run) -> Chart:
    """The throughput against the transmit power, and a close look at the shallowest optimum."""
    powers, series = np.linspace(-10, 50, 181), []
    cases = (0.001, 0.01, 0.1, _SHALLOW_CHI2)
    for look, chi2 in enumerate(cases):
        series += _throughputs(chi2, look, powers, range(-10, 51, 5))
    ideal = _curve(powers, lambda p: _paper_throughput(_PAPER.replace(rsi_db=-math.inf), p))
    half = _curve(powers, lambda p: _PAPER.replace(tx_power_db=p).link_rate / 2)
    for name, line, dashes in (
        ("no self-interference", ideal, "-."),
        ("half the link rate", half, ":"),
    ):
        series.append(Series(name, Origin.FORMULA, line, [], {"color": GREY, "ls": dashes}, name))
    series += [star for chi2 in cases for star in _optimum(chi2)]
    close = _throughputs(_SHALLOW_CHI2, len(cases) - 1, np.linspace(0, 8, 65), range(9))
    close += _optimum(_SHALLOW_CHI2)
    for one in close:
        one.name += ", enlarged"
    labels = {"xlabel": POWER, "ylabel": "throughput $C$ (bit/s/Hz)"}
    enlarged = {"title": rf"$\chi^2 = {_SHALLOW_CHI2:g}$, enlarged"}
    panels = [
        Panel("tx_power_db", "throughput", series, labels | {"title": "all powers"}),
        Panel("tx_power_db", "throughput", close, labels | enlarged),
    ]
    remark = (
        "The paper's thresholds. Stars mark the local maxima of the paper's throughput formula. "
        rf"The paper's existence test finds none above $\chi^2 = {_test_fails_from():.3f}$, but "
        "it looks at one power only, so it is sufficient and not necessary: the formula keeps a "
        rf"shallow maximum up to $\chi^2 = {_optimum_lasts_to():.3f}$ (see `optimum_existence`). "
        "In the exact model, the curve of (b) is all but flat there."
    )
    return Chart("Throughput against transmit power", panels, remark)


def _with_and_without_optimum() -> Panel:
    """The paper's throughput with a clear local optimum, with a shallow one, and with none."""
    series = []
    for chi2, colour, dashes in (
        (0.5, GREEN, "--"),
        (_SHALLOW_CHI2, PURPLE, ":"),
        (1.5, GREY, (0, (6, 1))),
    ):
        scenario, name = _at_chi2(chi2), f"χ² = {chi2:g}"
        line = _curve(np.linspace(-1, 10, 89), functools.partial(_paper_throughput, scenario))
        look = {"color": colour, "ls": dashes}
        series.append(Series(name, Origin.FORMULA, line, [], look, rf"$\chi^2 = {chi2:g}$"))
        series += _optimum(chi2)
    options = {"title": "the throughput", "xlabel": POWER, "ylabel": "$C$ (bit/s/Hz)"}
    return Panel("tx_power_db", "throughput", series, options)


def optimum_existence(_run: Run) -> Chart:
    """The paper's test for a local optimum, and how it misses one."""
    grid, powers = np.linspace(0.5, 1, 26).tolist(), np.linspace(2, 6, 201)
    critical, last, shallow = _test_fails_from(), _optimum_lasts_to(), _at_chi2(_SHALLOW_CHI2)

    def terms(names: tuple[str, str], xs: list[float], values: Any) -> list[Series]:
        looks = ({"color": RED, "ls": "-"}, {"color": BLUE, "ls": "-."})
        legends = ("loss from false alarms", "gain from the rate")
        return [
            Series(name, Origin.FORMULA, list(zip(xs, ys.tolist(), strict=True)), [], look, legend)
            for name, ys, look, legend in zip(names, values, looks, legends, strict=True)
        ]

    # The CSV file names the two after the sides of the paper's equation.
    tested = np.array([paper.existence_test(_at_chi2(chi2)) for chi2 in grid]).T
    test = terms(("left side, at its peak", "right side, at that power"), grid, tested)
    crossing = (critical, paper.existence_test(_at_chi2(critical))[0])
    name, dot = f"the paper's test fails from χ² = {critical:.3f}", _ONE_POINT | {"marker": "o"}
    test.append(Series(name, Origin.FORMULA, [crossing], [], dot, "end of the paper's test"))

    loss, gain = paper.optimum_condition(shallow, powers, simplified=True)
    falling, peak = powers[loss > gain], int(np.argmax(loss))
    balance, missed = {"ylabel": "loss and gain"}, ((critical + last) / 2, 0.7 * tested.max())
    panels = [
        _with_and_without_optimum(),
        Panel(
            "tx_power_db",
            "term",
            terms(("loss", "gain"), powers.tolist(), (loss, gain)),
            {"title": rf"why, at $\chi^2 = {_SHALLOW_CHI2:g}$", "xlabel": POWER} | balance,
            [Note("the paper\ntests here", (0.62, 0.12), (powers[peak], loss[peak]))],
            (falling[0], falling[-1]),
        ),
        Panel(
            "chi2",
            "side",
            test,
            {"title": "the paper's test", "xlabel": r"self-interference factor $\chi^2$"} | balance,
            [Note("optima that\nit misses", (0.3, 0.8), missed)],
            (critical, last),
        ),
    ]
    remark = (
        "More power gains a higher rate, and loses airtime to false alarms. (a) Where the loss "
        "outweighs the gain, the throughput falls, and so has a local optimum (star). (b) For "
        rf"$\chi^2 = {_SHALLOW_CHI2:g}$ that is so only in the shaded range. The paper compares "
        "the two only at the power where the loss peaks, which lies outside it. (c) Its test "
        rf"therefore finds no optimum above $\chi^2 = {critical:.3f}$, though there is one up to "
        f"${last:.3f}$. All curves are the paper's formulas."
    )
    varied = [_PAPER, shallow.replace(tx_power_db=0)]
    return Chart("When less power gives more throughput", panels, remark, 3, varied)


def roc(_run: Run) -> Chart:
    """The waste ratio against the collision ratio, as the thresholds move."""
    panels, grid = [], np.geomspace(1e-6, 0.9, 200).tolist()
    for idle in (500, 100):
        series = []
        for look, chi2 in enumerate((0.1, 0.01)):
            base = _at_chi2(chi2).replace(snr_db=-8, arrival=1 / idle, departure=6 / idle)
            forms = [paper.closed_form(base, pm) for pm in grid]
            misses = (0.005, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7)
            series += _three_ways(
                f"μ = 1/{idle}, χ² = {chi2:g}",
                rf"$\chi^2 = {chi2:g}$",
                look,
                [(form.collision_ratio, form.waste_ratio) for form in forms],
                [(true.collision_ratio, true.waste_ratio) for true in _exactly(base, grid)],
                [Sample(_at_pm(base, pm), "collision_ratio", "waste_ratio") for pm in misses],
            )
        options = {"xlabel": COLLISION, "ylabel": WASTE, "xlim": (0, 0.8), "ylim": (0, 0.8)}
        title = {"title": rf"$\mu = 1/{idle}$, $\nu = 6/{idle}$"}
        panels.append(Panel("collision_ratio", "waste_ratio", series, options | title))
    remark = (
        "The paper's thresholds, as their miss probability varies. The simulation tests the exact "
        r"model. The paper's formulas overstate $P_c$ by less than $\nu$: they count the slot "
        "in which the PU arrives as a whole collision and then add half a slot."
    )
    return Chart("Receiver operating characteristic: waste against collisions", panels, remark)


def waste_rsi(_run: Run) -> Chart:
    """The waste ratio against the residual self-interference."""
    panels, grid = [], np.linspace(-40, 10, 151).tolist()
    for samples, idle in ((300, 500), (500, 300)):
        series = []
        for look, power in enumerate((10, 20)):
            traffic = {"arrival": 1 / idle, "departure": 6 / idle}
            base = _PAPER.replace(tx_power_db=power, slot_samples=samples, **traffic)
            series += _three_ways(
                f"power {power} dB, Ns = {samples}, μ = 1/{idle}",
                rf"transmit power $\sigma_s^2 = {power}$ dB",
                look,
                [(x, paper.closed_form(base.replace(rsi_db=x)).waste_ratio) for x in grid],
                [(x, _exactly(base.replace(rsi_db=x))[0].waste_ratio) for x in grid[::3]],
                [Sample(base.replace(rsi_db=x), x, "waste_ratio") for x in range(-40, 11, 5)],
            )
        options = {"xlabel": RSI, "ylabel": WASTE, "ylim": (-0.02, 0.52)}
        title = {"title": rf"$N_s = {samples}$, $\mu = 1/{idle}$, $\nu = 6/{idle}$"}
        panels.append(Panel("rsi_db", "waste_ratio", series, options | title))
    remark = (
        "The paper's thresholds. Under strong self-interference most slots in which the node "
        "transmits raise a false alarm, so it uses about every other slot of the idle time."
    )
    return Chart("Waste against residual self-interference", panels, remark)
