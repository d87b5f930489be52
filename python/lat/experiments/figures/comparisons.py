"""The figures that compare the policies, in several worlds, and numbers of channels and nodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import records
from ...planning.designing import design_node
from ...planning.node_settings import node_settings
from ...scenario import Scenario
from ...sensing.channel_view import channel_view
from ...simulation.slot_engine import CHUNK_SLOTS, SlotLoop
from ...support import registry
from ...support.plotting import COLOURS, MARKERS
from ...theory import paper
from ...theory.turns import best_dcf_window, bianchi_airtime, longest_deaf_turn
from .panels import COLLISION, RSI, WASTE, Chart, Origin, Panel, Run, Sample, Series, number

_DASHES = (":", "--", "-.", (0, (6, 1)), (0, (1, 2.5)), (0, (3, 1, 1, 1, 1, 1)))
_CHUNKS_BEFORE, _CHUNKS_AFTER = 16, 24
_WHO_IS_WHO = (
    "Policies: `paper` has the published thresholds, `exact` the same rule solved on the exact "
    "model, and `optimal` the best pair of thresholds; `belief` is a Bayesian filter; `lbt` and "
    "`half_duplex` are half-duplex baselines; `adaptive` learns the PU as it runs."
)
_NODE_COUNTS, _TURN = (2, 3, 5, 10, 20, 32), 100  # the turn is in slots


def _style(policy: str) -> dict[str, Any]:
    """Each policy has a colour, dashes and a marker of its own, the same in every figure."""
    if registry.learns(policy):
        return {"color": "black", "ls": "-", "lw": 1.6, "marker": "o", "mfc": "black", "zorder": 4}
    place = list(registry.POLICIES).index(policy)
    looks: dict[str, Sequence[Any]] = {"color": COLOURS, "ls": _DASHES, "marker": MARKERS}
    size = {"ms": 6.5} if policy == "paper" else {}  # so that it shows around that of exact
    return {key: values[place % len(values)] for key, values in looks.items()} | size


def _limit(xs: Sequence[float]) -> Series:
    line = [(x, Scenario.max_collision) for x in (min(xs), max(xs))]
    return Series("the limit", Origin.LIMIT, line)


def collision_limit(_run: Run) -> Chart:
    """The paper's thresholds and those of exact, where the paper's assumptions fail."""
    changes: dict[str, tuple[tuple[Any, ...], str]] = {
        "fading": (
            ("sample", "slot", "burst"),
            "how long the PU's gain holds (at $d = 1$)",
        ),
        "delay_slots": ((1, 4, 8, 16), "loop delay $d$ in slots (gain drawn per sample)"),
    }
    bars = {
        "paper": ("the paper's thresholds", {"shift": -0.2, "hatch": "////", "color": COLOURS[1]}),
        "exact": ("the policy exact", {"shift": 0.2, "color": COLOURS[0]}),
    }
    panels = []
    for name, label in (("collision_ratio", COLLISION), ("waste_ratio", WASTE)):
        for key, (values, along) in changes.items():
            series, ends = [], (-0.5, len(values) - 0.5)
            for policy, (legend, look) in bars.items():
                cases = [Scenario(policy=policy).replace(**{key: value}) for value in values]
                points = [Sample(case, place, name) for place, case in enumerate(cases)]
                style = look | {"width": 0.38, "marker": "o"}
                case = f"{key} = {', '.join(map(str, values))}"
                series.append(Series(policy, Origin.MODEL, None, points, style, legend, case))
            claimed = getattr(paper.closed_form(Scenario()), name)
            line, dashes = [(x, claimed) for x in ends], {"color": "black"}
            series.append(Series("paper's formulas", Origin.FORMULA, line, style=dashes))
            if name == "collision_ratio":
                series.append(_limit(ends))
            options = {"xlabel": along, "ylabel": label, "xlim": ends}
            options |= {"ylim": (0, 0.56)}
            options |= {"xticks": range(len(values)), "xticklabels": list(map(str, values))}
            panels.append(Panel(f"{key}_index", name, series, options))
    remark = (
        "Bars and their numbers are the exact model. The paper assumes a new Rayleigh gain for "
        "every sample and $d = 1$, as in the first pair of bars, so its formulas give one value "
        "throughout. The policy `exact` is designed for the true fading and delay: it holds the "
        "limit (a, b), and pays for that in idle time left unused (c, d)."
    )
    return Chart(
        "The paper's thresholds exceed the limit under slow fading or delay", panels, remark
    )


def policies(_run: Run) -> Chart:
    """Each policy in the world that it was designed for, as the self-interference grows."""
    shown: dict[str, dict[str, Any]] = {
        "waste_ratio": {"ylabel": WASTE, "yscale": "log"},
        "collision_ratio": {"ylabel": COLLISION, "ylim": (0, 0.12)},
        "mean_vacate_slots": {"ylabel": "mean time to vacate (slots)", "ylim": (0, 10)},
    }
    levels, panels = (-20, -10, -5, 0, 10), []
    for name, options in shown.items():
        series = [_limit(levels)] if name == "collision_ratio" else []
        for policy in registry.POLICIES:
            points = [Sample(Scenario(policy=policy, rsi_db=x), x, name) for x in levels]
            source = Origin.SIMULATION if registry.learns(policy) else Origin.DESIGN
            series.append(Series(policy, source, None, points, _style(policy), policy))
        panels.append(Panel("rsi_db", name, series, {"xlabel": RSI} | options))
    remark = (
        "Markers are simulated. Lines join the designs' predictions, which come from the exact "
        "model, or for `belief` and `half_duplex` from a separate tuning run. `adaptive` predicts "
        f"nothing, so its line joins its markers. (c) has no error bars. {_WHO_IS_WHO}"
    )
    return Chart("The policies, each designed for the true PU", panels, remark, columns=3)


_WORLDS = {
    "snr_db": ((-10, -8, -6.5, -5, -2), r"true PU SNR $\gamma_s$ (dB)"),
    "noise_db": ((-1, -0.5, 0, 0.5, 1), "true noise over the assumed (dB)"),
    "departure": ((0.003, 0.006, 0.012, 0.024, 0.048), r"true departure $\nu$ per slot"),
}


def _in_other_worlds(keys: Sequence[str], legends: dict[str, str]) -> list[Panel]:
    """Policies designed for the defaults and χ² = 0 dB, as each of ``keys`` departs from them."""
    rows: dict[str, dict[str, Any]] = {
        "collision_ratio": {"ylabel": COLLISION, "ylim": (0, 1.02)},
        "waste_ratio": {"ylabel": WASTE, "yscale": "log", "ylim": (2e-3, 1.3)},
    }
    panels = []
    for name, options in rows.items():
        for key in keys:
            values, along = _WORLDS[key]
            series = [_limit(values)] if name == "collision_ratio" else []
            for policy, legend in legends.items():
                scenario = Scenario(policy=policy, rsi_db=0)
                points = [Sample(scenario, x, name, ((key, x),)) for x in values]
                series.append(
                    Series(policy, Origin.SIMULATION, None, points, _style(policy), legend)
                )
            designed, half = getattr(Scenario, key), (values[-1] - values[0]) / 60
            band = (designed - half, designed + half)
            panels.append(
                Panel(f"actual_{key}", name, series, {"xlabel": along} | options, [], band)
            )
    return panels


def unknown_pu(_run: Run) -> Chart:
    """The part of ``unknown_world`` that matters most: three policies, and the PU's strength."""
    legends = {
        "exact": "exact: two thresholds",
        "belief": "belief: the best fixed design",
        "adaptive": "adaptive: learns the PU",
    }
    panels = _in_other_worlds(["snr_db"], legends)
    for panel, title in zip(panels, ("harm to the PU", "idle time left unused"), strict=True):
        panel.options["title"] = title
    remark = "Each policy is designed for the shaded SNR. All is simulated."
    return Chart("Only a node that learns keeps its limit when the PU is weaker", panels, remark)


