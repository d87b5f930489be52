"""The figure of several nodes that take turns."""

from typing import Any

from ...scenario import Scenario
from ...support.plotting import COLOURS, MARKERS
from ...theory.turns import best_dcf_window, bianchi_airtime, longest_deaf_turn
from .panels import Chart, Origin, Panel, Run, Sample, Series
from .wording import COLLISION

_COUNTS, _TURN = (2, 3, 5, 10, 20, 32), 100


def nodes(_run: Run) -> Chart:
    """The idle time with one sender, and the collisions with the PU, for each number of nodes."""
    base = Scenario(policy="adaptive", rsi_db=0, max_turn_slots=_TURN)
    short = longest_deaf_turn(base)

    def dcf(count: int, turn: int) -> Scenario:
        window = best_dcf_window(count, turn, base.delay_slots)
        return base.replace(nodes=count, contention="dcf", max_turn_slots=turn, dcf_window=window)

    cases = {
        f"lat, turns of {_TURN} slots": [base.replace(nodes=count) for count in _COUNTS],
        f"dcf, turns of {_TURN} slots": [dcf(count, _TURN) for count in _COUNTS],
        f"dcf, turns of {short} slots": [dcf(count, short) for count in _COUNTS],
    }
    limit = Series("the limit", Origin.LIMIT, [(n, base.max_collision) for n in _COUNTS])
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
    along = {"xlabel": "nodes $N$", "xscale": "log", "xticks": _COUNTS}
    along["xticklabels"] = list(map(str, _COUNTS))
    panels = [Panel("nodes", name, series, along | more) for name, (series, more) in shown.items()]
    remark = (
        "Every node runs `adaptive`, always has data, and keeps $1/N$ of the limit. `lat` stops as "
        "soon as it hears a peer or the PU. `dcf` is half-duplex CSMA/CA, at the window that is "
        "best by Bianchi's model, which knows no PU. It is deaf for a whole turn, so it comes near "
        "the limit only with short turns. Markers are simulated."
    )
    return Chart("Nodes that hear while they talk share the band, and the limit", panels, remark)
