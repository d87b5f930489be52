"""The figure of what several channels gain."""

from typing import Any

from ...scenario import Scenario
from ...support.plotting import COLOURS, MARKERS
from .panels import Chart, Origin, Panel, Run, Sample, Series
from .wording import RSI

_CHANNELS, _LEVELS = (1, 2, 4, 8), (-10, -5, 0, 10, 20)
_DASHES = (":", "--", "-.", "-")


def channels(_run: Run) -> Chart:
    """The clean airtime and the collisions of adaptive, for each number of channels."""
    shown: dict[str, dict[str, Any]] = {
        "clean_airtime": {"ylabel": "clean airtime", "ylim": (0.75, 1.005)},
        "collision_ratio": {"ylabel": "highest collision ratio $P_c$", "ylim": (0, 0.12)},
    }
    panels = []
    for name, options in shown.items():
        limit = [(float(x), Scenario.max_collision) for x in (_LEVELS[0], _LEVELS[-1])]
        series = [Series("the limit", Origin.LIMIT, limit)] if name == "collision_ratio" else []
        for look, count in enumerate(_CHANNELS):
            node = Scenario(policy="adaptive", channels=count)
            points = [Sample(node.replace(rsi_db=x), x, name) for x in _LEVELS]
            style = {"color": COLOURS[look], "ls": _DASHES[look], "marker": MARKERS[look]}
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