def unknown_world(_run: Run) -> Chart:
    """Every policy, as the PU's strength, the noise or the traffic departs from the design's."""
    panels = _in_other_worlds(list(_WORLDS), {policy: policy for policy in registry.POLICIES})
    remark = (
        "All is simulated; lines only join the markers. Each policy is designed for the scenario "
        f"below (shaded), and one true value differs from it. {_WHO_IS_WHO}"
    )
    return Chart("The policies when the PU or the noise is not as assumed", panels, remark, 3)


def _across_a_change(before: Scenario, after: Scenario, runs: int, seed: int) -> np.ndarray:
    """[chunk, figure]: the collision ratio, its estimate and the waste ratio, over all runs."""
    settings = node_settings(design_node(before, None, None), audit=True)
    sums = np.zeros((_CHUNKS_BEFORE + _CHUNKS_AFTER, 5))
    for run in range(runs):
        loop, earlier = SlotLoop(settings, channel_view(before), seed + run), np.zeros(2)
        for chunk, row in enumerate(sums):
            if chunk == _CHUNKS_BEFORE:
                loop.change_world(channel_view(after))
            truth = [records.PU_FRACTION, records.COLLIDED_FRACTION, records.SENT_FRACTION]
            row[:3] += loop.run()[:, truth].sum(axis=0, dtype=float)
            estimate = loop.access.audit.estimate()
            so_far = estimate.busy_slots * np.array([1, estimate.collision_ratio or 0])
            row[3:], earlier = row[3:] + so_far - earlier, so_far
    busy, collided, sent, estimated_busy, estimated_collided = sums.T.clip(1e-9)
    used = (sent - collided) / (runs * CHUNK_SLOTS - busy)
    return np.column_stack([collided / busy, estimated_collided / estimated_busy, 1 - used])


def recovery(run: Run) -> Chart:
    """The PU suddenly weakens. Each policy is simulated for about ten times ``run.slots``."""
    times = ((np.arange(-_CHUNKS_BEFORE, _CHUNKS_AFTER) + 0.5) * CHUNK_SLOTS / 1000).tolist()
    runs = max(10 * run.slots // (len(times) * CHUNK_SLOTS), 1)
    before, weak_db = Scenario(snr_db=5, rsi_db=0), -7
    collisions = [_limit(times)]
    wastes: list[Series] = []

    def series(name: str, values: np.ndarray, style: dict[str, Any]) -> Series:
        line = list(zip(times, values.tolist(), strict=True))
        return Series(name, Origin.SIMULATION, line, [], style, name)

    for policy in ("belief", "adaptive"):
        designed = before.replace(policy=policy)
        met = designed.replace(snr_db=weak_db)
        collision, estimate, waste = _across_a_change(designed, met, runs, run.seed).T
        line, dots = _style(policy) | {"marker": ""}, _style(policy) | {"ls": "", "mfc": "white"}
        collisions.append(series(policy, collision, line))
        collisions.append(series(f"{policy}, its own estimate", estimate, dots | {"ms": 3}))
        wastes.append(series(policy, waste, line))
    along = {"xlabel": "time since the change (thousands of slots)"}
    panels = [
        Panel("kiloslots", "collision_ratio", collisions, along | {"ylabel": COLLISION}),
        Panel("kiloslots", "waste_ratio", wastes, along | {"ylabel": WASTE}),
    ]
    pooled = "one run, with seed" if runs == 1 else f"each of {runs} runs, with seeds from"
    remark = (
        rf"At time 0 the PU falls from $\gamma_s$ = {number(before.snr_db)} dB to "
        f"{number(weak_db)} dB. `belief` "
        "keeps its design, and `adaptive` learns the new PU. Lines are the true ratios; "
        "markers are what the node estimates from its own slot energies. The first value of (b) "
        "includes the time for which `adaptive` only listens. All is simulated: each value pools "
        f"{CHUNK_SLOTS:,} slots from {pooled} {run.seed}."
    )
    return Chart("Recovery after the PU suddenly weakens", panels, remark, scenarios=[before])


def channels(_run: Run) -> Chart:
    """The clean airtime and the collisions of adaptive, for each number of channels."""
    shown: dict[str, dict[str, Any]] = {
        "clean_airtime": {"ylabel": "clean airtime", "ylim": (0.75, 1.005)},
        "collision_ratio": {"ylabel": "highest collision ratio $P_c$", "ylim": (0, 0.12)},
    }
    levels, panels = (-10, -5, 0, 10, 20), []
    for name, options in shown.items():
        series = [_limit(list(map(float, levels)))] if name == "collision_ratio" else []
        for look, (count, dashes) in enumerate({1: ":", 2: "--", 4: "-.", 8: "-"}.items()):
            node = Scenario(policy="adaptive", channels=count)
            points = [Sample(node.replace(rsi_db=x), x, name) for x in levels]
            style = {"color": COLOURS[look], "ls": dashes, "marker": MARKERS[look]}
            legend = f"$K = {count}$"
            series.append(Series(f"K = {count}", Origin.SIMULATION, None, points, style, legend))
        panels.append(Panel("rsi_db", name, series, {"xlabel": RSI} | options))
    remark = (
        "The policy `adaptive` on $K$ adjacent channels, each with a PU of its own; all simulated. "
        "Clean airtime is the share of all time in which the node sends on a channel whose PU is "
        f"off. The node's residual is {Scenario.aclr_db:g} dB lower in the other channels, so it "
        "senses those well, and hops to one instead of falling silent."
    )
    return Chart("With several channels, self-interference costs little airtime", panels, remark)


def nodes(_run: Run) -> Chart:
    """The idle time with one sender, and the collisions with the PU, for each number of nodes."""
    base = Scenario(policy="adaptive", rsi_db=0, max_turn_slots=_TURN)
    short = longest_deaf_turn(base)

    def dcf(count: int, turn: int) -> Scenario:
        window = best_dcf_window(count, turn, base.delay_slots)
        return base.replace(nodes=count, contention="dcf", max_turn_slots=turn, dcf_window=window)

    cases = {
        f"lat, turns of {_TURN} slots": [base.replace(nodes=count) for count in _NODE_COUNTS],
        f"dcf, turns of {_TURN} slots": [dcf(count, _TURN) for count in _NODE_COUNTS],
        f"dcf, turns of {short} slots": [dcf(count, short) for count in _NODE_COUNTS],
    }
    limit = Series("the limit", Origin.LIMIT, [(n, base.max_collision) for n in _NODE_COUNTS])
    shown: dict[str, tuple[list[Series], dict[str, Any]]] = {
        "idle_time_used": ([], {"ylabel": "idle time with one sender", "ylim": (0.5, 1)}),
        "collision_ratio": ([limit], {"ylabel": f"the PU's {COLLISION}", "ylim": (0, 0.5)}),
    }
    for look, (name, scenarios) in enumerate(cases.items()):
        style = {"color": COLOURS[look], "ls": "-", "marker": MARKERS[look]}
        for figure, (series, _) in shown.items():
            points = [Sample(each, each.nodes, figure) for each in scenarios]
            series.append(Series(name, Origin.SIMULATION, None, points, style, name))
        if scenarios[0].contention == "dcf":
            line = [(float(each.nodes), bianchi_airtime(each)) for each in scenarios]
            label = f"Bianchi, turns of {scenarios[0].max_turn_slots} slots"
            dashes = {"color": COLOURS[look], "ls": ("--", ":")[look - 1]}
            shown["idle_time_used"][0].append(Series(label, Origin.MODEL, line, [], dashes, label))
    along = {"xlabel": "nodes $N$", "xscale": "log", "xticks": _NODE_COUNTS}
    along["xticklabels"] = list(map(str, _NODE_COUNTS))
    panels = [Panel("nodes", name, series, along | more) for name, (series, more) in shown.items()]
    remark = (
        "Every node runs `adaptive`, always has data, and keeps $1/N$ of the limit. `lat` stops as "
        "soon as it hears a peer or the PU. `dcf` is half-duplex CSMA/CA, at the window that is "
        "best by Bianchi's model, which knows no PU. It is deaf for a whole turn, so it comes near "
        "the limit only with short turns. Markers are simulated."
    )
    return Chart("Nodes that hear while they talk share the band, and the limit", panels, remark)
